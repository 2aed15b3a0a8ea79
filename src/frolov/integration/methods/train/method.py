"""The method: passes of cross interpolation, each validated at fresh random points.

Half of those points are spread evenly, and half follow the train's own size, since in many
dimensions even points seldom meet the mass. The worst of them are candidates in the next pass.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.core.grids import FIT
from frolov.integration.evaluation.samples import Sample, joined
from frolov.integration.methods.estimate import Claim, Tails
from frolov.integration.methods.gauss.check import Check
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Grid
from frolov.integration.methods.method import Job
from frolov.integration.methods.tails import unseen_mass
from frolov.integration.methods.train.cores import Cores
from frolov.integration.methods.train.line import Line
from frolov.integration.methods.train.sweep import Outcome, Stage, most_evaluations, swept
from frolov.support.types import Array, Floats, Orders

_FIRST_ORDER, _FIRST_RANK = 6, 3  # enough to show how the coefficients and the ranks decay
_FRESH = 2  # candidates, at the least
_MOST_RANK = 100  # a pass takes time like its fourth power
_GROWTHS = 0.5, 0.25, 0.1, 0  # of a rank that was too low; the first that the budget allows
# The points of each half, at the least; and their share of a pass's evaluations.
_FEWEST_TESTED, _TESTED_SHARE = 64, 1 / 32
_FINEST = 16 * EPS  # a threshold below which rounding errors would pass for rank
_DEVIATIONS = 4  # of the residual's mean
_LEAST_CERTIFIED = 1 / 8  # of the residual's mean size: the least error, as its mean may be lucky
_STRAY = 1000  # times the train's value: a point there lies on the foot of something unknown
_SURPRISING = 30  # times the residual that the train's own points have met


class _Validation(NamedTuple):
    """Of a train at random points; by component, in the train's units."""

    error: Floats
    residual: Floats  # its root mean square
    absolute: Floats
    urgent: Floats  # the points, in the order in which they should become candidates
    strays: bool


class _Pass(NamedTuple):
    cores: Cores
    outcomes: list[Outcome]
    threshold: float
    validation: _Validation
    followed: bool  # whether a stray point was among its candidates

    @property
    def is_done(self) -> bool:
        """Whether every rank and order was high enough for the threshold."""
        return all(max(each.rest, each.tail) <= self.threshold for each in self.outcomes)


