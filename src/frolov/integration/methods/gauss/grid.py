"""What grids and trains share: the choice of a map, and the verdict of the check."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.evaluation.kept import Recipe
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import EPS, Estimate
from frolov.integration.methods.gauss.axes import Axis, axes_of
from frolov.integration.methods.gauss.check import (
    DISTANCES,
    Check,
    Findings,
    extended,
    far_count,
    probe_count,
)
from frolov.integration.methods.method import FLAT_POINTS, Job, Method
from frolov.support.types import Array, Floats

MOST_NUMBERS = 1 << 23  # that a grid keeps: nodes times components. It works on about four copies.
_CHECK_SIZES = 512, 512, 2048, 4096, 4096, 8192  # by dimension, the last for all above
_FEWEST_CHECKED = 128  # where the interpolant is too dear for more
_CHECK_SHARE = 1 / 8  # a larger grid gets a larger check, as far as its interpolant is cheap
_NOISE = 300  # roundings that are left in a residual, against the integrand's size
_AGREED = 10  # the most by which a check may find less of ∫|f| than a grid that it confirms
_VOUCHED = 1 / 16  # of the expected residual: the least error that a check can certify
_TRIAL_NODES = 200  # for each map that is tried
_TO_RESOLVE = 32  # times the check's size, a lattice resolves what the check has merely glimpsed


class Fit(NamedTuple):
    """What a grid says of itself. One number for each component, in units of exp(shift)."""

    n: int
    value: Array
    absolute: Floats
    norm: Floats  # the root mean square
    shift: Floats
    residual: Floats  # what its highest coefficients say that the interpolant misses
    error: Floats  # if their decay is believed
    typical: Floats
    smooth: Array  # whether they decay fast enough for that


@dataclass(frozen=True)
class Grid(Method):
    name = "gauss"
    alternatives: tuple[Transform, ...] = ()  # other maps, to be tried before the first step
    judged: int | None = None  # see `Problem.judged`
    precision: float = 0  # see `Problem.precision`
    flat_axes: frozenset[int] = frozenset()  # see `Law.flat_axes`
    fit: Fit | None = None
    check: Check | None = None
    checked_at: int = 0  # the size of the grid at the last check
    unexplained: float = 0  # what the check found beyond the grid's own error, relative to ∫|f|
    surprised: bool = False
    rule: Recipe = ()

    @abstractmethod
    def _step(self, job: Job, room: int) -> int:
        """The number of nodes that the next step adds; 0 if there is no step within `room`."""

    def _size(self, job: Job, room: int) -> int:
        """Of the grid after the next step."""
        return self._step(job, room)

    @abstractmethod
    def _refined(self, job: Job, room: int) -> Self: ...

    @abstractmethod
    def _interpolant(self, edges: Floats) -> Array:
        """By point and component."""

    @abstractmethod
    def _degrees(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _affordable_check(self, fit: Fit) -> float:
        """The points at which the interpolant takes about as long as the grid itself did."""

    @abstractmethod
    def _is_check_due(self, fit: Fit) -> bool:
        """Whether to check a grid that does not claim to meet the tolerance."""

    @abstractmethod
    def _extrapolated(self, fit: Fit, excess: float, room: int) -> tuple[float, float] | None:
        """The nodes that divide the error by `excess`, and the factor that `room` nodes gain."""

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        first, *alternatives = transform.for_grids(job.problem.domain)
        law = job.problem.domain.law
        flat = law.flat_axes if law and not first.group else frozenset()
        return cls(
            first, None, tuple(alternatives), job.problem.judged, job.problem.precision, flat
        )

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return axes_of(self.transform, self.flat_axes)

    @property
    def suspicion(self) -> float:
        return _TO_RESOLVE * self.check.size if self.check and self.surprised else 0

    @property
    def provisional(self) -> Estimate | None:
        return self.result or (self._own.at_least(self.fit.residual) if self.fit else None)

    def resumed(self, job: Job) -> Self:
        """A check that had no budget for probes is made anew."""
        probed = self.check and self.check.probes >= probe_count(len(self.axes), job.workers.budget)
        return replace(self, check=self.check if probed else None)

    def cost(self, job: Job) -> float:
        nodes = self._step(job, self._room(job))
        if not nodes:
            return self._check_cost(job) if self._is_checkable(job) else math.inf
        if self.alternatives:
            nodes = (1 + len(self.alternatives)) * max(nodes, 2 * self._trial_size(job))
        return nodes * self.transform.cost

    def size(self, job: Job) -> float:
        return max(self._size(job, self._room(job)) * self.transform.cost, self.cost(job))

    def advanced(self, job: Job) -> Self:
        if self.alternatives:
            grid = self._after_trials(job)
        else:
            room = self._room(job)
            grid = self._refined(job, room) if self._step(job, room) else self
        if grid.fit is None:
            return grid
        own, vouched = grid._own, np.where(grid.fit.smooth, grid.fit.residual * _VOUCHED, np.inf)
        hoped = replace(own, error=np.minimum(own.error, 2 * vouched + own.rounding))
        claims = job.tolerance.is_met(hoped) or own.is_exhausted
        ripe = grid.fit.n >= grid._check_size(job) * (2 if grid.fit.smooth.all() else 8)
        due = claims or (ripe and grid._is_check_due(grid.fit)) or grid is self
        return grid._checked(job, grid.fit) if due else grid

    def forecast(self, job: Job) -> tuple[float, float] | None:
        if self.fit is None:
            return None
        own, room = self._own, self._room(job)
        excess = job.tolerance.excess(own)
        forecast = self._extrapolated(self.fit, max(excess, 1), room)
        if forecast is None:
            return None
        needed, gain = forecast
        error = max(own.relative(own.typical) / gain, self.unexplained)
        if job.flaw_under(self.transform) == "a jump":  # the nodes fall beside it at random
            error = max(error, own.relative(self.fit.residual) / (self.fit.n + room) ** 0.4)
        if not own.absolute.any():
            error = math.inf
        doubted = (
            self.result is not None and not self.result.checked
        ) or self.unexplained * excess > own.score
        needed = math.inf if doubted and self.unexplained else needed + self._check_cost(job)
        return needed * self.transform.cost, error

    def _room(self, job: Job) -> int:
        return job.room(self.transform) - self._check_cost(job)

    def _check_size(self, job: Job) -> int:
        """The size that every check has, unless the budget is tiny."""
        usual = _CHECK_SIZES[min(job.problem.domain.d, len(_CHECK_SIZES)) - 1]
        usual = max(usual // -(-job.problem.components // 64), 2 * _FEWEST_CHECKED)
        return _power_of_two(min(usual, job.workers.budget / 8 / self.transform.cost))

    def _check_cost(self, job: Job) -> int:
        if self.check:
            return 0
        size, budget = self._check_size(job), job.workers.budget
        return size + probe_count(len(self.axes), budget) + far_count(self.axes, budget, size)

    def _is_checkable(self, job: Job) -> bool:
        fresh = self.fit is not None and self.checked_at < self.fit.n
        return fresh and self._check_cost(job) <= job.room(self.transform)

    def _trial_size(self, job: Job) -> int:
        return min(_TRIAL_NODES, job.workers.budget // 50)

    def _after_trials(self, job: Job) -> Self:
        """The small grid under the map that leaves the least residual."""
        grids: list[Self] = []
        for transform in (self.transform, *self.alternatives):
            grid = replace(self, transform=transform, alternatives=())
            while (grid.fit is None or grid.fit.n < self._trial_size(job)) and grid._step(
                job, room := grid._room(job) // 2 if grids else grid._room(job)
            ):
                grid = grid._refined(job, room)
                if len(grid.axes) == 1:
                    break
            grids.append(grid)

        def residual(grid: Self) -> float:
            return grid._own.relative(grid.fit.residual) if grid.fit else math.inf

        return min(grids, key=residual)

    @cached_property
    def _own(self) -> Estimate:
        """On the grid's own word."""
        assert self.fit is not None
        fit = self.fit
        sizes = fit.error, fit.typical, np.zeros(len(fit.error)), fit.absolute
        shift, centre = np.where(fit.absolute > 0, fit.shift, 0), np.full(len(self.axes), 0.5)
        kind = fit.n, self.transform, self.name
        own = Estimate(fit.value, *sizes, shift, *kind, 1, False, centre, reach=DISTANCES[-1])
        own = replace(own, judged=self.judged, precision=self.precision, agreed=fit.absolute)
        return own.widened(own.rounding)

    def _checked(self, job: Job, fit: Fit) -> Self:
        least = self._check_size(job)
        constant = fit.norm.any() and np.all(fit.norm <= np.abs(fit.value) * (1 + 1e-13))
        flat = self.transform.is_plain and bool(constant)
        wanted = max(least, _CHECK_SHARE * fit.n, 2 * FLAT_POINTS * flat)
        size = min(wanted, max(self._affordable_check(fit), _FEWEST_CHECKED))
        spare = max(self._room(job), 0) / 2 + (self.check.size if self.check else least)
        most = MOST_NUMBERS // max(len(self.axes), len(fit.value))
        size = _power_of_two(min(size, spare, max(most, least)))
        check = self.check or extended(None, job, self.transform, self.axes, least)
        check = extended(check, job, self.transform, self.axes, size)
        grid, result = self._verdict(job, check, size)
        sizes = np.abs(check.sample.values[check.probes :])
        # Mass that the grid has seen and the check has not is as peaked as can be.
        spreads = np.where(sizes.any(axis=0), sizes.mean(axis=0) / sizes.max(axis=0), fit.norm == 0)
        result = replace(
            result,
            spread=float(np.fmin.reduce(spreads, initial=sizes.any())),
            peak_node=check.edges[check.probes + np.argmax(np.nan_to_num(sizes[:, 0]))] % 1,
        )
        grid = replace(grid, check=check, checked_at=fit.n, surprised=result.surprised)
        return replace(grid, result=job.review(result))

    @property
    def _noise(self) -> Floats:
        """The rounding that is left in a residual, against the integrand's size."""
        return np.nan_to_num(_NOISE * EPS + self._own.rounding / self._own.absolute)

    def _findings(
        self, check: Check, size: int, expected: Floats, typical: Floats | None = None
    ) -> Findings:
        assert self.fit
        units = self._own.shift, expected, self.fit.norm, self._noise, typical
        return check.findings(self.axes, self._interpolant, self._degrees(), size, *units)

    def _verdict(self, job: Job, check: Check, size: int) -> tuple[Self, Estimate]:
        """From the first `size` points of the check's lattice."""
        assert self.fit
        fit, own = self.fit, self._own
        found = self._findings(check, size, fit.residual)
        error = np.where(
            fit.smooth & found.agrees & (not self.transform.chain[0].leaves_kinks),
            np.minimum(fit.error, np.maximum(found.error, _VOUCHED * fit.residual)),
            np.maximum(fit.error, np.maximum(found.error, fit.residual)),
        )
        # What a check has glimpsed may have any mass, until a grid resolves it.
        glimpsed = (fit.smooth | self.surprised) & ~(fit.smooth & found.agrees)
        doubt = found.at_faces + np.where(found.agrees, 0, found.residual)
        error += np.where(glimpsed, fit.absolute / 10, 0)
        # A poor map can blow up a grid's ∫|f|, against which any error would look small.
        seen = np.abs(check.sample.in_units(own.shift)[check.probes :]).mean(axis=0)
        confirmed = fit.absolute <= _AGREED * seen
        absolute = np.where(found.agrees, fit.absolute, np.maximum(fit.absolute, found.error))
        doubt = np.where(confirmed, doubt, np.maximum(doubt, error))
        result = replace(
            own,
            rule=self.rule,
            error=error + own.rounding,
            absolute=np.where(confirmed, absolute, np.maximum(seen, np.abs(fit.value))),
            agreed=np.minimum(fit.absolute, seen),
            surprised=bool(glimpsed.any()),
            checked=bool((found.agrees & confirmed)[: self.judged].all()),
        ).widened(doubt)
        return replace(self, unexplained=result.relative(doubt)), result


def _power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most).bit_length() - 1, 0)
