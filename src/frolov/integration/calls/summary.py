"""The work of `posterior`: find the mass, then integrate the density times its factors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frolov.integration.calls import draws
from frolov.integration.calls.driver import Goal
from frolov.integration.calls.first_look import FIRST_POINTS, central_points
from frolov.integration.calls.settings import FOR_A_FAULT, result_of
from frolov.integration.control import race
from frolov.integration.control.report import report
from frolov.integration.control.state import State, usual_finders
from frolov.integration.finders.mass.maxima import maxima
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job
from frolov.integration.methods.ratios import Ratios, RatioTolerance
from frolov.integration.printing import is_reliable
from frolov.integration.problem import mistakes
from frolov.integration.problem.integrand import Problem
from frolov.integration.problem.moments import Moments
from frolov.integration.result import Posterior
from frolov.support.types import Floats

_PILOT = 1024  # points that place the means to a small part of a standard deviation
_COMPARABLE = 100  # times the best error, for an estimate that may know a variance better
_RESERVE = 1 / 20  # of the budget, to find the modes' tops in the end
_FOR_A_DRAW = 32  # evaluations that are set aside for each draw
_FOR_A_SAMPLE = 1 / 8  # the most of the budget that the pilot takes, and again the draws


@dataclass(frozen=True)
class Summary(Goal):
    """Its stages: the searches, a race for the moments, the tops of the modes, and the draws."""

    count: int = 0  # of the draws that are wanted
    moments: Moments | None = None  # once the mass is found; `state` then belongs to them
    pilot: draws.Weighted | None = None
    drawn: tuple[Floats, float] | None = None  # the draws, and their effective sample size
    modes: Floats | None = None  # the tops, if they were found after the last step

    def raced(self, job: Job) -> Job:
        if not self.moments:
            return job
        tolerance = RatioTolerance(job.tolerance.rtol, job.tolerance.atol, self.moments)
        return replace(job, problem=self.moments, tolerance=tolerance)

    def steps(self, job: Job) -> Iterator[Self]:
        if job.problem.shape:
            raise ValueError(
                f"the log density has the shape {job.problem.shape} at each point, but must be one "
                "number; add up its terms with axis=1, and pass other functions as f"
            )
        state = self.state or State.initial(job, usual_finders(modes_expected=True))
        budget = job.workers.budget
        for_draws = min(_FOR_A_DRAW * self.count, _FOR_A_SAMPLE * budget)
        with job.workers.reserving(_RESERVE * budget + for_draws):
            if self.moments is None:
                for state in race.steps(state, job, finders_only=True):  # noqa: B020
                    yield replace(self, state=state)
                size = min(_PILOT, _FOR_A_SAMPLE * job.workers.left)
                pilot = draws.weighted(job, state.maps[-1], size)
                moments = _centred(job.problem, pilot)
                if moments.fault:
                    job.workers.cut_to(2 * job.workers.used + FOR_A_FAULT)
                self = replace(self, moments=moments, pilot=pilot)
                # It has no estimate yet, so an interruption falls back on the state before.
                state = state.restarted(self.raced(job), moments)
            for state in race.steps(state, self.raced(job)):  # noqa: B020
                self = replace(self, state=state, modes=None)
                yield self
        if self.modes is None:
            with job.workers.reserving(for_draws):
                self = replace(self, state=state, modes=maxima(job, state.findings.modes))
            yield self
        if self.count:
            best = state.best.transform if state.best else state.maps[-1]
            drawn = draws.resampled(job, best, self.count)
            # A resumed call with little budget left keeps the draws that it had.
            yield replace(self, drawn=max(drawn, self.drawn or drawn, key=lambda pair: pair[1]))

    def result(self, job: Job) -> Posterior:
        state, modes = self.state, self.modes
        assert state
        if modes is None:  # the work was interrupted, so nothing more may be evaluated
            with job.workers.reserving(job.workers.left):
                modes = maxima(job, state.findings.modes)
        job = self.raced(job)
        outcome = report(state, job, self.names, len(modes))
        evidence, d = result_of(outcome, job, ()), job.domain.width
        # A complex f has made all components complex.
        history = tuple(step._replace(estimate=step.estimate.real) for step in evidence.history)
        evidence = replace(evidence, estimate=evidence.estimate.real, history=history)
        drawn, effective = self.drawn or (None, 0)
        result = Posterior(
            **vars(evidence),
            mean=np.full(d, np.nan),  # the moments stay unknown if the searches were cut short
            mean_error=np.full(d, np.inf),
            cov=np.full((d, d), np.nan),
            modes=modes,
            expectation=None,
            expectation_error=None,
            draws=drawn,
            effective_sample_size=effective,
        )
        if self.moments:
            result = _with_moments(result, self.moments, [outcome.verdict, *_checked(state)])
        if self.drawn and not effective:
            remark = f"the draws are NaN, as no evaluations were left: raise {self.names.max_evals}"
            result = replace(result, message=f"{result.message}; {remark}")
        return result


def _with_moments(result: Posterior, problem: Moments, estimates: list[Verdict]) -> Posterior:
    """Fill in the means from the first estimate, and the covariance from the best one for it."""
    ratios = list(map(Ratios.of, estimates))
    values, errors = ratios[0].values, ratios[0].errors
    of_x = slice(1, 1 + len(problem.centre))
    mean = problem.centre + problem.scale * values[of_x].real
    mean_error = problem.scale * errors[of_x] + np.spacing(np.abs(mean))
    cov, cov_error = _covariance(problem, ratios)
    result = replace(result, mean=mean, mean_error=mean_error, cov=cov, cov_error=cov_error)
    if problem.quantity:
        of_f, shape = slice(of_x.stop, problem.judged), problem.level.shape
        expectation = problem.level + values[of_f].reshape(shape)
        error = errors[of_f].reshape(shape) + np.spacing(np.abs(expectation))
        result = replace(result, expectation=expectation, expectation_error=error)
    is_rough = not all(map(is_reliable, np.diag(cov), np.diag(cov_error)))
    if is_rough and result.converged:
        remark = "the tails are so heavy that the covariance is rough, or does not exist"
        result = replace(result, message=f"{result.message}; {remark}")
    return result


def _checked(state: State) -> list[Verdict]:
    """Return the race's best estimate, and then the checked ones that compare with it."""
    if not (best := state.best):
        return []
    others = (e for e in state.verdicts if e.is_checked and e.score <= _COMPARABLE * best.score)
    return [best, *sorted(others, key=lambda estimate: estimate.score)]


