"""The promises of the race, on the inputs that are most likely to break them."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import promises
import pytest
from kinds import Watched, covered, cube, of_columns, space, squares
from problems import composed, published

from frolov import IntegrationWarning, expectation, integrate, posterior

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
c = of_columns
SEEDS = range(2)


@pytest.mark.parametrize("first", [0, 60])
def test_the_promises_on_generated_integrals(first):
    converged = outside = behind = 0
    for seed in range(first, first + 60):
        case = composed.draw(seed, most=2**15)
        result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=seed)
        assert result.n_evals <= case.budget
        meets = result.error <= case.rtol * (abs(result.estimate) - result.error)
        assert (result.status == "converged") == meets or "too few" in result.message
        converged += result.status == "converged"
        outside += case.miss(result.estimate) > case.claimed(result) + case.known_to
        behind += promises.is_far_behind(case, result, seed)
    assert converged >= 6 and outside <= 4 and behind <= 4


@pytest.mark.parametrize("seed", SEEDS)
def test_a_poor_map_does_not_pass_the_integral_off_as_zero(seed):
    ridge = c(lambda x, y, z: np.exp(-x * x / 2 - ((x + y - z) / 0.3) ** 2))
    result = integrate(ridge, *cube(3, -10, 10), rtol=1e-4, max_evals=2**20, rng=seed)
    assert covered(result, 25.570160491198)
    assert result.error < (1e-4 * 25.6 if result.status == "converged" else 5)


def test_an_earlier_and_better_result_is_kept():
    squared = np.arange(1, 21) ** 2
    result = integrate(lambda x: np.exp(x @ (1 / squared)), *cube(20), rtol=0, max_evals=2**20)
    assert covered(result, np.prod(squared * np.expm1(1 / squared)))
    assert result.error < min(1e-11, 10 * min(step.error for step in result.history))


@pytest.mark.parametrize("seed", [4, 5])
def test_an_overflow_that_only_a_trial_meets_does_not_raise(seed):
    f = c(lambda x, y: x**7 * np.exp(-x) * np.cos(x + y))
    result = integrate(f, [0, 0], [np.inf, c(lambda x: x)], max_evals=2**19, rng=seed)
    assert abs(result.estimate - 4.3352064) <= result.error + 1e-7 < 1


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_far_outside_the_mass_does_not_end_the_run(vectorized):
    def f(x):
        if np.any(np.abs(x) > 200):
            raise np.linalg.LinAlgError("not positive definite")
        return np.exp(-np.sum((x - 5) ** 2, axis=-1) * 50)

    watched = Watched(f)
    result = integrate(watched, *space(2), rtol=1e-4, vectorized=vectorized)
    assert result.status == "converged" and covered(result, np.pi / 50)
    assert not vectorized or result.n_evals == watched.calls


def test_an_exception_inside_the_mass_raises_and_shows_its_point():
    def f(x):
        if np.any(squares(x - 0.7) < 0.01):
            raise KeyError("no table")
        return x[:, 0]

    with pytest.raises(KeyError) as caught:
        integrate(f, *cube(2))
    assert "x = [0." in caught.value.__notes__[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pole_along_a_curve_may_not_exist(seed):
    result = integrate(lambda x: 1 / (2 - squares(x)), *cube(2, -3, 3), max_evals=2**18, rng=seed)
    assert result.status == "not_converged" and "may not exist" in result.message


@pytest.mark.parametrize("returned", [np.float32, np.float64])
def test_single_precision_sets_a_floor(returned):
    def f(x):
        return np.exp(x.astype("f4").sum(axis=1)).astype(returned)

    result = integrate(f, *cube(3), rtol=1e-9)
    assert result.status == "not_converged" and "single precision" in result.message
    assert covered(result, (math.e - 1) ** 3) and result.n_evals < 2**16
    assert integrate(f, *cube(3), rtol=1e-5).status == "converged"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_result_that_meets_the_tolerance_is_converged(seed):
    case = published.case("RP33")
    result = case.solve(hinted=True, rtol=1e-4, max_evals=2**18, rng=seed)
    assert result.status == "converged" and case.miss(result.estimate) < 1e-4


@pytest.mark.parametrize("name", ["genz_corner_12", "genz_discontinuous_12"])
def test_nodes_that_miss_the_mass_bound_nothing(name):
    case = published.case(name)
    assert all(covered(case.solve(max_evals=1000, rng=seed), case.exact) for seed in range(5))


@pytest.mark.parametrize("name", ["genz_oscillatory_6", "RP54"])
def test_no_cause_is_named_without_evidence(name):
    result = published.case(name).solve(max_evals=2**18, breaks=())
    assert "kink" not in result.message
    assert ("hardly a digit" in result.message) <= (result.error > 0.2 * abs(result.estimate))
    assert name == "RP54" or "jump" not in result.message


def test_a_hint_that_is_not_used_is_named():
    with pytest.warns(IntegrationWarning, match="breaks= was not used, because it was not seen"):
        integrate(lambda x: squares(x) < 1, *cube(2), breaks=lambda x: x + 1, max_evals=2**12)
    result = expectation(squares, [0, 0], 1, breaks=lambda x: x[:, 0] - 0.3)
    assert "was not used" in result.message or result.error < 2e-6


def test_every_evaluation_goes_through_the_workers():
    threads = set()

    def log_density(x):
        threads.add(threading.current_thread())
        return -(squares(x - 3) ** 1.5) * 40

    with ThreadPoolExecutor(2) as pool:
        posterior(log_density, *space(3), workers=pool, rtol=1e-3)
    assert threads and threading.current_thread() not in threads


@pytest.mark.parametrize("seed", [4377, 4755])
def test_a_cut_that_meets_two_of_four_failure_regions_does_not_stand(seed):
    case, rtol = published.case("RP111"), 10 ** -np.random.default_rng(seed).uniform(1.3, 8)
    result = case.solve(hinted=True, rtol=rtol, max_evals=2**17, rng=seed)
    assert case.miss(result.estimate) < 0.25 or case.claimed(result) > 0.25


@pytest.mark.parametrize("seed", [100_038, 101_224, 101_968, 102_220])
def test_the_error_covers_mass_that_only_a_slower_runner_has_met(seed, offset):
    if offset:
        pytest.skip("under other seeds no runner need meet it")
    case = composed.draw(seed)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=seed)
    assert case.miss(result.estimate) <= case.claimed(result)


@pytest.mark.parametrize("name", ["borehole", "wing_weight"])
def test_a_smooth_model_converges_on_a_small_budget(name):
    result = (case := published.case(name)).solve(rtol=1e-5, max_evals=1500)
    assert result.status == "converged" and case.miss(result.estimate) < 1e-5
