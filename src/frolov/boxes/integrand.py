"""The separated and tilted integrand, summed over the nodes of a rule for many boxes."""

import math
from typing import NamedTuple

import numpy as np

from frolov.boxes import radius
from frolov.boxes.intervals import (
    DEEP,
    deep_draw,
    log_deep_mass,
    log_narrow_mass,
    split,
    tail_table,
)
from frolov.boxes.separation import Separated
from frolov.boxes.tilting import tilts
from frolov.integration.maps.normal import polynomials, quantile_of
from frolov.support.jit import compiled_allocating, inlined
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Ints

_POINTS = 64  # that go through the variables together
_WORK = 1 << 20  # draws in one call of the kernel, which then takes some tens of milliseconds
_SMALL = 1e-150  # a smaller product moves into its logarithm


class Tilted(NamedTuple):
    """Boxes of one rank."""

    boxes: Separated
    df: float
    scales: Floats  # around which s is drawn; 1 for a normal law
    shifts: Floats
    log_unit: Floats  # the sums come in units of its exponential

    @classmethod
    def of(cls, boxes: Separated, df: float) -> "Tilted":
        scales = np.ones(len(boxes.rank)) if df == math.inf else radius.likeliest_scales(boxes, df)
        shifts, log_unit = tilts(boxes, scales)
        if df < math.inf:
            log_unit += df * (np.log(scales) - (scales**2 - 1) / 2)
        return cls(boxes, df, scales, shifts, np.nan_to_num(log_unit))

    @property
    def dimension(self) -> int:
        """The last z needs no draw, and s needs one."""
        return int(self.boxes.rank[0]) - (self.df == math.inf)

    def sums(self, rows: Ints, edges: Floats, weights: Floats) -> tuple[Floats, Array]:
        """By box: the weighted sum; and by row and side, the sums of the losses and their squares.

        A *loss* is the share of a z's law that a limit cuts off.
        """
        d, df = self.boxes.low.shape[1], self.df
        totals, losses = np.zeros(len(rows)), np.zeros((len(rows), d, 2, 2))
        law = df, radius.spread(df), radius.log_constant(df)
        points = max(_WORK // (d + d * d // 64), _POINTS)
        step = max(points // len(edges), 1)
        given = self.boxes, *self[2:], law, (tail_table(), polynomials())
        for some in (slice(i, i + step) for i in range(0, len(rows), step)):
            for at in (slice(i, i + points) for i in range(0, len(edges), points)):
                checkpoint()
                _sum(*given, edges[at], weights[at], rows[some], totals[some], losses[some])
        return totals, losses


@compiled_allocating
def _sum(
    boxes: Separated,
    scales: Floats,
    shifts: Floats,
    log_unit: Floats,
    law: tuple[float, float, float],
    tables: tuple[Floats, Floats],
    edges: Floats,
    weights: Floats,
    rows: Ints,
    totals: Floats,
    losses: Array,
) -> None:
    # The kernel makes its own work arrays, which adds little to its compilation. They are then
    # aligned for vector loads and known not to overlap, and given ones are up to a fifth slower.
    z, work = np.empty((shifts.shape[1], _POINTS)), np.empty((7, _POINTS))
    # By point: the integrand is `product` times the exponential of `logs`.
    product, logs, s, centres = work[0], work[1], work[2], work[3]
    limits, binding = work[4:], np.empty((2, _POINTS), np.int64)
    is_t = law[0] < math.inf
    for index, box in enumerate(rows):
        rank, starts = boxes.rank[box], boxes.starts[box]
        for first in range(0, len(edges), _POINTS):
            n = min(_POINTS, len(edges) - first)
            for i in range(n):
                s[i], log_weight = (
                    _scale(edges[first + i, 0], scales[box], law) if is_t else (1.0, 0.0)
                )
                product[i], logs[i] = weights[first + i], log_weight - log_unit[box]
            for j in range(rank):
                shift = shifts[box, j]
                for row in range(starts[j], starts[j + 1]):
                    _centres(boxes.factor[box, row], z, j, n, shift, centres)
                    ends = boxes.low[box, row], boxes.high[box, row], boxes.width[box, row]
                    _narrow(ends, s, centres, n, row, row == starts[j], limits, binding)
                for i in range(n):
                    edge = edges[first + i, j + is_t] if j + 1 < rank else 0.0
                    below, mass, above, log_mass, draw = _drawn(
                        limits[0, i], limits[1, i], limits[2, i], edge, tables
                    )
                    z[j, i] = shift + draw
                    product[i] *= mass
                    logs[i] += log_mass - shift * (shift / 2 + draw)
                    if 0 < product[i] < _SMALL:
                        logs[i], product[i] = logs[i] + math.log(product[i]), 1.0
                    limits[0, i], limits[1, i] = below, above
                _note(limits, binding, n, starts[j], starts[j + 1], losses[index])
            total = 0.0
            for i in range(n):
                total += product[i] * math.exp(logs[i]) if product[i] else 0.0
            totals[index] += total


@inlined
def _scale(edge: float, usual: float, law: tuple[float, float, float]) -> tuple[float, float]:
    """A draw of s, and the logarithm of its weight."""
    df, spread, log_constant = law
    near, far = math.log(abs(edge)), math.log1p(-abs(edge))
    v = min(math.log(usual) + spread * (near - far if edge > 0 else far - near), 100.0)
    log_density = log_constant + df * (v - math.expm1(2 * v) / 2)
    return max(math.exp(v), 1e-300), log_density + math.log(spread) - near - far


@inlined
def _centres(factor: Floats, z: Floats, j: int, n: int, shift: float, out: Floats) -> None:
    for i in range(n):
        out[i] = shift
    for k in range(j):
        entry = factor[k]
        for i in range(n):
            out[i] += entry * z[k, i]


@inlined
def _narrow(
    ends: tuple[float, float, float],
    s: Floats,
    centres: Floats,
    n: int,
    row: int,
    is_first: bool,
    limits: Floats,
    binding: Ints,
) -> None:
    """To one more row. `limits` holds both ends and the width, and `binding` each end's row."""
    for i in range(n):
        a, b = ends[0] * s[i] - centres[i], ends[1] * s[i] - centres[i]
        if is_first or a > limits[0, i]:
            limits[0, i], binding[0, i] = a, row
        if is_first or b < limits[1, i]:
            limits[1, i], binding[1, i] = b, row
        if binding[0, i] == row and binding[1, i] == row:
            limits[2, i] = ends[2] * s[i]
        elif binding[0, i] != binding[1, i]:
            limits[2, i] = limits[1, i] - limits[0, i]


@inlined
def _drawn(
    a: float, b: float, width: float, edge: float, tables: tuple[Floats, Floats]
) -> tuple[float, float, float, float, float]:
    """The masses below, in and above the interval, a logarithm that multiplies the second, and
    the quantile at an edge other than 0."""
    u, v = (edge, 1 - edge) if edge > 0 else (1 + edge, -edge)
    if not width > 0:
        return 1.0, 0.0, 1.0, 0.0, 0.0
    if a > DEEP:
        return 1.0, 1.0, 0.0, log_deep_mass(a, width), deep_draw(a, width, v) if edge else 0.0
    if b < -DEEP:
        return 0.0, 1.0, 1.0, log_deep_mass(-b, width), -deep_draw(-b, width, u) if edge else 0.0
    below, mass, above = split(a, b, width, tables[0])
    lower, upper, log_mass = below + u * mass, above + v * mass, 0.0
    if mass < _SMALL:  # only a narrow interval holds so little
        mass, log_mass = 1.0, log_narrow_mass(a, width)
    nearer = np.float64(lower if lower < upper else -upper)
    draw = quantile_of(nearer.view(np.int64), tables[1]) if edge else 0.0  # type: ignore[arg-type]
    return below, mass, above, log_mass, draw


@inlined
def _note(shares: Floats, binding: Ints, n: int, start: int, stop: int, losses: Array) -> None:
    for row in range(start, stop):
        for side in range(2):
            total = squares = 0.0
            for i in range(n):
                loss = (
                    shares[side, i] if binding[side, i] == row and shares[side, i] > _SMALL else 0.0
                )
                total, squares = total + loss, squares + loss * loss
            losses[row, side, 0] += total
            losses[row, side, 1] += squares
