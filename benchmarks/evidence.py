"""The cost of a log evidence to 0.01 on real data, beside nautilus, dynesty and vegas.

The data are those that scikit-learn ships: the diabetes study of Efron, Hastie, Johnstone and
Tibshirani; the Wisconsin breast cancer set of Wolberg, Street and Mangasarian; and Fisher's irises.
The parameters are scaled to have standard normal priors, which the peers get through Φ⁻¹.
"""

import time
import warnings

import numpy as np
from field.routes import gauss, hermite
from measure import table
from scipy import optimize, special, stats
from sklearn import datasets

import frolov

GOAL, SEEDS, LIVE_POINTS = 0.01, 3, 500


def regression():
    """Five coefficients and the log variance. The coefficients integrate out in closed form."""
    x, y = datasets.load_diabetes(return_X_y=True)
    x, y = stats.zscore(x[:, [2, 3, 4, 6, 8]]), stats.zscore(y)
    gram, moments, n = x.T @ x, x.T @ y, len(y)

    def log_likelihood(z):
        beta, s = z[:, :5], z[:, 5]
        squares = n - 2 * beta @ moments + np.sum(beta @ gram * beta, axis=1)
        return -0.5 * (squares * np.exp(-s) + n * (s + np.log(2 * np.pi)))

    s, weights = gauss(200, -2, 1)
    sizes, axes = np.linalg.eigh(x @ x.T)
    variances = sizes + np.exp(s)[:, None]
    given = stats.norm.logpdf(y @ axes, scale=np.sqrt(variances)).sum(axis=1)
    return 6, log_likelihood, special.logsumexp(given + stats.norm.logpdf(s), b=weights)


def logistic():
    """An intercept and three features; by Gauss and Hermite's rule around the mode."""
    x, benign = datasets.load_breast_cancer(return_X_y=True)
    design = np.column_stack([np.ones(len(x)), stats.zscore(x[:, [0, 1, 4]])])
    signed = 5 * design * (2 * benign[:, None] - 1)

    def log_likelihood(z):
        return special.log_expit(z @ signed.T).sum(axis=1)

    mode = optimize.minimize(lambda z: z @ z / 2 - log_likelihood(z[None])[0], np.zeros(4)).x
    p = special.expit(signed @ mode)
    root = np.linalg.cholesky(np.linalg.inv(signed.T * p * (1 - p) @ signed + np.eye(4)))
    (nodes, weights), index = hermite(12), np.indices([12] * 4).reshape(4, -1).T
    z = mode + nodes[index] @ root.T
    logs = log_likelihood(z) + ((nodes[index] ** 2).sum(axis=1) - (z * z).sum(axis=1)) / 2
    total = special.logsumexp(logs, b=weights[index].prod(axis=1))
    return 4, log_likelihood, total + np.log(np.diag(root)).sum()


def mixture():
    """Two means and a common log deviation for the petal lengths: two modes; by a fine grid."""
    y = stats.zscore(datasets.load_iris().data[:, 2])

    def log_likelihood(z):
        sigma = np.exp(z[:, 2:] - 1)
        first, second = (-0.5 * ((y - z[:, [j]]) / sigma) ** 2 for j in (0, 1))
        return (np.logaddexp(first, second) - np.log(2 * sigma * np.sqrt(2 * np.pi))).sum(axis=1)

    rules = gauss(40, -1.7, -0.8), gauss(40, 0.3, 1.0), gauss(40, -0.5, 0.6)
    z, weights = (np.reshape(np.meshgrid(*part), (3, -1)).T for part in zip(*rules, strict=True))
    logs = log_likelihood(z) + stats.norm.logpdf(z).sum(axis=1)
    return 3, log_likelihood, special.logsumexp(logs, b=2 * weights.prod(axis=1))  # and its mirror


def ours(d, log_likelihood, exact, seed):
    options = {"log": True, "rtol": GOAL, "rng": seed}
    result = frolov.expectation(log_likelihood, np.zeros(d), np.eye(d), **options)
    return result.estimate, result.n_evals, 1


def dynesty(d, log_likelihood, exact, seed):
    """The last number is the factor by which its cost would grow to reach the goal."""
    from dynesty import NestedSampler

    rng = np.random.default_rng(seed)
    sampler = NestedSampler(
        lambda z: log_likelihood(z[None])[0], special.ndtri, d, LIVE_POINTS, rstate=rng
    )
    sampler.run_nested(print_progress=False)
    results = sampler.results
    return results.logz[-1], sum(results.ncall), (results.logzerr[-1] / GOAL) ** 2


def nautilus(d, log_likelihood, exact, seed):
    """To an effective sample size of 10,000, which means an error of about 0.01."""
    from nautilus import Sampler

    sampler = Sampler(special.ndtri, log_likelihood, n_dim=d, vectorized=True, seed=seed)
    sampler.run(n_eff=GOAL**-2, discard_exploration=True)
    return sampler.log_z, sampler.n_like, 1


def vegas(d, log_likelihood, exact, seed):
    """Iterations of 2,000 points, the first ten discarded, until its own deviation is the goal."""
    import vegas

    calls = []

    @vegas.lbatchintegrand
    def f(u):
        calls.append(len(u))
        return np.exp(log_likelihood(special.ndtri(np.clip(u, 1e-16, 1 - 1e-16))) - exact)

    integrator = vegas.Integrator(
        [[0, 1]] * d, ran_array_generator=np.random.default_rng(seed).random
    )
    integrator(f, nitn=10, neval=2000)
    result = integrator(f, nitn=500, neval=2000, rtol=GOAL)
    return exact + np.log(result.mean), sum(calls), max(result.sdev / result.mean / GOAL, 1) ** 2


def row(model, method):
    problem, runs = model(), []
    for seed in range(101, 102 if method in (dynesty, nautilus) else 101 + SEEDS):
        start = time.perf_counter()
        estimate, evals, factor = method(*problem, seed)
        runs.append(
            (abs(estimate - problem[2]), evals * factor, (time.perf_counter() - start) * factor)
        )
    errors, evals, seconds = np.transpose(runs)
    cost = f"{np.median(evals):,.0f}", f"{float(f'{np.median(seconds):.2g}'):,g}"
    return f"{model.__name__}, d = {problem[0]}", method.__name__, f"{errors.max():.1g}", *cost


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = (
        row(model, method)
        for model in (regression, logistic, mixture)
        for method in (ours, nautilus, dynesty, vegas)
    )
    table(
        "To 0.01 in the log evidence",
        ["model", "method", "largest error", "evaluations", "seconds"],
        rows,
    )
