"""What is remembered of the integrand's values: their extremes, and a bounded sample of the mass.

Places are given on the charts' lines, which all maps share.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

_KEPT = 256  # places in a sample, which then shows a part with about a hundredth of the mass
_MOST_NUMBERS = 1 << 15  # that are kept in a table by cell or place, and by component
_MOST_CELLS = 1 << 10
_ON_A_BREAK = 1e-9  # of a break's size; rounding decides the side of a nearer point
_SAME = 1e-9  # of their size: values that differ by less count as equal


class Masses(NamedTuple):
    """Places, each of which stands for the mass around it. Together they are one estimate."""

    places: Floats
    log_heights: Floats  # by place and component: of |f| times the charts' Jacobian
    log_masses: Floats
    dimension: int = 0  # of the bell around each place, if the height is that of its top
    # For a feature that a rule's own values would not show: the maps that have nodes for it.
    is_resolved_by: Callable[[Transform], bool] | None = None

    def thinned(self) -> "Masses":
        """A bounded number of the places, with masses that keep every sum unbiased."""
        if len(self.places) <= (most := _most_places(self.log_masses.shape[1])):
            return self
        sizes = np.nan_to_num(np.exp(self.log_masses - self.log_masses.max(axis=0)))
        rows, chances = _drawn(sizes, np.ones(len(sizes)), most)
        log_masses = self.log_masses[rows] - np.log(chances)[:, None]
        return Masses(self.places[rows], self.log_heights[rows], log_masses)


def pooled(samples: Sequence[Masses], shares: Sequence[float]) -> Masses:
    """The sum of these estimates, each times its share."""
    pairs = zip(samples, shares, strict=True)
    parts = [(*sample[:2], sample.log_masses + math.log(share)) for sample, share in pairs]
    return Masses(*map(np.concatenate, zip(*parts, strict=True))).thinned()  # type: ignore[arg-type]


class Ranges(NamedTuple):
    """The least and greatest values, by cell and component.

    A cell is a pattern of the signs of the breaks. Cell 0 holds the points of no known pattern.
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
    """Of some evaluations."""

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
    """Real numbers that differ where the values do."""
    return values if values.dtype.kind != "c" else values.real + values.imag / math.pi


def seen_at(
    problem: Problem,
    points: Points,
    raw: Array,
    live: Array,
    scaled: tuple[Array, Floats],
    weights: Floats,
    share: float,
) -> Seen:
    """Of a batch. `share` is the part that one point has in its random rule; 0 for other points."""
    assert points.on_lines
    (values, shift), (cells, count) = scaled, _cells(problem, points.x)
    cells[~live] = -1
    ranges, rows = _ranges(ordered(raw), cells, count)
    sizes = np.abs(values)
    drawn, chances = np.empty(0, int), np.empty(0)
    if share:
        wanted = _most_places(len(shift)) * share * len(raw)
        drawn, chances = _drawn(sizes, weights, max(wanted, 2))
    y, log_slopes = points.on_lines(np.append(rows, drawn))
    log_jacobians = points.log_jacobian(rows) - log_slopes[: len(rows)]
    extremes = Extremes(y[: len(rows)], raw[rows], log_jacobians, cells[rows])
    heaviest = np.zeros(len(shift))
    _largest(sizes, weights if points.unsplit is None else points.unsplit, heaviest)
    seen = Seen(ranges, extremes, np.log(heaviest) + shift)
    if not share:
        return seen
    log_terms = np.log(sizes[drawn]) + shift
    log_heights = log_terms - log_slopes[len(rows) :, None]
    log_masses = log_terms + np.log(weights[drawn] / chances)[:, None]
    return seen._replace(masses=Masses(y[len(rows) :], log_heights, log_masses))


def merged(parts: Sequence[Seen | None], with_masses: bool = False) -> Seen | None:
    """The masses are added only for the parts of one rule."""
    if len(known := [part for part in parts if part]) < 2:
        return next(iter(known), None)
    count, components = max(part.ranges.low.shape for part in known)
    low, counts = np.full((count, components), np.inf), np.zeros(count)
    high = -low
    for part in known:
        own = slice(len(part.ranges.counts))
        np.minimum(low[own], part.ranges.low, out=low[own])
        np.maximum(high[own], part.ranges.high, out=high[own])
        counts[own] += part.ranges.counts
    every = Extremes(*map(np.concatenate, zip(*(part.extremes for part in known), strict=True)))
    rows = _ranges(ordered(every.values), every.cells, count)[1]
    samples = [part.masses for part in known if with_masses and part.masses]
    return Seen(
        Ranges(low, high, counts),
        Extremes(*(column[rows] for column in every)),
        np.max([part.log_heaviest for part in known], axis=0),
        pooled(samples, [1] * len(samples)) if samples else None,
    )


