"""The core's Gauss grids as a method of the race."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from frolov.integration.core import grids
from frolov.integration.core.axes import rule
from frolov.integration.core.check import SHARE
from frolov.integration.core.engine import SOLE_ROW
from frolov.integration.core.grids import FEWEST_ORDER, Ladder
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Grid
from frolov.integration.methods.method import Job
from frolov.support.types import Array, Floats, Orders


@dataclass(frozen=True)
class Tensor(Grid):
    ladder: Ladder | None = None
    coefficients: Array | None = None
    compared: bool = False  # with a grid before

    @property
    def _least_certified(self) -> float:
        """Only a second grid shows the error from a weak singularity at a face."""
        return super()._least_certified if self.compared else 1

    def _step(self, job: Job, room: int) -> int:
        return math.prod(self._next_orders(job, room) or [0])

    def _next_orders(self, job: Job, room: int) -> Orders:
        d, most = len(self.axes), min(room, MOST_NUMBERS // max(job.problem.components, 2))
        if self.ladder is None:
            return grids.first_orders(
                self.axes, min(most, max(SHARE * job.workers.budget, FEWEST_ORDER**d))
            )
        goal = np.fmax([self._own.score / job.tolerance.excess(self._own)], 0)
        orders = self.ladder.next_orders(SOLE_ROW, goal, np.array([float(most)]), self.surprised)
        return tuple(orders[0].tolist())

    def _refined(self, job: Job, room: int) -> Self:
        orders = self._next_orders(job, room)
        edges, is_even = (
            grids.grid(self.axes, orders),
            not (self.ladder or self.transform.proposals),
        )
        values, shift, _, filled = job.on_grid(self.transform, edges, is_even)
        ladder = deepcopy(self.ladder) or Ladder.of(self.axes, 1, len(shift))
        # The moments of the grid before, in the units and the type of the new values.
        moments = Sample(ladder.moments[0].T, self.own.shift if self.own else shift).in_units(shift)
        ladder = ladder._replace(moments=np.ascontiguousarray(moments.T + 0 * values[0, 0])[None])
        coefficients = ladder.climb(SOLE_ROW, orders, values.T[None])

        recipe = partial(kept.of_grid, edges, grids.weights(map(rule, self.axes, orders)), filled)
        value, fit, compared = ladder.moments[0, :, 0], ladder.fits[0], bool(self.ladder)
        tensor = self._with_fit(job, len(values), value, shift, fit, recipe)
        return replace(tensor, ladder=ladder, coefficients=coefficients, compared=compared)

    def _interpolant(self, edges: Floats) -> Array:
        assert self.coefficients is not None
        return np.asarray(
            grids.interpolant(self.axes, self._degrees(), self.coefficients, edges)[0].T
        )

    def _degrees(self) -> Orders:
        return tuple(self.ladder.orders[0].tolist()) if self.ladder else ()
