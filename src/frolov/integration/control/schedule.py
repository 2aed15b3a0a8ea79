"""The one rule that shares the budget.

The runner with the best forecast leads. A finder or another runner takes the turn whenever its
step is small beside what the leader expects to spend.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from frolov.integration.control.state import State
from frolov.integration.finders.finder import Finder
from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.method import Job

_SHARE = 1 / 24  # of the leader's forecast, for a follower
_FOLLOWERS = 3  # the most shares that all followers get together
_STAKE = 1 / 3  # of what the leader has spent, at most: a first forecast is often far too gloomy
_INCUMBENT = 1.5  # forecasts are noisy, and a change of leader wastes what the old one has spent
_CLOSE, _LEAST = 10, 1 / 8  # a follower's share falls from this factor behind on, down to this part
_BORNE_OUT, _WITNESSED = 0.05, 1 << 14  # the error of a witness; the evaluations that it may take
_STEP = 256  # evaluations that take less time than the bookkeeping of a step
_NEWCOMER = 1 / 4  # of the budget, for a step of a map that has no forecast yet


class Turn(NamedTuple):
    runner: int
    horizon: float = math.inf  # the evaluations that it can hope for


class _Forecast(NamedTuple):
    needed: float  # evaluations yet, to meet the tolerance
    error: float  # the likely one at the end of the budget


def schedule(state: State, job: Job, finished: bool) -> Finder | Turn | None:
    """Who acts next; None at the end."""
    evidence = state.evidence(job, finished or job.settled)
    price, finder = min(((f.price(job, evidence), f) for f in state.finders), key=lambda p: p[0])
    if not price:
        return finder
    runners = state.runners
    if finished:
        return _witness(state, job)
    costs = {i: c for i, r in enumerate(runners) if (c := r.cost(job)) < math.inf}
    if not costs:
        return None
    if job.settled:  # the plain map's most modest method takes the least time for a point
        return Turn(min(costs, key=lambda i: (runners[i].map, runners[i].method.hoped_rate)))

    sizes = {i: runners[i].method.size(runners[i].job(job)) for i in costs}
    forecasts = {i: forecast for i in costs if (forecast := _forecast(state, i, job))}
    hopes = {i: (sizes[i] + job.workers.left) ** -runners[i].method.hoped_rate for i in costs}
    # A new map is taken to be the best until it has a forecast.
    known = {runners[i].map for i in forecasts} | ({0} if forecasts else set())
    fresh = [i for i in costs if runners[i].map not in known]
    least = min(_STEP, _SHARE * job.workers.budget)
    if small := [i for i in fresh if sizes[i] <= _NEWCOMER * job.workers.budget]:
        return Turn(min(small, key=lambda i: (-runners[i].map, hopes[i], max(sizes[i], least))))
    if not forecasts:
        return Turn(min(fresh, key=sizes.__getitem__))

    incumbent = max(forecasts, key=lambda i: runners[i].spent)

    def rank(i: int) -> tuple[bool, float]:
        needed, error = forecasts[i]
        hopeless = needed > job.workers.left
        return hopeless, (error if hopeless else needed) / (_INCUMBENT if i == incumbent else 1)

    leader = min(forecasts, key=rank)
    (needed, error), spent = forecasts[leader], runners[leader].spent
    total = spent + max(min(needed, job.workers.left), costs[leader])
    if price <= _SHARE * (total - spent + job.workers.used):
        return finder
    stake = (spent + costs[leader]) * (_STAKE if needed < math.inf else 1)
    allowance = min(_SHARE * total, stake)
    shares = _shares(state, forecasts, hopes, max(error, EPS))
    crowd = max((sum(shares.values()) - shares[leader]) / _FOLLOWERS, 1)
    shares = {i: share / crowd for i, share in shares.items()}
    lagging = [i for i in costs if i != leader and sizes[i] <= allowance * shares[i]]
    lagging = lagging if needed > job.workers.left or _SHARE * total >= least else []
    # A rule that may well do better than the leader gets its pilot in any case.
    if needed > job.workers.left:
        mates = [
            i
            for i in costs
            if runners[i].map in (0, runners[leader].map) or runners[i].method.transform.is_split
        ]
        lagging += [
            i for i in mates if not runners[i].spent and 0 < hopes[i] < error and sizes[i] <= stake
        ]
    if not lagging:
        others = (forecast.needed for i, forecast in forecasts.items() if i != leader)
        return Turn(leader, 2 * min(others, default=math.inf))
    follower = min(lagging, key=sizes.__getitem__)
    return Turn(follower, total * shares[follower])


def _witness(state: State, job: Job) -> Turn | None:
    """A cut estimate ends the race only after an unbiased one of the whole domain has borne it
    out, to a few percent or as far as the same effort allows."""
    if not (state.best and state.best.transform.is_cut):
        return None
    whole = {i: r for i, r in enumerate(state.runners) if not r.method.transform.is_split}
    able = [i for i, r in whole.items() if r.method.follows_the_mass and r.cost(job) < math.inf]
    scores = {i: e.score for i in whole if (e := state.audited[i]) and e.unbiased and e.checked}
    spent = sum(whole[i].spent for i in able)
    if min(scores.values(), default=math.inf) <= _BORNE_OUT or not able:
        return None
    if scores and spent > max(job.workers.used - spent, _WITNESSED):
        return None

    def promise(i: int) -> float:
        result = whole[i].result
        return result.score * max(whole[i].spent, result.n) ** 0.5 if result else 0

    newest = max(whole[i].map for i in able)
    return Turn(min((i for i in able if whole[i].result or whole[i].map == newest), key=promise), 0)


def evaluations_to_go(state: State, job: Job) -> float:
    """To the tolerance, by the best forecast; 0 if there is none yet."""
    running = (i for i, runner in enumerate(state.runners) if runner.cost(job) < math.inf)
    return min((f.needed for i in running if (f := _forecast(state, i, job))), default=0)


def _forecast(state: State, index: int, job: Job) -> _Forecast | None:
    """The method's own, unless the audit has found a fault that the method cannot see.

    A runner that has spent little may still be the one that is right, and can cheaply show it.
    """
    runner, audited = state.runners[index], state.audited[index]
    if (forecast := runner.method.forecast(runner.job(job))) is None:
        return None
    refuted = audited and runner.result and audited.score > 2 * runner.result.score
    if audited and refuted and runner.spent > _SHARE * job.workers.used:
        return _Forecast(math.inf, max(forecast[1], audited.relative(audited.typical)))
    result = runner.result
    too_blind = result and runner.blind * job.tolerance.excess(result) > result.score
    return _Forecast(math.inf if too_blind else forecast[0], max(forecast[1], runner.blind / 2))


def _shares(
    state: State, forecasts: Mapping[int, _Forecast], hopes: Mapping[int, float], leading: float
) -> dict[int, float]:
    """A runner without a forecast has that of the best under its map, unless it hopes for less."""
    by_map: dict[int, float] = {}
    for i, (_, error) in forecasts.items():
        by_map[state.runners[i].map] = min(error, by_map.get(state.runners[i].map, math.inf))
    errors = {i: max(hope, by_map.get(state.runners[i].map, leading)) for i, hope in hopes.items()}
    errors |= {i: forecast.error for i, forecast in forecasts.items()}
    return {
        i: max(min(1, _CLOSE * leading / max(error, EPS)) ** 0.5, _LEAST)
        for i, error in errors.items()
    }
