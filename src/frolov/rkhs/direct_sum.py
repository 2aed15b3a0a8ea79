"""Σ_ij w_i·w_j·K(x_i, x_j), pair by pair: blocked, in vector lanes, and on threads."""

import math
from fractions import Fraction

import numpy as np

from frolov.rkhs.arithmetic import WIDTH, Arithmetic, exact_sum
from frolov.rkhs.kernel import cancellation
from frolov.rkhs.operations import (
    DOUBLE_DOUBLE,
    FLOAT,
    MODULAR,
    Kind,
    accumulate,
    choose,
    constant,
    multiply,
    multiply_and_add,
    read,
    read_one,
    read_sum,
    write_sum,
)
from frolov.rkhs.terms import WeightedNodes, roundings
from frolov.support.jit import compiled
from frolov.support.progress import Advance
from frolov.support.simd import at, load, spread
from frolov.support.threads import checkpoint, map_on_threads
from frolov.support.types import Floats, Ints

_SECONDS_PER_TERM = {FLOAT: 1e-10, DOUBLE_DOUBLE: 6e-10, MODULAR: 4e-10}
_TERMS_PER_TILE = 1 << 26  # some tens of milliseconds


class DirectSum:
    def __init__(self, nodes: WeightedNodes) -> None:
        self._nodes = nodes

    def seconds(self, arithmetic: Arithmetic) -> float:
        terms = sum(self._nodes.orders) + len(self._nodes.orders) / 2
        return len(self._nodes) ** 2 / 2 * terms * _SECONDS_PER_TERM[len(arithmetic.kind)]

    def memory(self, arithmetic: Arithmetic) -> int:
        return 16 * len(self._nodes) * sum(self._nodes.orders) * arithmetic.parts

    def roundings(self) -> float:
        """The error is at most this many units of the arithmetic, times Σ|w_i·w_j|·K(x_i, x_j)."""
        return sum(roundings(r) * cancellation(r) for r in self._nodes.orders) + WIDTH + 8

    def run(self, arithmetic: Arithmetic, threads: int, advance: Advance) -> Fraction:
        nodes = self._nodes
        blocks, starts = len(nodes) // WIDTH, np.cumsum([0, *nodes.orders])
        x = nodes.columns.reshape(-1, blocks, WIDTH).transpose(1, 0, 2).copy()
        factors = np.empty((blocks, starts[-1], 2, arithmetic.parts, WIDTH))
        for some, j, k, side, numbers in nodes.factors(arithmetic):
            rows = slice(some.start // WIDTH, some.stop // WIDTH)
            in_blocks = numbers.reshape(len(numbers), -1, WIDTH).swapaxes(0, 1)
            factors[rows, starts[j] + k, side] = in_blocks
        tile = max(math.isqrt(_TERMS_PER_TILE // starts[-1]) // WIDTH, 1)

        def add_strip(column: int) -> Fraction:
            running, columns = np.zeros((2, 3, WIDTH)), (column, min(column + tile, blocks))
            for row in range(0, column + 1, tile):
                checkpoint()
                _add_tile(arithmetic.kind, x, factors, starts, (row, row + tile), columns, running)
                advance((1 if row == column else 2) * (tile / max(blocks, tile)) ** 2)
            return 2 * exact_sum(running[0]) + exact_sum(running[1])

        return sum(map_on_threads(add_strip, range(0, blocks, tile)[::-1], threads), Fraction(0))


@compiled
def _add_tile(
    kind: Kind,
    x: Floats,
    factors: Floats,
    starts: Ints,
    rows: tuple[int, int],
    columns: tuple[int, int],
    running: Floats,
) -> None:
    """Add the blocks of pairs above the diagonal to running[0], and those on it to running[1].

    x[block, coordinate] holds `WIDTH` nodes, and factors[block, starts[coordinate] + k, side]
    their factors. One node of a row's block meets all of a column's block at once.
    """
    like = spread(0.0, WIDTH)
    for column in range(*columns):
        for row in range(rows[0], min(rows[1], column + 1)):
            block_sum = constant(0.0, like)
            for i in range(WIDTH):
                product, value = constant(1.0, like), constant(1.0, like)
                for j in range(len(starts) - 1):
                    product, value = multiply(kind, product, value), constant(0.0, like)
                    many, one = load(x, (column, j, 0), like), spread(at(x, (row, j, i)), like)
                    for term in range(at(starts, (j,)), at(starts, (j + 1,))):
                        a = read(kind, factors, (column, term, 0), 0, like)
                        b = read(kind, factors, (column, term, 1), 0, like)
                        one_a = read_one(kind, factors, (row, term, 0), i, like)
                        one_b = read_one(kind, factors, (row, term, 1), i, like)
                        left, right = choose(many, one, a, b), choose(many, one, one_b, one_a)
                        value = multiply_and_add(kind, left, right, value)
                block_sum = multiply_and_add(kind, product, value, block_sum)
            side = int(row == column)
            write_sum(running, side, accumulate(kind, read_sum(running, side, like), block_sum))
