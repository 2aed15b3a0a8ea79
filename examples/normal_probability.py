"""P(X ≤ b) for a correlated normal vector in five dimensions, by Frolov's rule and by SciPy.

The correlations come from one common factor, so a one-dimensional integral gives the independent
value. Neither frolov nor SciPy is told so.
"""

import numpy as np
from beside import show
from scipy import integrate, special, stats

import frolov

LOADINGS, UPPER = np.array([0.8, 0.6, -0.5, 0.7, 0.3]), np.array([0.2, 0.5, 0.6, 1.0, 1.5])
COV = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


def given_the_factor(t):
    return (
        stats.norm.pdf(t) * special.ndtr((UPPER - LOADINGS * t) / np.sqrt(1 - LOADINGS**2)).prod()
    )


def main():
    return show(
        integrate.quad(given_the_factor, -10, 10, epsabs=1e-15, epsrel=1e-13)[0],
        frolov=lambda: frolov.box_probability(-np.inf, UPPER, cov=COV, rtol=1e-9),
        SciPy_cdf=lambda: stats.multivariate_normal.cdf(UPPER, cov=COV),
        SciPy_cdf_for_9_digits=lambda: stats.multivariate_normal.cdf(UPPER, cov=COV, abseps=1e-9),
    )


if __name__ == "__main__":
    main()
