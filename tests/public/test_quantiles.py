"""`quantile`, and the thresholds of `probability`."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from kinds import Watched, covered
from problems import quantiles
from scipy import stats

from frolov import IntegrationWarning, expectation, probability, quantile, sensitivity

Z = stats.norm()


def first(x):
    return x[:, 0]


def assert_right(result, exact, shortfall):
    assert result.converged
    assert np.all(abs(result.estimate - exact) <= result.error + 1e-9 * np.abs(exact))
    assert np.all(
        abs(result.shortfall - shortfall) <= result.shortfall_error + 1e-9 * np.abs(shortfall)
    )


def test_generated_models():
    """The errors are statistical, so one in so many may be exceeded."""
    outside = 0
    for seed in range(27):
        _, _, case, q = quantiles.draw(seed)
        result, (exact, shortfall) = quantile(case.f, case.inputs, q, rtol=0.03), case.exact(q)
        assert result.converged and result.estimate == pytest.approx(exact, rel=0.03, abs=0)
        outside += abs(result.estimate - exact) > result.error
        outside += abs(result.shortfall - shortfall) > result.shortfall_error + 1e-9 * abs(
            shortfall
        )
    assert outside <= 1


def test_levels_of_any_shape_share_their_runs():
    q, f = np.array([[1e-6, 0.3], [0.5, 1 - 1e-6]]), Watched(lambda x: 20 + x @ [0.6, 0.8, 0])
    result, tails = quantile(f, (np.zeros(3), 4), q), np.where(q < 0.5, -q, 1 - q)
    assert_right(result, 20 + 2 * Z.ppf(q), 20 + 2 * Z.pdf(Z.ppf(q)) / tails)
    assert result.shortfall_error.shape == q.shape and result.n_evals == f.calls < 6000
    assert str(pickle.loads(pickle.dumps(result))).splitlines()[1].startswith("1e-06")


def test_the_tail_of_a_smaller_region_takes_over_far_out():
    def sf(t):
        return 1 - Z.cdf(t - 10) * Z.cdf((t - 1) / 3)

    case = quantiles.Case(lambda x: np.maximum(10 + x[:, 0], 1 + 3 * x[:, 1]), [Z] * 12, None, sf)
    q = [1 - 1e-4, 1 - 1e-6, 1 - 1e-9]
    assert_right(
        quantile(case.f, case.inputs, q, rtol=3e-3), *np.transpose([case.exact(p) for p in q])
    )


def test_discrete_inputs_alone_are_summed():
    result = quantile(first, stats.randint(1, 7), [1 / 6, 0.25, 0.5, 0.5 + 1e-6, 0.99])
    assert (result.method, result.n_evals, result.converged) == ("exact", 6, True)
    assert result.estimate.tolist() == [1, 2, 3, 4, 6]
    assert result.shortfall == pytest.approx([1, 4 / 3, 5, 5, 6], abs=1e-5)


def test_a_level_within_a_large_atom():
    result = quantile(lambda x: np.maximum(x[:, 0] - 5, 0), [Z] * 3, 1 - 1e-5)
    assert result.estimate == result.error == 0
    assert_right(result, 0, (Z.pdf(5) - 5 * Z.sf(5)) / 1e-5)


def test_a_tail_without_a_mean_has_no_bound_on_its_shortfall():
    result = quantile(first, stats.pareto(0.8), 0.9, rtol=0.05)
    assert covered(result, 10**1.25) and result.shortfall_error == np.inf


@pytest.mark.parametrize("budget", [100, 700])
def test_a_tail_that_nobody_has_looked_for_has_no_bound(budget):
    with pytest.warns(IntegrationWarning, match="raise max_evals"):
        result = quantile(lambda x: x.sum(axis=1), [Z] * 20, 1 - 1e-6, max_evals=budget)
    assert result.error == result.shortfall_error == np.inf and result.n_evals <= budget


def test_a_quantile_of_zero_asks_for_atol_and_can_be_resumed():
    with pytest.warns(IntegrationWarning, match="only atol"):
        result = quantile(first, Z, 0.5, max_evals=5000, keep_state=True)
    assert_right(result.resume(atol=1e-4, max_evals=10**6), 0, 2 * Z.pdf(0))


def test_failed_runs():
    def scattered(x):
        return np.where(x[:, 1] * 1e6 % 1 < 0.02, np.nan, 10 + x[:, 0])

    def in_a_region(x):
        return np.where(x[:, 1] > 3.5, np.nan, 10 + x[:, 0])

    result = quantile(scattered, [Z] * 2, 0.999, on_failure="skip")
    assert result.converged and covered(result, 10 + Z.ppf(0.999)) and "skipped" in result.message
    with pytest.raises(ValueError, match="non-finite"):
        quantile(in_a_region, [Z] * 12, 1 - 1e-5)
    with pytest.warns(IntegrationWarning, match="fill a region"):
        assert quantile(in_a_region, [Z] * 12, 1 - 1e-5, on_failure="skip").n_evals < 2**17


@pytest.mark.parametrize("q", [0, 1, 99, -0.1, np.nan, [], [0.5, 1], "a"])
def test_a_bad_level_is_refused(q):
    with pytest.raises(ValueError, match="level"):
        quantile(first, Z, q)


@pytest.mark.parametrize("law", [Z, stats.bernoulli(0.3)])
@pytest.mark.parametrize("f", [lambda x: x, lambda x: 1j * x[:, 0]])
def test_the_output_must_be_one_real_number(f, law):
    with pytest.raises(ValueError, match="one real number"):
        quantile(f, [law] * 2, 0.5)


@pytest.mark.parametrize("inputs", [[Z, stats.uniform()], [Z, stats.bernoulli(0.5)]])
def test_one_file_of_runs_serves_every_question(tmp_path, inputs):
    f, study = Watched(lambda x: 10 + x[:, 0] + 0 * x[:, 1]), {"checkpoint": tmp_path / "runs"}
    assert covered(expectation(f, inputs, rtol=1e-3, **study), 10)
    assert sensitivity(f, inputs, **study).total_order == pytest.approx([1, 0], abs=0.01)
    assert covered(probability(f, inputs, above=13, rtol=0.1, **study), Z.sf(3))
    assert covered(probability(f, inputs, below=8, rtol=0.1, **study), Z.sf(2))
    result, before = quantile(f, inputs, 0.999, **study), f.calls
    with ThreadPoolExecutor(2) as pool:
        again = quantile(f, inputs, 0.999, workers=pool, **study)
    assert again.estimate == result.estimate and f.calls - before < 30


def test_thresholds_under_a_mean_and_a_covariance():
    result = probability(lambda x: x.sum(axis=1), [1, 2], [[1, 0.5], [0.5, 2]], above=11)
    assert result.converged and covered(result, Z.sf(4))
    assert result.design_points == pytest.approx(np.array([[4, 7]]), abs=0.01)
    for bad in {"above": 1, "below": 2}, {"above": np.nan}, {"below": [1, 2]}:
        with pytest.raises(ValueError, match="above or below"):
            probability(first, Z, **bad)


@pytest.mark.parametrize("how", ["nan", "raises", "raises for one point"])
def test_a_crash_counts_as_the_event(how):
    def g(x):
        has_crashed = x[..., 1] > 3
        if how != "nan" and has_crashed.any():
            raise RuntimeError("the solver has diverged")
        return np.where(has_crashed, np.nan, 3 - x[..., 0])

    options = {"on_failure": "count", "rtol": 0.1, "vectorized": "one point" not in how}
    result = probability(g, [Z] * 3, **options)
    assert result.converged and covered(result, 1 - Z.cdf(3) ** 2)
    assert "count as the event" in result.message


def test_a_model_that_always_raises_is_not_counted():
    with pytest.raises(ZeroDivisionError):
        probability(lambda x: 1 / 0, Z, on_failure="count")


def test_the_commands(frolov):
    line = "quantile '2 * a' --distribution a=expon -q 0.5,1-1e-4"
    assert frolov(f"{line} --json").json["estimate"] == pytest.approx(
        2 * np.log([2, 1e4]), rel=0.01
    )
    assert frolov(f"{line} --plot f.png").out.split()[:4] == [
        "level",
        "quantile",
        "shortfall",
        "0.5",
    ]
    assert Path("f.png").exists()
    found = frolov("probability x --mean 1 --above 3 --json").json
    assert found["estimate"] == pytest.approx(Z.sf(2), rel=0.01)


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("seed", range(5, 9))
def test_a_thin_separate_region_in_a_tail_is_met(seed):
    def f(x):
        return x[:, 0] + 10 * (np.abs(x[:, 1] - 3) < 0.05)

    result = quantile(f, [stats.norm()] * 2, 0.9999, rng=seed, max_evals=2**14)
    inside = stats.norm.sf(2.95) - stats.norm.sf(3.05)
    assert abs(result.estimate - 10 - stats.norm.isf(1e-4 / inside)) <= result.error


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_crash_of_any_class_counts_on_a_small_budget():
    def g(x):
        if np.any(x[:, 0] > 3):
            raise RuntimeError("the solver has diverged")
        return x[:, 0]

    result = probability(g, [stats.norm()] * 2, above=3.5, on_failure="count", max_evals=20_000)
    assert abs(result.estimate - stats.norm.sf(3)) <= result.error < 1e-3


def test_an_event_behind_a_region_without_values_names_the_remedy():
    def g(x):
        return np.where(x[:, 0] > 3, np.nan, x[:, 0])

    with pytest.raises(ValueError, match="on_failure='count'"):
        probability(g, [stats.norm()] * 2, above=3.5, max_evals=2**17)
