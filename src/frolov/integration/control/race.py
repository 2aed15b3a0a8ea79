"""The race: a step takes one state to the next, and knows no method, map or finder by name."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from frolov.integration.control import audit
from frolov.integration.control.schedule import Turn, schedule
from frolov.integration.control.state import Runner, State
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.clock import OutOfTimeError
from frolov.integration.finders.finder import Finder
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job

_AVERAGED = 2048  # nodes whose rounding errors average out
_MOSTLY_EMPTY = 1 / 16  # of a step's nodes; if fewer lie in the domain, all count as spent
_FOR_THE_RULES = 1 / 2  # of the budget that is left, which no search may touch
_REPEATS = 2.5  # evaluations for a node, where a batch that raises is evaluated again in parts


def steps(state: State, job: Job, finders_only: bool = False) -> Iterator[State]:
    """The state after each step, until the race ends."""
    with suppress(OutOfTimeError):
        while True:
            job = informed(job, state)
            finished = state.best is not None and job.tolerance.ends_with(state.best)
            actor = schedule(state, job, finished)
            if actor is None or (finders_only and isinstance(actor, Turn)):
                return
            with job.workers.timed(binding=state.best is not None):  # time waits for an estimate
                if isinstance(actor, Turn):
                    state = _run(state, job, actor)
                else:
                    state = _search(state, job, actor)
            yield (state := audited(state, job))


def resumed(state: State, job: Job) -> State:
    """For another tolerance or budget, which may suit more methods. Nothing is evaluated."""
    job = informed(job, state)
    runners = tuple(
        replace(runner, method=runner.method.resumed(runner.job(job)), failure=None)
        for runner in state.runners
    )
    return audited(replace(state, runners=runners).joined_by(job, []), job)


def informed(job: Job, state: State) -> Job:
    best = state.best
    exhausted = best and best.checked and best.n >= _AVERAGED and best.is_exhausted
    return replace(
        job,
        review=state.sightings.review,
        suspicion=max(runner.method.suspicion for runner in state.runners),
        flaw=state.sightings.flaw,
        settled=bool(best and exhausted and not job.tolerance.ends_with(best)),
    )


def audited(state: State, job: Job) -> State:
    """With every runner's estimate held against the others, and the best of them."""
    confronted = audit.confronted([r.result for r in state.runners if r.result])
    best, history, each = audit.best_of(confronted, job.tolerance), state.history, iter(confronted)
    if best and not (history and history[-1][1].value is best.value):
        history = (*history, (job.workers.used, best))
    by_runner = tuple(runner.result and next(each) for runner in state.runners)
    return replace(state, audited=by_runner, best=best, history=history)


def _search(state: State, job: Job, finder: Finder) -> State:
    with job.workers.reserving(_FOR_THE_RULES * job.workers.left):
        found = finder.propose(job, state.evidence(job, closing=False))
    finders = tuple(found.finder if old is finder else old for old in state.finders)
    state = replace(state, finders=finders).having_seen(found.sightings)
    return state.joined_by(informed(job, state), found.maps, found.trials)


def _run(state: State, job: Job, turn: Turn) -> State:
    runner, workers = state.runners[turn.runner], job.workers
    used, repeated, job = workers.used, workers.repeated, runner.job(job)
    nodes = runner.cost(job) / runner.method.transform.cost
    try:
        method = runner.method.advanced(job)
    except UndefinedError as error:
        runner = replace(runner, failure=error)
    else:
        markup = _REPEATS if workers.repeated > repeated else runner.markup
        result = runner.result
        if method.result is not runner.method.result:
            result = audit.succeeded(result, method.result)
        if result and not job.tolerance.ends_with(result):
            method = method.planned(replace(job, markup=markup), turn.horizon)
        spent, blind = runner.spent + workers.used - used, _blind(job, method.result)
        runner = Runner(method, runner.map, result, spent, markup, blind)
    # Where the limits leave hardly any width, f is seldom called, and the work must still end.
    if workers.used - used < nodes * _MOSTLY_EMPTY:
        workers.cut_to(max(workers.budget - int(nodes), workers.used))
    runners = (*state.runners[: turn.runner], runner, *state.runners[turn.runner + 1 :])
    state = replace(state, runners=runners)
    seen = state.sightings.with_node_of(runner.method.result, job.problem.domain)
    state = state if seen is state.sightings else state.having_seen(seen)
    if runner.failure and _is_needed(state, runner):
        raise runner.failure.cause from None
    return state


def _blind(job: Job, estimate: Estimate | None) -> float:
    if not (estimate and np.any(estimate.unseen)):
        return 0
    final = job.review(replace(estimate, n=estimate.n + job.room(estimate.transform), unseen=0))
    return final.relative(final.unseen + 0 * final.error)


def _is_needed(state: State, failed: Runner) -> bool:
    """Whether the answer needs the value that a runner lacked, or only that runner did."""
    assert failed.failure
    pairs = zip(state.runners, state.audited, strict=True)
    leading = next((r.map for r, estimate in pairs if estimate and estimate is state.best), None)
    if leading is None:
        return all(runner.failure for runner in state.runners)
    mates = [runner for runner in state.runners if runner.map == leading]
    needed = failed.method.follows_the_mass or all(runner.failure for runner in mates)
    return failed.map == leading and failed.failure.located and needed
