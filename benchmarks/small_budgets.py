"""Models on a few hundred runs: the digits of their means, their Sobol' indices, and our time."""

import math
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import on_all_cores, run, seconds, table
from problems import composed, families, simulations
from problems.case import cube
from scipy import special, stats
from scipy.stats import qmc

import frolov

BUDGETS, SEED = (300, 5000), 201  # the methods were tuned on smaller seeds
SMOOTH = (*families.SMOOTH, "logistic", "decaying")
KINKED = "kinked", "hinge", "distance"


def model(kind, d, seed):
    """The three that are not families of Genz's depend on later coordinates less and less."""
    rng = np.random.default_rng([seed, d, 19])
    w = rng.uniform(0.5, 1.5, d) / np.arange(1, d + 1)
    at = rng.uniform(0.2, 0.8, d)
    if kind == "decaying":
        return cube(kind, kind, d, lambda x: np.exp(x @ w), special.exprel(w).prod())
    if kind == "hinge":
        t = float(w @ at)
        exact = composed.across(w, t, lambda z: max(z, 0) ** (d + 1) / math.factorial(d + 1))
        return cube(kind, kind, d, lambda x: np.maximum(x @ w - t, 0), exact)
    if kind == "distance":
        exact = np.prod(1 + w * (at**2 + (1 - at) ** 2) / 2)
        return cube(kind, kind, d, lambda x: (1 + w * np.abs(x - at)).prod(axis=1), exact)
    return families.draw(kind, d, seed)


def outcome(kind, d, seed, budget):
    """The digits of "auto", "regression" and plain Sobol' points; and more on "auto"."""
    case = model(kind, d, seed) if d else simulations.case(kind)
    options = {"rtol": 0, "max_evals": budget, "rng": seed}
    ours = [case.solve(method=method, **options) for method in ("auto", "regression")]
    net = case.on_cube(qmc.Sobol(case.d, rng=seed).random_base2(round(math.log2(budget)))).mean()
    found = [case.digits(estimate) for estimate in (*(result.estimate for result in ours), net)]
    return (
        *found,
        max(found[1:]) - found[0],
        case.certified(ours[0]),
        case.verdict(ours[0], 1).outside,
    )


def means(seed=SEED, budgets=BUDGETS):
    groups = {"published": [(name, 0, seed + k) for name in simulations.PUBLISHED for k in (0, 1)]}
    for name, kinds in ("smooth", SMOOTH), ("kinked", KINKED):
        groups[name] = [(kind, d, seed) for kind in kinds for d in (3, 8)]
    rows = []
    for budget in budgets:
        for name, cases in groups.items():
            *found, outside = np.transpose(on_all_cores(outcome, [(*c, budget) for c in cases], 1))
            rows.append(
                [
                    name,
                    budget,
                    *(f"{c.mean():.1f}" for c in found),
                    f"{outside.sum():.0f} of {len(cases)}",
                ]
            )
    header = ["models", "runs", "auto", "regression", "Sobol' points", "auto's loss"]
    table("Correct digits", [*header, "certified", "outside the error"], rows)


def judged_indices(kind, seed):
    rng = np.random.default_rng(seed)
    f, inputs, *exact = simulations.with_known_indices(kind, rng.integers(2, 11), rng)
    result = frolov.sensitivity(f, inputs, max_evals=rng.choice([150, 300, 1000]), rng=seed)
    misses = np.abs(np.subtract([result.first_order, result.total_order], exact))
    outside = misses > [result.first_order_error, result.total_order_error]
    return 1, result.status == "converged", misses.size, outside.sum()


def coverage(seed=SEED, count=60):
    rows = [
        [
            kind,
            *np.sum(on_all_cores(judged_indices, [(kind, seed + k) for k in range(count)]), axis=0),
        ]
        for kind in ("smooth", "normal", "kinked")
    ]
    table("Sobol' indices", ["models", "calls", "converged", "indices", "outside the error"], rows)


def by_openturns(f, inputs, n, seed):
    """Sparse polynomial chaos by LARS, with the best total degree by leaving one out."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    laws = [
        ot.Normal() if law.dist.name == "norm" else ot.Uniform(*law.support()) for law in inputs
    ]
    u = qmc.Sobol(d := len(inputs), rng=seed).random_base2(9)[:n]
    x = np.transpose([law.ppf(column) for law, column in zip(inputs, u.T, strict=True)])
    basis = ot.OrthogonalProductPolynomialFactory(
        [*map(ot.StandardDistributionPolynomialFactory, laws)]
    )
    fits = []
    for size in (size for degree in range(2, 13) if (size := math.comb(d + degree, d)) <= 1001):
        lars = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(lars)
        chaos = ot.FunctionalChaosAlgorithm(
            x, f(x)[:, None], ot.JointDistribution(laws), *strategies
        )
        chaos.run()
        fits.append(chaos.getResult())
    found = ot.FunctionalChaosSobolIndices(min(fits, key=lambda fit: min(fit.getErrorHistory())))
    return [[get(j) for j in range(d)] for get in (found.getSobolIndex, found.getSobolTotalIndex)]


def largest_misses(kind, d, seed):
    f, inputs, *exact = simulations.with_known_indices(kind, d, np.random.default_rng(seed))
    ours = frolov.sensitivity(f, inputs, atol=0, max_evals=300, rng=seed)
    n = 2 ** round(math.log2(300 / (d + 2)))
    peer = stats.sobol_indices(func=lambda x: f(x.T), n=n, dists=inputs, rng=seed)
    found = [(each.first_order, each.total_order) for each in (ours, peer)]
    return [
        np.abs(np.subtract(each, exact)).max()
        for each in (*found, by_openturns(f, inputs, 300, seed))
    ]


def indices():
    """The median over three models of the largest error of an index."""
    cases = [(kind, d) for kind in ("smooth", "normal", "kinked") for d in (3, 10)]
    found = on_all_cores(largest_misses, [(*c, SEED + k) for c in cases for k in range(3)], 1)
    medians = np.median(np.reshape(found, (len(cases), 3, -1)), axis=1)
    rows = ([*c, *(f"{miss:.0e}" for miss in m)] for c, m in zip(cases, medians, strict=True))
    table("After 300 runs", ["models", "d", "ours", "SciPy", "OpenTURNS"], rows)


def overhead():
    f, inputs = simulations.OWN["piston"]

    def slow(x):
        end = time.perf_counter() + 1e-3
        while time.perf_counter() < end:
            pass
        return f(x)

    def call(f, **options):
        return frolov.expectation(f, inputs, rtol=0, max_evals=1000, **options)

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            call(slow, vectorized=False, checkpoint=Path(folder) / "runs")

    own, plain, kept = seconds(
        lambda: call(f), lambda: call(slow, vectorized=False), stored, rounds=3
    )
    print(f"\nOn 1,000 runs our own time is {own:.2f} s.")
    print(f"A checkpoint adds {kept / plain - 1:.0%} to a model that takes 1 ms a run.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", frolov.IntegrationWarning)
    run(means, coverage, indices, overhead)
