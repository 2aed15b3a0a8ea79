"""The options that the public calls share: their checks, and the way to a result."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from frolov.integration.calls.first_look import first_look, landmarks, time_calls
from frolov.integration.control.report import Report
from frolov.integration.control.start import Start
from frolov.integration.core.tolerance import Goal, Tolerance
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.shipping import shipped
from frolov.integration.evaluation.workers import Ledger, Workers
from frolov.integration.methods.estimate import Estimate, Term
from frolov.integration.methods.method import Job
from frolov.integration.methods.registry import require_method
from frolov.integration.problem.hints import metering
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import IntegrationWarning, Result, Step, status_of
from frolov.support.checks import positive_number, random_generator, thread_count, whole_number
from frolov.support.progress import progress_bar
from frolov.support.types import Shape

MIN_EVALS, MAX_EVALS = 100, 2**48
FOR_A_FAULT = 2**14  # evaluations, which are enough for a result that means nothing


Outcome = TypeVar("Outcome", bound=Any)


class Settings(NamedTuple):
    """The options of a call that do not belong to its problem."""

    rtol: float
    atol: float
    budget: int
    rng: Any = 0  # once checked, a generator
    pool: Any = 1  # once checked, a number of threads or an executor
    progress: bool = False
    keep_rule: bool = False
    seconds: Any = math.inf  # the user may also give None
    method: str = "auto"
    keep_state: bool = False

    def checked(self) -> Self:
        """Refuse what is not valid. The method is checked later, since it must suit the problem."""
        budget = min(whole_number("max_evals", self.budget), MAX_EVALS)
        if budget < MIN_EVALS:
            raise ValueError(
                f"max_evals={budget} is too small for an error estimate; give at least {MIN_EVALS}"
            )
        seconds = math.inf if self.seconds is None else self.seconds
        pool = self.pool
        if hasattr(pool, "get_executor"):  # a Dask client, whose own futures are not Python's
            pool = pool.get_executor(pure=False)
        return self._replace(
            rtol=positive_number("the tolerance rtol", self.rtol, also=0),
            atol=positive_number("the tolerance atol", self.atol, also=0),
            budget=budget,
            rng=random_generator(self.rng),
            pool=pool if hasattr(pool, "submit") else thread_count(pool),
            keep_rule=bool(self.keep_rule),
            seconds=positive_number("max_seconds", seconds, also=math.inf),
        )

    def changed(self, *options: Any) -> Self:
        """Return them with the options of `Result.resume`. One that is `...` stays as it is."""
        given = zip(("rtol", "atol", "budget", "seconds"), options, strict=True)
        return self._replace(**{name: value for name, value in given if value is not ...}).checked()

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.rtol, self.atol)

    def for_each_member(self, log: bool, precision: float = 0) -> Goal:
        """Return what each member of a batch has to meet. All of them use one seed."""
        seed = int(self.rng.integers(1 << 62))
        return Goal(
            self.rtol, self.atol, self.budget, bool(log), seed, bool(self.keep_rule), precision
        )

    @contextmanager
    def working_on(self, problem: Problem, ledger: Ledger | None = None) -> Iterator[Job]:
        """Open the checkpoint or the workers, take a first look, and yield the job.

        With a `ledger`, the problem has had its first look. Overflows are ours to judge, so NumPy
        keeps quiet in the block.
        """
        require_method(self.method, problem.domain.d, self.keep_rule)
        if problem.record:  # it sends the runs to the workers itself
            opened = problem.record.opened(landmarks(problem.domain), self.pool, problem.log)
        else:
            opened = shipped(self.pool, problem.payload)
        with (
            progress_bar(self.progress, "evaluations") as advance,
            np.errstate(all="ignore"),
            opened as pool,
        ):
            workers = Workers(pool or 1, self.budget // problem.runs, advance, self.seconds, ledger)
            job = Job(
                replace(problem, keeps_rule=self.keep_rule),
                workers,
                self.rng,
                self.tolerance,
                self.method,
            )
            if not problem.is_a_sum:
                job = job if ledger else replace(job, problem=first_look(job))
                time_calls(job, workers.used + MIN_EVALS)
            if job.problem.fault:
                workers.cut_to(FOR_A_FAULT)
            try:
                with metering(job.metered):
                    yield job
            except UndefinedError as error:  # a call without a race has no other rule to turn to
                raise error.cause from None


def result_of(outcome: Report, job: Job, shape: Shape) -> Result:
    """Return the result of a race for the first components, which make a value of this shape."""
    verdict, problem = outcome.verdict, job.problem
    *history, last = steps_of(outcome.history, problem, shape)
    if problem.fault:
        last = last._replace(error=last.error + math.inf)
        result = assembled((*history, last), {Term.RULE: math.inf}, problem.fault, False)
    else:
        result = assembled((*history, last), verdict.terms, outcome.message, verdict.converged)
    return with_rule(result, problem, verdict, verdict.claim.rule)


def result_of_the_core(start: Start, job: Job) -> Result:
    """Return the core's latest estimate. The message holds only if that has converged."""
    problem, core, used = job.problem, start.core, job.workers.used
    found = start.estimate()
    history = [*(entry for entry in start.history if entry[0] < used), (used, found)]
    tail = core.tail[0]
    terms = {Term.RULE: core.error[0] - tail, Term.ROUNDING: found.rounding, Term.TAIL: tail}
    steps = steps_of(history, problem, problem.shape)
    result = assembled(steps, terms, "the tolerance is met", start.is_enough(job))
    return with_rule(result, problem, found, lambda: (rule[1:] for rule in core.rules))


