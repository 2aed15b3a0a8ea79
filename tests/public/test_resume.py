"""Going on from a result, and what an interruption leaves."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinds import Watched, covered, cube, space, squares
from problems.families import draw

from frolov import IntegrationWarning, Posterior, expectation, integrate, posterior

quietly = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


class Stopping(Watched):
    """It raises once, when it has seen so many points."""

    def __init__(self, f, after, error=KeyboardInterrupt):
        super().__init__(f)
        self.after, self.error = after, error

    def __call__(self, x):
        if self.calls + len(x) > self.after:
            self.after = np.inf
            raise self.error
        return super().__call__(x)


def ball(x):
    return np.asarray(squares(x)) ** 0.25


def density(x):
    return -np.sum((x - 2) ** 4, axis=1)


@pytest.mark.parametrize(
    ("family", "d", "method"),
    [("gaussian", 3, "auto"), ("corner peak", 8, "auto"), ("kinked", 3, "frolov")]
    + [("oscillatory", 6, name) for name in ("sobol", "rank1")],
)
def test_a_tighter_tolerance_builds_on_the_first_call(family, d, method):
    case, tight = draw(family, d, 3), 1e-7 if method == "auto" else 1e-4
    case.f = watched = Watched(case.f)
    first = case.solve(rtol=100 * tight, keep_state=True, method=method)
    second = first.resume(rtol=tight)
    assert second.status == "converged" and case.miss(second.estimate) < tight
    assert second.n_evals == watched.calls >= first.n_evals
    assert second.history[: len(first.history) - 1] == first.history[:-1]
    assert first.resume(rtol=tight).estimate == second.estimate


def test_a_larger_budget_counts_from_the_first_call_and_keeps_the_tolerance():
    watched = Watched(ball)
    with pytest.warns(IntegrationWarning):
        first = integrate(watched, *cube(4), rtol=1e-7, max_evals=200, keep_state=True)
    with pytest.warns(IntegrationWarning) as caught:
        second = first.resume(max_evals=1000)
    assert caught[0].filename == __file__
    assert 900 < second.n_evals == watched.calls <= 1000
    third = second.resume(max_evals=2**22)
    assert third.status == "converged" and third.error < 1e-7 * third.estimate
    with pytest.raises(ValueError, match="counts from the first call"):
        third.resume(max_evals=500)


def test_the_other_calls_resume_too():
    mean = expectation(lambda x: np.exp(x[:, 0]), [0, 0], 1, rtol=0.1, keep_state=True)
    assert mean.resume(rtol=1e-11).estimate == pytest.approx(np.exp(0.5), rel=1e-11)
    summary = posterior(density, *space(2), rtol=1e-2, keep_state=True).resume(rtol=1e-7)
    assert isinstance(summary, Posterior) and summary.mean == pytest.approx([2, 2], abs=1e-7)
    assert integrate(ball, [0, 1], [1, 1], keep_state=True).resume(rtol=0).estimate == 0


def test_a_result_without_a_state_says_so():
    kept = integrate(lambda x: x[:, 0], *cube(2), keep_state=True)
    for result in integrate(ball, *cube(2)), pickle.loads(pickle.dumps(kept)), copy.copy(kept):
        with pytest.raises(ValueError, match=r"keep_state=True.*pickled"):
            result.resume(rtol=1e-9)


@quietly
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ConnectionError])
@pytest.mark.parametrize("method", ["auto", "frolov"])
def test_an_interruption_loses_no_finished_task(method, error, workers):
    options = {"rtol": 0, "max_evals": 2**18, "method": method, "workers": workers}
    whole, f = integrate(ball, *cube(3), **options), Stopping(ball, 200_000, error)
    with pytest.raises(error) as caught:
        integrate(f, *cube(3), **options)
    partial = caught.value.partial_result
    assert partial.status == "not_converged" and error.__name__ in partial.message
    assert abs(partial.estimate - whole.estimate) <= partial.error + whole.error < 1e-2
    resumed = partial.resume()
    assert (resumed.estimate, resumed.n_evals) == (whole.estimate, whole.n_evals)
    assert workers > 1 or f.calls < 1.15 * whole.n_evals


def test_an_integrand_that_was_mended_is_evaluated_again():
    broken, calls = [True], [0]

    def f(x):
        calls[0] += len(x)
        is_hole = broken[0] and calls[0] > 2000  # by then there is an estimate to go on from
        return np.where(is_hole & (squares(x - 0.6) < 1e-4), np.nan, ball(x))

    with pytest.raises(ValueError, match="non-finite") as caught:
        integrate(f, *cube(2), method="sobol", rtol=1e-5)
    broken[0] = False
    assert caught.value.partial_result.resume().status == "converged"


def test_there_is_no_partial_result_before_an_estimate():
    with pytest.raises(KeyboardInterrupt) as caught:
        integrate(Stopping(ball, 5), *cube(2))
    assert caught.value.partial_result is None


def test_a_grid_that_is_not_checked_yet_gives_a_partial_result():
    with pytest.raises(KeyboardInterrupt) as caught:
        integrate(Stopping(lambda x: np.exp(x.sum(axis=1) / 4), 600), *cube(8), rtol=1e-9)
    assert covered(caught.value.partial_result, (4 * np.expm1(0.25)) ** 8)


def test_a_partial_posterior_outlives_its_executor():
    whole = posterior(density, *space(2), rtol=1e-9)
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt) as caught:
        posterior(Stopping(density, 0.9 * whole.n_evals), *space(2), rtol=1e-9, workers=pool)
    assert caught.value.partial_result.mean == pytest.approx([2, 2], abs=0.01)
    assert caught.value.partial_result.resume().estimate == whole.estimate


MODEL = """
import numpy as np
calls = 0
def f(x):
    global calls
    calls += len(x)
    if calls > 30_000:
        raise {}
    return -np.sqrt(np.sum(np.asarray(x) ** 2, axis=1))
