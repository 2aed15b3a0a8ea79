"""Σ_ij w_i·w_j·K(x_i, x_j), pair by pair: blocked, in vector lanes, and on threads.

A block holds neighbours in space. Two blocks then lie apart in most coordinates, where no pair
needs a comparison. If such a coordinate has smoothness 1, its kernel even moves into the weights.
"""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from frolov.rkhs.arithmetic import Arithmetic, exact_sum
from frolov.rkhs.operations import (
    DOUBLE_DOUBLE,
    FLOAT,
    MODULAR,
    Kind,
    Number,
    accumulate,
    add,
    choose,
    constant,
    multiply,
    multiply_and_add,
    read,
    read_one,
    read_sum,
    write,
    write_sum,
)
from frolov.rkhs.terms import WeightedNodes
from frolov.support.jit import compiled, inlined
from frolov.support.progress import Advance
from frolov.support.simd import WIDE, Lanes, aligned_zeros, at, load, spread
from frolov.support.threads import checkpoint, map_on_threads
from frolov.support.types import Floats, Ints

SECONDS_PER_TERM = {FLOAT: 2.5e-10, DOUBLE_DOUBLE: 1.3e-9, MODULAR: 7e-10}
_TERMS_PER_TILE = 1 << 27  # some tens of milliseconds

# A row of the table is a block of `WIDE` nodes. For each term of each coordinate it holds their
# x, a and b, and then any second parts of a and b.
_A, _B, _GAP = WIDE, 2 * WIDE, 2 * WIDE


