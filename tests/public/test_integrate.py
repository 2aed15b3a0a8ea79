import itertools
import math
import re

import numpy as np
import pytest
from kinds import DIVERGENT, EASY_TO_MISS, ROUGH, ZERO, Watched, bell, covered, cube, space, squares
from problems.families import DIFFICULTY, SMOOTH, draw
from scipy import special, stats

from frolov import IntegrationWarning, expectation, integrate
from frolov.integration.maps.periodization import MOST_POWER, periodize
from frolov.integration.methods.sobol import Scrambling

may_not_converge = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


@pytest.mark.parametrize("name", EASY_TO_MISS)
def test_kinds_converge_to_the_answer_from_inside_the_domain(name):
    f, (a, b), exact = EASY_TO_MISS[name]
    watched = Watched(f)
    result = integrate(watched, a, b)
    assert result.status == "converged"
    assert np.shape(result.estimate) == np.shape(result.error) == np.shape(exact)
    np.testing.assert_allclose(result.estimate, exact, rtol=1e-6)
    assert result.n_evals == watched.calls
    if not any(map(callable, [*a, *b])):
        assert np.all(watched.least > np.minimum(a, b))
        assert np.all(watched.most < np.maximum(a, b))


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_large_search_still_climbs_from_the_foot_of_a_far_peak(seed):
    f, (a, b), exact = EASY_TO_MISS["two peaks, one central"]
    assert covered(integrate(f, a, b, rng=seed), exact)


@may_not_converge
@pytest.mark.parametrize("name", ROUGH)
def test_the_error_covers_rough_integrands(name):
    f, (a, b), exact = ROUGH[name]
    result = integrate(f, a, b, max_evals=2**19)
    assert covered(result, exact)
    assert result.error < exact


@may_not_converge
@pytest.mark.parametrize("name", ["kink, oblique", "singular corner", "peak on a floor"])
def test_a_lattice_that_misjudges_itself_is_caught_by_the_others(name):
    f, (a, b), exact = EASY_TO_MISS[name]
    for seed in range(5):
        result = integrate(f, a, b, rng=seed, max_evals=2**20, breaks=())
        assert abs(result.estimate - exact) <= max(1e-6 * exact, result.error)


@pytest.mark.parametrize("name", ZERO)
def test_a_zero_integral_converges_on_rtol_alone(name):
    f, (a, b) = ZERO[name]
    result = integrate(f, a, b)
    assert result.status == "converged"
    assert abs(result.estimate) <= result.error < 1e-11
    assert result.n_evals < 2**22


@may_not_converge
def test_a_nearly_cancelling_integral_is_not_taken_for_zero():
    result = integrate(lambda x: np.sin(x[:, 0]) + 1e-8, [-1, 0], [1, 1], rtol=1e-3)
    assert result.estimate == pytest.approx(2e-8, rel=1e-3)


@pytest.mark.parametrize("name", DIVERGENT)
def test_a_divergent_integral_does_not_converge(name):
    f, (a, b) = DIVERGENT[name]
    with pytest.warns(IntegrationWarning):
        assert integrate(f, a, b, max_evals=2**17).status == "not_converged"


def test_no_width_means_zero_without_a_call():
    watched = Watched(lambda x: 1 / x[:, 0])
    result = integrate(watched, [0, 1], [np.inf, 1])
    assert (result.estimate, result.status, watched.calls) == (0, "converged", 0)


@pytest.mark.parametrize("family", SMOOTH)
def test_genz_smooth_families_converge_to_nine_digits_in_four_dimensions(family):
    for seed in range(3):
        case = draw(family, 4, seed)
        result = case.solve(rtol=1e-9, max_evals=2**20, rng=seed)
        assert result.status == "converged" and result.n_evals < 2**17
        assert case.digits(result.estimate) >= 9


@may_not_converge
def test_converged_means_that_the_tolerance_is_met():
    rng, converged = np.random.default_rng(1), 0
    for seed in range(48):
        case = draw(list(DIFFICULTY)[seed % 6], int(rng.integers(1, 9)), seed)
        digits = int(rng.integers(3, 11))
        result = case.solve(rtol=10.0**-digits, max_evals=2**17, rng=seed, breaks=())
        assert result.n_evals <= 2**17
        assert abs(result.estimate - case.exact) <= 3 * result.error + 1e-14 * abs(case.exact)
        if result.status == "converged":
            converged += 1
            assert case.digits(result.estimate) >= digits
    assert converged >= 24


