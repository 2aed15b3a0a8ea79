"""`expectation` under SciPy's distributions."""

import math

import numpy as np
import pytest
from scipy import special, stats

from frolov import IntegrationWarning, expectation
from frolov.integration.calls.distributions import under


class Rough(stats.rv_continuous):
    """The exponential law, with quantiles of eight digits."""

    def _logpdf(self, x):
        return -x

    def _cdf(self, x):
        return -np.expm1(-x)

    def _ppf(self, q):
        return -np.log1p(-q) * (1 + 1e-8)

    def _isf(self, q):
        return -np.log(q) * (1 + 1e-8)

    def _stats(self):
        return 1, 1, 2, 6


def assert_right(result, exact, rtol):
    assert result.status == "converged"
    np.testing.assert_allclose(result.estimate, exact, rtol)
    assert np.all(np.abs(result.estimate - exact) <= result.error + 1e-13 * np.abs(exact))


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(1000, 2),
        stats.beta(0.1, 0.2),
        stats.gamma(0.05),
        stats.lognorm(1),
        stats.t(5, 2),
        Rough(a=0)(),
        stats.expon,
        stats.truncnorm(-1, 2),
        stats.triang(0.3),  # the quantiles of these come from the density
        stats.halfnorm(),
        stats.exponnorm(1.5),
        stats.Uniform(a=1, b=3),
        stats.truncate(stats.Normal(), 0),
        stats.make_distribution(stats.gamma)(a=3),
        stats.Mixture([stats.Normal(mu=-1, sigma=1), stats.Normal(mu=2, sigma=2)]),
    ],
)
def test_two_moments(law):
    square = (law.variance() if hasattr(law, "variance") else law.var()) + law.mean() ** 2
    assert_right(expectation(lambda x: x ** [1, 2], law, rtol=1e-9), [law.mean(), square], 1e-9)


@pytest.mark.parametrize(
    ("law", "place", "exact"),
    [
        (stats.expon(), 40, math.exp(-40)),
        (stats.logistic(), -45, special.expit(-45)),
        (stats.moyal(), 80, special.erf(math.exp(-40) / math.sqrt(2))),  # its isf takes 1 - q
        (stats.halfnorm(), 1e-18, 1e-18 * math.sqrt(2 / math.pi)),
    ],
)
def test_both_tails_keep_their_digits(law, place, exact):
    def beyond(x):
        return (x[:, 0] - place) * np.sign(place - law.median())

    assert_right(expectation(lambda x: beyond(x) > 0, law, breaks=beyond, rtol=1e-8), exact, 1e-8)


def test_a_list_is_independent_and_in_order():
    pair = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]])
    laws = [stats.gamma([2, 3]), pair, stats.Uniform(a=[0, 0], b=[2, 8]), stats.Normal(mu=5)]
    result = expectation(lambda x: np.column_stack([x, x[:, 2] * x[:, 3] * x[:, 0]]), laws)
    assert_right(result, [2, 3, 1, 2, 1, 4, 5, 5], 1e-6)


def test_uniform_inputs_cost_no_more_than_a_box():
    laws = [stats.uniform(0, 1)] * 6
    result = expectation(lambda x: np.exp(x.mean(axis=1)), distribution=laws, rtol=1e-10)
    assert_right(result, (6 * math.expm1(1 / 6)) ** 6, 1e-10)
    assert result.n_evals < 50_000


def test_students_law_in_several_dimensions():
    law = stats.multivariate_t([1, -2], [[2, 1], [1, 3]], df=7)
    result = expectation(lambda x: x[:, [0, 0, 2]] * x, [law, stats.expon()], rtol=1e-7)
    assert_right(result, [1 + 2 * 7 / 5, -2 + 7 / 5, 2], 1e-7)


def test_a_singular_point_under_a_law():
    result = expectation(lambda x: np.abs(x[:, 0] - 1) ** -0.5, stats.uniform(0, 5), points=[1])
    assert_right(result, 6 / 5, 1e-6)


@pytest.mark.parametrize(
    ("f", "law", "rtol"),
    [
        (lambda x: x[:, 0], stats.cauchy(1), 1e-3),
        (lambda x: x[:, 0], stats.pareto(1), 1e-3),
        (lambda x: (1 - x[:, 0]) ** -0.3, stats.beta(1, 0.5), 1e-5),  # 1e-3 of it rounds to 1
    ],
)
def test_what_is_out_of_reach_does_not_converge(f, law, rtol):
    with pytest.warns(IntegrationWarning):
        assert expectation(f, law, rtol=rtol, max_evals=2**16).status == "not_converged"


@pytest.mark.parametrize(("cov", "exact"), [(4, [5, 8]), ([1, 9], [2, 13])])
def test_variances_for_a_covariance(cov, exact):
    assert_right(expectation(lambda x: x**2, [1, 2], cov), exact, 1e-6)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.poisson, "needs its parameters"),
        (stats.poisson(-3), "valid parameters"),
        (stats.gamma, "needs its parameters"),
        (stats.norm(0, -1), "not valid"),
        (stats.wishart(3, np.eye(2)), "not a distribution that"),
        ([0, 0], "needs its covariance"),
        ([], "not 0"),
    ],
)
def test_what_is_no_such_distribution(law, cause):
    with pytest.raises(ValueError, match=cause):
        expectation(np.sin, law)


@pytest.mark.parametrize("law", [stats.gamma(3), stats.t(3), stats.triang(0.3), stats.beta(1, 0.5)])
def test_the_table_of_quantiles_keeps_their_digits(law):
    marginal, z = under(law).law.marginals[0], np.random.default_rng(0).normal(0, 4, 2000)
    with np.errstate(all="ignore"):
        assert marginal(z) == pytest.approx(marginal.quantiles(z), rel=2e-13, abs=1e-15)
