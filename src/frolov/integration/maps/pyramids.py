"""Duffy's map: a box is the pyramids from a singular point to its faces.

In each, the first coordinate runs from the apex to the base. Its Jacobian t^(d-1) cancels a
singularity such as 1/r, and leaves a function that is smooth in all coordinates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frolov.integration.maps.points import Map, Points
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Floats

_ON_A_FACE = 1e-9  # a pyramid this flat is left out, and the apex moves onto its base


class _Pyramid(NamedTuple):
    low: Floats
    high: Floats
    apex: Floats
    axis: int
    base: float


@dataclass(frozen=True, eq=False)
class Pyramids:
    pyramids: tuple[_Pyramid, ...]
    stepped = False

    @classmethod
    def around(cls, apexes: Floats) -> "Pyramids":
        """For points of the unit cube, by rows. The cube is halved until each has a box."""
        apexes = np.where(np.abs(apexes - np.rint(apexes)) < _ON_A_FACE, np.rint(apexes), apexes)
        d = apexes.shape[1]
        return cls(tuple(_in_box(np.zeros(d), np.ones(d), np.unique(apexes, axis=0))))

    @property
    def count(self) -> int:
        return len(self.pyramids)

    @property
    def axes(self) -> set[int]:
        return set(range(len(self.pyramids[0].apex)))

    def pieces(self, onto: Map, edges: Floats) -> Iterator[Points]:
        t, rest = np.abs(edges + (edges < 0)), np.abs((edges > 0) - edges)  # t and 1 - t
        for low, high, apex, axis, base in self.pyramids:
            order = np.insert(np.arange(1, len(apex)), axis, 0)
            below = low + (high - low) * t[:, order]
            above = 1 - high + (high - low) * rest[:, order]
            below[:, axis], above[:, axis] = base, 1 - base
            # No node may round onto the apex, or be thrown far off by rounding.
            least = 8 * np.spacing(np.minimum(apex, 1 - apex).max()) / abs(base - apex[axis])
            out, back = np.maximum(t[:, :1], least), rest[:, :1]
            below, above = back * apex + out * below, back * (1 - apex) + out * above
            moved = np.where(
                below <= above, np.maximum(below, NEAREST), -np.maximum(above, NEAREST)
            )
            volume = abs(base - apex[axis]) * np.delete(high - low, axis).prod()
            yield Points(moved, np.zeros(len(t), bool), volume * t[:, 0] ** (len(apex) - 1))


def _in_box(low: Floats, high: Floats, apexes: Floats) -> Iterator[_Pyramid]:
    if len(apexes) == 1:
        for axis, bases in enumerate(zip(low, high, strict=True)):
            yield from (
                _Pyramid(low, high, apexes[0], axis, b) for b in bases if b != apexes[0, axis]
            )
        return
    ordered = np.sort(apexes, axis=0)
    rank, axis = divmod(int(np.diff(ordered, axis=0).argmax()), len(low))
    cut, on_axis = ordered[rank : rank + 2, axis].mean(), np.arange(len(low)) == axis
    lower = apexes[:, axis] <= ordered[rank, axis]
    yield from _in_box(low, np.where(on_axis, cut, high), apexes[lower])
    yield from _in_box(np.where(on_axis, cut, low), high, apexes[~lower])
