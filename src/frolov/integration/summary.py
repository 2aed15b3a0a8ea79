"""The work of `posterior`: find the mass, then integrate the density times its factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from frolov.integration.control import race
from frolov.integration.control.report import report
from frolov.integration.control.state import State, usual_finders
from frolov.integration.driver import Goal
from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.methods.rank1 import ShiftedLattice
from frolov.integration.methods.ratios import Ratios, RatioTolerance
from frolov.integration.problem import slips
from frolov.integration.problem.integrand import Problem
from frolov.integration.problem.moments import Moments, Quantity
from frolov.integration.result import Posterior
from frolov.integration.search.maxima import maxima
from frolov.integration.settings import result_of
from frolov.support.types import Floats

_PILOT = 1024  # points that place the means to a small part of a standard deviation
_TASK = 256  # points
_FEW = 7  # points that show a slip in f
_RESERVE = 1 / 20  # of the budget, to find the modes' tops in the end


@dataclass(frozen=True)
class Summary(Goal):
    quantity: Quantity | None = None
    moments: Moments | None = None  # once the mass is found; `state` then belongs to them
    pilot: tuple[Floats, Floats] | None = None  # points and their weights
    modes: Floats | None = None  # the tops, if they were found after the last step

    @property
    def cargo(self) -> Sequence[object]:
        return [self.quantity] if self.quantity else []

    def raced(self, job: Job) -> Job:
        if self.moments is None:
            return job
        tolerance = RatioTolerance(job.tolerance.rtol, job.tolerance.atol, self.moments)
        return replace(job, problem=self.moments, tolerance=tolerance)

    def steps(self, job: Job) -> Iterator[Self]:
        if job.problem.shape:
            raise ValueError(
                f"the log density has the shape {job.problem.shape} at each point, but must be one "
                "number; add up its terms with axis=1, and pass other functions as f"
            )
        state = self.state or State.initial(job, self.method, usual_finders(modes_expected=True))
        with job.workers.reserving(_RESERVE * job.workers.budget):
            if self.moments is None:
                for state in race.steps(state, job, finders_only=True):  # noqa: B020
                    yield replace(self, state=state)
                transform = state.best.transform if state.best else state.maps[-1]
                size = min(_PILOT, job.workers.left // 8)
                pilot = draws(job.problem, transform, job.workers, size, job.rng)
                moments = _centred(job.problem, transform, self.quantity, *pilot)
                self = replace(self, moments=moments, pilot=pilot)
                state = state.restarted(self.raced(job), transform)
                yield replace(self, state=state)
            for state in race.steps(state, self.raced(job)):  # noqa: B020
                yield replace(self, state=state, modes=None)
        yield replace(self, state=state, modes=maxima(job, state.sightings.modes))

    def result(self, job: Job) -> Posterior:
        problem, state, modes = self.moments, self.state, self.modes
        assert problem and state
        if modes is None:
            with job.workers.reserving(job.workers.left):
                modes = maxima(job, state.sightings.modes)
        outcome = report(state, job := self.raced(job), self.names)
        ratios, d, end = Ratios.of(outcome.history[-1][1]), problem.domain.d, problem.judged
        result = result_of(outcome, job, ())
        cov = ratios.covariance(problem) * np.outer(problem.scale, problem.scale)
        means = problem.centre + problem.scale * ratios.values[1 : 1 + d].real
        errors = problem.scale * ratios.errors[1 : 1 + d] + np.spacing(np.abs(means))
        expectation = error = None
        if self.quantity:
            expectation = (problem.level + ratios.values[1 + d : end].reshape(problem.level.shape))[
                ()
            ]
            error = ratios.errors[1 + d : end].reshape(problem.level.shape) + np.spacing(
                np.abs(expectation)
            )
        message = result.message
        if result.status == "converged" and np.any(
            ratios.errors[end:] > 0.1 * np.abs(ratios.values[end:]).max()
        ):
            message += "; the tails are so heavy that the covariance is rough, or does not exist"
        history = tuple(step._replace(estimate=step.estimate.real) for step in result.history)
        fields: dict[str, Any] = vars(result) | {
            "estimate": history[-1].estimate,
            "message": message,
            "history": history,
        }
        return Posterior(
            **fields,
            mean=means,
            mean_error=errors,
            cov=cov,
            modes=modes,
            expectation=expectation,
            expectation_error=error,
        )


def draws(
    density: Problem, transform: Transform, workers: Workers, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points with weights that sum to 1, from about n evaluations."""
    size = 1 << max(n // transform.cost, 1).bit_length() - 1
    t = ShiftedLattice(density.domain.d, rng).points(0, size, tent=False)
    tasks = [(transform, part) for part in np.array_split(t, max(size // _TASK, 1))]
    try:
        rows = np.vstack(workers.run(_weighed, density, tasks, size * transform.cost))
    except UndefinedError:
        rows = np.empty((0, density.domain.width + 1))
    x, logs = np.hsplit(rows, [-1])
    weights = np.exp(logs[:, 0] - logs.max(initial=-np.inf))
    return x[weights > 0], weights[weights > 0] / weights.sum()


def _weighed(caller: Caller, task: tuple[Transform, Floats]) -> Floats:
    """Rows of a node and the logarithm of its weight."""
    (transform, t), parts = task, []
    for points in transform.route(caller.problem.domain)(Points.at(t - np.rint(t))):
        raw = caller.values_at(points)
        if raw.dtype.kind == "c":
            raise ValueError("the log density must be real; pass a complex factor as f")
        logs = raw[:, 0] + np.log(points.factor)
        logs = logs if points.log_factor is None else logs + points.log_factor
        parts.append(np.column_stack([points.x, logs])[np.isfinite(logs)])
    return np.vstack(parts)


def _centred(
    density: Problem, transform: Transform, quantity: Quantity | None, x: Floats, weights: Floats
) -> Moments:
    d = density.domain.d
    centre = weights @ x
    scale = weights @ np.abs(x - centre)
    level = np.empty(0)
    if quantity:
        # With no mass in sight, one point must still tell the shape of a value.
        anywhere = transform.onto(density.domain)(Points.at(np.full((2, d), 0.4))).x
        at = x if len(x) else anywhere
        with slips.explained(quantity.f, at[:_FEW], quantity.args, quantity.vectorized):
            values = quantity(at)
        if quantity.vectorized and not density.fault:
            fault = slips.batch_fault("f", quantity, values[:_FEW], at[:_FEW])
            density = replace(density, fault=fault)
        level = np.tensordot(weights, np.nan_to_num(values[: len(x)], posinf=0, neginf=0), 1)
    shape = (1 + d + level.size + d * (d + 1) // 2,)
    given: dict[str, Any] = {
        name: getattr(density, name) for name in density.__dataclass_fields__
    } | {"shape": shape}
    return Moments(
        **given, centre=centre, scale=np.where(scale > 0, scale, 1), quantity=quantity, level=level
    )