@may_not_converge
@pytest.mark.parametrize(
    ("family", "d", "floor"), [("gaussian", 6, 7.7), ("kinked", 3, 7), ("logistic", 4, 9.5)]
)
def test_digits_within_a_budget(family, d, floor):
    cases = [draw(family, d, seed) for seed in range(4)]
    results = [case.solve(rtol=0, max_evals=2**19, method="frolov") for case in cases]
    assert np.mean([c.digits(r.estimate) for c, r in zip(cases, results, strict=True)]) > floor
    assert all(0.95 * 2**19 < result.n_evals <= 2**19 for result in results)


@may_not_converge
@pytest.mark.parametrize(
    ("d", "method", "used"),
    [
        (2, "auto", "gauss"),
        (3, "sobol", "sobol"),
        (8, "train", "train"),
        (11, "gauss", "gauss"),
        (11, "frolov", "frolov"),
        (16, "frolov", "frolov"),
        (20, "auto", "train"),
    ],
)
def test_the_method(d, method, used):
    case = draw("product peak", d, 0)
    result = case.solve(rtol=0, max_evals=2**15, method=method)
    assert result.method == used
    assert covered(result, case.exact)


@may_not_converge
@pytest.mark.parametrize("method", ["auto", "frolov", "sobol"])
@pytest.mark.parametrize("budget", [100, 101, 333, 1000, 5000])
def test_small_budgets_are_kept(budget, method):
    for f, (a, b), _ in [EASY_TO_MISS[name] for name in ("peak", "simplex", "overflow in a tail")]:
        watched = Watched(f)
        result = integrate(watched, a, b, max_evals=budget, rtol=1e-14, method=method)
        assert result.n_evals == watched.calls <= budget


@may_not_converge
@pytest.mark.parametrize("d", [10, 16, 32])
def test_a_budget_far_too_small_for_the_lattice_gets_an_honest_error(d):
    assert covered(integrate(squares, *cube(d), method="frolov", max_evals=200), d / 3)


def test_a_miss_warns_and_says_what_to_try():
    with pytest.warns(IntegrationWarning, match="max_evals") as caught:
        result = integrate(lambda x: squares(x) < 1, *cube(3), max_evals=10_000)
    assert result.status == "not_converged"
    assert result.message == str(caught[0].message)
    assert caught[0].filename == __file__


def test_an_integrand_that_is_zero_everywhere_is_reported():
    with pytest.warns(IntegrationWarning, match="zero at every point"):
        assert integrate(lambda x: 0 * x[:, 0], *cube(2), max_evals=10_000).estimate == 0


def test_atol_alone():
    result = integrate(lambda x: x[:, 0] - 0.5 + 0 * x[:, 1], *cube(5), rtol=0, atol=1e-4)
    assert result.status == "converged"
    assert abs(result.estimate) <= result.error <= 1e-4


def test_the_history_ends_with_the_result():
    result = draw("kinked", 2, 0).solve(rtol=1e-5)
    counts = [step.n_evals for step in result.history]
    assert len(counts) > 1
    assert counts == sorted(counts)
    assert result.history[-1] == (result.n_evals, result.estimate, result.error, result.method)


@pytest.mark.parametrize("limits", [space(3), cube(3, -500, 900)])
@pytest.mark.parametrize("level", [-5000, 5000])
def test_logarithms(limits, level):
    result = integrate(lambda x: level - squares((x - 40) / 0.01) / 2, *limits, log=True)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(level + 1.5 * math.log(2e-4 * math.pi), abs=1e-6)
    assert result.error <= 1.01e-6


def test_logarithms_of_zero_and_of_a_negative_integral():
    def half(x):
        return np.where(x[:, 0] > 0.5, -800 + 3 * np.log(np.abs(x[:, 0] - 0.5)), -np.inf)

    assert integrate(half, 0, 1, log=True).estimate == pytest.approx(-800 - math.log(64), abs=1e-6)
    reversed_ = integrate(lambda x: x[:, 0], 1, 0, log=True)
    assert np.exp(reversed_.estimate) == pytest.approx(1 - math.e)


def test_args_and_one_point_at_a_time():
    def f(point, scale):
        return math.exp(scale * point[0]) * math.exp(-(point[0] ** 2)) * point[1]

    result = integrate(f, [-np.inf, 0], [np.inf, lambda _: 2], args=(2,), vectorized=False)
    assert result.estimate == pytest.approx(2 * math.e * math.sqrt(math.pi), rel=1e-6)


