"""The separated and tilted integrand, summed over the nodes of a rule for many boxes.

At each node, the variables z are drawn in turn from their shifted normal laws, each within the
limits that the earlier ones leave. The integrand is the product of the masses within those limits,
times the likelihood ratio of the shifts. Under Student's law, the node's first coordinate draws the
factor s of all limits.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from frolov.boxes.gradient import slopes_of
from frolov.boxes.intervals import SMALL, drawn
from frolov.boxes.radius import Radius, drawn_scale, likeliest_scales
from frolov.boxes.separation import Separated
from frolov.boxes.tilting import tilts
from frolov.integration.maps.normal import polynomials
from frolov.support.jit import compiled_allocating, inlined
from frolov.support.threads import checkpoint
from frolov.support.types import Floats, Ints, Weighed

_POINTS = 64  # that go through the variables together, so that the inner loops vectorise
_TAPED = 63  # further calls for as many boxes with a tape, which then stays in the cache
_WORK = 1 << 20  # draws in one call of the kernel, which then takes some tens of milliseconds


class Summed(NamedTuple):
    """A *loss* is the share of a z's law that a limit cuts off at one node."""

    totals: Floats  # by box: the sum, and then any slopes of it
    losses: Floats  # by box, row of limits and side: their sum, and the sum of their squares
    weight: float  # of all nodes
    nodes: int


class Tilted(NamedTuple):
    """Boxes of one rank, with the laws from which their variables are drawn."""

    boxes: Separated
    radius: Radius
    scales: Floats  # around which s is drawn; 1 for a normal law
    shifts: Floats  # by box and z
    log_unit: Floats  # the sums come in units of its exponential
    has_slopes: bool  # whether the sums include their derivatives

    @classmethod
    def of(cls, boxes: Separated, df: float, has_slopes: bool) -> "Tilted":
        radius = Radius.of(df)
        scales = np.ones(len(boxes.rank)) if df == math.inf else likeliest_scales(boxes, radius)
        shifts, log_unit = tilts(boxes, scales)
        if df < math.inf:
            log_unit += df * (np.log(scales) - (scales**2 - 1) / 2)
        return cls(boxes, radius, scales, shifts, np.nan_to_num(log_unit), has_slopes)

    @property
    def dimension(self) -> int:
        """That of the integral. The last z needs no draw, and s needs one."""
        return len(self.shifts[0]) - (self.radius.df == math.inf)

    @property
    def batch_size(self) -> int:
        """The most nodes for one call of the kernel. A row's product with z costs d/64 draws."""
        d = len(self.boxes.low[0])
        return _WORK // (d + d * d // 64)

    def summed(self, rows: Ints, batches: Iterable[Weighed]) -> "Summed":
        """Return the weighted sums of these boxes, over batches of edges with their weights."""
        rank, d = len(self.shifts[0]), len(self.boxes.low[0])
        totals = np.zeros((len(rows), 1 + self.has_slopes * rank * (rank + 2)))
        losses, weight, count = np.zeros((len(rows), d, 2, 2)), 0.0, 0
        for edges, weights in batches:
            weight, count = weight + weights.sum(), count + len(weights)
            step = max(self.batch_size // len(edges) // (1 + _TAPED * self.has_slopes), 1)
            for start in range(0, len(rows), step):
                checkpoint()
                own, sums = rows[some := slice(start, start + step)], totals[some]
                tape = np.empty((len(own), 6, rank, len(edges))) if self.has_slopes else None
                _add(self, polynomials(), edges, weights, own, sums, losses[some], tape)
                if tape is not None:
                    drawn = edges[:, self.radius.df < math.inf :]
                    slopes = slopes_of(tape, self.boxes.factor[own, :rank], self.shifts[own], drawn)
                    sums[:, 1:] += slopes.reshape(len(own), -1)
        return Summed(totals, losses, weight, count)


@compiled_allocating
def _add(
    tilted: Tilted,
    quantiles: Floats,
    edges: Floats,
    weights: Floats,
    rows: Ints,
    totals: Floats,
    losses: Floats,
    tape: Floats | None,
) -> None:
    """Any `tape` gets what `slopes_of` needs. Without one, that code is not even compiled."""
    boxes, radius, scales, shifts, log_unit, _ = tilted
    is_t = radius.df < math.inf
    # The kernel makes its own work arrays, which adds little to its compilation. They are then
    # aligned for vector loads and known not to overlap, and given ones are up to a fifth slower.
    z, work = np.empty((shifts.shape[1], _POINTS)), np.empty((7, _POINTS))
    # By point: the integrand is `product` times the exponential of `logs`.
    product, logs, s, centres = work[0], work[1], work[2], work[3]
    limits, binding = work[4:], np.empty((2, _POINTS), np.int64)
    for index, box in enumerate(rows):
        rank, starts = boxes.rank[box], boxes.starts[box]
        for first in range(0, len(edges), _POINTS):
            n = min(_POINTS, len(edges) - first)
            for i in range(n):
                s[i], log_weight = (
                    drawn_scale(radius, scales[box], edges[first + i, 0]) if is_t else (1.0, 0.0)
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
                    below, mass, above, log_mass, draw = drawn(
                        limits[0, i], limits[1, i], limits[2, i], edge, quantiles
                    )
                    if tape is not None:
                        entries = limits[0, i], limits[1, i], draw, math.log(mass) + log_mass
                        for k, entry in enumerate(entries):
                            tape[index, k, j, first + i] = entry
                    z[j, i] = shift + draw
                    product[i] *= mass
                    logs[i] += log_mass - shift * (shift / 2 + draw)
                    if 0 < product[i] < SMALL:
                        logs[i], product[i] = logs[i] + math.log(product[i]), 1.0
                    limits[0, i], limits[1, i] = below, above
                for row in range(starts[j], starts[j + 1]):
                    _add_losses(limits, binding, n, row, losses[index, row])
            total = 0.0
            for i in range(n):
                term = product[i] * math.exp(logs[i]) if product[i] else 0.0
                total += term
                if tape is not None:
                    tape[index, 4, 0, first + i], tape[index, 5, 0, first + i] = term, s[i]
            totals[index, 0] += total


@inlined
def _centres(factor: Floats, z: Floats, j: int, n: int, shift: float, out: Floats) -> None:
    """Fill `out` with the mean of a row's variable, given the first j of the z."""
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
    """Narrow a z's interval to one more row of limits.

    `ends` and `limits` hold both ends and the width, and `binding` the row that sets each end.
    """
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
def _add_losses(shares: Floats, binding: Ints, n: int, row: int, sums: Floats) -> None:
    """Add up the shares that this row cuts off, and their squares. Subnormal ones would be slow."""
    for side in range(2):
        total = squares = 0.0
        for i in range(n):
            loss = shares[side, i] if binding[side, i] == row and shares[side, i] > SMALL else 0.0
            total, squares = total + loss, squares + loss * loss
        sums[side, 0] += total
        sums[side, 1] += squares
