"""Box probabilities against closed forms, factor models and a slow version."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from problems import batteries, factor_boxes
from scipy import special, stats

from frolov import IntegrationWarning, Result, Results, box_probability, expectation

inf = np.inf


def equal(d, rho):
    return rho + (1 - rho) * np.eye(d)


def assert_right(result, exact, rtol, log=False):
    miss, size = abs(result.estimate - exact), 1 if log else exact
    assert result.status == "converged"
    assert np.all(miss <= result.error + 2e-14 * np.abs(exact)) and np.all(miss <= rtol * size)


@pytest.mark.parametrize("df", [inf, 1, 4.5, 1e9])
@pytest.mark.parametrize("rho", [-1 + 1e-8, -0.999, -0.4, 0, 0.7, 0.999, 1 - 1e-9])
def test_orthants_in_two_and_three_dimensions(rho, df):
    pair = box_probability(0, inf, cov=equal(2, rho), df=df, rtol=1e-7)
    assert_right(pair, math.acos(-rho) / 2 / math.pi, 1e-7)
    cov = np.array([[1, rho, 0.3 * rho], [rho, 1, 0.3], [0.3 * rho, 0.3, 1]])
    exact = 1 / 8 + np.arcsin([rho, 0.3 * rho, 0.3]).sum() / 4 / math.pi
    assert_right(box_probability(-inf, 0, cov=cov, df=df, rtol=1e-6), exact, 1e-6)


@pytest.mark.parametrize(
    ("d", "rtol"), [(4, 1e-11), (6, 1e-7), (12, 1e-4), (100, 3e-3), (400, 3e-2)]
)
def test_equal_correlations_and_a_walk_that_stays_positive(d, rtol):
    result, steps = box_probability(0, inf, cov=equal(d, 0.5), rtol=rtol), np.arange(1, d + 1)
    assert_right(result, 1 / (d + 1), rtol)
    assert result.method == ("frolov" if d < 12 else "sobol")
    assert sum(result.error_terms.values()) == pytest.approx(result.error)
    walk = box_probability(0, inf, cov=np.minimum.outer(steps, steps), rtol=10 * rtol)
    assert_right(walk, math.comb(2 * d, d) / 4**d, 10 * rtol)


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_factor_models():
    rng, outside = np.random.default_rng(0), 0
    for _ in range(60):
        box = factor_boxes.random_box(rng, df=inf)
        result = box.solve(rtol=1e-4, max_evals=2**16, rng=rng)
        miss = abs(result.estimate - box.log_exact) - 1e-11 * abs(box.log_exact)
        outside += miss > result.error
        assert miss <= 2 * result.error
    assert outside <= 1


@pytest.mark.parametrize("df", [1.5, 30])
@pytest.mark.parametrize("place", ["central", "wide", "tail", "narrow"])
def test_factor_models_under_students_law(place, df):
    box = factor_boxes.random_box(np.random.default_rng(1), 3, place, 0.9, df)
    assert_right(box.solve(rtol=1e-6), box.log_exact, 1e-6, log=True)


def test_the_cases_of_the_batteries():
    genz = np.array([[1, 3 / 5, 1 / 3], [3 / 5, 1, 11 / 15], [1 / 3, 11 / 15, 1]])
    for name, given, rtol in [
        ("mvn-genz-3", (-inf, [1, 4, 2], 0, genz), 1e-11),
        ("mvn-orthant-10", (-inf, 0, 0, equal(10, 0.5)), 1e-4),
        ("botev-tail-25", (5, inf, 0, equal(25, 0.5)), 1e-3),
    ]:
        assert_right(box_probability(*given, rtol=rtol), batteries.case(name).exact, rtol)


@pytest.mark.parametrize("seed", range(5))
def test_a_limit_that_hardly_any_node_feels_is_not_taken_for_idle(seed):
    box = factor_boxes.with_factors(np.full(20, -inf), np.full(20, 3.3), np.full(20, 0.9999))
    result = box.solve(rng=seed)
    assert_right(result, box.log_exact, 1e-4, log=True)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (-1, 2),
        (0.3, 0.3 + 1e-13),
        (7, 7.001),
        (9, inf),
        (11.9, 12.3),
        (-inf, -50),
        (1e4, 1e4 + 1e-5),
        (-3e5, -2e5),
    ],
)
def test_one_coordinate_is_exact(a, b):
    with mpmath.workdps(60):
        low, high = (mpmath.mpf(x) for x in ((-b, -a) if a > 0 else (a, b)))
        exact = float(mpmath.log(mpmath.ncdf(high) - mpmath.ncdf(low)))
    result = box_probability([a, -inf], [b, inf], cov=equal(2, 0.9), log=True, rtol=1e-3)
    assert result.estimate == pytest.approx(exact, rel=1e-14) and result.n_evals == 0


def test_one_coordinate_under_students_law():
    law = stats.t(3, 1, 2)
    assert box_probability(40, inf, 1, 4, df=3).estimate == pytest.approx(law.sf(40), rel=1e-14)
    assert_right(box_probability(40, inf, 1, 4, df=3, rtol=1e-13), law.sf(40), 1e-13)
    narrow = box_probability(2, 2 + 2**-40, 1, 4, df=3, rtol=1e-10)
    assert_right(narrow, law.pdf(2 + 2**-41) * 2**-40, 1e-10)
    far = box_probability(1e120, inf, df=3, log=True, rtol=1e-9)
    assert_right(far, math.log(2 * 3**0.5 / math.pi) - 360 * math.log(10), 1e-9, log=True)


@pytest.mark.parametrize("limit", [8, 60, 2000])
def test_tails_far_below_float64(limit):
    box = factor_boxes.with_factors(
        np.full(4, limit), np.full(4, inf), np.array([0.9, 0.5, 0.7, -0.3])
    )
    assert_right(box.solve(rtol=1e-6), box.log_exact, 1e-6, log=True)


def test_the_narrowest_boxes():
    assert box_probability(0, [5e-324], log=True).estimate == pytest.approx(-745.359010, abs=1e-6)
    widths = np.array([5e-324, 1e-140, 1e-200])
    exact = np.sum(np.log(widths) + stats.norm.logpdf(0, scale=2))
    assert box_probability(0, widths, cov=4, log=True).estimate == pytest.approx(exact, rel=1e-14)


def test_arguments_as_other_libraries_make_them():
    single = np.float32(equal(3, 0.5))
    single[0, 1] = np.nextafter(single[0, 1], np.float32(1))
    for cov in single, stats.Covariance.from_cholesky(np.linalg.cholesky(equal(3, 0.5))):
        assert_right(box_probability(0, inf, cov=cov, df=np.array(4.0)), 1 / 4, 1e-4)
        assert expectation(lambda x: x[:, 0] * x[:, 1], [0] * 3, cov).estimate == pytest.approx(0.5)
    factor = np.float32([[1, 0], [0.3, 0.7], [0.7, -0.7], [1.3, 0.7]])
    assert box_probability(-inf, [0, inf, inf, inf], cov=factor @ factor.T).estimate == 0.5


def test_an_underflow_names_its_remedy():
    with pytest.warns(IntegrationWarning, match="log=True"):
        assert box_probability(60, inf, cov=equal(3, 0.5)).estimate == 0


def test_singular_covariances():
    line = box_probability([-1, -inf], [2, 0.5], cov=[[1, -2], [-2, 4]])
    assert line.estimate == pytest.approx(special.ndtr(2) - special.ndtr(-0.25), rel=1e-14)
    rows = np.array([[1, 0], [0, 1], [1, -1.0]])
    assert_right(box_probability(0, inf, cov=rows @ rows.T, rtol=1e-8), 1 / 8, 1e-8)
    pairs = np.array([np.eye(4)[i] - np.eye(4)[j] for i in range(4) for j in range(i)])
    ranges = box_probability(-3, 3, cov=pairs @ pairs.T, rtol=1e-5)
    assert_right(ranges, stats.studentized_range.cdf(3, 4, inf), 1e-5)
    assert box_probability([1, 1, 2], [2, 2, inf], cov=rows @ rows.T + 0, atol=1e-9).estimate < 1e-9
    assert tuple(box_probability([1, 2, 1], [2, 3, inf], cov=rows @ rows.T)) == (0, 0)
    assert box_probability([0, 1], [inf, 1], [0, 1], [1, 0]).estimate == 0.5


def test_empty_and_whole_boxes():
    assert tuple(box_probability([0, 1], [1, 0])) == tuple(box_probability(1, 1)) == (0, 0)
    assert tuple(box_probability(inf, inf, log=True)) == (-inf, 0)
    assert tuple(box_probability(-inf, [inf] * 3, df=2)) == (1, 0)


def test_a_batch_agrees_with_its_boxes_and_ignores_the_workers():
    rng = np.random.default_rng(0)
    factors, mean = rng.standard_normal((600, 3, 5)), rng.standard_normal((600, 3))
    lower, cov = np.where(rng.random((600, 3)) < 0.3, -inf, 0), factors @ factors.mT
    batch = box_probability(lower, inf, mean, cov, rtol=1e-7)
    assert isinstance(batch, Results) and batch.status == "converged"
    for i in range(0, 600, 60):
        single = pickle.loads(
            pickle.dumps(box_probability(lower[i], inf, mean[i], cov[i], rtol=1e-7))
        )
        assert isinstance(single, Result) and single.estimate == pytest.approx(
            batch.estimate[i], rel=1e-13
        )
    large = {"cov": equal(30, 0.5), "rtol": 3e-4}
    with ThreadPoolExecutor(2) as pool:
        for workers in 2, pool:
            again = box_probability(lower, inf, mean, cov, rtol=1e-7, workers=workers)
            assert np.array_equal(again.estimate, batch.estimate)
            assert tuple(box_probability(0, inf, **large, workers=workers)) == tuple(
                box_probability(0, inf, **large)
            )
    assert box_probability(np.empty((0, 3)), inf).estimate.shape == (0,)


@pytest.mark.parametrize("budget", [100, 1000, 30_000])
@pytest.mark.parametrize("d", [2, 5, 9, 20])
def test_the_budget_holds(d, budget):
    with pytest.warns(IntegrationWarning):
        result = box_probability(0, inf, cov=equal(d, 0.5), rtol=0, max_evals=budget)
    assert result.n_evals <= budget and abs(result.estimate - 1 / (d + 1)) <= result.error


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lower": [0, np.nan]}, "NaN"),
        ({"lower": [0, 0, 0]}, "coordinates differ"),
        ({"lower": np.zeros((3, 2)), "mean": np.zeros((4, 2))}, "first axes differ"),
        ({"cov": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"cov": [np.eye(2), equal(2, 1.5)]}, "member 1 is not positive"),
        ({"cov": [[1, 0], [0, np.nan]]}, "finite"),
        ({"df": 0}, "df must be a positive"),
        ({"lower": np.zeros(1001)}, "1 to 1000"),
    ],
)
def test_mistakes(given, message):
    with pytest.raises(ValueError, match=message):
        box_probability(**{"lower": 0, "upper": [1, 1]} | given)


@pytest.mark.parametrize("power", [1, 3])
@pytest.mark.parametrize("limit", [0, 5])
def test_a_box_as_an_expectation_lies_within_its_error(limit, power):
    cov = equal(12, 0.5)
    with pytest.warns(IntegrationWarning):
        found = expectation(lambda x: (x**power > limit).all(1), [0] * 12, cov, max_evals=2**16)
    exact = box_probability(limit ** (1 / power), inf, cov=cov).estimate
    assert abs(found.estimate - exact) <= found.error


def test_the_command(frolov):
    found = frolov("box --limits 1:inf,-inf:2 --mean 1,2 --cov 1,-1;-1,4 --df 3 --log --json").json
    assert found["estimate"] == pytest.approx(math.log(1 / 3), abs=1e-4)
    assert "numbers" in frolov("box --limits 0:1,0:x").err
