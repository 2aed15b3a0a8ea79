"""Who acts next: a finder, or a runner. The schedule reads verdicts, and decides no truth.

The runner with the best forecast leads. A finder or another runner takes the turn whenever its
step is small beside what the leader expects to spend.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from frolov.integration.control.state import Runner, State
from frolov.integration.finders.finder import Context, Finder
from frolov.integration.methods.estimate import EPS, Lack, Term
from frolov.integration.methods.method import Job

_SHARE = 1 / 24  # of the leader's forecast, for a follower
_FOLLOWERS = 3  # the most shares that all followers get together
_AT_MOST = 1 / 3  # of what the leader has spent: a first forecast is often far too high
_INCUMBENT = 1.5  # forecasts are noisy, and a change of leader wastes what the old one has spent
_CLOSE, _LEAST = 10, 1 / 8  # a follower's share falls from this factor behind on, down to this part
_STEP = 256  # evaluations that take less time than the bookkeeping of a step
_NEWCOMER = 1 / 4  # of the outlook, for a step of a map that has no forecast yet


class Turn(NamedTuple):
    runner: int
    horizon: float = math.inf  # the evaluations that it can expect to get


class _Forecast(NamedTuple):
    needed: float  # further evaluations, to meet the tolerance
    error: float  # the likely one at the end of the outlook


def schedule(state: State, job: Job, context: Context) -> Finder | Turn | None:
    """The first of these that applies; None ends the race.

    - Under a time limit: a first random sample, if there is only a grid whose check has failed.
    - A finder whose search is due.
    - Once the tolerance is reached: uncut estimates if a cut needs them, and otherwise the end.
    - If the answer is known and the budget only has to be spent: the quickest runner.
    - A pilot under a map that has no forecast yet.
    - A finder whose search is cheap beside what has been spent and what is to come.
    - The pilot of an untried method, before the leader has spent several times as much.
    - A runner that has fallen behind its share.
    - The leader.
    """
    field = _Field(state, job, context)
    if state.best and job.tolerance.is_reached(state.best):
        return _due_search(field) or _uncut_sample(field) or _uncut_subdivision(field)
    if not field.costs:
        return _due_search(field)
    priorities: tuple[Callable[[_Field], Finder | Turn | None], ...] = (
        _sample_against_the_clock,
        _due_search,
        _rest_of_the_budget,
        _pilot_of_a_new_map,
        _cheap_search,
        _pilot_of_a_method,
        _follower,
        _leader,
    )
    return next(actor for step in priorities if (actor := step(field)) is not None)


def favourites(state: State, job: Job) -> list[tuple[Runner, float]]:
    """The runner that expects to meet the tolerance first, if any, with the evaluations to go."""
    running = (runner for runner in state.runners if runner.cost(job) < math.inf)
    known = [(runner, f.needed) for runner in running if (f := _forecast(runner, job))]
    return sorted(known, key=lambda pair: pair[1])[:1]


@dataclass(frozen=True)
class _Field:
    """The runners that can still take a step, by their index in the state."""

    state: State
    job: Job
    context: Context

    @cached_property
    def cheapest_search(self) -> tuple[float, Finder]:
        prices = ((finder.price(self.job, self.context), finder) for finder in self.state.finders)
        return min(prices, key=lambda pair: pair[0])

    @cached_property
    def costs(self) -> dict[int, float]:
        costs = enumerate(runner.cost(self.job) for runner in self.state.runners)
        return {index: cost for index, cost in costs if cost < math.inf}

    @cached_property
    def runners(self) -> dict[int, Runner]:
        return {index: self.state.runners[index] for index in self.costs}

    @cached_property
    def sizes(self) -> dict[int, float]:
        return {index: r.method.size(r.job(self.job)) for index, r in self.runners.items()}

    @cached_property
    def forecasts(self) -> dict[int, _Forecast]:
        return {index: f for index, r in self.runners.items() if (f := _forecast(r, self.job))}

    def best_case(self, index: int) -> float:
        """The least error that the runner's method can have at the end of the budget."""
        final = self.sizes[index] + self.job.workers.outlook
        return float(final ** -self.runners[index].method.best_rate)

    @cached_property
    def leader(self) -> int:
        """The soonest to meet the tolerance; if none will, the one with the least error."""
        incumbent = max(self.forecasts, key=lambda index: self.runners[index].spent)

        def rank(index: int) -> tuple[bool, float]:
            needed, error = self.forecasts[index]
            hopeless = needed > self.job.workers.reach
            return hopeless, (error if hopeless else needed) / (
                _INCUMBENT if index == incumbent else 1
            )

        return min(self.forecasts, key=rank)

    @property
    def to_come(self) -> float:
        """The further evaluations that the leader expects to spend."""
        needed = self.forecasts[self.leader].needed
        return max(min(needed, self.job.workers.outlook), self.costs[self.leader])

    @property
    def least_step(self) -> float:
        return min(_STEP, _SHARE * self.job.workers.budget)


