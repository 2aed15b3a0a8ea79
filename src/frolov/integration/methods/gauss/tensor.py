"""The core's Gauss grids as a method of the race."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from frolov.integration.core import grids
from frolov.integration.core.axes import EPS, Axis
from frolov.integration.core.grids import FEWEST_ORDER, Ladder
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import on_grid
from frolov.integration.methods.estimate import worst_ratio
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Fit, Grid
from frolov.integration.methods.method import Job
from frolov.support.types import Array, Floats

_MOST_DIMENSIONS = 7  # above, a sparse grid was always ahead
_GEOMETRIC = 1  # the least power of the order by which a smooth integrand's residual falls
_CHECK_WORK = 1 << 29  # multiplications, about 30 ms
_ONLY = np.zeros(1, np.int64)  # the row of the ladder's one member


@dataclass(frozen=True)
class Tensor(Grid):
    ladder: Ladder | None = None
    coefficients: Array | None = None
    compared: bool = False  # with a grid before
    rate: float = math.inf  # the power of n by which the residual has fallen since that one

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        return d <= _MOST_DIMENSIONS and 2 * FEWEST_ORDER**d <= budget

    @property
    def _least_certified(self) -> float:
        """Only a second grid shows the error from a weak singularity at a face."""
        return super()._least_certified if self.compared else 1

    def _step(self, job: Job, room: int) -> int:
        return math.prod(self._next_orders(job, room) or [0])

    def _next_orders(self, job: Job, room: int) -> tuple[int, ...]:
        d, most = len(self.axes), min(room, MOST_NUMBERS // job.problem.components)
        if self.ladder is None:
            return grids.first_orders(
                self.axes, min(most, max(job.workers.budget // 8, FEWEST_ORDER**d))
            )
        return self._wishes(self._own.score / job.tolerance.excess(self._own), most)[1]

    def _wishes(self, goal: float, room: float) -> list[tuple[int, ...]]:
        """See `Ladder.next_orders`."""
        assert self.ladder
        goals, rooms = np.array([[goal if goal > 0 else 0], [room]], float)
        return [
            *map(tuple, self.ladder.next_orders(_ONLY, goals, rooms, self.surprised)[0].tolist())
        ]

    def _refined(self, job: Job, room: int) -> Self:
        orders, components = self._next_orders(job, room), job.problem.components

        def nodes(start: int, stop: int) -> partial[Floats]:
            return partial(grids.grid, self.axes, orders, slice(start, stop))

        values, shift, *_, filled = on_grid(
            job.problem, self.transform, job.workers, nodes, math.prod(orders)
        )
        ladder = Ladder.of(self.axes, 1, components, values.dtype)
        if self.ladder and self.fit:
            moments = self.ladder.moments * np.exp(self.fit.shift - shift)[:, None] + ladder.moments
            ladder = ladder._replace(orders=self.ladder.orders.copy(), moments=moments)
        coefficients = ladder.climb(
            _ONLY, orders, np.ascontiguousarray(values.T, ladder.moments.dtype)[None]
        )
        grid = self.having(job, ladder, coefficients, shift, self.fit is not None, filled)
        if self.fit and grid.fit and min(orders) >= 2 * FEWEST_ORDER:
            fall = np.log(self._own.relative(self.fit.residual)) - np.log(
                grid._own.relative(grid.fit.residual)
            )
            grid = replace(
                grid, rate=float(np.nan_to_num(fall) / math.log(grid.fit.n / self.fit.n))
            )
        return grid

    def having(
        self,
        job: Job,
        ladder: Ladder,
        coefficients: Array,
        shift: Floats,
        compared: bool,
        filled: Array | None = None,
    ) -> Self:
        """With the ladder's latest grid as its own."""
        own, orders = ladder.fits[0], ladder.orders[0].tolist()
        sizes = (own[name] for name in ("residual", "error", "typical", "is_smooth"))
        fit = Fit(
            math.prod(orders), ladder.moments[0, :, 0], own["absolute"], own["norm"], shift, *sizes
        )
        rule = kept.of_grid(
            job.problem,
            self.transform,
            lambda: (grids.grid(self.axes, orders), grids.weights(self.axes, orders)),
            filled,
        )
        return replace(
            self, fit=fit, ladder=ladder, coefficients=coefficients, rule=rule, compared=compared
        )

    def _extrapolated(self, fit: Fit, excess: float, room: int) -> tuple[float, float] | None:
        orders, d = self._degrees(), len(self.axes)
        if self.ladder is None or not (self.compared or min(orders) >= FEWEST_ORDER):
            return None
        own = self._own
        ahead = own.score / max(own.relative(own.typical), EPS)  # the next grid reports this error
        fewest, wished = self._wishes(own.score / excess, MOST_NUMBERS)
        least = math.prod(fewest) if all(wished) else math.inf
        scale = max(min(room / 1.3, MOST_NUMBERS / len(fit.value)) / fit.n, 1) ** (1 / d)
        # One grid alone cannot tell a rough integrand from one that it has yet to resolve.
        if (
            (fit.smooth.all() and self.rate * d > _GEOMETRIC)
            or min(orders) < FEWEST_ORDER
            or not self.compared
        ):
            # The digits grow like the orders; under Hermite's rule, often like their root only.
            power = 0.6 if Axis.HERMITE in self.axes else 1
            size = self.ladder.fits["slope"][0] + fit.residual
            digits = -math.log(min(max(worst_ratio(fit.typical, size), EPS), 0.1))
            wanted = (1 + max(math.log(4 * min(excess, 1e30) / ahead), 0) / digits) ** (1 / power)
            gain = math.exp(min(digits * (scale**power - 1), 50))
        else:
            wanted, gain = min(excess, 1e30) ** 0.5, scale**2
        needed = least * wanted**d * (1.3 if wanted > 1 else 1)
        return (needed if needed * len(fit.value) <= MOST_NUMBERS else math.inf), gain

    def _interpolant(self, edges: Floats) -> Array:
        assert self.coefficients is not None
        return np.asarray(
            grids.interpolant(self.axes, self._degrees(), self.coefficients, edges)[0].T
        )

    def _degrees(self) -> tuple[int, ...]:
        return tuple(self.ladder.orders[0].tolist()) if self.ladder else ()

    def _affordable_check(self, fit: Fit) -> float:
        return _CHECK_WORK / fit.n / len(fit.value)

    def _is_check_due(self, fit: Fit) -> bool:
        return len(fit.value) == 1 or fit.n >= 8 * self.checked_at