def test_an_integrand_may_overwrite_its_points():
    def f(x):
        x += 1
        return x.prod(axis=1)

    assert integrate(f, *cube(2)).estimate == pytest.approx(2.25, rel=1e-6)


def test_progress_goes_to_stderr_only_when_asked(capsys):
    integrate(squares, *cube(2))
    assert capsys.readouterr() == ("", "")
    integrate(squares, *cube(2), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "evaluations" in err


@pytest.mark.parametrize(
    "cov",
    [
        [[2, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 0.5]],
        [[1, 1, 0], [1, 1, 0], [0, 0, 0]],
        np.diag([1e-30, 1, 16]),
        np.zeros((3, 3)),
    ],
)
def test_the_moment_generating_function_of_a_normal(cov):
    mean, t = np.array([1, -2, 0.5]), np.array([0.7, -0.2, 1.5])
    result = expectation(lambda x: np.exp(x @ t), mean, cov, rtol=1e-8)
    assert result.estimate == pytest.approx(np.exp(mean @ t + t @ cov @ t / 2), rel=1e-8)


def test_expectations_whose_mass_is_not_the_normals():
    rare = expectation(lambda x: x[:, 0] > 6, [0, 0], np.eye(2), rtol=1e-3)
    assert rare.estimate == pytest.approx(special.ndtr(-6), rel=1e-3)
    evidence = expectation(bell([2, -1, 3], 0.01), [0, 0, 0], 4 * np.eye(3))
    exact = stats.multivariate_normal(cov=4.0001 * np.eye(3)).pdf([2, -1, 3])
    assert evidence.estimate == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("p", range(MOST_POWER + 1))
def test_the_periodization_is_the_incomplete_beta_function(p):
    t = np.random.default_rng(p).uniform(0.001, 0.999, (300, 1))
    edges, weights = periodize(t, p)
    near = special.betainc(p + 1, p + 1, np.minimum(t, 1 - t))
    np.testing.assert_allclose(edges, np.where(t < 0.5, near, -near), rtol=1e-12)
    np.testing.assert_allclose(weights, stats.beta.pdf(t[:, 0], p + 1, p + 1), rtol=1e-12)


def test_scrambled_points_are_a_net():
    scrambling = Scrambling(3, np.random.default_rng(0))
    t = np.vstack([scrambling.points(*part) for part in [(0, 256), (256, 256), (512, 512)]])
    for rows in (1, 8, 32, 1024):
        cells = (t[:, :2] * [rows, 1024 // rows]).astype(int)
        assert len(np.unique(cells, axis=0)) == 1024
    assert len(np.unique((t[:, 2] * 1024).astype(int))) == 1024


@pytest.mark.parametrize("place", [5, 9])
def test_a_peak_that_only_a_grid_comes_near_is_searched_for(place):
    result = expectation(lambda x: -5e4 * (x[:, 0] - place) ** 2, 0, 1, log=True)
    exact = -(place**2) / 2 / (1 + 1e-5) - np.log(1 + 1e5) / 2
    assert result.estimate == pytest.approx(exact, abs=1e-6)
    assert result.n_evals < 10**5


def test_the_progress_of_a_race_shows_its_estimate(capsys, monkeypatch):
    monkeypatch.setattr("tqdm.std.time", itertools.count().__next__)  # so that every step is drawn
    integrate(squares, *cube(6), method="sobol", rtol=1e-4, progress=True)
    assert re.search(r"2\.0\d* ± \S+ after \d+ evaluations", capsys.readouterr().err)


def test_a_point_is_placed_within_variable_limits():
    """The pole lies at (1/2, 1/4), inside the triangle under the diagonal."""

    def f(x):
        return 1 / np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.25)

    def to_a_side(height, *ends):
        return height * sum(np.arcsinh(np.array(ends) / height))

    root = 0.5**0.5
    exact = to_a_side(0.25, 0.5, 0.5) + to_a_side(0.5, 0.25, 0.75)
    exact += to_a_side(0.25 * root, 0.75 * root, 1.25 * root)
    result = integrate(f, 0, [1, lambda x: x[:, 0]], points=[[0.5, 0.25]], rtol=1e-9)
    assert result.converged and covered(result, exact) and "not used" not in result.message