def _sample_against_the_clock(field: _Field) -> Turn | None:
    verdicts = field.state.verdicts
    is_unsound = verdicts and not any(v.is_checked or v.claim.unbiased for v in verdicts)
    if not (is_unsound and field.job.workers.clock.seconds < math.inf):
        return None
    return next((Turn(i, 0) for i, r in field.runners.items() if r.samples_the_whole), None)


def _due_search(field: _Field) -> Finder | None:
    price, finder = field.cheapest_search
    return None if price else finder


def _uncut_sample(field: _Field) -> Turn | None:
    """By the runner with the least variance; a pilot under the newest map comes first."""
    best = field.state.best
    able = {index: runner for index, runner in field.runners.items() if runner.samples_the_whole}
    if not (best and best.lack is Lack.UNCUT_ESTIMATE and able):
        return None

    def deviation(index: int) -> float:
        verdict = able[index].verdict
        return verdict.score * max(able[index].spent, verdict.n) ** 0.5 if verdict else 0

    newest = max(runner.map for runner in able.values())
    return Turn(min((i for i, r in able.items() if r.verdict or r.map == newest), key=deviation), 0)


def _uncut_subdivision(field: _Field) -> Turn | None:
    """It sees what a hint leaves out, so it may finish if that is cheap beside what was spent."""
    assert field.state.best
    for index, runner in field.runners.items() if field.state.best.transform.is_cut else ():
        if (
            runner.map == 0
            and runner.method.follows_peaks
            and not (runner.verdict and runner.verdict.converged)
        ):
            needed = (
                field.forecasts[index].needed if index in field.forecasts else field.costs[index]
            )
            if (
                runner.spent + 2 * max(needed, field.costs[index])
                <= field.job.workers.used - runner.spent
            ):
                return Turn(index)
    return None


def _rest_of_the_budget(field: _Field) -> Turn | None:
    """The plain map's simplest method takes the least time for a point."""
    runners = field.runners
    if not field.job.settled:
        return None
    return Turn(min(runners, key=lambda i: (runners[i].map, runners[i].method.best_rate)))


def _pilot_of_a_new_map(field: _Field) -> Turn | None:
    """A new map is taken to be the best until it has a forecast."""
    runners, sizes, workers = field.runners, field.sizes, field.job.workers
    known = {runners[i].map for i in field.forecasts} | ({0} if field.forecasts else set())
    new = [i for i in runners if runners[i].map not in known]

    def order(i: int) -> tuple[int, float, float]:
        return -runners[i].map, field.best_case(i), max(sizes[i], field.least_step)

    if small := [i for i in new if sizes[i] <= _NEWCOMER * workers.planned]:
        return Turn(min(small, key=order))
    return None if field.forecasts else Turn(min(new, key=sizes.__getitem__))


def _cheap_search(field: _Field) -> Finder | None:
    price, finder = field.cheapest_search
    used, to_come = field.job.workers.used, field.to_come
    is_in_reach = field.forecasts[field.leader].needed <= field.job.workers.reach
    most = max(_SHARE * (to_come + used), is_in_reach * _AT_MOST * to_come / 2)
    return finder if price <= min(most, _AT_MOST * used) else None


