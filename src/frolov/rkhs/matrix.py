"""The kernel's matrix in float64, a block of rows at a time."""

from collections.abc import Iterator

import numpy as np

from frolov.rkhs.arithmetic import FLOAT64
from frolov.rkhs.sections import padded
from frolov.rkhs.spaces import Kernel, Space
from frolov.support.threads import checkpoint
from frolov.support.types import Floats

_ENTRIES = 1 << 17  # in a block, which then stays in the cache


class Factors:
    """Those of one coordinate's kernel at its nodes."""

    def __init__(self, x: Floats, kernel: Kernel) -> None:
        self._x, self._sides = x, np.empty((2, len(x), kernel.terms))
        for k, side, numbers in kernel.factors(FLOAT64, FLOAT64.encode(padded(x))):
            self._sides[side, :, k] = numbers[0, : len(x)]

    def block(self, rows: slice) -> Floats:
        """The columns go up to the last of the rows."""
        (a, b), before = self._sides, slice(rows.stop)
        lower = self._x[rows, None] <= self._x[before]
        return np.where(lower, a[rows] @ b[before].T, b[rows] @ a[before].T)


def row_blocks(size: int) -> Iterator[slice]:
    step = max(_ENTRIES // max(size, 1), 1)
    for start in range(0, size, step):
        checkpoint()
        yield slice(start, min(start + step, size))


def lower_triangle(nodes: Floats, space: Space) -> Floats:
    """Of the matrix K(x_i, x_k), for the kernel scaled to ∬K = 1. Other entries mean nothing."""
    pairs = zip(space.coordinates, space.kernels, strict=True)
    factors, matrix = (
        [Factors(nodes[:, j], kernel) for j, kernel in pairs],
        np.zeros((len(nodes),) * 2),
    )
    for rows in row_blocks(len(nodes)):
        sums = np.zeros((1 + len(space.order_weights), rows.stop - rows.start, rows.stop))
        sums[0] = 1
        for each in factors:
            if space.order_weights:
                sums[1:] += sums[:-1] * each.block(rows)
            else:
                sums *= each.block(rows)
        matrix[rows, : rows.stop] = np.tensordot([1, *space.order_weights], sums, 1)
    return matrix