"""


@pytest.mark.parametrize(("error", "status"), [("KeyboardInterrupt", 130), ("KeyError(1)", 2)])
@pytest.mark.parametrize("command", ["integrate", "posterior --plot p.png"])
def test_the_command_shows_the_result_so_far(frolov, tmp_path, command, error, status):
    (model := tmp_path / f"m{status}{command[0]}.py").write_text(MODEL.format(error))
    outcome = frolov(f"{command} {model}:f --limits -1:1,-1:2,0:1,0:1 --rtol 1e-13 --json")
    assert outcome.status == status
    assert "ended the work" in json.loads(outcome.out)["message"]
    assert (tmp_path / "p.png").exists() == ("plot" in command)


def test_a_result_displays_as_it_prints():
    class Printer(list):
        text = list.append

    for result in integrate(ball, *cube(2)), posterior(density, *space(1)):
        vars(type(result))["_repr_pretty_"](result, printer := Printer(), False)
        assert printer == [str(result)]


@pytest.mark.parametrize(("most", "is_searching"), [(7_500, True), (12_000, False)])
def test_a_posterior_that_is_stopped_early_has_an_evidence_and_goes_on(most, is_searching):
    calls = []

    def stopped_once(x):
        if sum(calls) <= most < sum(calls) + len(x):
            calls.append(len(x))
            raise KeyboardInterrupt
        calls.append(len(x))
        return -np.linalg.norm(np.asarray(x), axis=1)

    with pytest.raises(KeyboardInterrupt) as stop:
        posterior(stopped_once, [-1, -1, 0, 0], [1, 2, 1, 1], rtol=1e-13)
    partial = stop.value.partial_result
    assert "log evidence" in str(partial)
    assert np.isnan(partial.mean).all() or not is_searching
    final = partial.resume(rtol=1e-2)
    assert abs(partial.log_evidence - final.log_evidence) <= partial.error + final.error
    assert abs(final.mean[0]) <= final.mean_error[0]
