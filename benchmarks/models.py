"""Posteriors of real models: how often a run converges, and whether it is right.

Parts: convergence, second_modes.
"""

from math import inf

import numpy as np
from measure import on_all_cores, run, table
from problems import published
from problems.case import Case
from scipy import special

import frolov

SEEDS = range(201, 206)
NAMES = [*published.names("posterior"), "regression_30", "regression_50"]


def regression(p, seed=0):
    """Strongly correlated columns of unlike sizes, with a flat prior and an unknown noise.

    Returns the case, the means and the variances.
    """
    rng, n = np.random.default_rng(seed), 2 * p + 20
    correlation = 0.95 ** abs(np.subtract.outer(range(p), range(p)))
    x = rng.multivariate_normal(np.zeros(p), correlation, n) * 10 ** rng.uniform(-2, 2, p)
    y = x @ (rng.normal(size=p) / x.std(axis=0)) + rng.normal(0, 0.3, n)
    gram, (best, (squares,), *_), free = x.T @ x, np.linalg.lstsq(x, y), n - p

    def f(t):
        offsets, noise = t[:, :p] - best, t[:, p]
        return (
            -(n + 1) * np.log(noise)
            - (squares + np.sum(offsets @ gram * offsets, 1)) / 2 / noise**2
        )

    exact = (p * np.log(2 * np.pi) - np.linalg.slogdet(gram)[1] - free * np.log(squares / 2)) / 2
    exact += special.gammaln(free / 2) - np.log(2)
    noise, square = (squares / 2) ** 0.5 / special.poch(free / 2 - 0.5, 0.5), squares / (free - 2)
    limits = [-inf] * p + [0], [inf] * (p + 1)
    case = Case(f"regression_{p}", "posterior", p + 1, f, exact, *limits, log=True, known_to=1e-9)
    variances = np.append(square * np.diag(np.linalg.inv(gram)), square - noise**2)
    return case, np.append(best, noise), variances


def model(name):
    return regression(int(name[-2:]))[0] if name.startswith("regression") else published.case(name)


def solved(name, seed):
    case = model(name)
    result = frolov.posterior(case.f, case.a, case.b, rtol=1e-2, max_evals=2**19, rng=seed)
    miss = abs(result.log_evidence - case.exact)
    return result.status == "converged", miss > result.error + case.known_to, miss, result.n_evals


def convergence():
    rows = []
    found = on_all_cores(solved, [(name, seed) for name in NAMES for seed in SEEDS], 1)
    for name, runs in zip(NAMES, np.reshape(found, (len(NAMES), len(SEEDS), -1)), strict=True):
        d = model(name).d
        converged, outside, misses, evals = np.transpose(runs)
        counts = int(converged.sum()), int(outside.sum())
        rows.append((name, d, *counts, f"{misses.max():.0e}", f"{np.median(evals):,.0f}"))
    header = ["model", "d", "converged", "outside the error", "largest miss", "evaluations"]
    table(f"The log evidence in {len(SEEDS)} runs", header, rows)


def is_second_found(d, distance, width, seed):
    """Beside a standard normal mode at the origin, one of the same mass in a random direction."""
    direction = np.random.default_rng(seed).standard_normal(d)
    centre = distance * direction / np.linalg.norm(direction)

    def f(x):
        second = -(((x - centre) / width) ** 2).sum(axis=1) / 2 - d * np.log(width)
        return np.logaddexp(-(x**2).sum(axis=1) / 2, second) - d / 2 * np.log(2 * np.pi)

    result = frolov.integrate(
        f, [-np.inf] * d, [np.inf] * d, log=True, rtol=1e-2, max_evals=2**17, rng=seed
    )
    return result.estimate > 0.5


def second_modes():
    kinds = [(distance, width) for distance in (6, 30) for width in (0.5, 0.1, 0.02)]
    runs = [(d, *kind, seed) for d in (2, 5, 8) for kind in kinds for seed in range(10)]
    found = np.reshape(on_all_cores(is_second_found, runs), (3, len(kinds), 10)).sum(axis=2)
    header = ["d", *(f"{distance} away, {width} wide" for distance, width in kinds)]
    table(
        "Second modes found, of 10",
        header,
        ([d, *row] for d, row in zip((2, 5, 8), found, strict=True)),
    )


if __name__ == "__main__":
    run(convergence, second_modes)
