"""Cutting the cube where the integrand breaks, so that it is smooth on every piece.

Each point of the cube gives a node in each piece. The pieces cover the cube wherever the cuts lie,
so a wrong cut can only slow the convergence, and every method works and is checked as usual.

There are three kinds of cut:

- *Planes* across one coordinate divide the cube into cells.
- Along the *inner* coordinate, the roots of the breaks are found anew for each point. This is
  preintegration (Griewank, Kuo, Leövey and Sloan, 2018).
- In two and three dimensions, the *outer* coordinate is cut into slabs, and the *middle* one cuts
  each slab into strips, so that all inner lines of a strip have the same pattern of roots.

Points of the cube are given as *edges*: the distance to the nearer face, negative for the upper.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from frolov.integration.maps import normal, roots
from frolov.integration.maps.points import Points, as_edges
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.split import Onto, Split
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.hints import Breaks
from frolov.rules.periodization import NEAREST
from frolov.support.types import Array, Floats, Function

REACH = 8.5  # deviations, beyond which a normal coordinate has no digit of mass
_SCANNED = 9  # places on a line, at which the search for roots starts
ULPS = 8  # that a node keeps from a cut or a singular point
_WIDER = 3  # a cut normal coordinate then vanishes like u⁸ at its ends, as Legendre's rule needs

InCube = Function  # takes edges, and gives some functions by columns


def in_cube(breaks: Breaks, onto: Onto) -> InCube:
    return lambda edges: breaks(onto(edges).x)


class Line(NamedTuple):
    """A coordinate, with the variable in which roots are sought along it.

    That is the cube's own, or its normal quantile if the coordinate is `unbounded`.
    """

    axis: int
    unbounded: bool
    width: float = 1  # of the proposal along it, in deviations

    def places(self, count: int = _SCANNED) -> Floats:
        low, high = (-REACH, REACH) if self.unbounded else (0, 1)
        return np.linspace(low, high, count)

    def sides(self, s: Floats | float) -> tuple[Floats, Floats]:
        """Return the distances to both faces. Infinities stand for the faces themselves."""
        if self.unbounded:
            return special.ndtr(s / self.width), special.ndtr(-s / self.width)  # type: ignore[return-value]
        return np.clip(s, 0, 1), np.clip(1 - s, 0, 1)

    def edges(self, s: Floats) -> Floats:
        return nearer_face(*self.sides(s))

    def variable(self, edges: Floats) -> Floats:
        return self.width * normal.quantile(edges) if self.unbounded else edges + (edges < 0)

    def values(self, functions: InCube, edges: Floats, rows: Array, s: Floats) -> Floats:
        """Return the functions at the places s, on the lines through these rows of `edges`."""
        moved = edges[rows]
        moved[:, self.axis] = self.edges(s)
        return functions(moved)

    def roots(
        self, functions: InCube, edges: Floats, effort: float = 0, scanned: int = _SCANNED
    ) -> tuple[Floats, Array]:
        """Return the roots on the line through each point, and the function that has each.

        With an `effort`, they take at most so many evaluations for each line, on average.
        """
        on_lines = partial(self.values, functions, edges)
        return roots.roots(
            on_lines, len(edges), self.places(scanned), effort * len(edges) or np.inf
        )


class Slab(NamedTuple):
    """A piece of the outer coordinate, within which the pattern of the cuts stays the same."""

    # For each strip, the most roots on an inner line. The strip's last piece takes in any more.
    roots: list[int]
    ends: tuple[float, float] = -np.inf, np.inf
    borders: Floats = np.empty((1, 0))  # between the strips: Chebyshev series, by degree and border


@dataclass(frozen=True, eq=False)
class Cuts(Split):
    """Planes, and with `breaks` a cut along the inner coordinate within each slab and strip.

    Without an outer coordinate there is one slab, and without a middle one it has one strip.
    """

    hint = "breaks"
    planes: tuple[tuple[Line, Floats], ...] = ()
    breaks: Breaks | None = None
    inner: Line | None = None
    outer: Line | None = None
    middle: Line | None = None
    slabs: tuple[Slab, ...] = ()
    effort: float = 0  # the most evaluations of `breaks` for a line, or 0 if they are not counted
    is_stepped: bool = False  # whether the integrand is constant between the roots
    leaves_kinks: bool = False
    follows_every_break: bool = False

    @property
    def count(self) -> int:
        return self._cells * (sum(sum(slab.roots) + len(slab.roots) for slab in self.slabs) or 1)

    @property
    def extra(self) -> int:
        return math.ceil(self._cells * sum(len(slab.roots) for slab in self.slabs) * self.effort)

    @property
    def _cells(self) -> int:
        return math.prod(len(places) + 1 for _, places in self.planes)

    @property
    def cut_axes(self) -> list[int]:
        """The normal coordinates in which each piece has nodes, however far out it lies.

        The outer and middle ones do not count, since a slab may end far from the mass.
        """
        lines = self.inner, *(line for line, _ in self.planes)
        return [line.axis for line in lines if line and line.unbounded]

    @property
    def moved_axes(self) -> Iterable[int]:
        return [*self.cut_axes, *(line.axis for line in (self.outer, self.middle) if line)]

    def fineness(self, edges: Floats) -> Floats:
        """A piece that begins in a normal tail is about as wide as that tail."""
        return np.asarray(np.abs(edges[:, self.cut_axes]).prod(axis=1))

    def widened(self, domain: Domain, proposal: Proposal) -> tuple["Cuts", Proposal]:
        """Widen a normal proposal in the cut coordinates, for a grid. A step needs no such help."""
        if self.is_stepped or self.outer or proposal.bend:
            return self, proposal
        widths = np.ones(domain.d)
        widths[[axis for axis in self.cut_axes if axis not in domain.flat_axes]] = _WIDER
        planes = tuple((line._replace(width=widths[line.axis]), s) for line, s in self.planes)
        inner = self.inner and self.inner._replace(width=widths[self.inner.axis])
        wider = replace(proposal, factor=proposal.factor * widths)
        return replace(self, planes=planes, inner=inner), wider

    def pieces(self, onto: Onto, edges: Floats) -> Iterator[Points]:
        """Yield the points as they lie in each piece. Their Jacobian is 0 where it is empty."""
        for cell in product(*(_intervals(places) for _, places in self.planes)):
            points = Points.at(edges)
            for (line, _), ends in zip(self.planes, cell, strict=True):
                points = _between(line, *ends, points)
            if not self.slabs:
                yield points
            for slab in self.slabs:
                for strip, count in zip(self.strips(slab, points), slab.roots, strict=True):
                    yield from self._between_roots(onto, strip, count)

    def strips(self, slab: Slab, points: Points) -> list[Points]:
        """Return the points as they lie in each strip of the slab."""
        if not self.outer:
            return [points]
        in_slab = _between(self.outer, *slab.ends, points, eased=True)
        if not self.middle:
            return [in_slab]
        t = points.x[:, self.outer.axis]
        borders = np.sort(chebyshev.chebval(2 * t - np.sign(t), slab.borders), axis=0)
        return [_between(self.middle, *ends, in_slab, eased=True) for ends in _intervals(borders)]

    def _between_roots(self, onto: Onto, strip: Points, count: int) -> Iterator[Points]:
        """Yield the pieces below the first `count` roots, and then one for all the rest."""
        assert self.inner and self.breaks
        found = np.empty((0, 0))
        if len(strip.x):  # the breaks are never called without a point
            found = self.inner.roots(in_cube(self.breaks, onto), strip.x, self.effort)[0]
        cuts = np.pad(found, [(0, 0), (1, count + 1)], constant_values=(-np.inf, np.inf))
        for low, high in pairwise(cuts.T[: count + 1]):
            yield _between(self.inner, low, high, strip)
        yield _between_all(self.inner, cuts[:, count:], strip)


class Panels(Cuts):
    """Planes that leave the cube in one piece: each coordinate's intervals share its nodes."""

    @property
    def count(self) -> int:
        return 1

    @property
    def panels(self) -> dict[int, int]:
        return {line.axis: len(places) + 1 for line, places in self.planes}

    def pieces(self, onto: Onto, edges: Floats) -> Iterator[Points]:
        points = Points.at(edges)
        for line, places in self.planes:
            cuts = np.tile([-np.inf, *places, np.inf], (len(edges), 1))
            points = _between_all(line, cuts, points)
        yield points


