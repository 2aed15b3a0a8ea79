"""Duffy's map: a box is the pyramids from a singular point to its faces.

In each, the first coordinate runs from the apex to the base. Its Jacobian t^(d-1) cancels a
singularity such as 1/r, and leaves a function that is smooth in all coordinates. For a narrow peak
at the apex, that coordinate is graded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from frolov.integration.maps.map import Split
from frolov.integration.maps.points import Points, Step
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Array, Floats

_ON_A_FACE = 1e-9  # a pyramid this flat is left out, and the apex moves onto its base
_EVEN = 1 / 8  # of the height; farther from the apex, a graded pyramid has evenly spaced nodes


class _Pyramid(NamedTuple):
    low: Floats
    high: Floats
    apex: Floats  # one, or one for each point
    axis: int
    base: float
    width: float = 0  # of a peak at the apex

    def filled(self, edges: Floats) -> Points:
        low, high, apex, axis, base, width = self
        t, rest = np.abs(edges + (edges < 0)), np.abs((edges > 0) - edges)  # t and 1 - t
        stretch: Floats | float = 1.0
        if width:
            t[:, 0], rest[:, 0], stretch = _graded(t[:, 0], rest[:, 0], width)
        order, height = np.insert(np.arange(1, len(low)), axis, 0), np.abs(base - apex[..., axis])
        below = low + (high - low) * t[:, order]
        above = 1 - high + (high - low) * rest[:, order]
        below[:, axis], above[:, axis] = base, 1 - base
        # No node may round onto the apex, or be thrown far off by rounding.
        least = np.fmin(8 * np.spacing(np.minimum(apex, 1 - apex).max(axis=-1)) / height, 1)
        out, back = np.maximum(t[:, 0], least)[:, None], rest[:, :1]
        below, above = back * apex + out * below, back * (1 - apex) + out * above
        moved = np.where(below <= above, np.maximum(below, NEAREST), -np.maximum(above, NEAREST))
        volume = height * np.delete(high - low, axis).prod()
        return Points(moved, np.zeros(len(t), bool), volume * stretch * t[:, 0] ** (len(low) - 1))


def _graded(u: Floats, rest: Floats, width: float) -> tuple[Floats, Floats, Floats]:
    """t, 1 - t and dt/du. The spacing is even up to the width, then geometric, then even again."""
    ratio = min(width / _EVEN, 1)
    rate = math.log1p(math.expm1(1 / _EVEN) / ratio)
    grown = ratio * np.expm1(rate * u)
    back = -np.log1p(ratio * math.exp(rate - 1 / _EVEN) * np.expm1(-rate * rest))
    return _EVEN * np.log1p(grown), _EVEN * back, _EVEN * rate * (ratio + grown) / (1 + grown)


@dataclass(frozen=True, eq=False)
class Pyramids(Split):
    pyramids: tuple[_Pyramid, ...]

    @classmethod
    def around(cls, apexes: Floats, widths: Floats) -> "Pyramids":
        """For points of the unit cube, by rows. The cube is halved until each has a box."""
        apexes = np.where(np.abs(apexes - np.rint(apexes)) < _ON_A_FACE, np.rint(apexes), apexes)
        d = apexes.shape[1]
        plain = _in_box(np.zeros(d), np.ones(d), np.unique(apexes, axis=0))
        width_at = dict(zip(map(tuple, apexes), widths.tolist(), strict=True))
        return cls(tuple(p._replace(width=width_at[tuple(p.apex)]) for p in plain))

    @property
    def is_graded(self) -> bool:
        return any(pyramid.width for pyramid in self.pyramids)

    @property
    def count(self) -> int:
        return len(self.pyramids)

    def pieces(self, onto: Step, edges: Floats) -> Iterator[Points]:
        return (pyramid.filled(edges) for pyramid in self.pyramids)


@dataclass(frozen=True, eq=False)
class Wedges(Split):
    """Pyramids in some coordinates, whose apex is an affine function of the others."""

    inner: Array
    outer: Array
    slopes: Array
    offset: Floats

    @classmethod
    def around(cls, point: Floats, normals: Floats) -> "Wedges":
        """For the flat set through the point that is orthogonal to the rows of `normals`."""
        order = linalg.qr(normals, mode="r", pivoting=True)[1]
        inner, outer = np.sort(order[: len(normals)]), np.sort(order[len(normals) :])
        slopes = -np.linalg.solve(normals[:, inner], normals[:, outer]).T
        return cls(inner, outer, slopes, point[inner] - point[outer] @ slopes)

    @property
    def count(self) -> int:
        return 2 * len(self.inner)

    def normal_axes(self, onward: frozenset[int]) -> frozenset[int]:
        return onward - set(self.inner.tolist())

    def pieces(self, onto: Step, edges: Floats) -> Iterator[Points]:
        outer, k = edges[:, self.outer], len(self.inner)
        apexes = np.clip((outer + (outer < 0)) @ self.slopes + self.offset, 0, 1)
        for axis, base in product(range(k), (0.0, 1.0)):
            points = _Pyramid(np.zeros(k), np.ones(k), apexes, axis, base).filled(
                edges[:, self.inner]
            )
            moved = edges.copy()
            moved[:, self.inner] = points.x
            yield points._replace(x=moved)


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
