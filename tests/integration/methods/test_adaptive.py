"""Adaptive subdivision, and what a tolerance may cost."""

from concurrent.futures import ThreadPoolExecutor
from math import e, inf, pi, sin, sqrt

import numpy as np
import pytest
from kinds import Watched, bell, covered, cube, of_columns, space, squares
from problems import batteries, field
from scipy import stats

from frolov import Ball, IntegrationWarning, expectation, integrate, nquad

c = of_columns
HARD = {
    "jump": (c(lambda x: np.cos(x) * (x < 0.7)), ([-1], [2]), sin(0.7) + sin(1), 1e-10),
    "jump in the middle": (c(lambda x: x < 0.5), cube(1), 0.5, 1e-10),
    "jump by a face": (c(lambda x: 1 + (x < 3e-8)), cube(1), 1 + 3e-8, 1e-10),
    "kink": (c(lambda x: np.abs(x - 0.3)), cube(1), 0.29, 1e-10),
    "pole": (c(lambda x: np.abs(x - 0.3) ** -0.5), cube(1), 2 * (0.3**0.5 + 0.7**0.5), 1e-6),
    "strong end": (c(lambda x: x**-0.9), cube(1), 10, 1e-6),
    "80 jumps": (c(lambda x: np.floor(80.5 * x)), cube(1), 3200 / 80.5, 1e-6),
    "ridge on a floor": (c(lambda x: 1 + 1e-7 / ((x - 0.3) ** 2 + 1e-14)), cube(1), 1 + pi, 1e-2),
    "half line": (c(lambda x: np.exp(-x) * (x < 2)), ([0], [inf]), 1 - e**-2, 1e-9),
    "arc that touches a face": (lambda x: squares(x) < 1, cube(2), pi / 4, 1e-10),
    "tips of a disc": (lambda x: squares(x - [0.45, 0.52]) < 0.09, cube(2), 0.09 * pi, 1e-5),
    "singular diagonal": (c(lambda x, y: np.abs(x - y) ** 0.5), cube(2), 8 / 15, 1e-6),
    "peak between the lines": (lambda x: 1 + bell([0.5, 0.5], 0.01)(x), cube(2), 2, 1e-6),
    "step in d = 3": (c(lambda x, y, z: x * y * (z < 0.3)), cube(3), 0.075, 1e-6),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", HARD)
def test_black_boxes_converge_within_their_error(name, seed):
    f, limits, exact, rtol = HARD[name]
    watched = Watched(f)
    result = integrate(watched, *limits, rtol=rtol, method="adaptive", breaks=(), rng=seed)
    assert result.status == "converged" and result.method == "adaptive"
    assert abs(result.estimate - exact) <= result.error + 5e-7 * (name == "ridge on a floor")
    assert result.n_evals == watched.calls


@pytest.mark.parametrize("name", ["jump", "kink", "pole"])
def test_a_flaw_on_a_line_is_found_on_a_small_budget(name):
    f, limits, exact, rtol = HARD[name]
    result = integrate(f, *limits, rtol=rtol, max_evals=10_000)
    assert covered(result, exact) and result.n_evals < (5000 if name == "pole" else 2000)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "rtol", "enough"),
    [
        ("burkardt-4", 1e-5, 2657),
        ("decuhr-2d", 1e-4, 1024),
        ("decuhr-2d", 1e-6, 1024),
        ("lk-thin-ridge", 1e-6, 9807),
        ("gonnet-17", 1e-6, 777),
        ("gonnet-7", 1e-6, 400),
        ("gonnet-24", 1e-6, 5264),
        ("student-4", 1e-6, 40_000),
        ("poisson-4", 1e-3, 10_000),
    ],
)
def test_a_tolerance_costs_at_most_five_times_what_is_enough(name, rtol, enough, seed):
    cases = {case.name: case for case in field.cases(101, "posterior")}
    case = cases.get(name) or batteries.case(name)
    result = case.solve(rtol=rtol, rng=seed)
    assert case.miss(result.estimate) <= rtol and result.n_evals <= 5 * enough


def test_a_scalar_if_in_nquad():
    value, error, info = nquad(lambda y, x: 0 if x < 0.3 else x * y, [(0, 1)] * 2, full_output=True)
    assert abs(value - 0.2275) <= error <= 1.5e-8 and info["neval"] < 5 * 11_907


