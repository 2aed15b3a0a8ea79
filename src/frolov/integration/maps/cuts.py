"""Cutting the cube where the integrand breaks, so that it is smooth on every piece.

Each point of the cube gives a node in each piece. The pieces cover the cube wherever the cuts lie,
so a wrong cut can only slow the convergence, and every method works and is checked as usual. Along
the inner coordinate this is preintegration (Griewank, Kuo, Leövey and Sloan, 2018).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from frolov.integration.maps import normal, roots
from frolov.integration.maps.map import Chain, Split
from frolov.integration.maps.points import Points, Step
from frolov.integration.problem.domain import NEAREST, Domain
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats

SCANNED = 9  # places on a line
_STEPS = 48  # towards a root; a smooth function takes about 5, and a jump all
_ULPS = 8  # that a node keeps from a cut
_WIDER = 3.0  # a cut normal coordinate then vanishes like u⁸ at its ends, as Legendre's rule needs
REACH = 8.5  # deviations, beyond which a normal coordinate has no digit of mass


class Line(NamedTuple):
    """The variable in which roots are sought: the cube's own, or its normal quantile."""

    axis: int
    unbounded: bool
    width: float = 1.0  # of the proposal along it, in deviations

    def places(self, count: int = SCANNED) -> Floats:
        return (
            np.linspace(-REACH, REACH, count) / self.width
            if self.unbounded
            else np.linspace(0, 1, count)
        )

    def sides(self, s: Floats) -> tuple[Floats, Floats]:
        """The distances to both faces. Infinities stand for the faces themselves."""
        if self.unbounded:
            return special.ndtr(s), special.ndtr(-s)
        return np.clip(s, 0, 1), np.clip(1 - s, 0, 1)

    def edges(self, s: Floats) -> Floats:
        return _edges(*self.sides(s))

    def variable(self, edges: Floats) -> Floats:
        return normal.quantile(edges) if self.unbounded else edges + (edges < 0)


class Slab(NamedTuple):
    """A piece of the outer coordinate, within which the pattern of the cuts stays the same."""

    ends: tuple[float, float]
    # For each strip between the middle coordinate's cuts, the most roots on an inner line. The
    # strip's last piece takes in any more.
    roots: list[int]
    middle: Floats = np.empty((1, 0))  # Chebyshev series of those cuts, by degree and cut


@dataclass(frozen=True, eq=False)
class Cuts(Split):
    fixed: tuple[tuple[Line, Floats], ...] = ()  # planes across a coordinate
    inner: Line | None = None  # along which the roots of `breaks` are found for each point
    outer: Line | None = None
    middle: Line | None = None
    slabs: tuple[Slab, ...] = ()
    breaks: Breaks | None = None
    effort: float = math.inf  # the most evaluations of `breaks` for a line, if they are counted
    wary: bool = False  # whether a jump of `breaks` was seen to hide roots
    kinked: bool = False  # whether a root was seen to meet a face or another root
    complete: bool = False  # see `Map.follows_every_break`
    singular: bool = False  # whether the integrand may be infinite at a fixed cut
    stepped: bool = False  # whether it is constant between the roots
    graded: bool = False  # whether narrow peaks at the user's points have pieces of their own

    @property
    def count(self) -> int:
        return self._cell_count * (sum(sum(s.roots) + len(s.roots) for s in self.slabs) or 1)

    @property
    def extra(self) -> int:
        strips = sum(len(slab.roots) for slab in self.slabs)
        return 0 if self.effort == math.inf else math.ceil(self._cell_count * strips * self.effort)

    @property
    def _cell_count(self) -> int:
        return math.prod(len(places) + 1 for _, places in self.fixed)

    @property
    def follows_every_break(self) -> bool:
        return self.complete

    @property
    def is_graded(self) -> bool:
        return self.graded

    @property
    def knots(self) -> Floats:
        return np.concatenate([[], *(line.sides(places)[0] for line, places in self.fixed)])

    @property
    def singular_axes(self) -> list[int]:
        return [line.axis for line, _ in self.fixed if self.singular]

    @property
    def leaves_kinks(self) -> bool:
        return self.kinked

    @property
    def cut_axes(self) -> list[int]:
        """The slabs' coordinates are not among them, since a slab may end far from the mass."""
        lines = self.inner, *(line for line, _ in self.fixed)
        return [line.axis for line in lines if line and line.unbounded]

    def normal_axes(self, onward: frozenset[int]) -> frozenset[int]:
        return onward - {*self.cut_axes, *(line.axis for line in (self.outer, self.middle) if line)}

    def for_grids(self, domain: Domain, rest: Chain) -> list[Chain]:
        """With a wider normal proposal in the inner and the fixed cuts' coordinates."""
        flat, widths = domain.law.flat_axes if domain.law else (), np.ones(domain.d)
        for line in self.inner, *(line for line, _ in self.fixed):
            if line and line.unbounded and line.axis not in flat:
                widths[line.axis] = _WIDER
        if self.stepped or self.outer or widths.max() == 1 or rest[-1].proposals[0].bend:
            return [(self, *rest)]
        fixed = tuple(
            (line._replace(width=widths[line.axis]), at / widths[line.axis])
            for line, at in self.fixed
        )
        inner = self.inner and self.inner._replace(width=widths[self.inner.axis])
        wider = rest[-1].changed(lambda p: replace(p, factor=p.factor * widths))
        return [(replace(self, fixed=fixed, inner=inner), *rest[:-1], wider)]

    def pieces(self, onto: Step, edges: Floats) -> Iterator[Points]:
        """Points of the cube, with the Jacobian; that is 0 where a piece is empty."""
        ends = [[-np.inf, *at, np.inf] for _, at in self.fixed]
        for cell in product(*(range(len(at) - 1) for at in ends)):
            points = Points.at(edges)
            for (line, _), at, k in zip(self.fixed, ends, cell, strict=True):
                points = _between(line, at[k], at[k + 1], points, self.singular)
            for slab in self.slabs:
                yield from self._in_slab(slab, onto, points)
            if not self.slabs:
                yield points

    def _in_slab(self, slab: Slab, onto: Step, points: Points) -> Iterator[Points]:
        assert self.inner and self.breaks
        strips = [points]
        if self.outer:
            t = points.x[:, self.outer.axis]
            strips = [_between(self.outer, *slab.ends, points, eased=True)]
            if self.middle:
                borders = chebyshev.chebval(2 * t - np.sign(t), slab.middle)
                ends = pairwise([-np.inf, *np.sort(borders, axis=0), np.inf])
                strips = [_between(self.middle, *pair, strips[0], eased=True) for pair in ends]
        for strip, count in zip(strips, slab.roots, strict=True):
            live = np.flatnonzero(np.broadcast_to(strip.factor, len(strip.x)))
            functions = partial(along, self.breaks, onto, self.inner, strip.x[live])
            found = np.empty((0, 0))
            if len(live):
                places, most = self.inner.places(), self.effort * len(live)
                found = roots.roots(functions, len(live), places, _STEPS, True, most, self.wary)[0]
            cuts = np.full((len(strip.x), 1 + max(count, found.shape[1])), np.inf)
            cuts[:, 0], cuts[live, 1 : 1 + found.shape[1]] = -np.inf, found
            for low, high in pairwise(cuts.T[: count + 1]):
                yield _between(self.inner, low, high, strip, eased=False)
            yield _beyond(self.inner, cuts[:, count:], strip)