class DirectSum:
    """With `mirrored`, the sum is over the nodes and their images under x → 1 - x."""

    def __init__(self, nodes: WeightedNodes, mirrored: bool = False) -> None:
        self.nodes, self.mirrored = nodes, mirrored
        self._copies = 1 + mirrored

    def seconds(self, arithmetic: Arithmetic) -> float:
        terms = 1 + sum(r if r > 1 else 0.6 for r in self.nodes.terms)
        pairs = self._copies * len(self.nodes) ** 2 / 2
        return pairs * terms * SECONDS_PER_TERM[len(arithmetic.kind)]

    def memory(self, arithmetic: Arithmetic) -> int:
        size = self._copies * len(self.nodes)
        return 8 * size * sum(self.nodes.terms) * (1 + 2 * arithmetic.parts)

    def roundings(self) -> float:
        """The error is at most this many units of the arithmetic, times Σ|w_i·w_j|·K(x_i, x_j)."""
        return sum(k.roundings * k.cancellation for k in self.nodes.kernels) + WIDE + 8

    def run(self, arithmetic: Arithmetic, threads: int, advance: Advance) -> Fraction:
        nodes = _in_compact_blocks(self.nodes)
        own = len(nodes) // WIDE  # the blocks that are no images
        if self.mirrored:
            columns = np.hstack([nodes.columns, 1 - nodes.columns])
            nodes = WeightedNodes(columns, np.tile(nodes.weights, 2), nodes.kernels)
        blocks, (table, starts) = len(nodes) // WIDE, table_of(nodes, arithmetic)
        x = nodes.columns.reshape(-1, blocks, WIDE)
        boxes = np.stack([x.min(axis=2).T, x.max(axis=2).T], axis=2).copy()
        shared = table, boxes, starts
        tile = max(math.isqrt(_TERMS_PER_TILE // sum(nodes.terms)) // WIDE, 1)

        def add_strip(strip: tuple[int, int]) -> Fraction:
            column, offset = strip
            running, span = np.zeros((2, 3, WIDE)), (column, min(column + tile, own), offset)
            scratch = np.zeros((2, len(starts), 3), np.int64), np.zeros(2 * WIDE)
            for row in range(0, column + 1, tile):
                checkpoint()
                _add_tile(arithmetic.kind, shared + scratch, (row, row + tile), span, running)
                advance((1 if row == column else 2) * (tile / max(own, tile)) ** 2 / self._copies)
            return 2 * exact_sum(running[0]) + exact_sum(running[1])

        # K(x, 1 - y) is symmetric in x and y too, so the images need a triangle of pairs only.
        strips = list(itertools.product(range(0, own, tile)[::-1], range(0, blocks, own)))
        return self._copies * sum(map_on_threads(add_strip, strips, threads), Fraction(0))


def table_of(nodes: WeightedNodes, arithmetic: Arithmetic) -> tuple[Floats, Ints]:
    """The table, and where each coordinate's terms start in a row of it."""
    blocks, starts = len(nodes) // WIDE, np.cumsum([0, *nodes.terms])
    table = aligned_zeros(blocks, starts[-1], 1 + 2 * arithmetic.parts, WIDE)
    for some, j, k, side, numbers in nodes.factors(arithmetic):
        entries = table[some.start // WIDE : some.stop // WIDE, starts[j] + k]
        entries[:, 0] = nodes.columns[j, some].reshape(-1, WIDE)
        entries[:, 1 + side :: 2] = numbers.reshape(len(numbers), -1, WIDE).swapaxes(0, 1)
    return table.reshape(blocks, -1), starts * table[0, 0].size


def _in_compact_blocks(nodes: WeightedNodes) -> WeightedNodes:
    """Halve the nodes along each coordinate in turn, down to single blocks."""
    order, blocks = np.arange(len(nodes)), len(nodes) // WIDE
    for level in range((blocks - 1).bit_length()):
        cell = np.repeat((np.arange(blocks) << level) // blocks, WIDE)
        order = order[np.argsort(2 * cell + nodes.columns[level % len(nodes.kernels), order])]
    return nodes.taken(order)


@inlined
def _step(kind: Kind) -> int:
    """From one term of a block to the next."""
    return (5 if len(kind) == DOUBLE_DOUBLE else 3) * WIDE


@inlined
def _compared(kind: Kind, many: Floats, one: Floats, place: int, x: Lanes, y: Lanes) -> Any:
    """The two factors of a term, for a block of nodes x and one node y."""
    left = choose(
        x, y, read(kind, many, place + _A, _GAP, x), read(kind, many, place + _B, _GAP, x)
    )
    a, b = read_one(kind, one, place + _A, _GAP, x), read_one(kind, one, place + _B, _GAP, x)
    return left, choose(x, y, b, a)


@inlined
def overlapping_kernel(kind: Kind, many: Floats, one: Floats, entry: Ints, like: Lanes) -> Number:
    """The kernel of a coordinate in which the two blocks overlap."""
    start, stop = entry[0], entry[1]
    x, y = load(many, (start,), like), spread(at(one, (start,)), like)
    left, right = _compared(kind, many, one, start, x, y)
    value, place = multiply(kind, left, right), start + _step(kind)
    while place < stop:
        left, right = _compared(kind, many, one, place, x, y)
        value, place = multiply_and_add(kind, left, right, value), place + _step(kind)
    return value


@inlined
def _apart(kind: Kind, many: Floats, one: Floats, entry: Ints, like: Lanes) -> Number:
    """The kernel of a coordinate in which one block lies below the other."""
    place, stop, shift = entry[0], entry[1], entry[2]
    left, right = (
        read(kind, many, place, _GAP, like),
        read_one(kind, one, place + shift, _GAP, like),
    )
    value, place = multiply(kind, left, right), place + _step(kind)
    while place < stop:
        left = read(kind, many, place, _GAP, like)
        right = read_one(kind, one, place + shift, _GAP, like)
        value, place = multiply_and_add(kind, left, right, value), place + _step(kind)
    return value


@inlined
def _block_sum(kind: Kind, state: Any, row: int, column: int, like: Lanes) -> Number:
    """The sum over a row's block, for each node of a column's block."""
    table, boxes, starts, plan, row_weights = state
    many, overlapping, apart = table[column], 0, 0
    column_factor = row_factor = constant(1.0, like)
    for j in range(len(starts) - 1):
        below = at(boxes, (column, j, 1)) <= at(boxes, (row, j, 0))
        start, stop = at(starts, (j,)), at(starts, (j + 1,))
        place, shift = (start + _A, _B - _A) if below else (start + _B, _A - _B)
        if not below and at(boxes, (column, j, 0)) < at(boxes, (row, j, 1)):
            plan[0, overlapping, 0], plan[0, overlapping, 1] = start, stop
            overlapping += 1
        elif stop - start > _step(kind):
            plan[1, apart, 0], plan[1, apart, 1], plan[1, apart, 2] = place, stop, shift
            apart += 1
        else:
            column_factor = multiply(kind, column_factor, read(kind, many, place, _GAP, like))
            factor = read(kind, table[row], place + shift, _GAP, like)
            row_factor = multiply(kind, row_factor, factor)
    write(kind, row_weights, 0, WIDE, row_factor)

    total = constant(0.0, like)
    for i in range(WIDE):
        one, product = table[row][i:], read_one(kind, row_weights, i, WIDE, like)
        for j in range(overlapping):
            product = multiply(kind, product, overlapping_kernel(kind, many, one, plan[0, j], like))
        for j in range(apart):
            product = multiply(kind, product, _apart(kind, many, one, plan[1, j], like))
        total = add(kind, total, product)
    return multiply(kind, total, column_factor)


@compiled
def _add_tile(
    kind: Kind, state: Any, rows: tuple[int, int], columns: tuple[int, int, int], running: Floats
) -> None:
    """Add the blocks of pairs above the diagonal to running[0], and those on it to running[1].

    `state` holds the table, the blocks' bounding boxes, where each coordinate's terms start in a
    row of the table, and scratch space. `columns` is a range, and an offset into the table.
    """
    like = spread(0.0, WIDE)
    for column in range(columns[0], columns[1]):
        for row in range(rows[0], min(rows[1], column + 1)):
            value, side = (
                _block_sum(kind, state, row, column + columns[2], like),
                int(row == column),
            )
            write_sum(running, side, accumulate(kind, read_sum(running, side, like), value))
