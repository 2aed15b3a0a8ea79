"""The race: a step takes one state to the next, and knows no method, map or finder by name."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from frolov.integration.control.plan import due_search, next_actor
from frolov.integration.control.standings import judged, standing
from frolov.integration.control.state import Runner, State
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.clock import OutOfTimeError
from frolov.integration.finders.finder import Context, Finder
from frolov.integration.judge.unreached import missed_places
from frolov.integration.methods import registry
from frolov.integration.methods.method import Job

_AVERAGED = 2048  # nodes whose rounding errors average out
_LEADS = 8  # places with missed mass that a method follows in one step
_MOSTLY_EMPTY = 1 / 16  # of a step's nodes; if fewer lie in the domain, all count as spent
_FOR_THE_RULES = 1 / 2  # of the budget that is left, which no search may touch


def steps(state: State, job: Job, finders_only: bool = False) -> Iterator[State]:
    """The state after each step, until the race ends, or until no search is due any more."""
    with suppress(OutOfTimeError):  # the step is lost, and the report names the time limit
        while True:
            job = informed(job, state)
            state = state.joined_by(job, [])  # a longer race may suit more methods
            context = _context(state, job)
            actor = (due_search if finders_only else next_actor)(state, job, context)
            if actor is None:
                return
            with job.workers.timed(binding=state.best is not None):  # time waits for an estimate
                if isinstance(actor, Runner):
                    state = _run(state, job, actor)
                else:
                    state = _search(state, job, actor, context)
            yield state


def resumed(state: State, job: Job) -> State:
    """For another tolerance or budget, which may suit more methods. Nothing is evaluated."""
    job = informed(job, state)
    runners = tuple(
        replace(runner, method=runner.method.resumed(job), failure=None) for runner in state.runners
    )
    return judged(replace(state, runners=runners).joined_by(job, []), job, everyone=True)


def informed(job: Job, state: State) -> Job:
    """The job, with the facts from the race that methods plan their steps by."""
    best, problem = state.best, job.problem
    if problem.found_breaks is not state.findings.breaks:
        job = replace(job, problem=replace(problem, found_breaks=state.findings.breaks))
    is_exact = bool(best and best.is_checked and best.n >= _AVERAGED and best.is_exhausted)
    surprises = [s for v in state.verdicts if (s := v.claim.surprise) and len(s.places)]
    settled = is_exact and not state.is_final
    return replace(job, flaw=state.findings.flaw, surprises=surprises, settled=settled)


def _context(state: State, job: Job) -> Context:
    best, whole = state.best, (v for v in state.verdicts if not v.transform.is_split)
    return Context(
        best,
        min((v for v in whole if v.claim.unbiased), key=lambda v: v.score, default=None),
        state.maps,
        state.evidence(job),
        closing=job.settled or state.is_final,
        surveyor=registry.surveyor(state.method, job.domain.d, job.workers.budget),
    )


def _search(state: State, job: Job, finder: Finder, context: Context) -> State:
    with job.workers.reserving(_FOR_THE_RULES * job.workers.left):
        found = finder.propose(job, context)
    finders = tuple(found.finder if old is finder else old for old in state.finders)
    state = replace(state, finders=finders, values=state.values.joined_by(job.workers.seen))
    state = state.having_found(found.findings, job)
    state = state.joined_by(informed(job, state), found.maps, found.trials)
    return judged(state, job, everyone=True)


def _run(state: State, job: Job, runner: Runner) -> State:
    index, workers = state.runners.index(runner), job.workers
    used = workers.used
    nodes = runner.cost(job) / runner.method.transform.cost
    if runner.method.follows_leads and runner.method.claim:
        job = replace(job, leads=[missed_places(runner.method.claim, state.evidence(job))[:_LEADS]])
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
