"""The plan: who acts next, a finder or a runner. It reads verdicts, and decides no truth.

Runners are compared by one number, their `rate`, which tells how soon each would meet the
tolerance. The soonest leads, and the other runners and the searches get fixed shares of what has
been spent. So the budget matters only near its end.
"""

import math
from collections.abc import Sequence

from frolov.integration.control.state import Runner, State
from frolov.integration.core.tolerance import RESOLVED
from frolov.integration.finders.finder import Finder
from frolov.integration.judge.context import Context
from frolov.integration.methods.estimate import Lack
from frolov.integration.methods.method import Job

# Of what the leader has spent: for each of the next two runners, and for any other. A rate at a
# pilot's size can mislead, so no share is 0.
_RUNNER_UP, _OTHER = 1 / 8, 1 / 64
# The same for adaptive lines. Their error stays large until they have found the last feature, and
# then falls at once, so their rate says little. So does any rate before the leader has a digit.
_IN_DOUBT = 1 / 2
_PILOT = 1 / 4  # of all that has been spent, for a method that has not been tried
_FOR_A_SEARCH = 1 / 16  # of the budget; a small one would otherwise go into searches


def next_actor(state: State, job: Context) -> Finder | Runner | None:
    """The first of these steps that applies. None ends the race."""
    price, finder = _cheapest_search(state, job)
    able = [runner for runner in state.runners if runner.cost(job) < math.inf]
    ranked, pilot = ranking(able, job), _pilot_of_a_new_map(state, job, able)
    # A pilot may make a search needless, and leaves an estimate if the search takes all the time.
    if pilot and state.verdicts and not job.closing:
        return pilot
    if not price:
        return finder
    if job.closing:
        return _uncut_sample(state, able) or _unfinished_lines(state, job, able)
    if pilot or not ranked:
        return pilot or min(able, key=lambda runner: runner.cost(job), default=None)
    most = _beside_the_leader(ranked[0], job)
    if price <= min(most, _for_a_search(job)):
        return finder
    follower = _behind_its_share(job, able, ranked)
    return follower if follower and follower.cost(job) <= most else ranked[0]


def due_search(state: State, job: Context) -> Finder | Runner | None:
    """In place of `next_actor`, for a call that needs a map before it can set up its integrand.

    The first map that is found gets a random rule, so that an interrupted call has an estimate.
    """
    price, finder = _cheapest_search(state, job)
    last = state.runners[-1]
    if last.map and last.method.is_random and not state.best and last.cost(job) < math.inf:
        return last
    return finder if price <= _for_a_search(job) else None


def _for_a_search(job: Job) -> float:
    """The highest price of a search that is not due."""
    return min(job.workers.used / 2, _FOR_A_SEARCH * job.workers.budget)


def _cheapest_search(state: State, job: Context) -> tuple[float, Finder]:
    """Its price, which is 0 if it is due, and its finder."""
    return min(((f.price(job), f) for f in state.finders), key=lambda pair: pair[0])


def _beside_the_leader(leader: Runner, job: Job) -> float:
    """The most that any other step may cost: half of what the leader needs, or would leave.

    Its need is only an estimate, so a step that is small beside the rest of the budget may come
    in any case.
    """
    needed, left = leader.to_go(job), job.workers.left
    return min(needed, left, max(abs(left - needed), _RUNNER_UP * left)) / 2


def ranking(runners: Sequence[Runner], job: Job) -> list[Runner]:
    """Those with an estimate, by the evaluations that they still need, or else by their rates.

    One that is stuck comes last, since more nodes would not mend that. Among those without a digit,
    the random rule with the least error comes first.
    """

    def rank(runner: Runner) -> tuple[float, ...]:
        verdict = runner.verdict
        error = min(verdict.score, 1e300) if verdict and verdict.claim.unbiased else math.inf
        return bool(verdict and verdict.is_stuck), runner.to_go(job), -runner.rate, error

    return sorted((runner for runner in runners if runner.estimate), key=rank)


def _pilot_of_a_new_map(state: State, job: Job, able: list[Runner]) -> Runner | None:
    """The next pilot under the newest map of which nothing is known yet.

    That is its first method, and then a random rule if a grid has shown no digit.
    """

    def has_a_digit(runner: Runner) -> bool:
        has_failed = runner.verdict and not runner.verdict.is_checked
        return bool(runner.estimate and runner.estimate.score < RESOLVED and not has_failed)

    tried = [runner for runner in state.runners if runner.estimate]
    known = {runner.map for runner in tried if runner.method.is_random or has_a_digit(runner)}
    begun = {runner.map for runner in tried}
    pilots = (r for r in able if r.map not in known and (r.method.is_random or r.map not in begun))
    # Under any further map the integrand should be smooth, and lines would be a dear first try.
    pilots = (r for r in pilots if r.method.transform.is_plain or not r.method.follows_leads)
    affordable = (r for r in pilots if r.cost(job) <= _PILOT * job.horizon)
    return max(affordable, key=lambda runner: runner.map, default=None)


def _behind_its_share(job: Job, able: list[Runner], ranked: list[Runner]) -> Runner | None:
    """The one with the smallest step, among those whose share pays for that step."""
    first = ranked[0]

    def is_behind(runner: Runner) -> bool:
        is_current = runner.map in (0, first.map) or not first.rate
        share = _RUNNER_UP if runner in ranked[:3] else _OTHER
        if is_current and (runner.method.follows_leads or not first.rate):
            share = _IN_DOUBT
        # A first grid has no verdict, and shows little, so a grid's pilot has a second step.
        is_untried = runner.steps < 2 - bool(runner.verdict)
        if is_untried and (is_current or runner.map == able[-1].map):
            share = _PILOT if first.rate else 1
            return runner.cost(job) <= share * job.workers.used
        return runner.spent + runner.cost(job) <= share * (first.spent + first.cost(job))

    return min(filter(is_behind, able), key=lambda runner: runner.cost(job), default=None)


def _uncut_sample(state: State, able: list[Runner]) -> Runner | None:
    """The runner that can best confirm a cut: the one with the least variance for a point.

    Under the newest map, a runner without an estimate comes first.
    """
    able = [runner for runner in able if runner.samples_the_whole]
    if not (state.best and state.best.lack is Lack.UNCUT_ESTIMATE and able):
        return None

    def deviation(runner: Runner) -> float:
        return runner.verdict.score * runner.size**0.5 if runner.verdict else 0

    newest = max(runner.map for runner in able)
    return min((r for r in able if r.verdict or r.map == newest), key=deviation)


def _unfinished_lines(state: State, job: Job, able: list[Runner]) -> Runner | None:
    """Lines see what a hint leaves out, so they may finish if that is cheap beside what was spent.

    That holds for those under the plain map, and for any whose own check has met a feature that
    they are still following.
    """
    for runner in able if state.best and state.best.transform.is_split else ():
        verdict, most = runner.verdict, _IN_DOUBT * job.workers.used - runner.spent
        is_following = verdict and verdict.lack is Lack.CHECK and runner.cost(job) <= most
        is_near = not (runner.map or (verdict and verdict.converged)) and runner.to_go(job) <= most
        if runner.method.follows_peaks and (is_following or is_near):
            return runner
    return None
