"""The work of `posterior`: find the mass, then integrate the density times its factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from frolov.integration.calls import draws
from frolov.integration.calls.driver import Goal
from frolov.integration.calls.settings import result_of
from frolov.integration.control import race
from frolov.integration.control.report import report
from frolov.integration.control.state import State, usual_finders
from frolov.integration.finders.mass.maxima import maxima
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job
from frolov.integration.methods.ratios import Ratios, RatioTolerance
from frolov.integration.printing import is_reliable
from frolov.integration.problem import mistakes
from frolov.integration.problem.integrand import Problem
from frolov.integration.problem.moments import Moments, Quantity
from frolov.integration.result import Posterior
from frolov.support.types import Floats

_PILOT = 1024  # points that place the means to a small part of a standard deviation
_COMPARABLE = 100  # times the best error, for an estimate that may know a variance better
_FEW = 7  # points that show a mistake in f
_RESERVE = 1 / 20  # of the budget, to find the modes' tops in the end
_FOR_A_DRAW, _FOR_DRAWS = 32, 1 / 8  # evaluations that are set aside; the most of the budget


@dataclass(frozen=True)
class Summary(Goal):
    quantity: Quantity | None = None
    count: int = 0  # of the draws that are wanted
    moments: Moments | None = None  # once the mass is found; `state` then belongs to them
    pilot: draws.Weighted | None = None
    drawn: tuple[Floats, float] | None = None  # the draws, and their effective sample size
    modes: Floats | None = None  # the tops, if they were found after the last step

    @property
    def payload(self) -> Sequence[object]:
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
        budget = job.workers.budget
        for_draws = min(_FOR_A_DRAW * self.count, _FOR_DRAWS * budget)
        with job.workers.reserving(_RESERVE * budget + for_draws):
            if self.moments is None:
                for state in race.steps(state, job, finders_only=True):  # noqa: B020
                    yield replace(self, state=state)
                transform = state.best.transform if state.best else state.maps[-1]
                pilot = draws.weighted(job, transform, min(_PILOT, job.workers.left // 8))
                moments = _centred(job.problem, transform, self.quantity, pilot.x, pilot.weights)
                self = replace(self, moments=moments, pilot=pilot)
                # It has no estimate yet, so an interruption falls back on the state before.
                state = state.restarted(self.raced(job), transform)
            for state in race.steps(state, self.raced(job)):  # noqa: B020
                yield (self := replace(self, state=state, modes=None))
        if self.modes is None:
            with job.workers.reserving(for_draws):
                self = replace(self, state=state, modes=maxima(job, state.findings.modes))
            yield self
        if self.count and (estimates := _checked(state)):
            by_group = {e.transform.group: e.transform for e in reversed(estimates)}
            drawn = draws.resampled(job, [*by_group.values()][::-1], self.count)
            # A resumed call with little budget left keeps the draws that it had.
            yield replace(self, drawn=max(drawn, self.drawn or drawn, key=lambda pair: pair[1]))

    def result(self, job: Job) -> Posterior:
        problem, state, modes = self.moments, self.state, self.modes
        assert state
        if modes is None:
            with job.workers.reserving(job.workers.left):
                modes = maxima(job, state.findings.modes)
        outcome = report(state, job := self.raced(job), self.names, len(modes))
        result, d = result_of(outcome, job, ()), job.problem.domain.width
        if problem is None:  # the work was cut short during the searches, which know no moments
            unknown: dict[str, Any] = {"mean": np.full(d, np.nan), "cov": np.full((d, d), np.nan)}
            unknown |= {
                "mean_error": np.full(d, np.inf),
                "expectation": None,
                "expectation_error": None,
            }
            return Posterior(**vars(result), **unknown, modes=modes)
        ratios, end = Ratios.of(outcome.verdict), problem.judged
        cov, cov_error = _covariance(problem, [outcome.verdict, *_checked(state)])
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
        if result.status == "converged" and not all(
            map(is_reliable, *map(np.diag, (cov, cov_error)))
        ):
            message += "; the tails are so heavy that the covariance is rough, or does not exist"
        drawn, effective = self.drawn or (None, 0)
        if self.drawn and not effective:
            message += (
                f"; the draws are NaN, as no evaluations were left: raise {self.names.max_evals}"
            )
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
            cov_error=cov_error,
            draws=drawn,
            effective_sample_size=effective,
        )


def _checked(state: State) -> list[Verdict]:
    """The race's estimates that compare with its best one, which comes first."""
    if not (best := state.best):
        return []
    others = (e for e in state.verdicts if e.is_checked and e.score <= _COMPARABLE * best.score)
    return [best, *sorted(others, key=lambda estimate: estimate.score)]


def _covariance(problem: Moments, estimates: list[Verdict]) -> tuple[Floats, Floats]:
    """And its error. The race does not judge it, so the winner need not know it best.

    An estimate that misses a ridge has a small variance with a small error. So the error reaches to
    every other estimate's interval, and the one with the least error is taken.
    """
    units = np.outer(problem.scale, problem.scale)
    ratios = list(map(Ratios.of, estimates))
    covs = np.array([each.covariance(problem) * units for each in ratios])
    errors = np.array([each.covariance_error(problem) * units for each in ratios])
    errors = np.fmax(errors, [np.fmax.reduce(np.abs(covs - cov) - errors) for cov in covs])
    relative = np.fmin(errors / np.abs(covs), np.inf).diagonal(0, 1, 2).max(axis=1)
    return covs[relative.argmin()], errors[relative.argmin()]


def _centred(
    density: Problem, transform: Transform, quantity: Quantity | None, x: Floats, weights: Floats
) -> Moments:
    d = density.domain.width
    centre = weights @ x
    scale = weights @ np.abs(x - centre)
    level = np.empty(0)
    if quantity:
        # With no mass in sight, one point must still tell the shape of a value.
        anywhere = transform.onto(density.domain)(Points.at(np.full((2, density.domain.d), 0.4))).x
        at = x if len(x) else anywhere
        with mistakes.explained(quantity.f, at[:_FEW], quantity.args, quantity.vectorized):
            values = quantity(at)
        if quantity.vectorized and not density.fault:
            fault = mistakes.batch_fault("f", quantity, values[:_FEW], at[:_FEW])
            density = replace(density, fault=fault)
        level = np.tensordot(weights, np.nan_to_num(values[: len(x)], posinf=0, neginf=0), 1)
    shape = (1 + d + level.size + d * (d + 1) // 2,)
    given: dict[str, Any] = {
        name: getattr(density, name) for name in density.__dataclass_fields__
    } | {"shape": shape}
    return Moments(
        **given, centre=centre, scale=np.where(scale > 0, scale, 1), quantity=quantity, level=level
    )
