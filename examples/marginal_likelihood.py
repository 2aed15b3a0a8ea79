"""The log marginal likelihood of a Bayesian logistic regression.

The data are the Wisconsin diagnostic breast cancer set (Wolberg, Street and Mangasarian), as
scikit-learn ships it. The model has an intercept and three features, with N(0, 5²) priors.
"""

import numpy as np
from beside import gauss_hermite, show
from scipy import special, stats
from sklearn.datasets import load_breast_cancer

import frolov

features, benign = load_breast_cancer(return_X_y=True)
DESIGN = np.column_stack([np.ones(len(benign)), stats.zscore(features[:, [0, 1, 4]])])
SIGNED = DESIGN * (2 * benign[:, None] - 1)
PRIOR = stats.multivariate_normal(np.zeros(4), 25 * np.eye(4))


def log_likelihood(beta):
    return -np.log1p(np.exp(-beta @ SIGNED.T)).sum(axis=1)


def laplace():
    """The normal approximation of the posterior. The other methods need it, and frolov does not."""
    mode = np.zeros(4)
    for _ in range(20):
        miss = special.expit(-SIGNED @ mode)
        hessian = SIGNED.T * (miss * (1 - miss)) @ SIGNED + np.linalg.inv(PRIOR.cov)
        mode += np.linalg.solve(hessian, SIGNED.T @ miss - np.linalg.solve(PRIOR.cov, mode))
    return stats.multivariate_normal(mode, np.linalg.inv(hessian))


def around_the_mode(z, weights):
    """A rule for the standard normal distribution, moved onto the approximation."""
    normal = laplace()
    beta = normal.mean + z @ np.linalg.cholesky(normal.cov).T
    logs = np.concatenate([log_likelihood(part) for part in np.array_split(beta, 50)])
    return special.logsumexp(logs + PRIOR.logpdf(beta) - normal.logpdf(beta), b=weights)


def main():
    sobol = special.ndtri(stats.qmc.Sobol(4, rng=0).random_base2(17))
    return show(
        around_the_mode(*gauss_hermite(4, 20)),
        frolov=lambda: frolov.expectation(log_likelihood, PRIOR.mean, PRIOR.cov, log=True),
        Sobol_around_the_mode=lambda: around_the_mode(sobol, 1 / len(sobol)),
    )


if __name__ == "__main__":
    main()