class Panels(Cuts):
    """Fixed cuts in one piece: the intervals of each coordinate share its nodes equally."""

    @property
    def count(self) -> int:
        return 1

    @property
    def panels(self) -> dict[int, int]:
        return {line.axis: len(places) + 1 for line, places in self.fixed}

    def pieces(self, onto: Step, edges: Floats) -> Iterator[Points]:
        points = Points.at(edges)
        for line, places in self.fixed:
            points = _beyond(line, np.tile([-np.inf, *places], (len(edges), 1)), points)
        yield points


def _beyond(line: Line, cuts: Floats, points: Points) -> Points:
    """Onto all intervals past the first cut. They get equal shares, so a thin one has nodes too."""
    if cuts.shape[1] == 1:
        return _between(line, cuts[:, 0], np.inf, points, eased=False)
    counts, edges = np.maximum(np.sum(cuts < np.inf, axis=1), 1), points.x.copy()
    scaled = edges[:, line.axis] * counts
    edges[:, line.axis] = scaled - np.rint(scaled)
    chosen = np.floor(scaled).astype(int) % counts
    low, high = np.pad(cuts, [(0, 0), (0, 1)], constant_values=np.inf)[
        np.arange(len(cuts)), [chosen, chosen + 1]
    ]
    return _between(line, low, high, points._replace(x=edges, factor=points.factor * counts), False)


def along(breaks: Breaks, onto: Step, line: Line, edges: Floats, lines: Array, s: Floats) -> Floats:
    """`breaks` on the lines through these points of the cube."""
    moved = edges[lines]
    moved[:, line.axis] = line.edges(s)
    return breaks(onto(Points.at(moved)).x)


def eased_place(line: Line, ends: tuple[float, float], t: Floats) -> Floats:
    """The edges in a slab, for points t of (0, 1)."""
    return _between(line._replace(axis=0), *ends, Points.at((t - np.rint(t))[:, None]), True).x[
        :, 0
    ]


def _between(
    line: Line, low: Floats | float, high: Floats | float, points: Points, eased: bool
) -> Points:
    """One coordinate goes onto an interval.

    Easing is u = 3t² - 2t³, which makes a square root at an end analytic: a tangent leaves one.
    """
    below, past_low = line.sides(np.asarray(low))
    past_high, above = line.sides(np.asarray(high))
    width = np.maximum(np.where(below < above, past_high - below, past_low - above), 0)
    t = points.x[:, line.axis]
    near, slope = np.abs(t), 1.0
    if eased:
        near, slope = near * near * (3 - 2 * near), 6 * near * (1 - near)
    # The integrand may be infinite on a cut, whose own last digits are in doubt.
    step = width * near
    least = _ULPS * np.spacing(
        np.where(t > 0, np.minimum(below, past_low), np.minimum(past_high, above))
    )
    least = np.maximum(least, NEAREST)
    step, clamped = np.maximum(step, np.minimum(least, width / 2)), points.clamped | (step < least)
    edges = points.x.copy()
    edges[:, line.axis] = np.where(
        t > 0, _edges(below + step, past_low - step), _edges(past_high - step, above + step)
    )
    return Points(edges, clamped, points.factor * width * slope * np.ones(len(t)))


def _edges(below: Floats, above: Floats) -> Floats:
    return np.where(below <= above, np.maximum(below, NEAREST), -np.maximum(above, NEAREST))