def steps_of(
    history: Sequence[tuple[int, Estimate]], problem: Problem, shape: Shape
) -> tuple[Step, ...]:
    """Return the history as the user gets it. The first components make a value of this shape."""

    def step(used: int, found: Estimate) -> Step:
        value, error = (a[: math.prod(shape)].reshape(shape) for a in found.reported(problem.log))
        return Step(problem.runs_for(used), value[()], error[()], found.method)

    return tuple(step(*entry) for entry in history)


@np.errstate(all="ignore")
def assembled(
    history: tuple[Step, ...], terms: Mapping[Term, Any], message: str, converged: bool
) -> Result:
    """Make a result of the last step. The terms are scaled to add up to its error."""
    n_evals, estimate, error, name = history[-1]
    sizes = np.zeros((len(Term), np.size(error)))
    for row, term in zip(sizes, Term, strict=True):
        row[:] = np.ravel(terms.get(term, 0))[: len(row)]
    sizes = np.where(np.isinf(sizes).any(axis=0), np.isinf(sizes), sizes).reshape(-1, *error.shape)
    parts = np.where(sizes > 0, sizes / sizes.sum(axis=0) * error, 0)
    by_name = dict(zip(map(str, Term), parts, strict=True))
    status = status_of(converged)
    return Result(estimate, error, status, message, n_evals, name, history, error_terms=by_name)


def with_rule(
    result: Result, problem: Problem, found: Estimate, recipe: kept.Recipe | None
) -> Result:
    """Add the estimate's nodes and weights, if the user wants them."""
    if not problem.keeps_rule:
        return result
    nodes, weights = kept.written_out(recipe, problem, found.transform, found.n)
    if atoms := problem.atoms:
        nodes, weights = atoms.expanded(nodes), np.outer(atoms.masses, weights).ravel()
    return replace(result, nodes=nodes, weights=weights)


def warned(result: Outcome, stacklevel: int = 3) -> Outcome:
    """Return a result of any kind, with a warning at the user's line unless it has converged."""
    if result.status != "converged":
        warnings.warn(result.message, IntegrationWarning, stacklevel=stacklevel)
    return result
