"""What a call says, and what it leaves behind, when it ends early or runs beside others."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinds import covered, cube, space, squares
from problems import batteries
from scipy import stats

from frolov import Ball, Sphere, expectation, integrate, posterior, probability
from frolov.integration.evaluation import clock

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
Z = stats.norm()


def histogram(x):
    return np.floor(x.sum(axis=1))[:, None] == np.arange(4)


BOUNDED = {
    "a rare failure": lambda rng: probability(
        lambda x: 5 - x.sum(axis=1) / 5**0.5, [Z] * 5, max_evals=3000, rng=rng
    ),
    "many rare failures": lambda rng: probability(
        lambda x: 5.5 - np.abs(x).max(axis=1), [Z] * 10, max_evals=3000, rng=rng
    ),
    "an empty bin": lambda rng: integrate(histogram, *cube(3), max_evals=2**12, rng=rng),
    "a far box": lambda rng: batteries.case("botev-tail-25").solve(max_evals=2**14, rng=rng),
    "a thin ridge": lambda rng: batteries.case("lk-thin-ridge").solve(max_evals=2**13, rng=rng),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", BOUNDED)
def test_a_bounded_integrand_has_a_finite_error_and_is_not_said_to_diverge(name, seed):
    result = BOUNDED[name](seed)
    assert np.isfinite(result.error).all() and "may not exist" not in result.message


@pytest.mark.parametrize("seed", range(3))
def test_a_continuous_integrand_is_not_said_to_jump(seed):
    counts, options = np.linspace(2, 1000, 50), {"max_evals": 2**16, "rtol": 1e-12, "rng": seed}
    dome = integrate(lambda x: np.sqrt(np.maximum(1 - squares(x), 0)), *cube(4, -1), **options)
    poisson = expectation(lambda z: counts * z - 10 * np.exp(z), [0], 1, log=True, **options)
    assert "jump" not in dome.message + poisson.message


def test_a_probability_does_not_blame_the_user_for_its_own_comparison():
    result = probability(lambda x: 3 - x[:, 0] - x[:, 1] ** 2 / 9, [Z] * 2, rtol=1e-8)
    assert result.status == "converged" and "less" not in result.message


@pytest.mark.parametrize("seed", range(3))
def test_a_time_limit_ends_the_search_for_cuts_with_a_useful_result(seed, monkeypatch):
    """Each look at the clock takes a millisecond, so the test does not depend on the machine."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock.time, "monotonic", lambda: next(ticks) / 1000)
    result = integrate(lambda x: np.sort(x, 1)[:, 1] ** 2, *cube(3), max_seconds=0.3, rng=seed)
    assert covered(result, 0.3) and result.error < 0.02 and next(ticks) < 330


def normal_posterior(log_density=lambda x: -squares(x) / 2, **options):
    return posterior(log_density, *space(2), draws=4000, **options)


def test_an_interruption_while_drawing_can_be_resumed():
    whole, calls = normal_posterior(), 0

    def interrupted(x):
        nonlocal calls
        before, calls = calls, calls + len(x)
        if before < whole.n_evals - 1000 <= calls:
            raise KeyboardInterrupt
        return -squares(x) / 2

    with pytest.raises(KeyboardInterrupt) as caught:
        normal_posterior(interrupted)
    assert np.array_equal(caught.value.partial_result.resume().draws, whole.draws)


def test_resuming_without_a_budget_keeps_the_draws():
    result = normal_posterior(max_evals=5000, keep_state=True)
    for _ in range(12):
        before, result = result, result.resume()
        assert np.isfinite(result.draws).all()
        assert result.effective_sample_size >= before.effective_sample_size


def test_threads_leave_the_warning_filters_alone(monkeypatch):
    def both(seed):
        integrate(lambda x: np.abs(x[:, 0] - x[:, 1]), *cube(2), rng=seed)
        return expectation(lambda x: x.sum(axis=1), [stats.beta(2, 5), stats.wald()], rng=seed)

    both(0)  # SciPy and Numba set filters of their own while they are loaded
    before = list(warnings.filters)
    with monkeypatch.context() as patched, ThreadPoolExecutor(4) as pool:
        patched.delattr(warnings, "catch_warnings")
        assert all(covered(result, 9 / 7) for result in pool.map(both, [0] * 4))
    assert warnings.filters == before


@pytest.mark.parametrize("region", [Sphere([0, 0, 0], 1), Sphere([1, 2, 3, 4], 2), Ball([0, 0], 1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_seam_of_a_region_is_no_mode(region, sign):
    for axis in -1, -2:
        result = posterior(lambda x, j=axis: 5 * sign * x[:, j], region, rtol=1e-2)
        assert len(result.modes) == 1 and "1 mode was found" in result.message


def test_a_first_lattice_that_time_leaves_unchecked_lies_within_its_error(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock.time, "monotonic", lambda: next(ticks) / 1000)
    seed = np.random.SeedSequence(7002)  # its own estimate is a fifth too small
    result = integrate(lambda x: np.sort(x, 1)[:, 1] ** 2, *cube(3), max_seconds=0.3, rng=seed)
    assert result.method == "frolov" and covered(result, 0.3)
