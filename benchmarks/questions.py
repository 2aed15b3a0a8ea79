"""Quantiles and gradients. Parts: coverage, quantile_costs, gradients, probit."""

import os
import warnings
from statistics import geometric_mean

import numpy as np
from measure import on_all_cores, run, seconds, table
from problems import quantiles
from scipy import optimize, special, stats

from frolov import box_probability, probability, quantile

FIRST_SEED, RUNS = int(os.environ.get("FIRST_SEED", 15_000)), int(os.environ.get("RUNS", 270))


def one_quantile(seed):
    name, _, case, q = quantiles.draw(seed)
    result, (exact, shortfall) = (
        quantile(case.f, case.inputs, q, max_evals=2**19, rng=seed),
        case.exact(q),
    )
    miss, slack = abs(result.estimate - exact), 1e-9 * abs(exact)
    is_wrong = result.converged and miss > 0.01 * abs(exact)
    outside = (
        miss > result.error + slack,
        abs(result.shortfall - shortfall) > result.shortfall_error + slack,
    )
    return (
        name,
        result.converged,
        is_wrong,
        *outside,
        np.isinf(result.shortfall_error),
        result.n_evals,
    )


def coverage():
    found = on_all_cores(one_quantile, [(FIRST_SEED + k,) for k in range(RUNS)])

    def row(name):
        runs = np.array([each[1:] for each in found if name in (each[0], "all")])
        return name, len(runs), *runs[:, :-1].sum(axis=0), int(np.median(runs[:, -1]))

    header = [
        "family",
        "runs",
        "converged",
        "wrong",
        "outside",
        "shortfall outside",
        "without a bound",
        "median runs",
    ]
    table("Quantiles to 1%", header, map(row, [*sorted({each[0] for each in found}), "all"]))


def by_brentq(case, q, seed):
    """From a bracket of a third to each side, with probabilities to 5%, in logarithms."""
    exact, runs = case.exact(q)[0], []

    def excess(t):
        result = probability(case.f, case.inputs, above=t, rtol=0.05, max_evals=2**18, rng=seed)
        runs.append(result.n_evals)
        return np.log(max(result.estimate, 1e-300) / (1 - q))

    optimize.brentq(excess, exact / 1.3, exact * 1.3, rtol=0.01)
    return sum(runs)


def by_replicates(case, q, seed):
    """Eight scrambled Sobol' sets double until Student's interval at 99.8% is within 1%."""
    rng = np.random.default_rng(seed)
    engines, values = (
        [stats.qmc.Sobol(len(case.inputs), rng=rng) for _ in range(8)],
        np.empty((8, 0)),
    )
    while True:
        cubes = (engine.random(len(values[0]) or 128) for engine in engines)
        points = (
            np.column_stack([law.ppf(t) for law, t in zip(case.inputs, cube.T, strict=True)])
            for cube in cubes
        )
        values = np.hstack([values, [case.f(x) for x in points]])
        found = np.quantile(values, q, axis=1)
        if stats.t.ppf(0.999, 7) * stats.sem(found) <= 0.01 * abs(found.mean()):
            return values.size


def one_cost(name, d, q):
    case = getattr(quantiles, name)(np.random.default_rng([FIRST_SEED, d]), d)
    peer = by_brentq if q > 0.99 else by_replicates
    return quantile(case.f, case.inputs, q, rng=FIRST_SEED).n_evals, peer(case, q, FIRST_SEED)


def quantile_costs():
    def row(q):
        names = "linear", "lognormal", "gammas", "squares", "largest", "both_sides"
        pairs = np.array(on_all_cores(one_cost, [(n, d, q) for n in names for d in (2, 6, 15)], 1))
        ratios = pairs[:, 0] / pairs[:, 1]
        return q, *map(round, map(geometric_mean, pairs.T)), geometric_mean(ratios), ratios.max()

    header = ["level", "our runs", "the peer's", "ratio", "largest ratio"]
    table(
        "Against Sobol' replicates, and in the tail brentq",
        header,
        map(row, (0.5, 0.999)),
    )