@pytest.mark.parametrize("name", ["decuhr-2d", "box-B10(-1)", "banana-3loop", "vegas-simple"])
def test_the_steps_do_not_depend_on_a_budget_that_is_far_off(name):
    first, second = (batteries.case(name).solve(rtol=1e-3, max_evals=2**k) for k in (21, 30))
    assert first.history == second.history


def test_arrays_complex_values_and_logarithms():
    def f(x):
        return np.exp(np.outer(x[:, 0], [1, 1j])) * (x < [0.3, 0.6])

    result = integrate(f, *cube(2), method="adaptive")
    assert covered(result, [np.expm1(0.3), 0.6 * np.expm1(1j) / 1j])
    cusp = integrate(lambda x: -5000 - np.abs(x[:, 0] - 3), *space(1), log=True, method="adaptive")
    assert covered(cusp, np.log(2) - 5000)


def test_regions_limits_distributions_and_points():
    options = {"method": "adaptive", "breaks": ()}
    assert covered(integrate(lambda x: squares(x) < 0.25, Ball([0, 0], 1), **options), pi / 4)
    assert covered(integrate(c(lambda x, y: y < 0.5), [0, 0], [1, np.ravel], **options), 3 / 8)
    assert covered(expectation(c(lambda x: x > 2), stats.expon(), **options), e**-2)
    pole = integrate(c(lambda x: np.abs(x) ** -0.5), [-1], [2], points=[0], rtol=1e-8, **options)
    assert pole.status == "converged" and covered(pole, 2 + 2 * sqrt(2))


def test_the_rule_is_kept_and_workers_and_resuming_change_nothing():
    def f(x):
        return np.abs(x[:, 0] - x[:, 1] ** 2)

    options = {"method": "adaptive", "breaks": (), "rtol": 1e-5}
    alone = integrate(f, *cube(2), keep_rule=True, keep_state=True, **options)
    assert alone.weights @ f(alone.nodes) == pytest.approx(alone.estimate, rel=1e-13)
    with ThreadPoolExecutor(2) as pool:
        assert integrate(f, *cube(2), workers=pool, **options).estimate == alone.estimate
    finer = alone.resume(rtol=1e-9)
    assert finer.status == "converged" and covered(finer, 11 / 30)


def test_a_principal_value_is_named_and_more_dimensions_are_refused():
    with pytest.warns(IntegrationWarning, match="principal value"):
        integrate(lambda x: 1 / x[:, 0], [-1], [2], max_evals=2**15)
    with pytest.raises(ValueError, match="d = 1 to 3"):
        integrate(squares, *cube(4), method="adaptive")


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_path_of_independent_increments_is_turned():
    """A geometric Asian call, whose logarithm is normal."""
    d = 64
    slopes = 0.2 * np.arange(d, 0, -1) / d**1.5
    deviation = np.linalg.norm(slopes)
    exact = np.exp(deviation**2 / 2) * stats.norm.cdf(deviation) - 0.5
    options = {"rtol": 0, "max_evals": 2**16, "breaks": ()}
    result = expectation(lambda z: np.maximum(np.expm1(z @ slopes), 0), [0] * d, 1, **options)
    assert covered(result, exact) and result.error < 6e-4 * exact


def test_the_error_covers_a_pole_that_hides_its_mass_before_the_first_node():
    f = c(lambda x: 1 / (x * np.log(x / 2) ** 2))
    result = integrate(f, *cube(1), rtol=0.03, method="adaptive", breaks=(), rng=1)
    assert covered(result, 1 / np.log(2))


@pytest.mark.parametrize(
    ("points", "seed"), [(None, 0), (None, np.random.SeedSequence(7000)), ([0], 0)]
)
def test_a_pole_at_zero_has_more_digits_than_the_cube_resolves(points, seed):
    pole = c(lambda x: np.abs(x) ** -0.5)
    result = integrate(pole, [-1], [2], points=points, rtol=1e-8, rng=seed)
    assert covered(result, 2 + 2 * sqrt(2)) and result.n_evals < 2**17


@pytest.mark.parametrize(("rtol", "budget"), [(1e-8, 2**20), (0, 2**18)])
@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_the_lines_resolve_a_narrow_peak_for_a_tight_tolerance_too(rtol, budget):
    case = batteries.case("lk-peak")
    assert case.digits(case.solve(rtol=rtol, max_evals=budget).estimate) > 8
