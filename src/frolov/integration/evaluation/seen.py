"""What is remembered of the integrand's values: their extremes, and a bounded sample of the mass.

Places are given on the charts' lines, which all maps share.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

_KEPT = 256  # places in a sample, which then shows a part with about a hundredth of the mass
_MOST_NUMBERS = 1 << 15  # that are kept in a table by cell or place, and by component
_MOST_CELLS = 1023  # an odd number; see `_cells`
# Values that differ by less than this share count as equal. A point is on a break if that is nearer
# to 0 than this share of its size, since rounding then decides the side.
_SAME = 1e-9


class Masses(NamedTuple):
    """Places, each of which stands for the mass around it. Together they are one estimate."""

    places: Floats
    log_heights: Floats  # by place and component: of |f| times the charts' Jacobian
    log_masses: Floats
    dimension: int = 0  # of the bell around each place, if the height is that of its top
    # For a feature that a rule's own values would not show: the maps that have nodes for it.
    is_resolved_by: Callable[[Transform], bool] | None = None


def pooled(samples: Sequence[Masses], shares: Sequence[float]) -> Masses:
    """Return the sum of these estimates, each times its share.

    Of too many places some are drawn, and get masses that keep every sum unbiased.
    """
    pairs = zip(samples, shares, strict=True)
    parts = [(*sample[:2], sample.log_masses + math.log(share)) for sample, share in pairs]
    places, log_heights, log_masses = map(np.concatenate, zip(*parts, strict=True))
    most = _most_places(log_masses.shape[1])
    if len(places) <= most:
        return Masses(places, log_heights, log_masses)
    rows, chances = _drawn(np.nan_to_num(np.exp(log_masses - log_masses.max(axis=0))).T, most)
    return Masses(places[rows], log_heights[rows], log_masses[rows] - np.log(chances)[:, None])


def extended(before: Masses | None, n: float, more: Masses, m: float) -> Masses:
    """Return the estimate from n + m points, given that from n and the sum over m further ones."""
    return pooled([before, more], [n / (n + m), 1 / (n + m)]) if before else pooled([more], [1 / m])


class Ranges(NamedTuple):
    """The least and greatest values, by cell and component.

    A cell is a pattern of the signs of the breaks. Cell 0 holds the points of no known pattern.
    If a rule's values in a cell are all equal and another point there has a different one, the
    breaks have missed a region. The range over the whole domain would not show that.
    """

    low: Floats
    high: Floats
    counts: Floats  # of the points in each cell


class Extremes(NamedTuple):
    """The points at which the ends of the `Ranges` were met."""

    places: Floats
    values: Array  # as the integrand gave them
    log_jacobians: Floats  # of the charts
    cells: Array


class Seen(NamedTuple):
    """A summary of some evaluations, whose size does not grow with their number."""

    ranges: Ranges
    extremes: Extremes
    log_heaviest: Floats  # by component: the largest term, in the sense of `Transform.log_terms`
    masses: Masses | None = None  # if the points were random; in units of one point of the cube

    @property
    def is_constant(self) -> bool:
        return bool(are_equal(self.ranges.low.min(axis=0), self.ranges.high.max(axis=0)).all())


def are_equal(low: Floats, high: Floats) -> Array:
    return np.asarray((low == high) | (np.abs(high - low) < _SAME * np.abs(high)))


def ordered(values: Array) -> Floats:
    """Return real numbers that differ where the values do, which may be complex."""
    return values if values.dtype.kind != "c" else values.real + values.imag / math.pi


def seen_at(
    problem: Problem,
    points: Points,
    raw: Array,
    live: Array,
    scaled: tuple[Array, Floats],
    weights: Floats,
    nodes: float,
) -> Seen:
    """Summarize a batch. `nodes` is the size of its random rule, or 0 if it is not random.

    `raw` holds the integrand's own values, which count where `live` is true. `scaled` holds their
    products with the Jacobian, and the shift of those.
    """
    assert points.on_lines
    values, shift = scaled
    cells, count = _cells(problem, points.x)
    cells[~live] = -1
    ranges, rows = _ranges(ordered(raw), cells, count)
    sizes = np.abs(values.T, order="C")  # by component and point, so that the maximum is quick
    terms = sizes * (weights if points.unsplit is None else points.unsplit)
    log_heaviest = np.log(np.fmax.reduce(terms, axis=1, initial=0)) + shift
    wanted = nodes and max(_most_places(len(shift)) * len(raw) / nodes, 2)
    drawn, chances = _drawn(sizes * weights, wanted)
    y, log_slopes = points.on_lines(np.append(rows, drawn))  # it is slow, so one call serves both
    k = len(rows)
    extremes = Extremes(y[:k], raw[rows], points.log_jacobian(rows) - log_slopes[:k], cells[rows])
    log_terms = np.log(sizes.T[drawn]) + shift
    log_masses = log_terms + np.log(weights[drawn] / chances)[:, None]
    masses = Masses(y[k:], log_terms - log_slopes[k:, None], log_masses)
    return Seen(ranges, extremes, log_heaviest, masses if nodes else None)


def merged(parts: Sequence[Seen | None], with_masses: bool = False) -> Seen | None:
    """Summarize several summaries. Their masses add up only if they are parts of one rule."""
    known = [*filter(None, parts)]
    if len(known) < 2:
        return known[0] if known else None
    ranges = _empty_ranges(*max(part.ranges.low.shape for part in known))
    for part in known:
        for combine, whole, own in zip((np.minimum, np.maximum, np.add), ranges, part.ranges):  # noqa: B905
            whole[: len(own)] = combine(whole[: len(own)], own)
    every = Extremes(*map(np.concatenate, zip(*(part.extremes for part in known), strict=True)))
    _, rows = _ranges(ordered(every.values), every.cells, len(ranges.counts))
    samples = [part.masses for part in known if with_masses and part.masses]
    return Seen(
        ranges,
        Extremes(*(column[rows] for column in every)),
        np.max([part.log_heaviest for part in known], axis=0),
        pooled(samples, [1] * len(samples)) if samples else None,
    )


def _most_places(components: int) -> int:
    """With many components, memory allows fewer places, but a sample needs a few."""
    return min(max(_MOST_NUMBERS // components, 16), _KEPT)


def _cells(problem: Problem, x: Floats) -> tuple[Array, int]:
    """Return each point's cell, and the number of cells. Many patterns have to share cells."""
    breaks = problem.breaks or problem.found_breaks
    if breaks and not breaks.counted:
        with suppress(Exception):  # the points are then compared with those of all cells together
            # The anchor gives the breaks' sizes, even if all these points lie close to one.
            values = breaks(x if problem.anchor is None else np.vstack([x, problem.anchor]))
            # A pattern is a binary number. Modulo an odd number, each of its digits matters.
            most = min(_MOST_CELLS, _MOST_NUMBERS // problem.components | 1)
            count = min(1 << values.shape[1], most)
            patterns = (values > 0) @ [pow(2, j, count) for j in range(values.shape[1])] % count
            sizes = np.abs(values)
            is_clear = np.all(sizes > _SAME * np.fmin(np.fmax.reduce(sizes), 1), axis=1)
            return np.where(is_clear, 1 + patterns, 0)[: len(x)], 1 + count
    return np.zeros(len(x), int), 1


def _empty_ranges(count: int, components: int) -> Ranges:
    low = np.full((count, components), np.inf)
    return Ranges(low, -low, np.zeros(count))


def _ranges(values: Floats, cells: Array, count: int) -> tuple[Ranges, Array]:
    """Return the ranges, and the rows of their ends. Rows with a negative cell are left out."""
    ranges = _empty_ranges(count, values.shape[1])
    ends = np.full((2, *ranges.low.shape), -1)
    _widen(np.ascontiguousarray(values, float), cells, *ranges, ends)
    rows, most = np.unique(ends[ends >= 0]), max(2 * count, _most_places(values.shape[1]))
    return ranges, rows[:: len(rows) // most + 1]


@compiled
def _widen(
    values: Floats, cells: Array, low: Floats, high: Floats, counts: Floats, ends: Array
) -> None:
    """`ends` takes the rows of `low` and of `high`, by side, cell and component."""
    for i, cell in enumerate(cells):
        if cell >= 0:
            counts[cell] += 1
            for c in range(values.shape[1]):
                if values[i, c] < low[cell, c]:
                    low[cell, c], ends[0, cell, c] = values[i, c], i
                if values[i, c] > high[cell, c]:
                    high[cell, c], ends[1, cell, c] = values[i, c], i


def _drawn(masses: Floats, wanted: float) -> tuple[Array, Floats]:
    """Draw about so many points by systematic sampling. Return them and the chance that each had.

    `masses` is by component and point. Half of the draws follow a point's largest share of a
    component's mass. The others follow its square root, so that a thin background has places too.
    The heaviest point is always drawn.
    """
    shares = np.fmax.reduce(masses / masses.sum(axis=1, keepdims=True), initial=0)
    if not (wanted and shares.any()):
        return np.empty(0, int), np.empty(0)
    roots = np.sqrt(shares)
    chances = np.minimum(wanted / 2 * (shares / shares.sum() + roots / roots.sum()), 1)
    chances[shares.argmax()] = 1
    bounds = np.cumsum(chances)
    rows = np.searchsorted(bounds, np.arange(0.5, bounds[-1]))
    return rows, chances[rows]
