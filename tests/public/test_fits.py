"""Results are smooth functions of their parameters at ties, zeros and symmetric data."""

import numpy as np
import pytest
from scipy import optimize, special

from frolov import box_probability, expectation_many


def assert_smooth(solve, start, rtol=1e-3):
    """An optimizer's differences over 1e-8 must give the slopes that wide differences do."""
    wide = [(solve(start + h) - solve(start - h)) / 0.04 for h in 0.02 * np.eye(len(start))]
    assert optimize.approx_fprime(start, solve) == pytest.approx(wide, abs=30 * rtol)


def autoregressive(d, rho):
    return rho ** np.abs(np.arange(d) - np.arange(d)[:, None])


@pytest.mark.parametrize("seed", range(5))
def test_the_slope_of_an_orthant(seed):
    def log_probability(b):
        return box_probability(-np.inf, b, cov=autoregressive(5, 0.7), log=True, rng=seed).estimate

    assert optimize.approx_fprime(np.zeros(5), log_probability)[0] == pytest.approx(0.448, abs=2e-3)
    assert_smooth(log_probability, np.zeros(5))


@pytest.mark.parametrize("df", [np.inf, 4])
@pytest.mark.parametrize("rho", [0, 0.5])
def test_a_symmetric_box(rho, df):
    def log_probability(p):
        return box_probability(-1, 1, p[1:], autoregressive(4, p[0]), df=df, log=True).estimate

    assert_smooth(log_probability, np.array([rho, 0, 0, 0, 0]))


def test_a_probit_model_is_fitted_from_zero():
    rng, d, truth = np.random.default_rng(0), 6, np.array([0.3, -0.8, 0.5])
    x = np.dstack([np.ones((150, d)), rng.standard_normal((150, d))])
    y = x @ truth[:2] + rng.multivariate_normal(np.zeros(d), autoregressive(d, truth[2]), 150) > 0
    limits = np.where(y, 0, -np.inf), np.where(y, np.inf, 0)

    def loss(p):
        cov = autoregressive(d, p[2])
        return -box_probability(*limits, x @ p[:2], cov, log=True, rtol=1e-2).estimate.sum()

    bounds = [(None, None), (None, None), (-0.95, 0.95)]
    fit = optimize.minimize(loss, [0, 0, 0.7], method="L-BFGS-B", bounds=bounds)
    assert fit.x == pytest.approx(truth, abs=0.2) and fit.fun <= loss(truth)
    assert all(loss(fit.x + h) > fit.fun for h in 0.02 * np.vstack([np.eye(3), -np.eye(3)]))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("d", [2, 3])
def test_groups_with_symmetric_data(d, seed):
    def log_likelihood(z, y, p):
        eta = p[0] + z * p[1 : 1 + d]
        return (y * eta - 2 * np.logaddexp(0, eta)).sum(axis=-1)

    def total(p):
        cov, y = autoregressive(d, p[-1]), np.outer([0, 1, 2], np.ones(d))
        options = {"each": y, "args": (p,), "log": True, "rtol": 1e-4, "rng": seed}
        return expectation_many(log_likelihood, 0, cov, **options).estimate.sum()

    assert_smooth(total, np.array([0, *[1] * d, 0]), 1e-4)


@pytest.mark.parametrize("d", [7, 9])
def test_a_symmetric_member_in_many_dimensions(d):
    def total(p):
        def f(z):
            return special.log_expit(z.sum(axis=-1) / 6 + p[0] + p[1] * z[..., 1] + 1)

        return expectation_many(f, 0, autoregressive(d, p[2]), log=True, rtol=1e-4).estimate[0]

    assert_smooth(total, np.zeros(3))
