"""Who acts next: a finder, or a runner. The schedule reads verdicts, and decides no truth.

Runners are compared by one number, their `rate`. The highest rate leads, and the other runners and
the searches get fixed shares of what has been spent. So the budget matters only near its end.
"""

import math
from collections.abc import Sequence

from frolov.integration.control.state import Runner, State
from frolov.integration.finders.finder import Context, Finder
from frolov.integration.methods.estimate import Lack
from frolov.integration.methods.method import Job

# Of what the leader has spent: for each of the next two runners by their rates, and for any other.
# A rate at a pilot's size can mislead, so no share is 0.
_RUNNER_UP, _OTHER = 1 / 8, 1 / 64
_PILOT = 1 / 4  # of all that has been spent, for a method that has not been tried
_FOR_A_SEARCH = 1 / 16  # of the budget; a small one would otherwise go into searches


def schedule(state: State, job: Job, context: Context) -> Finder | Runner | None:
    """The first of these steps that applies. None ends the race."""
    price, finder = min(((f.price(job, context), f) for f in state.finders), key=lambda p: p[0])
    able = [runner for runner in state.runners if runner.cost(job) < math.inf]
    if sample := _sample_against_the_clock(state, job, able):
        return sample
    if not price:
        return finder
    if state.is_final:
        return _uncut_sample(state, able) or _uncut_subdivision(state, job, able)
    if not able:
        return None
    if job.settled:  # the plain map's simplest method takes the least time for a point
        return min(reversed(able), key=lambda runner: runner.map)
    ranked = ranking(able)
    if pilot := _pilot_of_a_new_map(state, job, able):
        return pilot
    if not ranked:
        return min(able, key=lambda runner: runner.cost(job))
    if price <= min(job.workers.used / 2, _FOR_A_SEARCH * job.workers.budget):
        return finder
    return _behind_its_share(job, able, ranked) or ranked[0]


def ranking(runners: Sequence[Runner]) -> list[Runner]:
    """Those with an estimate, by their rates.

    One that a rival contradicts comes last, since more nodes would not mend that. Among those
    without a digit, the random rule with the least error comes first.
    """

    def rank(runner: Runner) -> tuple[bool, float, float]:
        verdict = runner.verdict
        error = min(verdict.score, 1e300) if verdict and verdict.claim.unbiased else math.inf
        return bool(verdict and verdict.is_contradicted), -runner.rate, error

    return sorted((runner for runner in runners if runner.estimate), key=rank)


def _sample_against_the_clock(state: State, job: Job, able: list[Runner]) -> Runner | None:
    """Under a time limit, a first random sample if there is only a grid whose check has failed."""
    is_unsound = state.best and not any(v.is_checked or v.claim.unbiased for v in state.verdicts)
    if not (is_unsound and job.workers.clock.seconds < math.inf):
        return None
    return next((runner for runner in able if runner.samples_the_whole), None)


def _uncut_sample(state: State, able: list[Runner]) -> Runner | None:
    """By the runner with the least variance; a pilot under the newest map comes first."""
    able = [runner for runner in able if runner.samples_the_whole]
    if not (state.best and state.best.lack is Lack.UNCUT_ESTIMATE and able):
        return None

    def deviation(runner: Runner) -> float:
        return runner.verdict.score * runner.size**0.5 if runner.verdict else 0

    newest = max(runner.map for runner in able)
    return min((r for r in able if r.verdict or r.map == newest), key=deviation)


def _uncut_subdivision(state: State, job: Job, able: list[Runner]) -> Runner | None:
    """It sees what a hint leaves out, so it may finish if that is cheap beside what was spent."""
    for runner in able if state.best and state.best.transform.is_cut else ():
        is_open = not (runner.map or (runner.verdict and runner.verdict.converged))
        is_cheap = 2 * (runner.spent + runner.to_go(job)) <= job.workers.used
        if is_open and is_cheap and runner.method.follows_peaks:
            return runner
    return None


def _pilot_of_a_new_map(state: State, job: Job, able: list[Runner]) -> Runner | None:
    """The first method under the newest map that has no estimate yet, unless it is dear."""
    known = {runner.map for runner in state.runners if runner.estimate}
    new = (r for r in able if r.map not in known and r.cost(job) <= job.workers.planned / 4)
    return max(new, key=lambda runner: runner.map, default=None)


def _behind_its_share(job: Job, able: list[Runner], ranked: list[Runner]) -> Runner | None:
    """The one with the smallest step, among those whose share pays for that step."""
    first = ranked[0]

    def is_behind(runner: Runner) -> bool:
        is_current = runner.map in (0, first.map, able[-1].map) or runner.method.transform.is_split
        # A first grid has no verdict, and shows little, so a grid's pilot has two steps.
        if is_current and runner.steps < (1 if runner.verdict else 2):
            return runner.cost(job) <= _PILOT * job.workers.used
        share = _RUNNER_UP if runner in ranked[:3] else _OTHER
        return runner.spent + runner.cost(job) <= share * (first.spent + first.cost(job))

    return min(filter(is_behind, able), key=lambda runner: runner.cost(job), default=None)