def _pilot_of_a_method(field: _Field) -> Turn | None:
    """Under the plain map, the leader's map or a split. The smallest comes first.

    A plain sample may have a larger one if the leader will not meet the tolerance in the budget.
    """
    leader, sizes = field.runners[field.leader], field.sizes
    most = _AT_MOST * min(leader.spent + field.costs[field.leader], field.to_come / 2)
    workers = field.job.workers
    is_lost = field.forecasts[field.leader].needed > workers.left == workers.outlook
    last_chance = _AT_MOST * workers.left * is_lost

    def deserves_one(index: int) -> bool:
        runner = field.runners[index]
        is_as_good = runner.map in (0, leader.map) or runner.method.transform.is_split
        may_win = field.best_case(index) < max(
            field.forecasts[field.leader].error, field.job.tolerance.rtol
        )
        is_untried = runner.steps < (1 if runner.verdict else 2)  # a first grid shows little
        room = max(most, last_chance * runner.samples_the_whole)
        return is_as_good and may_win and is_untried and sizes[index] <= room

    first = min(filter(deserves_one, sizes), key=sizes.__getitem__, default=None)
    return None if first is None else Turn(first, field.to_come)


def _follower(field: _Field) -> Turn | None:
    """The one with the smallest step, among those whose next step lies within their share."""
    leader, sizes, shares = field.leader, field.sizes, _shares(field)
    needed, spent = field.forecasts[leader].needed, field.runners[leader].spent
    total, most = spent + field.to_come, spent + field.costs[leader]
    most *= _AT_MOST if needed < math.inf else 1
    if (allowance := min(_SHARE * total, most)) < field.least_step:
        return None
    lagging = [i for i in sizes if i != leader and sizes[i] <= allowance * shares[i]]
    follower = min(lagging, key=sizes.__getitem__, default=None)
    return None if follower is None else Turn(follower, total * shares[follower])


def _leader(field: _Field) -> Turn:
    others = (forecast.needed for i, forecast in field.forecasts.items() if i != field.leader)
    return Turn(field.leader, 2 * min(others, default=math.inf))


def _shares(field: _Field) -> dict[int, float]:
    """Of the followers' allowance. They are smaller for those that are far behind, but never 0.

    A runner without a forecast has that of the best under its map, unless it cannot be as good.
    """
    leading, by_map = max(field.forecasts[field.leader].error, EPS), dict[int, float]()
    for i, (_, error) in field.forecasts.items():
        by_map[field.runners[i].map] = min(error, by_map.get(field.runners[i].map, math.inf))
    errors = {
        i: max(field.best_case(i), by_map.get(r.map, leading)) for i, r in field.runners.items()
    }
    errors |= {i: forecast.error for i, forecast in field.forecasts.items()}
    shares = {
        i: max(min(1, _CLOSE * leading / max(error, EPS)) ** 0.5, _LEAST)
        for i, error in errors.items()
    }
    overbooking = max((sum(shares.values()) - shares[field.leader]) / _FOLLOWERS, 1)
    return {i: share / overbooking for i, share in shares.items()}


def _forecast(runner: Runner, job: Job) -> _Forecast | None:
    """The method's own, unless the judge has found a fault that more nodes will not mend.

    A runner that has spent little may still be the one that is right, and can cheaply show it.
    """
    if (own := runner.method.forecast(runner.job(job))) is None:
        return None
    (needed, error), verdict = own, runner.verdict
    if runner.spent + needed > runner.promised:  # a forecast that has been too low still is
        needed *= (runner.spent + needed) / runner.promised
    if verdict is None:
        return _Forecast(needed, error)
    is_refuted = (verdict.terms[Term.DISAGREEMENT] > verdict.own_error).any()
    if is_refuted and runner.spent > _SHARE * job.workers.used:
        return _Forecast(math.inf, max(error, verdict.relative(verdict.typical)))
    never_reaches = runner.out_of_reach * job.tolerance.excess(verdict) >= verdict.score
    needed = math.inf if runner.out_of_reach and never_reaches else needed
    return _Forecast(needed, max(error, runner.out_of_reach / 2))
