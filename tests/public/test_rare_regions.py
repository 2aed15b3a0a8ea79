"""Regions that are too rare for a rule's own nodes, and yet hold much of the answer."""

import numpy as np
import pytest
from kinds import covered
from problems import field
from scipy import stats

from frolov import expectation, integrate, sensitivity

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
Z = stats.norm()


def oblique(z):
    return z.sum(axis=1) / z.shape[1] ** 0.5


def hinge(power, at):
    """The mean of max(Z - at, 0) to this power."""
    return [Z.pdf(at) - at * Z.sf(at), (1 + at * at) * Z.sf(at) - at * Z.pdf(at)][power - 1]


# By name: the dimension, the tolerance, the function, and its mean.
MEANS = {
    "a half space": (
        32,
        1e-3,
        lambda z: 1 + 0.1 * z[:, 0] + 1000 * (oblique(z) > 4),
        1 + 1000 * Z.sf(4),
    ),
    "both tails": (
        12,
        1e-3,
        lambda z: 1 + 0.1 * z[:, 0] - 3000 * (np.abs(oblique(z)) > 4.5),
        1 - 6000 * Z.sf(4.5),
    ),
    "a hinge": (
        16,
        1e-3,
        lambda z: np.exp(0.1 * z[:, 1]) + 1e4 * np.maximum(oblique(z) - 4.2, 0),
        np.exp(0.005) + 1e4 * hinge(1, 4.2),
    ),
    "a step that is lower than the function's own range": (
        8,
        1e-6,
        lambda z: np.exp(0.3 * z[:, 1]) + 0.5 * (oblique(z) > 4),
        np.exp(0.045) + 0.5 * Z.sf(4),
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_a_black_box", [False, True])
@pytest.mark.parametrize("name", MEANS)
def test_a_mean_counts_a_rare_region(name, is_a_black_box, seed):
    d, rtol, f, exact = MEANS[name]
    given = (lambda z: f(np.asarray(z))) if is_a_black_box else f
    result = expectation(given, np.zeros(d), 1, rtol=rtol, max_evals=2**17, rng=seed)
    assert covered(result, exact)
    assert result.status == "converged" or name != "a half space" or is_a_black_box


@pytest.mark.parametrize("seed", [100, 104, 108])
def test_a_train_counts_a_region_that_its_own_points_miss(seed):
    d, rtol, f, exact = MEANS["a step that is lower than the function's own range"]
    assert covered(expectation(f, np.zeros(d), 1, rtol=rtol, max_evals=2**15, rng=seed), exact)


RARE = stats.bernoulli(0.02)
TAIL = 2500 * (hinge(2, 3) - hinge(1, 3) ** 2)
BOTH = 1e4 * (0.02**2 - 0.02**4)
TOTALS = {
    "a hinge": (
        lambda x: x[:, 0] + 0.5 * x[:, 1] + 50 * np.maximum(x[:, 2] - 3, 0),
        [Z] * 3,
        np.array([1, 0.25, TAIL]) / (1.25 + TAIL),
    ),
    "two rare values": (
        lambda x: x[:, 0] + 100 * x[:, 1] * x[:, 2],
        [Z, RARE, RARE],
        np.array([1, *[1e4 * 0.02**2 * 0.98] * 2]) / (1 + BOTH),
    ),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", TOTALS)
def test_the_indices_count_a_rare_region(name, seed):
    f, inputs, totals = TOTALS[name]
    result = sensitivity(f, inputs, max_evals=2048, rng=seed)
    assert np.all(np.abs(result.total_order - totals) <= result.total_order_error + 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_pole_in_a_corner_is_not_lost(seed):
    result = (case := field.case("watson-3")).solve(rtol=1e-3, rng=seed)
    assert result.status == "converged" and case.miss(result.estimate) <= case.claimed(result)


@pytest.mark.parametrize("seed", [0, np.random.SeedSequence(7000)])
def test_a_cusp_whose_mass_lies_at_a_tiny_scale(seed):
    """With the second seed, walkers also end in all four corners."""
    result = integrate(lambda x: np.exp(-(np.sum(x * x, 1) ** 1e-3) / 2e-3), -5, [5, 5], rng=seed)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(2.5078944e-216, rel=1e-6, abs=0)
