"""Genz's separation of variables (J. Comput. Graph. Statist. 1, 1992), with his reordering.

With X = Cz for a triangular C, each limit bounds one z, given those before it. The coordinate that
is least likely to meet its limits comes next. If the covariance is singular, one z has several
*rows* of limits.
"""

import math
from typing import NamedTuple

import numpy as np

from frolov.boxes.intervals import moments
from frolov.support.jit import compiled_allocating
from frolov.support.types import Array, Floats, Ints

_SINGULAR = 2e-15  # for each coordinate: a smaller share of a variance is rounding
# A later coordinate comes first only if its log probability is less by this much. The estimate
# jumps where the order changes, and that must not be at a tie, where fits start.
_CLEARLY = math.pi / 1000


class Separated(NamedTuple):
    """By box. Row i says that low[i] < z[j] + factor[i, :j]·z[:j] < high[i], for its own j.

    The rows that a box does not need come last, and have infinite limits.
    """

    factor: Floats
    low: Floats
    high: Floats
    width: Floats  # high - low, with the digits that this difference would lose
    starts: Ints  # the rows of z[j] are those from starts[j] to starts[j + 1]
    rank: Ints  # the number of z that have limits
    scales: Floats  # by row: its coefficient of z[j], for a variance of 1
    owners: Ints  # by row: its coordinate

    def rows(self, rows: Array) -> "Separated":
        return Separated._make(part[rows] for part in self)


def separated(correlation: Floats, low: Floats, high: Floats, width: Floats) -> Separated:
    """Separate boxes whose limits are in deviations. A coordinate without a limit drops out."""
    count, d = low.shape
    out = Separated(
        factor=np.zeros((count, d, d)),
        low=np.full_like(low, -np.inf),
        high=np.full_like(low, np.inf),
        width=np.zeros_like(low),
        starts=np.zeros((count, d + 1), np.int64),
        rank=np.zeros(count, np.int64),
        scales=np.ones_like(low),
        owners=np.zeros(low.shape, np.int64),
    )
    _separate(correlation, low, high, width, out)
    return out


@compiled_allocating
def _separate(
    correlation: Floats, low: Floats, high: Floats, width: Floats, out: Separated
) -> None:
    """Fill `out`, by Cholesky's method with pivots.

    `root` is Cholesky's factor. `variances` and `means` are those of each coordinate, given the
    earlier z at their means. A variance is NaN if the coordinate has its row, or needs none.
    """
    d = low.shape[1]
    root, variances, means = np.empty((d, d)), np.empty(d), np.empty(d)
    for box in range(len(low)):
        a, b, w = low[box], high[box], width[box]
        for i in range(d):
            variances[i] = 1.0 if a[i] > -math.inf or b[i] < math.inf else math.nan
            means[i] = 0.0
        row = 0
        for j in range(d):
            pivot, least, mean = -1, math.inf, 0.0
            for i in range(d):
                if variances[i] > 0:
                    s = math.sqrt(variances[i])
                    log_mass, own, _ = moments(
                        (a[i] - means[i]) / s, (b[i] - means[i]) / s, w[i] / s
                    )
                    if log_mass < least - _CLEARLY or pivot < 0:
                        pivot, least, mean = i, log_mass, own
            if pivot >= 0:
                deviation = math.sqrt(variances[pivot])
                for i in range(d):
                    if variances[i] > 0:
                        entry = correlation[box, i, pivot]
                        for k in range(j):
                            entry -= root[i, k] * root[pivot, k]
                        entry /= deviation
                        root[i, j] = entry
                        variances[i] -= entry * entry
                        means[i] += entry * mean
                root[pivot, j] = deviation
                out.rank[box] += 1
            # The pivot gets the first row. Every coordinate that has no variance left follows it.
            while pivot >= 0:
                scale, variances[pivot] = root[pivot, j], math.nan
                for k in range(j):
                    out.factor[box, row, k] = root[pivot, k] / scale
                out.low[box, row] = min(a[pivot] / scale, b[pivot] / scale)
                out.high[box, row] = max(a[pivot] / scale, b[pivot] / scale)
                out.width[box, row], out.scales[box, row] = w[pivot] / abs(scale), abs(scale)
                out.owners[box, row] = pivot
                row, pivot, least = row + 1, -1, _SINGULAR * d
                for i in range(d):
                    if variances[i] < least:
                        pivot, least = i, variances[i]
            out.starts[box, j + 1] = row
