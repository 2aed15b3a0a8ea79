"""The options that the public calls share: their checks, and the way to a result."""

import math
import numbers
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frolov.integration.control.report import Report
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.shipping import shipped
from frolov.integration.evaluation.workers import Workers
from frolov.integration.first_look import first_look, time_calls
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job
from frolov.integration.methods.registry import require_method
from frolov.integration.methods.tolerance import Tolerance
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import IntegrationWarning, Result, Step
from frolov.integration.search.cutting import rotated
from frolov.support.checks import positive_number, random_generator, thread_count, whole_number
from frolov.support.progress import progress_bar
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
    ) -> "Settings":
        tolerance = Tolerance(_tolerance("rtol", rtol), _tolerance("atol", atol))
        budget = min(whole_number("max_evals", max_evals), MAX_EVALS)
        if budget < MIN_EVALS:
            raise ValueError(
                f"max_evals={budget} is too small for an error estimate; give at least {MIN_EVALS}"
            )
        require_method(method, problem.domain.d)
        generator = random_generator(rng)
        pool = workers if hasattr(workers, "submit") else thread_count(workers)
        unlimited = max_seconds is None or max_seconds == math.inf
        seconds = math.inf if unlimited else positive_number("max_seconds", max_seconds)
        return cls(tolerance, budget, method, generator, pool, progress, seconds, bool(keep_rule))

    @contextmanager
    def working_on(self, problem: Problem, *cargo: object) -> Iterator[Job]:
        """Overflows are ours to judge, so NumPy keeps quiet in the block.

        `cargo` is whatever else of the user's the tasks will hold.
        """
        with (
            shipped(self.pool, [*problem.cargo, *cargo]) as pool,
            progress_bar(self.progress, "evaluations", self.budget) as advance,
            np.errstate(all="ignore"),
        ):
            workers = Workers(pool, self.budget, advance, self.seconds)
            problem = first_look(replace(problem, keeps_rule=self.keep_rule), workers)
            time_calls(problem, workers, MIN_EVALS)
            if problem.fault:  # a few evaluations are enough for a result that means nothing
                workers.cut_to(_FOR_A_FAULT)
            problem = rotated(problem, self.rng)
            yield Job(problem, workers, self.rng, self.tolerance)


def result_of(outcome: Report, job: Job, shape: tuple[int, ...]) -> Result:
    """For the first components, which make a value of this shape."""
    workers, message = job.workers, outcome.message
    history = tuple(_step(*entry, shape, job.problem.log) for entry in outcome.history)
    _, estimate, error, name = history[-1]
    result = Result(estimate, error, "not_converged", message, workers.used, name, history)
    if job.problem.keeps_rule:
        best, width = outcome.history[-1][1], job.problem.domain.width
        nodes, weights = kept.written_out(best.rule, width, best.n * best.transform.cost)
        result = replace(result, nodes=nodes, weights=weights)
    if job.problem.fault:
        return replace(result, error=error + math.inf, message=job.problem.fault)
    return replace(result, status="converged") if outcome.converged else result


def warn_of_a_miss(result: Result) -> None:
    """For a public call itself to call, so that the warning points to the user's line."""
    if result.status != "converged":
        warnings.warn(result.message, IntegrationWarning, stacklevel=3)


def _tolerance(name: str, value: object) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
        raise ValueError(
            f"the tolerance {name} must be a finite non-negative number, not {value!r}"
        )
    return float(value)


def _step(evals: int, estimate: Estimate, shape: tuple[int, ...], log: bool) -> Step:
    value, error, shift = (
        a[: math.prod(shape)] for a in (estimate.value, estimate.error, estimate.shift)
    )
    if log:
        relative = np.where(error == 0, 0, np.minimum(error / np.abs(value), 1))
        value, error = np.emath.log(value) + shift, -np.log1p(-relative)
    return Step(evals, value.reshape(shape)[()], error.reshape(shape)[()], estimate.method)
