"""Discrete inputs: every family of SciPy's, shifts, long tails and the precision of a sum."""

import math

import numpy as np
import pytest
from kinds import Watched, covered
from scipy import special, stats

from frolov import IntegrationWarning, expectation, probability

FAMILIES = {
    "bernoulli": [(0,), (1e-300,), (0.3,), (1 - 1e-16,), (1,)],
    "betabinom": [(5, 2.3, 0.63), (10**4, 1e-3, 5), (100, 1e6, 1e6)],
    "betanbinom": [(1000, 50, 50), (5, 9.3, 1)],
    "binom": [(0, 0.5), (5, 0), (5, 1), (10, 0.3), (10**9, 0.5), (10**12, 1e-12)],
    "boltzmann": [(1.4, 19), (50, 10**9)],
    "dlaplace": [(1e-3,), (0.8,), (50,)],
    "geom": [(1e-3,), (0.5,), (1,)],
    "hypergeom": [(20, 0, 5), (20, 20, 5), (30, 12, 6), (10**6, 10**4, 10**3)],
    "logser": [(0.01,), (0.6,), (0.999,)],
    "nbinom": [(1e-3, 0.01), (3, 1), (5, 0.5), (1e6, 0.5)],
    "nchypergeom_fisher": [(140, 80, 60, 0.5), (2000, 800, 600, 1e3)],
    "nchypergeom_wallenius": [(140, 80, 60, 0.5)],
    "nhypergeom": [(20, 7, 0), (20, 7, 1), (10**5, 10**4, 500)],
    "planck": [(1e-3,), (0.51,), (100,)],
    "poisson": [(0,), (1e-200,), (0.3,), (1e4,), (1e8,)],
    "poisson_binom": [([0.1, 0.6, 0.7],), ([0, 1, 1.0],)],
    "randint": [(0, 1), (-7, 31), (10**9, 10**9 + 7)],
    "skellam": [(1e-3, 1e-3), (15, 8), (1e4, 3)],
    "yulesimon": [(11,), (100,)],
    "zipf": [(6.6,), (30,)],
    "zipfian": [(0, 1000), (1.25, 10)],
}


def first(x):
    return x[:, 0]


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_against_its_moments(name):
    for shapes in FAMILIES[name]:
        law = getattr(stats, name)(*shapes, loc=0.1)
        with np.errstate(all="ignore"):
            mean, variance = law.stats()
        result = expectation(lambda x, m=mean: np.hstack([x, 1 + (x - m) ** 2]), law, rtol=1e-4)
        exact = np.array([mean, 1 + variance])
        assert result.status == "converged" and result.method == "exact"
        slack = 1e-12 * np.abs(exact)  # for SciPy's own formulas
        assert np.all(np.abs(result.estimate - exact) <= result.error + slack)


def test_a_shift_in_any_spelling():
    for law in stats.poisson(0.3, 0.1), stats.poisson(mu=0.3, loc=0.1), stats.poisson([0.3], 0.1):
        assert expectation(first, law).estimate == pytest.approx(0.4, rel=1e-14)
    assert covered(expectation(lambda x: x.prod(axis=1), [law, stats.norm(2)]), 0.8)


@pytest.mark.parametrize("mass", [0.25, 1 / 7])
def test_a_law_of_ones_own_with_a_step(mass):
    class Even(stats.rv_discrete):
        def _pmf(self, k):
            return np.full(np.shape(k), mass)

    assert expectation(first, Even(a=0, b=6, inc=2)).estimate == pytest.approx(3, rel=1e-14)
    assert expectation(first, Even(a=0, b=6, inc=2)(loc=0.1)).estimate == pytest.approx(3.1)


def test_the_error_covers_the_precision_of_the_pmf_and_of_the_values():
    result = expectation(first, stats.poisson(1e8), rtol=1e-9)
    assert result.status == "converged" and covered(result, 1e8)
    exact = np.exp(3 * (np.exp(1j) - 1)).imag
    for inputs in [stats.poisson(3)], [stats.poisson(3), stats.uniform()]:
        with pytest.warns(IntegrationWarning, match="rounding"):
            result = expectation(lambda x: np.sin(x[:, 0]).astype("f4"), inputs, rtol=1e-11)
        assert covered(result, exact) and result.error < 1e-6


@pytest.mark.parametrize("others", [[], [stats.norm(1)]])
@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (stats.binom(100, 0.1), (0.9 + 0.1 * math.e**2) ** 100),
        (stats.poisson(10), math.exp(10 * (math.e**2 - 1))),
    ],
)
def test_a_sum_goes_on_until_it_has_died_out(law, exact, others):
    f = Watched(lambda x: np.exp(2 * x[:, 0]) * x[:, 1:].prod(axis=1))
    result = expectation(f, [law, *others])
    assert result.status == "converged" and covered(result, exact) and result.n_evals == f.calls


@pytest.mark.parametrize("count", [30, 60, 120])
def test_a_far_tail_of_a_count(count):
    result = probability(lambda x: count + 0.5 - x[:, 0], [stats.poisson(1)])
    assert result.estimate == pytest.approx(stats.poisson.sf(count, 1), rel=1e-11, abs=0)


def test_a_heavy_tail_goes_into_the_error():
    result = expectation(first, stats.zipf(3))
    assert result.status == "converged" and covered(result, special.zeta(2) / special.zeta(3))
    for power, exact in (2.5, special.zeta(1.5) / special.zeta(2.5)), (1.9, math.inf):
        with pytest.warns(IntegrationWarning, match="heavy tail"):
            result = expectation(first, stats.zipf(power))
        assert abs(result.estimate - exact) <= result.error