def gradients():
    def row(d, count):
        rng = np.random.default_rng(d)
        upper, cov = (
            rng.uniform(-0.5, 2, (count, d)),
            0.6 ** np.abs(np.subtract.outer(range(d), range(d))),
        )
        value, both = seconds(
            *(
                lambda g=g: box_probability(-np.inf, upper, cov=cov, rtol=1e-3, gradient=g)
                for g in (False, True)
            ),
            rounds=3,
        )
        return d, count, 1000 * value, both / value

    rows = (row(d, count) for d in (2, 4, 8, 20) for count in (1, 100))
    table("Boxes to 1e-3", ["d", "boxes", "value, ms", "with the gradient ÷ that"], rows)


def ghk(means, signs, factor, uniforms):
    """The log likelihoods by Geweke, Hajivassiliou and Keane's simulator, with their gradients."""
    (count, d), n = means.shape, len(uniforms)
    z, limits, masses = np.zeros((3, d, count, n))
    for j in range(d):
        centre = means[:, [j]] + np.tensordot(factor[j, :j], z[:j], 1)
        limits[j] = signs[:, [j]] * centre / factor[j, j]
        masses[j] = special.ndtr(limits[j])
        z[j] = -signs[:, [j]] * special.ndtri(uniforms[:, j] * masses[j]) if j < d - 1 else 0
    terms, by_centres = masses.prod(axis=0), np.zeros_like(z)
    for j in reversed(range(d)):
        by_z = np.tensordot(factor[j + 1 :, j], by_centres[j + 1 :], 1)
        moved = -signs[:, [j]] * uniforms[:, j] * np.exp((z[j] ** 2 - limits[j] ** 2) / 2)
        by_limit = np.exp(-(limits[j] ** 2) / 2) / (2 * np.pi) ** 0.5 / masses[j] + by_z * moved
        by_centres[j] = by_limit * signs[:, [j]] / factor[j, j]
    by_centres *= terms / terms.sum(axis=1, keepdims=True)
    by_factor = np.tril(np.tensordot(by_centres, z, ([1, 2], [1, 2])), -1)
    by_factor -= np.diag(np.sum(by_centres * limits * signs.T[..., None], axis=(1, 2)))
    return np.log(terms.mean(axis=1)), by_centres.sum(axis=2).T, by_factor


def probit():
    """Five outcomes with one covariate. The covariance is CCᵀ, with ones on the diagonal of C."""
    rng, d, count = np.random.default_rng(FIRST_SEED), 5, 500
    x, lower = rng.standard_normal((count, 1)), np.tril_indices(d, -1)
    noise = rng.multivariate_normal(np.zeros(d), (1 + np.eye(d)) / 2, count)
    signs = np.sign(0.3 + 0.7 * x + noise)
    limits = np.where(signs > 0, 0, -np.inf), np.where(signs > 0, np.inf, 0)

    def fit(likelihood):
        def loss(p):
            factor = np.eye(d)
            factor[lower] = p[2 * d :]
            logs, by_means, by_factor = likelihood(p[:d] + x * p[d : 2 * d], factor)
            return -logs.sum(), -np.r_[by_means.sum(axis=0), x[:, 0] @ by_means, by_factor[lower]]

        return optimize.minimize(
            loss, np.zeros(2 * d + len(lower[0])), jac=True, method="L-BFGS-B", tol=1e-6
        ).x

    def ours(rtol):
        def likelihood(means, factor):
            found = box_probability(
                *limits, means, factor @ factor.T, log=True, gradient=True, rtol=rtol
            )
            return found.estimate, found.gradient.mean, 2 * found.gradient.cov.sum(axis=0) @ factor

        return fit(likelihood)

    def theirs(n):
        uniforms = stats.qmc.Sobol(d, rng=0).random(n)
        return fit(lambda means, factor: ghk(means, signs, factor, uniforms))

    best, fits = theirs(4096), {f"ours, rtol = {t}": lambda t=t: ours(t) for t in (0.1, 0.01)}
    fits |= {f"GHK, {n} Sobol' points": lambda n=n: theirs(n) for n in (64, 256, 1024)}
    rows = (
        (name, np.abs(f() - best).max(), seconds(f, rounds=1, warm=False)[0])
        for name, f in fits.items()
    )
    table("A probit fit", ["simulator", "largest error of a parameter", "seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(coverage, quantile_costs, gradients, probit)