def _intervals(cuts: Array) -> Iterator[tuple[float, float]]:
    return pairwise([-np.inf, *cuts, np.inf])


def _between_all(line: Line, cuts: Floats, points: Points) -> Points:
    """Map one coordinate onto all intervals between a row of cuts, which ends with an infinity.

    The intervals get equal shares of the coordinate, so a thin one has nodes too.
    """
    counts, edges = np.maximum(np.sum(cuts < np.inf, axis=1), 1), points.x.copy()
    scaled = edges[:, line.axis] * counts
    edges[:, line.axis] = as_edges(scaled)
    chosen = np.floor(scaled).astype(int) % counts
    low, high = cuts[np.arange(len(cuts)), [chosen, chosen + 1]]
    return _between(line, low, high, points._replace(x=edges, factor=points.factor * counts))


def _between(
    line: Line, low: Floats | float, high: Floats | float, points: Points, eased: bool = False
) -> Points:
    """Map one coordinate onto an interval.

    Easing is u = 3t² - 2t³. It makes a square root at an end analytic, such as a tangent leaves.
    """
    below, past_low = line.sides(low)
    past_high, above = line.sides(high)
    width = np.maximum(np.where(below < above, past_high - below, past_low - above), 0)
    t = points.x[:, line.axis]
    near, slope = np.abs(t), np.ones(len(t))
    if eased:
        near, slope = near * near * (3 - 2 * near), 6 * near * (1 - near)
    # The integrand may be infinite on a cut, whose own last digits are in doubt.
    nearer_end = np.where(t > 0, np.minimum(below, past_low), np.minimum(past_high, above))
    least = np.maximum(ULPS * np.spacing(nearer_end), NEAREST)
    step = np.maximum(width * near, np.minimum(least, width / 2))
    edges = points.x.copy()
    edges[:, line.axis] = np.where(
        t > 0,
        nearer_face(below + step, past_low - step),
        nearer_face(past_high - step, above + step),
    )
    return Points(edges, points.clamped | (width * near < least), points.factor * width * slope)


def nearer_face(below: Floats, above: Floats) -> Floats:
    """Return the edges of points with these distances to the lower and the upper faces."""
    return np.where(below <= above, np.maximum(below, NEAREST), -np.maximum(above, NEAREST))
