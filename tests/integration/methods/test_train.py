"""Tensor trains, and what cross interpolation is known to miss."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import high_dimensions
import numpy as np
import pytest
from kinds import Watched, cube
from problems import composed
from scipy import special

from frolov import expectation, integrate
from frolov.integration.core.axes import Axis
from frolov.integration.methods.train.cores import Cores
from frolov.integration.methods.train.line import Line


def assert_right(result, exact, rtol):
    assert result.status == "converged"
    assert np.all(np.abs(result.estimate - exact) <= result.error)
    assert np.all(result.error <= rtol * np.abs(exact) * 1.01)


@pytest.mark.parametrize(
    ("name", "d"), [("rotors", 15), ("spins", 20), ("oscillatory", 20), ("gaussian", 100)]
)
def test_low_ranks_win_the_race(name, d):
    case = high_dimensions.case(name, d, 0)
    result = case.solve(rtol=1e-9, max_evals=2**19)
    assert result.method == "train"
    assert_right(result, case.exact, 1e-9)


@pytest.mark.parametrize("d", [1, 2, 7])
def test_complex_and_array_values(d):
    watched = Watched(lambda x: np.exp(np.multiply.outer(x.sum(axis=1), [[1j, 1], [-2, 3j]])))
    result = integrate(watched, *cube(d), method="train", rtol=1e-10)
    rates = np.array([[1j, 1], [-2, 3j]])
    assert_right(result, (np.expm1(rates) / rates) ** d, 1e-10)
    assert result.n_evals == watched.calls


def test_logarithms_under_a_normal_law():
    def f(x):
        return -3000 + np.log(2 + np.cos(x.sum(axis=1) / 3))

    result = expectation(f, np.zeros(9), 1, log=True, method="train", rtol=1e-9)
    assert abs(result.estimate + 3000 - np.log(2 + np.exp(-0.5))) <= result.error <= 1.01e-9


def test_workers_and_resuming():
    case = high_dimensions.case("rotors", 8, 1)
    alone = case.solve(method="train", rtol=1e-4, keep_state=True)
    with ThreadPoolExecutor(2) as pool:
        assert case.solve(method="train", rtol=1e-4, workers=pool).estimate == alone.estimate
    assert_right(alone.resume(rtol=1e-11), case.exact, 1e-11)


def test_a_kept_rule_is_another_methods():
    with pytest.raises(ValueError, match="method='train' has no nodes"):
        integrate(np.cos, *cube(4), method="train", keep_rule=True)
    case = high_dimensions.case("rotors", 8, 1)
    result = case.solve(rtol=1e-4, keep_rule=True)
    assert result.weights @ case.f(result.nodes) == pytest.approx(result.estimate, rel=1e-12)


def bell(centre, width, d):
    """A product and its integral."""
    exact = (
        width * np.pi**0.5 / 2 * (special.erf(centre / width) + special.erf((1 - centre) / width))
    )
    return lambda x: np.exp(-(((x - centre) / width) ** 2).sum(axis=1)), exact**d


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("d", "widths"), [(10, (0.15, 0.15)), (6, (0.4, 0.1)), (20, (0.2, 0.25))])
def test_a_second_product_far_from_the_pivots(d, widths, seed):
    (f, first), (g, second) = bell(0.2, widths[0], d), bell(0.8, widths[1], d)
    result = integrate(lambda x: f(x) / first + g(x) / second, *cube(d), method="train", rng=seed)
    assert_right(result, 2, 1e-6)


def test_an_interaction_between_distant_coordinates():
    def f(x):
        return np.exp(x[:, 1:-1].sum(axis=1) / 4) * np.cos(3 * x[:, 0] * x[:, -1])

    exact = (4 * np.expm1(1 / 4)) ** 14 * special.sici(3)[0] / 3
    assert_right(integrate(f, *cube(16), method="train", rtol=1e-9), exact, 1e-9)


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_kink_stays_within_the_error(seed):
    options = {"method": "train", "breaks": (), "max_evals": 2**17, "rng": seed}
    result = integrate(lambda x: np.maximum(x.sum(axis=1) - 4, 0), *cube(5), **options)
    assert abs(result.estimate - 1 / 720) <= result.error < 1e-3


def test_breaks_across_every_coordinate_need_no_pieces():
    a = np.arange(12) / 2
    result = integrate(lambda x: np.prod((abs(4 * x - 2) + a) / (1 + a), 1), *cube(12), rtol=1e-10)
    assert_right(result, 1, 1e-10)
    assert result.n_evals < 2**19


def test_the_drawn_points_have_the_density_that_is_claimed():
    rng, lines = np.random.default_rng(0), (Line(Axis.LEGENDRE, 3, 2), Line(Axis.HERMITE, 5))
    first = np.linalg.qr(rng.normal(size=(6, 2)))[0][None]
    cores = Cores((1, 0), lines, (first, rng.normal(size=(2, 5, 1))), np.zeros(1))
    edges = np.empty((40_000, 2))
    density = cores.walked(edges, rng)
    assert np.array_equal(density, cores.walked(edges))
    assert np.mean(cores.at(edges).values[:, 0] / density) == pytest.approx(
        cores.integral()[0], abs=0.04
    )


@pytest.mark.parametrize("d", [6, 10])
def test_a_train_that_has_seen_only_zeros_does_not_keep_the_search_away(d):
    def fails(x):
        return x.sum(axis=1) > 5 * d**0.5

    result = expectation(fails, np.zeros(d), np.eye(d), rtol=0.1, max_evals=2**18)
    assert result.estimate == pytest.approx(math.erfc(5 / 2**0.5) / 2, rel=0.1)


@pytest.mark.parametrize("seed", [100_003, 100_677, 101_440])
def test_the_error_covers_a_residual_with_a_heavy_tail(seed):
    case = composed.draw(seed)
    with warnings.catch_warnings(action="ignore"):
        result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=seed)
    assert case.miss(result.estimate) <= case.claimed(result)
