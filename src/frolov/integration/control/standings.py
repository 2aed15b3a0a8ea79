"""Keeping the runners' verdicts up to date, and choosing the best of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frolov.integration.control.state import State
from frolov.integration.core.tolerance import Tolerance
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job

MUCH = 10  # an error that is this many times another is much worse


def standing(earlier: Verdict | None, later: Verdict) -> Verdict:
    """Of one runner's verdicts, the one that counts.

    The earlier one stands if it is much better or alone is checked, and the later lies within it.
    """
    if not (earlier and earlier.is_checked >= later.is_checked) or (
        later.claim.surprise and later.claim.surprise.points
    ):
        return later
    stands = MUCH * earlier.score < later.score or earlier.is_checked > later.is_checked
    return earlier if stands and np.all(earlier.distance_to(later) <= earlier.error) else later


def judged(state: State, job: Job, *changed: int, everyone: bool = False) -> State:
    """With new verdicts for these runners, and with the best verdict of all.

    New values can only raise a claim's error. So any other runner is judged again only once it
    seems the best, or if a rival had contradicted it.
    """
    due = {
        index
        for index, runner in enumerate(state.runners)
        if runner.verdict and (everyone or index in changed or runner.verdict.is_contradicted)
    }
    done: set[int] = set()
    while True:
        for index in sorted(due, key=lambda index: index not in changed):
            runner = state.runners[index]
            assert runner.verdict
            verdict = state.verdict_on(runner.verdict.claim, job)
            state = state.with_runner(index, replace(runner, verdict=verdict))
        done |= due
        best = best_of(state.verdicts, job.tolerance)
        due = {i for i, r in enumerate(state.runners) if best and r.verdict is best} - done
        if not due:
            break
    is_new = best and not (state.history and state.history[-1][1].value is best.value)
    history = (*state.history, (job.workers.used, best)) if best and is_new else state.history
    return replace(state, best=best, history=history)


def best_of(verdicts: Sequence[Verdict], tolerance: Tolerance) -> Verdict | None:
    """One that reaches the tolerance, or else the one with the least error."""
    reached = [verdict for verdict in verdicts if verdict.is_final]
    candidates = (
        [verdict for verdict in reached if tolerance.is_met(verdict)] or reached or verdicts
    )
    return min(candidates, key=lambda verdict: verdict.score, default=None)
