"""Breaks that are read off the integrand."""

import math
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
from kinds import Watched, covered, cube, of_columns, squares
from problems import published
from scipy import interpolate, special

from frolov import expectation, integrate, nquad, probability

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
c = of_columns


def in_place(x):
    values = x[:, 0] - x[:, 1]
    np.abs(values, out=values)
    values *= 3
    return values


def masked(x):
    values, inside = np.zeros(len(x)), squares(x) < 1
    values[inside] = np.maximum(x[inside, 0], -1)
    return values


def under_a_curve(x):
    return x[:, 1] < np.exp(-x[:, 0])


# name: integrand on the unit square, answer
SEEN = {
    "a comparison": (under_a_curve, 1 - 1 / math.e),
    "where": (c(lambda x, y: np.where(x > 2 * y, x, 0)), 1 / 6),
    "max along an axis": (lambda x: x.max(axis=1), 2 / 3),
    "a stack's minimum": (c(lambda x, y: np.min(np.stack([x, y]), axis=0)), 1 / 3),
    "clip": (lambda x: np.clip(x.sum(axis=1), 0.5, 1), 0.5 + 1 / 3 + 1 / 48),
    "floor": (lambda x: np.floor(2 * x.sum(axis=1)), 1.5),
    "sign and heaviside": (c(lambda x, y: np.sign(x - y) + np.heaviside(x + y - 0.5, 0)), 7 / 8),
    "sort": (lambda x: np.sort(x)[:, 0], 1 / 3),
    "in place": (in_place, 1),
    "a mask": (masked, 1 / 3),
}


@pytest.mark.parametrize("name", SEEN)
def test_an_operation_is_cut_at(name):
    watched = Watched(SEEN[name][0])
    for method in "auto", "gauss":  # subdivision may finish before a kink is noticed
        options, before = {"rtol": 1e-10, "max_evals": 2**19, "method": method}, watched.calls
        result = integrate(watched.without_a_look, *cube(2), **options)
        assert result.status == "converged" and covered(result, SEEN[name][1])
        assert result.n_evals == watched.calls - before
    assert "breaks were found" in result.message


def test_the_edge_of_a_convex_support_that_holds_most_points_is_seen():
    for seed in range(12):
        result = integrate(
            lambda x: squares(x - 0.5) < 0.69, *cube(6), max_evals=20_000, breaks=(), rng=seed
        )
        assert "has a jump" in result.message


def test_a_smooth_integrand_gets_plain_arrays_alone():
    kinds = set()

    def f(x):
        kinds.add(type(x))
        return special.logsumexp(9 * x, axis=1) * np.abs(x[:, 0] + 1)

    integrate(f, *cube(6), rtol=0, max_evals=2**16)
    assert kinds == {np.ndarray}


def refusing(x):
    if type(x) is not np.ndarray:
        raise TypeError
    return under_a_curve(x)


def warning(x):
    if type(x) is not np.ndarray:
        warnings.warn("a subclass", stacklevel=1)
    return under_a_curve(x)


def fickle(x):
    return under_a_curve(x) * (np.abs(1 + 0 * x[:, 0]) if len(x) % 2 == 0 else 1)


