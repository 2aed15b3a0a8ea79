"""Integrands of low rank in many dimensions, some that are not, and paths."""

import numpy as np
import peers
from measure import on_all_cores, run, table
from problems import batteries
from problems.case import Case, cube, digits
from problems.families import draw
from problems.field.routes import gauss, hermite
from scipy import special, stats

BUDGET, SEEDS = 2**20, [201]


def chain(name, d, pair, rule, **domain):
    """exp(Σ pair(x_j, x_j+1)), by its transfer matrix."""
    x, w = rule
    exact = w @ np.linalg.matrix_power(np.exp(pair(x[:, None], x)) * w, d - 1).sum(axis=1)
    return Case(
        f"{name}-{d}", name, d, lambda x: np.exp(pair(x[:, :-1], x[:, 1:]).sum(1)), exact, **domain
    )


def rotors(d, rng):
    k = rng.uniform(0.8, 1.2)
    box = {"a": [0] * d, "b": [1] * d, "known_to": 1e-14}
    return chain("rotors", d, lambda x, y: k * np.cos(2 * (x - y)), gauss(40), **box)


def field(d, rng):
    """A scalar field with a quartic term, on a line of sites."""
    k, quartic = rng.uniform(0.8, 1.2), rng.uniform(0.5, 1)
    box = {"a": [-1] * d, "b": [1] * d, "known_to": 1e-14}
    return chain("field", d, lambda x, y: k * x * y - quartic * x**4, gauss(40, -1, 1), **box)


def spins(d, rng):
    """Under a normal law."""
    k = rng.uniform(0.3, 0.5)
    return chain("spins", d, lambda x, y: k * np.cos((x - y) / 2), hermite(60), known_to=1e-14)


def network(d, rng):
    """One hidden layer; each unit's mean is an integral over one normal variable."""
    inner, bias = rng.normal(0, d**-0.5, (d, 12)), rng.normal(0, 1, 12)
    outer, (z, w) = rng.uniform(0.5, 1, 12), hermite(150)
    exact = w @ special.expit(np.outer(z, np.linalg.norm(inner, axis=0)) + bias) @ outer
    return Case(
        f"network-{d}", "network", d, lambda x: special.expit(x @ inner + bias) @ outer, exact
    )


def quadratic(d, rng):
    root = rng.normal(0, 0.5 / d**0.5, (d, d))
    exact = np.linalg.det(np.eye(d) + root @ root.T) ** -0.5
    return Case(
        f"quadratic-{d}", "quadratic", d, lambda x: np.exp(-((x @ root) ** 2).sum(1) / 2), exact
    )


def diffusion(d, rng):
    """The flux through a rod with a random conductivity; by 2^22 scrambled Sobol' points."""
    j, places = np.arange(1, d + 1)[:, None], (np.arange(16) + 0.5) / 16
    modes = np.sin(np.pi * j * places + rng.uniform(0, 6, (d, 1))) / j

    def f(x):
        return 1 / np.exp((2 * x - 1) @ modes).mean(axis=1)

    points = stats.qmc.Sobol(d, bits=52, rng=rng)
    exact = np.mean([f(points.random(2**16)).mean() for _ in range(64)])
    return cube(f"diffusion-{d}", "diffusion", d, f, exact, known_to=1e-8)


MAKERS = {make.__name__: make for make in (rotors, field, spins, network, quadratic, diffusion)}
LOW_RANK = [("rotors", 64), ("field", 64), ("spins", 32)]
LOW_RANK += [(name, 20) for name in ("oscillatory", "product peak", "gaussian")]
FULL_RANK = [(name, d) for name in ("network", "quadratic", "diffusion") for d in (6, 12)]


def case(name, d, seed):
    return MAKERS[name](d, np.random.default_rng(seed)) if name in MAKERS else draw(name, d, seed)


def scored(name, d, seed, method):
    problem = case(name, d, seed)
    result = problem.solve(rtol=0, max_evals=BUDGET, rng=seed, method=method)
    return problem.digits(result.estimate), problem.certified(result)


def digits_of(title, cases):
    methods = "auto", "sobol"
    runs = [(*c, seed, method) for c in cases for method in methods for seed in SEEDS]
    means = np.reshape(on_all_cores(scored, runs), (len(cases), len(methods), -1, 2)).mean(axis=2)
    rows = [(*c, *(f"{a:.1f} / {b:.1f}" for a, b in m)) for c, m in zip(cases, means, strict=True)]
    table(f"{title}: true and certified digits", ["integrand", "d", *methods], rows)


def low_rank():
    digits_of("Low rank", LOW_RANK)


def full_rank():
    digits_of("Not of low rank", FULL_RANK)


def on_a_path(d, seed):
    """Our digits on independent increments, and those of Sobol' points on principal components."""
    geometric = batteries.geometric_asian(d)
    ours = geometric.solve(rtol=0, max_evals=2**17, rng=seed).estimate
    return [geometric.miss(found) for found in (ours, peers.sobol(geometric, 0, 2**17, seed)[0])]


def paths():
    rows = []
    for d in 16, 64, 360:
        misses = on_all_cores(on_a_path, [(d, 101 + k) for k in range(4)], 1)
        rows.append([d, *(f"{digits(e):.1f}" for e in np.sqrt(np.square(misses).mean(axis=0)))])
    table("An Asian call in 2^17 evaluations", ["d", "ours", "Sobol' points after PCA"], rows)


if __name__ == "__main__":
    run(low_rank, full_rank, paths)
