"""Σ_i w_i·K(x, x_i) at many points x, in any of the arithmetics, with or without order weights."""

from fractions import Fraction
from typing import Any

import numpy as np

from frolov.rkhs.arithmetic import Arithmetic
from frolov.rkhs.direct_sum import SECONDS_PER_TERM, overlapping_kernel, table_of
from frolov.rkhs.operations import (
    DOUBLE_DOUBLE,
    Kind,
    Number,
    accumulate,
    add,
    constant,
    multiply,
    multiply_and_add,
    read,
    read_one,
    value_of,
    write,
)
from frolov.rkhs.spaces import Space
from frolov.rkhs.terms import WeightedNodes
from frolov.support.checks import require_memory
from frolov.support.jit import compiled, inlined
from frolov.support.progress import Advance
from frolov.support.simd import WIDE, Lanes, spread
from frolov.support.threads import checkpoint, map_on_threads
from frolov.support.types import Floats

_TERMS_PER_CALL = 1 << 25  # some tens of milliseconds


def seconds(pairs: float, space: Space, arithmetic: Arithmetic) -> float:
    """About the time of one core."""
    return 1.5 * pairs * _terms(space) * SECONDS_PER_TERM[len(arithmetic.kind)]


def _terms(space: Space) -> int:
    return sum(kernel.terms + len(space.order_weights) for kernel in space.kernels)


def padded(values: Floats) -> Floats:
    """With zeros up to a multiple of `WIDE` rows."""
    return np.pad(values, [(0, -len(values) % WIDE)] + [(0, 0)] * (values.ndim - 1))


class Sections:
    """The functions K(·, x_i) of some nodes, for the kernel scaled to ∬K = 1."""

    def __init__(self, nodes: Floats, space: Space, arithmetic: Arithmetic) -> None:
        size = 8 * len(nodes) * sum(k.terms for k in space.kernels) * (1 + 2 * arithmetic.parts)
        require_memory(size, "the table of the kernel's factors", "use fewer nodes")
        self._space, self._arithmetic, self._count = space, arithmetic, len(nodes)
        columns = np.ascontiguousarray(padded(nodes[:, space.coordinates]).T)
        self._points = WeightedNodes(columns, np.ones(columns.shape[1]), space.kernels)
        self._table, self._starts = table_of(self._points, arithmetic)

    def integrals(self) -> Floats:
        """∫K(x, x_i)dx, encoded."""
        arithmetic, numbers = self._arithmetic, self._arithmetic.filled(1, len(self._points))
        for x, kernel in zip(self._points.columns, self._space.kernels, strict=True):
            kernel.times_integral(arithmetic, numbers, arithmetic.encode(x))
        return numbers

    def combined(
        self, weights: Floats, at: "Sections", threads: int = 1, advance: Advance | None = None
    ) -> Floats:
        """Σ_i w_i·K(x, x_i) for the nodes x of `at`, encoded; with order weights, less Σ_i w_i."""
        arithmetic, blocks = self._arithmetic, len(at._table)
        encoded = arithmetic.encode(padded(weights)).ravel()
        orders = arithmetic.rationals(list(map(Fraction, self._space.order_weights))).ravel()
        out = np.zeros((arithmetic.parts, blocks * WIDE))
        step = max(_TERMS_PER_CALL // (self._count * WIDE * _terms(self._space)), 1)

        def fill(start: int) -> None:
            checkpoint()
            scratch = np.empty(2 * WIDE * (len(self._space.order_weights) + 1))
            state = self._table, self._starts, encoded, orders, scratch
            stop = min(start + step, blocks)
            _combine(arithmetic.kind, state, self._count, at._table, (start, stop), out.ravel())
            if advance:
                advance((stop - start) / blocks)

        map_on_threads(fill, range(0, blocks, step), threads)
        return out


@inlined
def _product(kind: Kind, state: Any, many: Floats, one: Floats, like: Lanes) -> Number:
    starts, value = state[1], constant(1.0, like)
    for j in range(len(starts) - 1):
        value = multiply(kind, value, overlapping_kernel(kind, many, one, starts[j:], like))
    return value


@inlined
def _by_orders(kind: Kind, state: Any, many: Floats, one: Floats, like: Lanes) -> Number:
    """`sums` holds the elementary symmetric polynomials of the coordinates' kernels so far."""
    _, starts, _, orders, sums = state
    most = len(orders) // (2 if len(kind) == DOUBLE_DOUBLE else 1)
    for order in range(most + 1):
        write(kind, sums, 2 * WIDE * order, WIDE, constant(0.0 if order else 1.0, like))
    for j in range(len(starts) - 1):
        own = overlapping_kernel(kind, many, one, starts[j:], like)
        for place in range(2 * WIDE * min(j + 1, most), 0, -2 * WIDE):
            lower = read(kind, sums, place - 2 * WIDE, WIDE, like)
            higher = multiply_and_add(kind, lower, own, read(kind, sums, place, WIDE, like))
            write(kind, sums, place, WIDE, higher)
    value = constant(0.0, like)
    for order in range(most):
        term = read(kind, sums, 2 * WIDE * (order + 1), WIDE, like)
        value = add(kind, value, multiply(kind, term, read_one(kind, orders, order, most, like)))
    return value


@compiled
def _combine(
    kind: Kind, state: Any, count: int, points: Floats, blocks: tuple[int, int], out: Floats
) -> None:
    table, weights, like = state[0], state[2], spread(0.0, WIDE)
    for block in range(blocks[0], blocks[1]):
        many, total = points[block], (like, like, like)
        for i in range(count):
            one = table[i // WIDE][i % WIDE :]
            if len(state[3]):
                value = _by_orders(kind, state, many, one, like)
            else:
                value = _product(kind, state, many, one, like)
            weight = read_one(kind, weights, i, len(table) * WIDE, like)
            total = accumulate(kind, total, multiply(kind, value, weight))
        write(kind, out, block * WIDE, len(points) * WIDE, value_of(total))