_CURVE = interpolate.CubicSpline(t := np.linspace(0, 1, 200), np.exp(-t))
HIDDEN = {
    "asarray": lambda x: under_a_curve(np.asarray(x)),
    "raises": refusing,
    "warns": warning,
    "changes a value": lambda x: under_a_curve(x) * (1 + (type(x) is not np.ndarray)),
    "changes its operations": fickle,
    "a spline": lambda x: x[:, 1] < _CURVE(x[:, 0]),
    "numba": numba.njit(under_a_curve),
    "thousands of terms": lambda x: under_a_curve(x) + 0 * abs(x[:, :1] - t.repeat(15)).sum(axis=1),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_watching_is_invisible(name):
    watched = Watched(HIDDEN[name])
    result = integrate(watched.without_a_look, *cube(2), rtol=1e-9, max_evals=2**15)
    assert covered(result, 1 - 1 / math.e) and result.error < 0.03
    assert result.n_evals == watched.calls <= 2**15


def test_no_breaks_means_no_watching():
    result = integrate(under_a_curve, *cube(4), breaks=(), max_evals=2**16)
    assert "has a jump" in result.message and result.error > 1e-6


def test_any_workers_give_the_same_bits():
    options = {"rtol": 1e-10, "max_evals": 2**18}
    alone = integrate(under_a_curve, *cube(2), **options)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for workers in 3, pool:
            other = integrate(under_a_curve, *cube(2), workers=workers, **options)
            assert (other.estimate, other.n_evals) == (alone.estimate, alone.n_evals)


def test_it_serves_nquad_expectations_and_kept_rules():
    assert nquad(lambda x, y: abs(x - y * y), [(0, 1)] * 2)[0] == pytest.approx(11 / 30, rel=1e-8)
    rare = expectation(lambda x: x.sum(axis=1) > 10, np.zeros(4), 1, rtol=1e-9)
    assert rare.estimate == pytest.approx(special.ndtr(-5), rel=1e-9, abs=0)
    kept = integrate(masked, *cube(2), rtol=1e-9, keep_rule=True)
    assert kept.weights @ masked(kept.nodes) == pytest.approx(1 / 3, rel=1e-9)


def test_cells_in_which_the_integrand_vanishes_are_left_out():
    result = integrate(lambda x: np.exp(x[:, 0]) * (x < 0.6).all(axis=1), *cube(10), rtol=1e-9)
    assert result.estimate == pytest.approx(np.expm1(0.6) * 0.6**9, rel=1e-9)
    assert result.status == "converged" and result.n_evals < 2**19


@pytest.mark.parametrize(("name", "rtol"), [("RP24", 1e-4), ("RP31", 1e-6), ("RP77", 0.05)])
def test_a_cut_passes_over_no_thin_region(name, rtol):
    case = published.case(name)
    result = case.solve(hinted=True, rtol=rtol, max_evals=2**18)
    assert case.miss(result.estimate) <= 2 * case.claimed(result) < 0.5


@pytest.mark.parametrize("place", [3e-4, 1 - 3e-4])
def test_a_kink_in_a_thin_layer_along_a_face_is_cut_too(place):
    slopes, kinks = np.array([5.0, 7, 6]), np.array([0.3, place, 0.6])
    exact = np.prod(-(np.expm1(-slopes * kinks) + np.expm1(-slopes * (1 - kinks))) / slopes)
    result = integrate(
        lambda x: np.exp(-np.abs(x - kinks) @ slopes), 0, [1] * 3, rtol=1e-7, max_evals=2**19, rng=0
    )
    assert result.status == "converged" and covered(result, exact)


def test_a_loose_tolerance_pays_for_no_slabs_that_take_calls_of_the_integrand():
    result = (case := published.case("RP77")).solve(rtol=0.05)
    assert case.miss(result.estimate) < 0.1 and result.n_evals < 2**19


UNSEEN = pytest.mark.xfail(strict=True, reason="no line meets the jump around so small a support")


@pytest.mark.parametrize("seed", [1, pytest.param(7001, marks=UNSEEN)])
def test_points_that_crowd_at_a_corner_of_the_breaks_spoil_neither_their_fit_nor_their_cells(seed):
    """The integrand is watched only if a first rule looks constant, so no offset moves the seed."""
    seed = np.random.SeedSequence(seed)
    case = published.case("genz_discontinuous_12")
    result = case.solve(rtol=1e-3, max_evals=2**20, rng=seed)
    assert case.miss(result.estimate) < 1e-3 and result.n_evals < 2**19


@pytest.mark.parametrize(
    ("name", "seed"), [("RP24", 0), ("RP24", np.random.SeedSequence(7000)), ("RP53", 0)]
)
def test_a_limit_state_is_cut_along_a_direction_that_crosses_it_once(name, seed):
    case, margin = published.case(name), published.failures.LIMIT_STATES[name]
    result = probability(margin, case.distribution, rtol=1e-3, rng=seed)
    assert case.miss(result.estimate) < 1e-3 and result.n_evals < 2**17
