import pickle
import re

import numpy as np
import pytest
from hard_kinds import POSTERIORS, three_modes, two_modes
from kinds import Watched, bell, cube, space, squares
from problems import field
from scipy import special, stats

from frolov import IntegrationWarning, integrate, posterior
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.modes import first_mode, with_top
from frolov.integration.judge.landscape import Landscape, Mode
from frolov.integration.maps.proposal import Proposal


@pytest.mark.parametrize("name", POSTERIORS)
def test_hard_kinds_converge_to_the_answer(name):
    f, (a, b), exact, options = POSTERIORS[name]
    options = {"rtol": 1e-3, "max_evals": 2**20} | options
    for seed in range(3):
        result = integrate(f, a, b, rng=seed, **options)
        assert result.status == "converged"
        assert abs(result.estimate - exact) <= options["rtol"] * (1 if "log" in options else exact)


def test_the_message_counts_the_modes():
    assert "2 modes were found" in integrate(two_modes, *cube(2, -12, 12), method="gauss").message
    assert "2 modes were found" in integrate(two_modes, *space(2)).message
    assert "1 mode was found" in integrate(lambda x: -squares(x), *space(3), log=True).message


def test_a_point_leads_to_a_mode_that_no_search_would_find():
    def f(x):
        return bell([0, 0, 0], 1)(x) + bell([40, -70, 55], 0.01)(x)

    result = integrate(f, *space(3), points=[[40.005, -70, 55]])
    assert result.estimate == pytest.approx(2, rel=1e-6)


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("name", ["banana-6", "funnel-5", "student-4"])
def test_bends_give_many_digits(name):
    case = field.case(name, 5)
    assert case.miss(case.solve(rtol=1e-7, max_evals=2**20).estimate) < 1e-7


@pytest.mark.parametrize("method", ["frolov", "sobol"])
def test_a_sample_with_a_heavy_tail_does_not_converge(method):
    def pole(x):
        return np.abs(x.sum(axis=1) - 2.1) ** -0.9

    with pytest.warns(IntegrationWarning):  # too few evaluations to find the singular plane
        result = integrate(pole, *cube(4), rtol=0.1, max_evals=2**15, method=method)
    assert result.status != "converged"


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("method", ["frolov", "sobol"])
def test_a_singular_plane_lies_within_the_error_once_it_can_be_found(method):
    def pole(x):
        return np.abs(x.sum(axis=1) - 2.1) ** -0.9

    result = integrate(pole, *cube(4), rtol=0.1, max_evals=2**16, method=method)
    assert abs(result.estimate - 12.61313447) <= result.error  # by QUADPACK on the sum's density


def test_the_summary_of_a_normal_times_a_gamma():
    normal = stats.multivariate_normal([300, -2], [[4, 0.9], [0.9, 0.25]])
    watched = Watched(lambda x: 700 + normal.logpdf(x[:, :2]) + 3 * np.log(x[:, 2]) - 2 * x[:, 2])
    result = posterior(watched, [-np.inf, -np.inf, 0], [np.inf] * 3, f=lambda x: np.log(x[:, 2]))
    assert (result.status, result.n_evals) == ("converged", watched.calls)
    assert abs(result.log_evidence - 700 - np.log(6 / 16)) <= result.error <= 1.01e-4
    assert np.all(np.abs(result.mean - [300, -2, 2]) <= result.mean_error)
    assert np.all(result.mean_error <= 1.01e-4 * np.array([2, 0.5, 1]))
    np.testing.assert_allclose(result.cov, [[4, 0.9, 0], [0.9, 0.25, 0], [0, 0, 1]], atol=2e-3)
    np.testing.assert_allclose(result.modes, [[300, -2, 1.5]], atol=1e-3)
    assert (
        abs(result.expectation - special.digamma(4) + np.log(2)) <= result.expectation_error < 1e-4
    )
    assert re.search(
        r"x3 +2\.0+\d* ± \de-\d+ +1\.0+\d* ± \de-\d+ +1\.50",
        str(pickle.loads(pickle.dumps(result))),
    )


def test_the_modes_come_by_their_mass():
    result = posterior(three_modes, *space(5), rtol=1e-3)
    np.testing.assert_allclose(result.modes[:, :2], [[3, 0], [-4, 2], [0, -5]], atol=1e-3)


