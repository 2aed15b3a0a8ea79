"""The options that the public calls share: their checks, and the way to a result."""

import math
import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.calls.first_look import first_look, landmarks, time_calls
from frolov.integration.control.report import Report
from frolov.integration.control.start import Start
from frolov.integration.core.tolerance import Tolerance
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.shipping import shipped
from frolov.integration.evaluation.workers import Ledger, Workers
from frolov.integration.methods.estimate import Estimate, Term
from frolov.integration.methods.method import Job
from frolov.integration.methods.registry import require_method
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import IntegrationWarning, Result, Step, status_of
from frolov.support.checks import (
    as_number,
    positive_number,
    random_generator,
    thread_count,
    whole_number,
)
from frolov.support.progress import Advance
from frolov.support.types import Seed

MIN_EVALS, MAX_EVALS = 100, 2**48
_FOR_A_FAULT = 2**14


class Settings(NamedTuple):
    tolerance: Tolerance
    budget: int
    method: str
    rng: np.random.Generator
    pool: int | Executor
    progress: bool
    seconds: float
    keep_rule: bool
    keep_state: bool

    @classmethod
    def checked(
        cls,
        problem: Problem,
        rtol: float,
        atol: float,
        max_evals: int,
        method: str,
        rng: Seed,
        workers: int | Executor,
        progress: bool,
        max_seconds: float | None = None,
        keep_rule: bool = False,
        keep_state: bool = False,
    ) -> "Settings":
        tolerance, budget = checked_tolerance(rtol, atol), checked_budget(max_evals)
        require_method(method, problem.domain.d, keep_rule)
        generator, pool = random_generator(rng), checked_pool(workers)
        keep = bool(keep_rule), bool(keep_state)
        return cls(
            tolerance, budget, method, generator, pool, progress, _seconds(max_seconds), *keep
        )

    def changed(self, **given: Any) -> "Settings":
        """With any of the options that `Result.resume` takes."""
        rtol, atol = (
            _tolerance(k, given.get(k, vars(self.tolerance)[k])) for k in ("rtol", "atol")
        )
        budget = given.get("max_evals", self.budget)
        seconds = given.get("max_seconds", self.seconds)
        return self._replace(
            tolerance=Tolerance(rtol, atol),
            budget=checked_budget(budget),
            seconds=_seconds(seconds),
        )

    def with_a_live_pool(self) -> "Settings":
        """The caller's thread takes the place of an executor that has been shut down or broken."""
        try:
            if not isinstance(self.pool, int):
                self.pool.submit(int).result()
        except Exception:
            return self._replace(pool=1)
        return self

    @contextmanager
    def working_on(
        self, problem: Problem, payload: Sequence[object], advance: Advance, ledger: Ledger | None
    ) -> Iterator[Job]:
        """Overflows are ours to judge, so NumPy keeps quiet in the block.

        With a `ledger`, the problem has had its first look.
        """
        with np.errstate(all="ignore"), ExitStack() as stack:
            pool: int | Executor = 1
            if problem.record:
                stack.enter_context(
                    problem.record.opened(landmarks(problem), self.pool, problem.log)
                )
            else:
                pool = stack.enter_context(shipped(self.pool, [*problem.payload, *payload]))
            workers = Workers(pool, self.budget // problem.runs, advance, self.seconds, ledger)
            problem = replace(problem, keeps_rule=self.keep_rule)
            if not problem.is_a_sum:
                problem = problem if ledger else first_look(problem, workers)
                time_calls(problem, workers, workers.used + MIN_EVALS)
            if problem.fault:  # a few evaluations are enough for a result that means nothing
                workers.cut_to(_FOR_A_FAULT)
            yield Job(problem, workers, self.rng, self.tolerance)


def result_of(outcome: Report, job: Job, shape: tuple[int, ...]) -> Result:
    """For the first components, which make a value of this shape."""
    verdict, fault = outcome.verdict, job.problem.fault
    history = steps_of(outcome.history, job.problem, shape)
    result = assembled(history, verdict.terms, outcome.message, verdict.converged)
    if fault:
        terms = {
            name: result.error + math.inf if name == Term.RULE else 0 * result.estimate.real
            for name in result.error_terms
        }
        result = replace(
            result, error=terms[Term.RULE], status="not_converged", message=fault, error_terms=terms
        )
    return _with_rule(result, job.problem, verdict.claim.rule, verdict.n * verdict.transform.count)


def result_of_the_core(start: Start, job: Job) -> Result:
    """As if it had converged."""
    problem, found, tail, used = job.problem, start.estimate(), start.core.tail[0], job.workers.used
    history = [*(entry for entry in start.history if entry[0] < used), (used, found)]
    terms = {Term.RULE: start.core.error[0] - tail, Term.ROUNDING: found.rounding, Term.TAIL: tail}
    steps = steps_of(history, problem, problem.shape)
    result = assembled(steps, terms, "the tolerance is met", start.is_enough(job))
    recipe = kept.of_grid(problem, start.transform, lambda: start.core.rules[0][1:], None)
    return _with_rule(result, problem, recipe if start.core.rules else (), 0)


def steps_of(
    history: Sequence[tuple[int, Estimate]], problem: Problem, shape: tuple[int, ...]
) -> tuple[Step, ...]:
    """As the user gets them. The first components make a value of this shape."""

    def step(used: int, found: Estimate) -> Step:
        value, error = (a[: math.prod(shape)].reshape(shape) for a in found.reported(problem.log))
        return Step(problem.runs_for(used), value[()], error[()], found.method)

    return tuple(step(*entry) for entry in history)


def assembled(
    history: tuple[Step, ...], terms: Mapping[Term, Any], message: str, converged: bool
) -> Result:
    """The last step is the result. The terms are scaled to add up to its error."""
    n_evals, estimate, error, name = history[-1]
    sizes = np.zeros((len(Term), np.size(error)))
    for row, term in zip(sizes, Term, strict=True):
        row[:] = np.ravel(terms.get(term, 0))[: len(row)]
    sizes = np.where(np.isinf(sizes).any(axis=0), np.isinf(sizes), sizes).reshape(-1, *error.shape)
    parts = np.where(sizes > 0, sizes / sizes.sum(axis=0) * error, 0)
    by_name = dict(zip(map(str, Term), parts, strict=True))
    status = status_of(converged)
    return Result(estimate, error, status, message, n_evals, name, history, error_terms=by_name)


def _with_rule(result: Result, problem: Problem, recipe: kept.Recipe, size: float) -> Result:
    if not problem.keeps_rule:
        return result
    nodes, weights = kept.written_out(recipe, problem, size)
    if atoms := problem.atoms:
        nodes, weights = atoms.expanded(nodes), np.outer(atoms.masses, weights).ravel()
    return replace(result, nodes=nodes, weights=weights)


def warn_of_a_miss(result: Result, stacklevel: int = 3) -> None:
    """For a public call itself to call, so that the warning points to the user's line."""
    if result.status != "converged":
        warnings.warn(result.message, IntegrationWarning, stacklevel=stacklevel)


def checked_tolerance(rtol: float, atol: float) -> Tolerance:
    return Tolerance(_tolerance("rtol", rtol), _tolerance("atol", atol))


def checked_pool(workers: int | Executor) -> int | Executor:
    if hasattr(workers, "get_executor"):  # a Dask client, whose own futures are not Python's
        workers = workers.get_executor(pure=False)
    return workers if hasattr(workers, "submit") else thread_count(workers)


def checked_budget(max_evals: int) -> int:
    budget = min(whole_number("max_evals", max_evals), MAX_EVALS)
    if budget < MIN_EVALS:
        raise ValueError(
            f"max_evals={budget} is too small for an error estimate; give at least {MIN_EVALS}"
        )
    return budget


def _seconds(max_seconds: float | None) -> float:
    unlimited = max_seconds is None or max_seconds == math.inf
    return math.inf if unlimited else positive_number("max_seconds", max_seconds)


def _tolerance(name: str, value: object) -> float:
    if not (isinstance(value := as_number(value), numbers.Real) and 0 <= float(value) < math.inf):
        raise ValueError(
            f"the tolerance {name} must be a finite non-negative number, not {value!r}"
        )
    return float(value)
