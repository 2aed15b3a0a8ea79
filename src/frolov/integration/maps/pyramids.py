"""Duffy's map: a box is the pyramids from a singular point to its faces.

In each, the first coordinate runs from the apex to the base. Its Jacobian t^(d-1) cancels a
singularity such as 1/r, and leaves a function that is smooth in all coordinates. For a narrow peak
at the apex, that coordinate is graded.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from frolov.integration.maps.cuts import ULPS, nearer_face
from frolov.integration.maps.points import Points, as_edges
from frolov.integration.maps.split import Onto, Split
from frolov.support.types import Array, Floats

_ON_A_FACE = 1e-9  # a pyramid this flat is left out, and the apex moves onto its base
_EVEN = 1 / 8  # of the height; farther from the apex, a graded pyramid has evenly spaced nodes


class _Pyramid(NamedTuple):
    """Its base is the face of the box from `low` to `high` at which `axis` has the value `base`."""

    low: Floats
    high: Floats
    apex: Floats  # one, or one for each point
    axis: int
    base: float

    def filled(self, edges: Floats, width: float = 0) -> Points:
        """Map points of the cube into the pyramid, for a peak of this width at its apex.

        Distances to both faces keep their digits.
        """
        low, high, apex, axis, base = self
        t, rest = np.abs(edges + (edges < 0)), np.abs((edges > 0) - edges)  # t and 1 - t
        out, back, slope = _radial(t[:, :1], rest[:, :1], width, len(low))

        # The other coordinates choose a point of the base.
        order = np.insert(np.arange(1, len(low)), axis, 0)
        below = low + (high - low) * t[:, order]
        above = 1 - high + (high - low) * rest[:, order]
        below[:, axis], above[:, axis] = base, 1 - base
        height = np.abs(base - apex[..., [axis]])
        jacobian = height * np.delete(high - low, axis).prod() * slope * out ** (len(low) - 1)

        # No node may round onto the apex, or be thrown far off by rounding.
        spacing = np.spacing(np.minimum(apex, 1 - apex).max(axis=-1, keepdims=True))
        kept_off = np.maximum(out, np.fmin(ULPS * spacing / height, 1))
        moved = nearer_face(back * apex + kept_off * below, back * (1 - apex) + kept_off * above)
        return Points(moved, (kept_off > out).ravel(), jacobian.ravel())


def _radial(u: Floats, rest: Floats, width: float, d: int) -> tuple[Floats, Floats, Floats | float]:
    """Return the share t of the way from the apex to the base, 1 - t and dt/du; `rest` is 1 - u.

    For a peak, the spacing is even up to its width, then geometric, and then even again. In one
    dimension no Jacobian cancels a pole, but t = u² makes a square root analytic.
    """
    if not width:
        return (u, rest, 1) if d > 1 else (u * u, rest * (1 + u), 2 * u)
    ratio = min(width / _EVEN, 1)
    rate = math.log1p(math.expm1(1 / _EVEN) / ratio)
    grown = ratio * np.expm1(rate * u)
    back = -np.log1p(ratio * math.exp(rate - 1 / _EVEN) * np.expm1(-rate * rest))
    return _EVEN * np.log1p(grown), _EVEN * back, _EVEN * rate * (ratio + grown) / (1 + grown)


@dataclass(frozen=True, eq=False)
class Pyramids(Split):
    """They fill the cube around some fixed points."""

    apexes: Floats
    pyramids: tuple[_Pyramid, ...]
    width: float  # of the narrowest peak at an apex, or 0
    hint: str  # empty unless the user has named the points

    @classmethod
    def around(cls, apexes: Floats, width: float, hint: str) -> "Pyramids":
        apexes = np.where(np.abs(as_edges(apexes)) < _ON_A_FACE, np.rint(apexes), apexes)
        d = apexes.shape[1]
        pyramids = _in_box(np.zeros(d), np.ones(d), np.unique(apexes, axis=0))
        return cls(apexes, tuple(pyramids), width, hint)

    @property
    def moved_axes(self) -> range:
        return range(len(self.pyramids[0].low))

    @property
    def count(self) -> int:
        return len(self.pyramids)

    def fineness(self, edges: Floats) -> Floats:
        """Near an apex a node stands for a shell around it, so a pole there has no large terms."""
        distances = np.linalg.norm(edges[:, None] % 1 - self.apexes, axis=2).min(axis=1)
        return np.asarray(np.minimum(distances / _EVEN, 1) ** edges.shape[1])

    def pieces(self, onto: Onto, edges: Floats) -> Iterator[Points]:
        return (pyramid.filled(edges, self.width) for pyramid in self.pyramids)


@dataclass(frozen=True, eq=False)
class Wedges(Split):
    """Pyramids in some coordinates, whose apex is an affine function of the others."""

    inner: Array
    outer: Array
    slopes: Array
    offset: Floats

    @classmethod
    def around(cls, point: Floats, normals: Floats) -> "Wedges":
        """Return those around the flat set through a point, across the rows of `normals`."""
        order = linalg.qr(normals, mode="r", pivoting=True)[1]
        inner, outer = np.sort(order[: len(normals)]), np.sort(order[len(normals) :])
        slopes = -np.linalg.solve(normals[:, inner], normals[:, outer]).T
        return cls(inner, outer, slopes, point[inner] - point[outer] @ slopes)

    @property
    def count(self) -> int:
        return 2 * len(self.inner)

    @property
    def moved_axes(self) -> Iterable[int]:
        return self.inner

    def pieces(self, onto: Onto, edges: Floats) -> Iterator[Points]:
        outer, k = edges[:, self.outer], len(self.inner)
        apexes = np.clip((outer + (outer < 0)) @ self.slopes + self.offset, 0, 1)
        for axis, base in product(range(k), (0.0, 1.0)):
            pyramid = _Pyramid(np.zeros(k), np.ones(k), apexes, axis, base)
            points = pyramid.filled(edges[:, self.inner])
            moved = edges.copy()
            moved[:, self.inner] = points.x
            yield points._replace(x=moved)


def _in_box(low: Floats, high: Floats, apexes: Floats) -> Iterator[_Pyramid]:
    """Yield a box's pyramids. It is cut in the widest gap until each part has one apex."""
    if len(apexes) == 1:
        for axis, bases in enumerate(zip(low, high, strict=True)):
            for base in bases:
                if base != apexes[0, axis]:
                    yield _Pyramid(low, high, apexes[0], axis, base)
        return
    ordered = np.sort(apexes, axis=0)
    rank, axis = divmod(int(np.diff(ordered, axis=0).argmax()), len(low))
    cut, on_axis = ordered[rank : rank + 2, axis].mean(), np.arange(len(low)) == axis
    lower = apexes[:, axis] <= ordered[rank, axis]
    yield from _in_box(low, np.where(on_axis, cut, high), apexes[lower])
    yield from _in_box(np.where(on_axis, cut, low), high, apexes[~lower])
