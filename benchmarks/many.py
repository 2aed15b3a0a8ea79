"""Many integrals in one call: how often it is wrong, and its time beside hand-written rules."""

import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
from measure import on_all_cores, run, seconds, table
from problems import members
from scipy import integrate, special

import frolov

SEED = 1000  # the core was tuned on smaller ones
COUNTS = {1: 8000, 2: 1500, 3: 100, 4: 20}  # for each model, by the number of effects
TOLERANCES = 1e-3, 1e-4, 1e-6, 1e-8


def counted(make, seed, rtol):
    batch = make(np.random.default_rng(seed))
    results = batch.solve(rtol=rtol, rng=seed)
    return [
        np.size(results.converged),
        results.converged.sum(),
        *map(np.sum, batch.judged(results, rtol)),
    ]


def reliability():
    """Each kind is split evenly over the tolerances. Four effects are not asked for 1e-8."""
    kinds = {
        f"{link}, 1 to 4 effects": [
            (partial(members.mixed_model, link, q), n) for q, n in COUNTS.items()
        ]
        for link in members.LINKS
    }
    kinds["a second peak, 1 to 3 effects"] = [
        (partial(members.second_peak, q), n) for q, n in [(1, 4000), (2, 1200), (3, 60)]
    ]
    kinds["a call option, d = 1 and 2"] = [
        (partial(members.option, 1), 400),
        (partial(members.option, 2), 40),
    ]
    for kind in members.FACTORS:
        is_rough = kind in ("kink", "jump", "singular end")
        sizes = {1: 2000, 2: 40} if is_rough else {1: 2000, 2: 600, 4: 20}
        kinds[f"boxes: {kind}"] = [(partial(members.sweep, kind, d), n) for d, n in sizes.items()]
    rows = []
    for name, makers in kinds.items():
        tasks = [
            (partial(make, n // len(TOLERANCES)), SEED + k, max(rtol, 1e-6) if n <= 20 else rtol)
            for k, rtol in enumerate(TOLERANCES)
            for make, n in makers
        ]
        rows.append([name, *np.sum(on_all_cores(counted, tasks, 1), axis=0)])
    rows.append(["**all**", *np.sum([row[1:] for row in rows], axis=0)])
    table("Members", ["kind", "members", "converged", "of those, wrong", "outside the error"], rows)


def hidden_feature(kind, count, rng):
    """1 + h on a random region: f, its data, the calls' limits or law, and the exact values."""
    h, u = 10 ** rng.uniform(-1, 1, count), rng.random((3, count))
    if kind == "windows on an interval":
        width = 10 ** (-3.3 + 2.3 * u[0])
        data, share = (h, u[1] * (1 - width), width), width
    elif kind == "windows under a normal law":
        start, width = 6 * u[1] - 3, 10 ** (-2.5 + 2.5 * u[0])
        data, share = (h, start, width), special.ndtr(start + width) - special.ndtr(start)
    elif kind == "lines under a normal law":
        data, share = (h, 2 * np.pi * u[0], 3.5 * u[1]), special.ndtr(-3.5 * u[1])
    else:
        radius = 10 ** (-2 + 1.5 * u[0])
        data, share = (h, radius, *radius + (1 - 2 * radius) * u[1:]), np.pi * radius**2

    def window(x, h, start, width):
        return 1 + h * ((start < x[..., 0]) & (x[..., 0] < start + width))

    def line(z, h, angle, distance):
        return 1 + h * (np.cos(angle) * z[..., 0] + np.sin(angle) * z[..., 1] > distance)

    def disc(x, h, radius, a, b):
        return 1 + h * ((x[..., 0] - a) ** 2 + (x[..., 1] - b) ** 2 < radius**2)

    feature, d = {"w": (window, 1), "l": (line, 2), "d": (disc, 2)}[kind[0]]

    def f(x, *data):
        """On a slope, since an integrand that looks constant gets a far larger check."""
        return feature(x, *data) + (x[..., 0] - 0.5 * ("normal" not in kind)) / 4

    return f, data, ([0] * d, 1), 1 + h * share


def wrong_in_both(kind, count, seed, rtol=1e-3):
    f, data, domain, exact = hidden_feature(kind, count, np.random.default_rng(seed))
    many, one = frolov.integrate_many, frolov.integrate
    if "normal" in kind:
        many, one = frolov.expectation_many, frolov.expectation
    batch = many(f, *domain, each=data, rtol=rtol, rng=seed)
    loop = [one(f, *domain, args=own, rtol=rtol, rng=seed) for own in zip(*data, strict=True)]
    alone = [r.estimate for r in loop], [r.status == "converged" for r in loop]
    outcomes = (batch.estimate, batch.converged), alone
    return [count, *(np.sum((np.abs(x / exact - 1) > rtol) & ok) for x, ok in outcomes)]


def hidden():
    """Each seed has its own check, so each gets a few members only."""
    counts = {"windows on an interval": 700, "windows under a normal law": 700}
    counts |= {"lines under a normal law": 300, "discs in a square": 300}
    rows = []
    for kind, count in counts.items():
        tasks = [(kind, 20, SEED + k) for k in range(count // 20)]
        rows.append([kind, *np.sum(on_all_cores(wrong_in_both, tasks, 1), axis=0)])
    rows.append(["**all**", *np.sum([row[1:] for row in rows], axis=0)])
    table("Wrongly converged", ["kind", "members", "in a batch", "one by one"], rows)


def hermite_rules(design, offsets, y, mask, order=13):
    """Adaptive Gauss-Hermite nodes and weights for logistic groups, by Newton's exact method."""
    count, _, q = design.shape
    z, step = np.zeros((count, q, 1)), np.inf
    while np.abs(step).max() > 1e-6:
        p = special.expit(offsets + (design @ z)[..., 0])
        curvature = design.mT @ ((mask * p * (1 - p))[..., None] * design) + np.eye(q)
        step = np.linalg.solve(curvature, design.mT @ (mask * (y - p))[..., None] - z)
        z += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    line, weights = special.roots_hermitenorm(order)
    t, w = (np.stack(np.meshgrid(*[a] * q), -1).reshape(-1, q) for a in (line, weights))
    root = np.linalg.inv(np.linalg.cholesky(curvature))
    nodes = z.mT + t @ root
    densities = np.exp(((t**2).sum(axis=1) - (nodes**2).sum(axis=2)) / 2) / (2 * np.pi) ** (q / 2)
    return nodes, w.prod(axis=1) * densities * np.linalg.det(root)[:, None]


def logistic(z, design, offsets, y, mask):
    eta = offsets + z @ design[:, 0].mT
    return (mask * (y * eta - np.logaddexp(0, eta))).sum(axis=-1)


def logistic_groups(q, count=300):
    rng = np.random.default_rng(SEED)
    design, offsets = rng.standard_normal((count, 10, q)), rng.normal(-0.5, 1, (count, 10))
    design[..., 0] = 1
    chances = special.expit(offsets + (design @ rng.standard_normal((count, q, 1)))[..., 0])
    return design, offsets, 1.0 * (rng.random(chances.shape) < chances), np.ones(chances.shape)


def likelihood_row(q):
    data = logistic_groups(q)
    ours = partial(frolov.expectation_many, logistic, [0] * q, 1, each=data, log=True)

    def by_hermite():
        nodes, weights = hermite_rules(*data)
        return special.logsumexp(logistic(nodes, *(a[:, None] for a in data)), 1, weights)

    def loop():
        for i in range(0, 300, 30):
            own = [a[[i], None] for a in data]
            frolov.expectation(lambda z, own=own: logistic(z[None], *own)[0], [0] * q, 1, log=True)

    (own, peer), (looped,) = seconds(ours, by_hermite, rounds=3), seconds(loop, rounds=1)
    exact = ours(rtol=1e-10, max_evals=2**22).estimate
    misses = (f"{np.abs(found - exact).max():.0e}" for found in (ours().estimate, by_hermite()))
    return (
        q,
        round(ours().n_evals.mean()),
        1000 * own,
        own / peer,
        round(30 * looped / own),
        *misses,
    )


def likelihoods():
    header = ["effects", "evaluations a group", "ms", "÷ Gauss-Hermite", "speed-up on a loop"]
    header += ["our largest error", "Gauss-Hermite's"]
    table("300 logistic groups", header, map(likelihood_row, (1, 2, 3)))


def fit():
    """The fit of examples/mixed_model.py with each kind of rule, once JAX has compiled."""
    sys.path.append(str(Path(__file__).parents[1] / "examples"))
    import mixed_model

    def by_hermite(data, p, _):
        t, y, mask = data
        return *hermite_rules(
            np.dstack([p[2] + p[3] * t, p[4] * t]), p[0] + p[1] * t, y, mask
        ), None

    data = mixed_model.simulated(300, np.random.default_rng(SEED))
    own, peer = seconds(
        lambda: mixed_model.fit(data), lambda: mixed_model.fit(data, by_hermite), rounds=2
    )
    table("A whole fit", ["seconds", "with Gauss-Hermite", "ratio"], [(own, peer, own / peer)])


def sweeps():
    """exp(-k|x|²) over the unit cube. A loop's time is that of a tenth of the members, times 10."""
    k = np.random.default_rng(SEED).uniform(0.5, 5, 10_000)

    def ours(d, k=k):
        return frolov.integrate_many(
            lambda x, k: np.exp(-k * (x * x).sum(axis=-1)), 0, [1] * d, each=(k,)
        )

    def quad():
        for c in k[::10].tolist():
            integrate.quad(lambda x, c: math.exp(-c * x * x), 0, 1, (c,), epsabs=0, epsrel=1e-6)

    def cubature():
        for c in k[::10]:
            integrate.cubature(
                lambda x, c: np.exp(-c * (x * x).sum(axis=-1)), [0, 0], [1, 1], args=(c,), rtol=1e-6
            )

    def tanhsinh():
        integrate.tanhsinh(lambda x, k: np.exp(-k * x * x), 0, 1, args=(k,), rtol=1e-6)

    rows = []
    for name, d, peer, times in [
        ("a loop over `quad`", 1, quad, 10),
        ("`tanhsinh` on arrays", 1, tanhsinh, 1),
        ("a loop over `cubature`", 2, cubature, 10),
    ]:
        own, other = seconds(partial(ours, d), peer, rounds=4)
        rows.append((name, d, 1000 * own, times * other / own))
    table("10,000 smooth integrals", ["peer", "d", "our ms", "our speed-up"], rows)
    few, many = seconds(partial(ours, 1), partial(ours, 1, np.tile(k, 10)), rounds=3)
    print(f"\nTen times the members take {many / few:.1f} times as long.")


if __name__ == "__main__":
    run(reliability, hidden, likelihoods, fit, sweeps)