def _most_places(components: int) -> int:
    return min(max(_MOST_NUMBERS // components, 16), _KEPT)


def _cells(problem: Problem, x: Floats) -> tuple[Array, int]:
    """Each point's cell, and the number of cells. Patterns share a cell if they are many."""
    breaks, none = problem.breaks or problem.found_breaks, (np.zeros(len(x), int), 1)
    if breaks is None or breaks.counted:
        return none
    try:
        values = breaks(x)
    except Exception:  # the points are then compared with the values of all cells together
        return none
    count = min(1 << values.shape[1], _MOST_CELLS, max(_MOST_NUMBERS // problem.components, 2))
    count -= count < 1 << values.shape[1]  # an odd number mixes all signs
    codes = np.array([pow(2, j, count) for j in range(values.shape[1])], float)
    sizes = np.abs(values)
    clear = np.all(sizes > _ON_A_BREAK * np.fmin(np.fmax.reduce(sizes, axis=0), 1), axis=1)
    return np.where(clear, 1 + ((values > 0) @ codes).astype(int) % count, 0), 1 + count


def _ranges(values: Floats, cells: Array, count: int) -> tuple[Ranges, Array]:
    """And the rows of their ends. A row with a negative cell is left out, and so is NaN."""
    ends, counts = np.full((2, count, values.shape[1]), np.inf), np.zeros(count)
    ends[1] = -np.inf
    chosen = np.zeros(len(values), bool)
    _widen(
        np.ascontiguousarray(values, float), cells, ends, np.full(ends.shape, -1), counts, chosen
    )
    rows, most = np.flatnonzero(chosen), max(2 * count, _most_places(values.shape[1]))
    return Ranges(ends[0], ends[1], counts), rows[:: len(rows) // most + 1]


@compiled
def _widen(
    values: Floats, cells: Array, ends: Floats, rows: Array, counts: Floats, chosen: Array
) -> None:
    """`ends` and `rows` are by side, cell and component."""
    for i in range(len(values)):
        cell = cells[i]
        if cell >= 0:
            counts[cell] += 1
            for c in range(values.shape[1]):
                if values[i, c] < ends[0, cell, c]:
                    ends[0, cell, c], rows[0, cell, c] = values[i, c], i
                if values[i, c] > ends[1, cell, c]:
                    ends[1, cell, c], rows[1, cell, c] = values[i, c], i
    for row in rows.flat:
        if row >= 0:
            chosen[row] = True


@compiled
def _largest(sizes: Floats, weights: Floats, out: Floats) -> None:
    for i in range(len(sizes)):
        for c in range(len(out)):
            if sizes[i, c] * weights[i] > out[c]:
                out[c] = sizes[i, c] * weights[i]


def _drawn(sizes: Floats, weights: Floats, wanted: float) -> tuple[Array, Floats]:
    """About so many rows by systematic sampling, and the chance that each had.

    Half follow a row's largest share of a component's mass. The others follow its square root, so
    that a thin background has places too. The heaviest row is always among them.
    """
    totals = weights @ sizes
    shares = sizes[:, 0] if len(totals) == 1 else np.fmax.reduce(sizes / totals, axis=1)
    chances = np.fmax(shares * weights, 0)
    roots = np.sqrt(chances)
    _draw(chances, roots, wanted / 2 / chances.sum(), wanted / 2 / roots.sum())
    rows = np.flatnonzero(chances)
    return rows, chances[rows]


@compiled
def _draw(shares: Floats, roots: Floats, by_share: float, by_root: float) -> None:
    """Each share becomes its row's chance if the row is drawn, and 0 if not."""
    total, heaviest, most = 0.5, 0, 0.0
    for i in range(len(shares)):
        if shares[i] > most:
            heaviest, most = i, shares[i]
        chance = min(by_share * shares[i] + by_root * roots[i], 1) if shares[i] else 0.0
        total += chance
        shares[i] = chance if total >= 1 else 0
        total -= total >= 1
    if most:
        shares[heaviest] = 1
