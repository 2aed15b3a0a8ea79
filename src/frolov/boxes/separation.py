"""Genz's separation of variables (J. Comput. Graph. Statist. 1, 1992), with his reordering.

With X = Cz for a triangular C, each limit bounds one z, given those before it. The coordinate that
is least likely to meet its limits comes next. If the covariance is singular, one z has several
*rows* of limits.
"""

import math
from typing import NamedTuple

import numpy as np

from frolov.boxes.intervals import moments, tail_table
from frolov.support.jit import compiled_allocating
from frolov.support.types import Array, Floats, Ints

_SINGULAR = 2e-15  # for each coordinate: a smaller share of a variance is rounding
# A later coordinate comes first only if its log probability is less by this much. The estimate
# jumps where the order changes, and that must not be at a tie, where fits start.
_CLEARLY = math.pi / 1000


class Separated(NamedTuple):
    """By box. Row i says that low[i] < z[j] + factor[i, :j]·z[:j] < high[i], for its own j."""

    factor: Floats
    low: Floats
    high: Floats
    width: Floats
    starts: Ints  # the rows of z[j] are those from starts[j] to starts[j + 1]
    rank: Ints  # the number of z that have limits
    scales: Floats  # by row: its coefficient of z[j], for a variance of 1

    def rows(self, rows: Array) -> "Separated":
        return Separated._make(part[rows] for part in self)


def separated(correlation: Floats, low: Floats, high: Floats, width: Floats) -> Separated:
    """For standardized limits. A coordinate without any drops out."""
    count, d = low.shape
    ends, starts = np.zeros((3, count, d)), np.zeros((count, d + 1), np.int64)
    out = Separated(
        np.zeros((count, d, d)), *ends, starts, starts[:, 0].copy(), np.ones((count, d))
    )  # type: ignore[call-arg]
    _separate(correlation, low, high, width, tail_table(), out)
    return out


@compiled_allocating
def _separate(
    correlation: Floats, low: Floats, high: Floats, width: Floats, table: Floats, out: Separated
) -> None:
    d = low.shape[1]
    for box in range(len(low)):
        a, b, w = low[box], high[box], width[box]
        is_waiting = (a > -math.inf) | (b < math.inf)
        # Of each coordinate, given the earlier z at their means.
        root, variances, means = np.zeros((d, d)), np.ones(d), np.zeros(d)
        j = row = 0
        while is_waiting.any():
            pivot, least, mean = -1, math.inf, 0.0
            for i in np.flatnonzero(is_waiting):
                s = math.sqrt(variances[i])
                log_mass, own, _ = moments(
                    (a[i] - means[i]) / s, (b[i] - means[i]) / s, w[i] / s, table
                )
                if log_mass < least - _CLEARLY or pivot < 0:
                    pivot, least, mean = int(i), log_mass, own
            deviation = math.sqrt(variances[pivot])
            for i in np.flatnonzero(is_waiting):
                entry = correlation[box, i, pivot]
                for k in range(j):
                    entry -= root[i, k] * root[pivot, k]
                root[i, j] = entry / deviation
                variances[i] -= root[i, j] ** 2
                means[i] += root[i, j] * mean
            root[pivot, j], variances[pivot] = deviation, -math.inf
            settled = np.flatnonzero(is_waiting & (variances < _SINGULAR * d))
            for i in settled[np.argsort(variances[settled])]:
                scale, is_waiting[i] = root[i, j], False
                out.factor[box, row, :j] = root[i, :j] / scale
                out.low[box, row] = min(a[i] / scale, b[i] / scale)
                out.high[box, row] = max(a[i] / scale, b[i] / scale)
                out.width[box, row], out.scales[box, row] = w[i] / abs(scale), abs(scale)
                row += 1
            j += 1
            out.starts[box, j:], out.rank[box] = row, j