def _covariance(problem: Moments, ratios: list[Ratios]) -> tuple[Floats, Floats]:
    """Return the covariance and its error, from the estimate that knows it best.

    The race does not judge it, so that need not be the winner. An estimate that misses a ridge has
    a small variance with a small error. So each error reaches to every other estimate's interval.
    """
    units = np.outer(problem.scale, problem.scale)
    covs = np.array([each.covariance(problem) * units for each in ratios])
    errors = np.array([each.covariance_error(problem) * units for each in ratios])
    errors = np.fmax(errors, [np.fmax.reduce(np.abs(covs - cov) - errors) for cov in covs])
    relative = np.fmin(errors / np.abs(covs), np.inf).diagonal(0, 1, 2).max(axis=1)
    return covs[relative.argmin()], errors[relative.argmin()]


def _centred(density: Problem, pilot: draws.Weighted) -> Moments:
    """Return the problem of the moments, around the means of a pilot sample."""
    x, weights = pilot.x, pilot.weights
    centre, d = weights @ x, density.domain.width
    scale = weights @ np.abs(x - centre)
    level = np.empty(0)
    if quantity := density.quantity:
        # With no mass in sight, other points must tell the shape of a value.
        at = x if len(x) else central_points(density, FIRST_POINTS)
        few = at[:FIRST_POINTS]
        with mistakes.explained(quantity.f, d, quantity.args, quantity.vectorized):
            values = quantity.call(at)
        if quantity.vectorized and not density.fault:
            fault = mistakes.batch_fault("f", quantity.call, values[:FIRST_POINTS], few)
            density = replace(density, fault=fault)
        level = np.tensordot(weights, np.nan_to_num(values[: len(x)], posinf=0, neginf=0), 1)
    density = replace(density, shape=(1 + d + level.size + d * (d + 1) // 2,))
    scale = np.where(scale > 0, scale, 1)
    # A fresh copy has cached nothing, so its attributes are just its fields.
    return Moments(**vars(density), centre=centre, scale=scale, level=level)