@dataclass(frozen=True)
class Train(Grid):
    name = "train"
    keeps_rules = False  # its estimate is no linear function of the values
    last: _Pass | None = None

    def _step(self, job: Job, room: int) -> int:
        return _with_test_points(stages) if (stages := self._stages(job, room)) else 0

    def _threshold(self, job: Job) -> float:
        """The relative size of what the next pass may leave out at each coordinate."""
        if self.last is None:
            return max(job.tolerance.rtol / len(self.axes), _FINEST)
        own, threshold = self._own, self.last.threshold
        wanted = min(own.score, 1) / job.tolerance.excess(own) / len(self.axes)
        return max(min(wanted, threshold / (4 if self.last.is_done else 1)), _FINEST)

    def _stages(self, job: Job, room: int) -> list[Stage]:
        """The next pass, which runs the other way; empty if it is too large or of no use."""
        if job.problem.keeps_rule:
            return []
        most, threshold = MOST_NUMBERS // max(len(self.axes), job.problem.components), 0.0
        if self.last:
            *_, before, validation, followed = self.last
            threshold, has_a_lead = self._threshold(job), self.surprised or validation.strays
            if self.last.is_done and threshold == before and (followed or not has_a_lead):
                return []
        for growth in _GROWTHS:
            stages = self._grown(growth, threshold, job.problem.components)
            largest = max(s.line.size * s.candidates * s.most for s in stages)
            if _with_test_points(stages) <= room and largest * max(len(stages) / 16, 1) <= most:
                return stages
        return []

    def _grown(self, growth: float, threshold: float, components: int) -> list[Stage]:
        d, panels = len(self.axes), self.transform.split.panels
        if self.last is None:
            first = (Line(axis, _FIRST_ORDER, panels.get(j, 1)) for j, axis in enumerate(self.axes))
            return [
                Stage(j, line, np.empty((0, d)), _FIRST_RANK * (j < d - 1), _FIRST_RANK)
                for j, line in enumerate(first)
            ]
        (order, lines, *_), outcomes = self.last[:2]
        # Orders keep step with the ranks, whose digits grow like the ranks themselves.
        level = max(float(np.median([each.rest for each in outcomes])) ** (1 + growth), threshold)
        stages = []
        for k in reversed(range(d)):
            line = replace(lines[k], order=_order(lines[k], outcomes[k], level, 2 * growth))
            pivots, rest = outcomes[k - 1][:2] if k else (np.empty((0, d)), 0)
            fresh = (_FRESH + int(growth * len(pivots)) * (rest > 0)) * bool(k)
            most = len(pivots) + fresh + min(components - 1, len(pivots))
            stages.append(Stage(order[k], line, pivots, fresh, min(max(most, 1), _MOST_RANK)))
        return stages

    def _refined(self, job: Job, room: int) -> Self:
        stages, old, start = self._stages(job, room), self.last, job.workers.used
        fresh = job.rng.uniform(-0.5, 0.5, (_MOST_RANK, len(self.axes)))
        fresh = np.vstack([old.validation.urgent, fresh]) if old else fresh
        threshold = self._threshold(job)
        cores, outcomes = swept(stages, fresh, threshold, partial(job.on_grid, self.transform))
        even = job.rng.uniform(-0.5, 0.5, (_test_points(most_evaluations(stages)), len(self.axes)))
        validation = self._validated(job, cores, even, job.on_grid(self.transform, even), len(even))
        n = (self.own.n if self.own else 0) + (job.workers.used - start) // self.transform.cost
        sizes = validation.absolute, cores.norm, validation.residual, validation.error
        fit = np.rec.fromarrays([*sizes, np.ones(len(cores.norm), bool)], FIT)
        followed = bool(old and (old.validation.strays or self.surprised))
        train = self._with_fit(job, max(n, 1), cores.integral(), cores.shift, fit)
        return replace(train, last=_Pass(cores, outcomes, threshold, validation, followed))

    def _validated(
        self, job: Job, cores: Cores, even: Floats, known: Sample, more: int
    ) -> _Validation:
        """At even points, whose values are known, and at `more` that follow the train's size."""
        drawn = np.empty((more, even.shape[1]))
        density = np.append(cores.walked(even), cores.walked(drawn, job.rng) if more else [])
        edges, n = np.vstack([even, drawn]), len(even) + more
        weights = (n / (len(even) + more * density))[:, None]
        samples = [known, job.on_grid(self.transform, drawn)] if more else [known]
        values, fitted = joined(samples).in_units(cores.shift), cores.at(edges).values
        residuals, absolute = weights * (values - fitted), np.mean(weights * np.abs(values), axis=0)
        absolute = np.maximum(absolute, np.abs(cores.integral()))
        sizes = np.abs(residuals)
        scatter, missed = np.hypot.reduce(sizes, axis=0) / n, sizes.mean(axis=0)
        unseen = unseen_mass(sizes.T, n * missed, n)[0]
        error = np.abs(residuals.mean(axis=0)) + _DEVIATIONS * scatter + np.fmax(unseen, 0)
        error = np.maximum(error, _LEAST_CERTIFIED * missed)
        error += even.shape[1] * EPS * absolute  # every coordinate's weights are rounded
        residual = np.hypot.reduce(sizes / np.sqrt(weights), axis=0) / math.sqrt(n)

        by_size = np.argsort(-np.fmax(sizes / absolute, 0)[:, : job.problem.judged].max(axis=1))
        strays = by_size[np.any(np.abs(values) > _STRAY * np.abs(fitted), axis=1)[by_size]]
        # The worst points lie close together, so typical ones take turns with them.
        turns = np.column_stack([by_size, np.arange(n)[::-1]]).ravel()
        urgent = edges[list(dict.fromkeys([*strays[:1], *turns[:_MOST_RANK]]))]
        return _Validation(np.fmin(error, np.inf), residual, absolute, urgent, len(strays) > 0)

    def _held_against(self, job: Job, check: Check, size: int) -> tuple[Self, Claim]:
        """The error is a statistical bound in any case, so it takes no smoothness on trust."""
        assert self.last
        last, rows = self.last, slice(check.probes, check.probes + size)
        known = Sample(check.sample.values[rows], check.sample.shift)
        more = min(max(size // 8, _FEWEST_TESTED), max(job.room(self.transform), 0))
        validation = self._validated(job, last.cores, check.edges[rows], known, more)
        noise = self._noise * last.cores.norm
        expected = np.maximum(validation.residual, last.validation.residual)
        found = self._residuals(check, _FEWEST_TESTED, expected, validation.absolute)
        surprised = validation.residual > _SURPRISING * last.validation.residual + noise
        is_surprised = bool(surprised[: job.problem.judged].any())
        claim = replace(
            self._own,
            error=validation.error,
            tails=Tails(found["at_faces"], found["beyond"]),
            absolute=validation.absolute,
            agreed=np.minimum(validation.absolute, self._own.absolute),
            checked=last.followed or not validation.strays,
            bounds_residuals=True,
        )
        last = last._replace(validation=validation._replace(residual=last.validation.residual))
        return replace(self, last=last, surprised=is_surprised), claim

    def _interpolant(self, edges: Floats) -> Array:
        assert self.last
        return self.last.cores.at(edges).values

    def _degrees(self) -> Orders:
        assert self.last
        order, lines, *_ = self.last.cores
        return tuple(lines[k].order for k in np.argsort(order))

    def _work(self) -> float:
        assert self.last
        return self.last.cores.work


def _test_points(evaluations: int) -> int:
    return max(_FEWEST_TESTED, int(_TESTED_SHARE * evaluations / 2))


def _with_test_points(stages: list[Stage]) -> int:
    return (evaluations := most_evaluations(stages)) + 2 * _test_points(evaluations)


def _order(line: Line, outcome: Outcome, level: float, growth: float) -> int:
    """The order at which the tail falls to this level, as far as the growth allows."""
    if outcome.tail <= level:
        return line.order
    wanted = math.log(level / outcome.tail) / math.log(min(max(outcome.ratio, 0.01), 0.99))
    return min(line.order + math.ceil(min(wanted, growth * line.order)), line.axis.value)
