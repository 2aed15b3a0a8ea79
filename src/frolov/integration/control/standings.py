"""Keeping the runners' verdicts up to date, and choosing the best of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frolov.integration.control.evidence import Evidence
from frolov.integration.control.judge import judge
from frolov.integration.control.state import Runner, State
from frolov.integration.control.unreached import unreached
from frolov.integration.methods.estimate import Term, Verdict
from frolov.integration.methods.method import Job
from frolov.integration.methods.tolerance import Tolerance

MUCH = 10  # an error that is this many times another is much worse


def standing(earlier: Verdict | None, later: Verdict) -> Verdict:
    """Of one runner: the later, unless the earlier is much better and the later lies within it."""
    if not (earlier and earlier.is_checked >= later.is_checked) or (
        later.claim.surprise and later.claim.surprise.points
    ):
        return later
    stands = MUCH * earlier.score < later.score
    return earlier if stands and np.all(earlier.distance_to(later) <= earlier.error) else later


def judged(state: State, job: Job, *changed: int, everyone: bool = False) -> State:
    """With new verdicts for these runners, and with the best verdict of all.

    New values can only raise a claim's error. So any other runner is judged again only once it
    seems the best, or if a rival had contradicted it.
    """
    due = {
        index
        for index, runner in enumerate(state.runners)
        if runner.verdict and (everyone or index in changed or _is_contradicted(runner.verdict))
    }
    done: set[int] = set()
    while True:
        for index in sorted(due, key=lambda index: index not in changed):
            state = state.with_runner(
                index, _judged(state.runners[index], state.evidence(job), job)
            )
        done |= due
        best = best_of(state.verdicts, job.tolerance)
        due = {i for i, r in enumerate(state.runners) if best and r.verdict is best} - done
        if not due:
            break
    is_new = best and not (state.history and state.history[-1][1].value is best.value)
    history = (*state.history, (job.workers.used, best)) if best and is_new else state.history
    return replace(state, best=best, history=history)


def best_of(verdicts: Sequence[Verdict], tolerance: Tolerance) -> Verdict | None:
    """One that reaches the tolerance, or else the one that is likely nearest the truth."""
    if len(verdicts) < 2:
        return next(iter(verdicts), None)
    reached = [verdict for verdict in verdicts if tolerance.is_reached(verdict)]
    least = min((verdict.score for verdict in verdicts if verdict.is_checked), default=np.inf)
    candidates = (
        [verdict for verdict in reached if tolerance.is_met(verdict)]
        or reached
        or [verdict for verdict in verdicts if verdict.score <= MUCH * least]
    )
    return min(candidates, key=lambda verdict: verdict.likely_error)


def _is_contradicted(verdict: Verdict) -> bool:
    return bool(verdict.terms[Term.DISAGREEMENT].any())


def _judged(runner: Runner, evidence: Evidence, job: Job) -> Runner:
    assert runner.verdict
    claim = runner.verdict.claim
    verdict, out_of_reach = judge(claim, evidence, job.tolerance), 0.0
    if np.any(MUCH * verdict.terms[Term.UNREACHED] > verdict.error):
        final = claim.n + job.outlook(claim.transform)
        lasting = unreached(replace(claim, n=final, random_points=final), evidence)
        out_of_reach = claim.relative(lasting)
    return replace(runner, verdict=verdict, out_of_reach=out_of_reach)