def test_minus_infinity_is_allowed_and_f_is_spared_it():
    def log_density(x, rate):
        return np.where(x[:, 0] > 1, -rate * x[:, 0], -np.inf)

    def f(x):
        assert np.all(x > 1)
        return np.stack([np.ones(len(x)), np.exp(1j * x[:, 0])], axis=1)

    result = posterior(log_density, [-np.inf], [np.inf], f=f, args=(2,))
    assert result.log_evidence == pytest.approx(-2 - np.log(2), abs=1e-4)
    np.testing.assert_allclose(result.expectation, [1, np.exp(1j) * 2 / (2 - 1j)], rtol=1e-4)
    assert result.expectation_error[0] < 1e-13  # a constant's errors cancel in the ratio


def test_a_mean_that_does_not_exist_does_not_converge():
    with pytest.warns(IntegrationWarning):
        result = posterior(lambda x: -np.log1p(squares(x)), *space(1), max_evals=2**16)
    assert result.log_evidence == pytest.approx(np.log(np.pi), abs=1e-3)


@pytest.mark.parametrize("budget", [100, 1000])
def test_a_density_that_is_zero_everywhere(budget):
    watched = Watched(lambda x: np.full(len(x), -np.inf))
    with pytest.warns(IntegrationWarning, match="zero at every point"):
        result = posterior(watched, *space(2), f=squares, max_evals=budget)
    assert result.n_evals == watched.calls <= budget
    assert (result.log_evidence, result.modes.shape) == (-np.inf, (0, 2))
    assert "not converged" in str(result)


@pytest.mark.parametrize(
    ("log_density", "limits", "cause"),
    [
        (lambda x: -x, cube(2), "axis=1"),
        (squares, cube(2, 1, 0), "lower limit"),
        (squares, cube(101), "1 to 100"),
        (lambda x: 1j * squares(x), cube(2), "must be real"),
    ],
)
def test_bad_input_names_its_cause(log_density, limits, cause):
    with pytest.raises(ValueError, match=cause):
        posterior(log_density, *limits)


def test_the_command(frolov, tmp_path):
    line = "posterior '8*log(x) - 3*x' --limits 0:inf --f 1/x"
    result = frolov(f"{line} --json --plot p.svg").json
    assert [*result["mean"], result["expectation"]] == pytest.approx([3, 3 / 8], rel=1e-4)
    assert result["log_evidence"] == pytest.approx(np.log(40320 / 3**9), abs=1e-4)
    assert "<svg" in (tmp_path / "p.svg").read_text()
    (tmp_path / "model.py").write_text(
        "def log_p(x, mean):\n    return -((x - mean) ** 2).sum(axis=1)\n"
    )
    assert (
        "x2  7.0000" in frolov("posterior model.py:log_p --limits -inf:inf,-inf:inf --args 7").out
    )
    refused = frolov(f"{line} --plot p.bmp")
    assert (refused.status, ".png" in refused.err) == (2, True)


def test_an_ascent_goes_on_where_a_peak_stands_upon_a_known_mode():
    def logs(y):
        return np.logaddexp(-squares(y) / 2, 6 - squares(y - 0.1) / 2e-4)

    broad = Landscape((Mode(np.zeros(2), 0, np.ones(2), 2),), (Proposal.normal([0, 0], np.eye(2)),))
    y, found = np.array([[0.12, 0.11], [1, 1], [-1, 0.5], [0, -2]]), broad
    with np.errstate(all="ignore"):
        for top in ascend(logs, y, logs(y), np.full(y.shape, 0.1)):
            found = with_top(found, logs, top, -10, np.random.default_rng(0))
    assert len(found.modes) == 2 and found.modes[1].y == pytest.approx(0.1, abs=1e-3)

    fit = posterior(logs, *space(2), points=[[0.12, 0.11]], rtol=1e-2)
    assert np.abs(fit.modes - 0.1).max(axis=1).min() < 1e-3
    assert abs(fit.log_evidence - np.log(2 * np.pi * (1 + np.exp(6) / 1e4))) <= fit.error


def test_a_first_mode_that_the_budget_lets_nobody_sample_has_the_mass_of_its_top():
    def target(y):
        return -np.sum(y**2, axis=1) / 2 if len(y) < 16 else None

    guess = Mode(np.array([0.3, -0.2]), -0.065, np.ones(2), log_mass=20)
    (proposal,) = first_mode(target, guess, np.random.default_rng(0)).proposals
    assert proposal.log_mass == pytest.approx(np.log(2 * np.pi), abs=0.01)
