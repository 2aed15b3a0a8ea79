import numpy as np
import pytest
from kinds import Watched, covered
from problems import published
from problems.published.failures import LIMIT_STATES
from scipy import special, stats

from frolov import IntegrationWarning, probability

Z = stats.norm()


@pytest.mark.parametrize("name", ["RP24", "RP31", "RP60", "RP55", "RP14", "RP111", "oscillator_27"])
def test_published_problems_take_few_calls(name):
    case, g = published.case(name), Watched(LIMIT_STATES[name])
    result = probability(g.without_a_look, case.distribution, rtol=0.05)
    assert result.status == "converged" and case.miss(result.estimate) < 0.05
    assert result.n_evals == g.calls < 2**18


@pytest.mark.parametrize(("d", "index"), [(1, 3), (5, 8), (100, 4)])
def test_a_plane_at_any_distance(d, index):
    result = probability(lambda x: index - np.asarray(x).sum(axis=1) / d**0.5, [Z] * d)
    assert result.status == "converged" and covered(result, special.ndtr(-index))
    assert result.design_points == pytest.approx(np.full((1, d), index / d**0.5), abs=1e-2)
    assert result.reliability_indices == pytest.approx([index], abs=1e-2)


@pytest.mark.parametrize("d", [3, 12])
def test_a_model_that_prints_two_decimals_has_one_design_point(d):
    def g(x):
        x = np.asarray(x)
        return np.round(4 - x[:, 0] + 0.1 * x[:, 1] ** 2, 2)

    result = probability(g, [Z] * d, rtol=0.1)
    assert result.reliability_indices == pytest.approx([4], abs=0.03)


def test_every_failure_region_is_found():
    result = probability(lambda x: 4 - np.abs(np.asarray(x)[:, :3]).max(axis=1), [Z] * 5)
    assert len(result.design_points) == 6 and "6 design points" in result.message
    assert covered(result, 1 - (1 - 2 * special.ndtr(-4)) ** 3)


def test_a_median_that_fails_has_no_design_point():
    result = probability(lambda x: np.sum(x**2, axis=1) - 3, [Z] * 16, rtol=0.05)
    assert result.design_points.shape == (0, 16) and covered(result, stats.chi2(16).cdf(3))


def test_failures_on_all_sides_get_one_wide_proposal():
    limit = stats.chi2(4).isf(1e-4)
    result = probability(
        lambda x: limit - np.sum(np.asarray(x) ** 2, axis=1), [Z] * 4, rtol=0.1, breaks=()
    )
    assert result.status == "converged" and covered(result, 1e-4) and result.n_evals < 2**16


@pytest.mark.parametrize("name", ["RP53", "RP33"])
def test_a_tight_tolerance_is_met_by_a_cut(name):
    case, g = published.case(name), Watched(LIMIT_STATES[name])
    result = probability(g.without_a_look, case.distribution, rtol=1e-7)
    assert result.status == "converged" and case.miss(result.estimate) < 1e-7
    assert result.n_evals == g.calls < 2**20


def test_one_point_at_a_time_with_args_and_resuming():
    def g(point, limit):
        return limit - float(point[0] * point[1])

    laws = [stats.lognorm(0.3), stats.lognorm(0.4)]
    rough = probability(g, laws, args=(5,), vectorized=False, rtol=0.1, keep_state=True)
    assert covered(rough.resume(rtol=5e-3), special.ndtr(-np.log(5) / 0.5))


@pytest.mark.parametrize("budget", [100, 1000])
def test_a_model_that_never_fails_keeps_its_budget(budget):
    g = Watched(lambda x: 1 + x[:, 0] ** 2)
    with pytest.warns(IntegrationWarning, match="zero at every point"):
        assert probability(g, [Z] * 3, max_evals=budget).n_evals == g.calls <= budget


@pytest.mark.parametrize("g", [lambda x: x[:, 0] < -3, lambda x: x + 3])
def test_a_limit_state_must_be_one_number(g):
    with pytest.raises(ValueError, match="one real number for each point"):
        probability(g, [Z] * 2)


def test_the_command(frolov):
    found = frolov(
        "probability 'r - s' --distribution 'r=norm(35,4), s=norm(10,scale=3)' --json"
    ).json
    assert found["estimate"] == pytest.approx(special.ndtr(-5), rel=1e-2)
    assert found["design_points"] == [pytest.approx([19, 19], abs=0.05)]
    assert "reliability index" in frolov("probability '3 - x - y' --mean 0,0").out


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("nrom(0,1)", "mean norm?"),
        ("gamma", "gamma(a, loc=0"),
        ("poisson(-3)", "valid parameters"),
        ("1+", "as in"),
    ],
)
def test_the_command_refuses_a_bad_law(frolov, law, cause):
    outcome = frolov(f"probability x --distribution '{law}'")
    assert outcome.status == 2 and cause in outcome.err
