"""The race: a step takes one state to the next, and knows no method, map or finder by name."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from frolov.integration.control.plan import due_search, next_actor
from frolov.integration.control.standings import judged, standing
from frolov.integration.control.state import Runner, State
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.clock import OutOfTimeError
from frolov.integration.finders.finder import Finder
from frolov.integration.judge.context import Context
from frolov.integration.judge.unreached import missed_places
from frolov.integration.methods.method import Job

_LEADS = 8  # places with missed mass that a method follows in one step
_MOSTLY_EMPTY = 1 / 16  # of a step's nodes; if fewer lie in the domain, all count as spent
_FOR_THE_RULES = 1 / 2  # of the budget that is left, which no search may touch


def steps(state: State, job: Job, finders_only: bool = False) -> Iterator[State]:
    """The state after each step, until the race ends, or until no search is due any more."""
    with suppress(OutOfTimeError):  # the step is lost, and the report names the time limit
        while True:
            state = state.joined_by(job, [])  # a longer race may suit more methods
            job = state.context(job)
            actor = (due_search if finders_only else next_actor)(state, job)
            if actor is None:
                return
            with job.workers.timed(binding=state.best is not None):  # time waits for an estimate
                if isinstance(actor, Runner):
                    state = _run(state, job, actor)
                else:
                    state = _search(state, job, actor)
            yield state


def resumed(state: State, job: Job) -> State:
    """For another tolerance or budget, which may suit more methods. Nothing is evaluated."""
    runners = tuple(
        replace(runner, method=runner.method.resumed(job), failure=None) for runner in state.runners
    )
    return judged(replace(state, runners=runners).joined_by(job, []), job, everyone=True)


def _search(state: State, context: Context, finder: Finder) -> State:
    with context.workers.reserving(_FOR_THE_RULES * context.workers.left):
        found = finder.propose(context)
    finders = filter(None, (found.finder if old is finder else old for old in state.finders))
    values = state.values.joined_by(context.workers.seen)
    state = replace(state, finders=tuple(finders), values=values, findings=found.findings)
    return judged(state.joined_by(context, found.maps), context, everyone=True)


def _run(state: State, job: Context, runner: Runner) -> State:
    index, workers = state.runners.index(runner), job.workers
    used = workers.used
    nodes = runner.cost(job) / runner.method.transform.cost
    if runner.method.follows_leads and runner.method.claim:
        job = replace(job, leads=[missed_places(runner.method.claim, job)[:_LEADS]])
    try:
        method = runner.method.advanced(job)
    except UndefinedError as error:
        runner = replace(runner, failure=error)
    else:
        verdict = runner.verdict
        if method.claim and method.claim is not runner.method.claim:
            verdict = standing(verdict, state.verdict_on(method.claim, job))
        spent = runner.spent + workers.used - used
        runner = Runner(method, runner.map, verdict, spent, runner.steps + 1)
    # Where the limits leave hardly any width, f is seldom called, and the work must still end.
    if workers.used - used < nodes * _MOSTLY_EMPTY:
        workers.cut_to(workers.max_evals - int(nodes))
    state = replace(state, values=state.values.joined_by(workers.seen))
    state = state.with_runner(index, runner)
    if runner.failure and _is_needed(state, runner):
        raise runner.failure.cause from None
    return judged(state, job, index)


def _is_needed(state: State, failed: Runner) -> bool:
    """Whether the answer needs the value that a runner lacked, or only that runner did."""
    assert failed.failure
    leading = next((r.map for r in state.runners if r.verdict and r.verdict is state.best), None)
    if leading is None:
        return all(runner.failure for runner in state.runners)
    same_map = [runner for runner in state.runners if runner.map == leading]
    needed = failed.method.follows_the_mass or all(runner.failure for runner in same_map)
    return failed.map == leading and failed.failure.located and needed
