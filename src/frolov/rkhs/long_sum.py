"""The exact squared error of a few nodes, pair by pair in long integers.

The sum modulo primes must prepare every kernel anew for each prime, however few the nodes are. At a
high smoothness there are a thousand primes, and that preparation is nearly all of its time.
"""

from fractions import Fraction
from operator import mul
from typing import Any

import flint
import numpy as np

from frolov.rkhs.arithmetic import binary_places
from frolov.rkhs.spaces import HALF, Kernel, Space, fraction
from frolov.rkhs.sparse_grid import integral_of
from frolov.support.types import Floats

# Measured, for a product of two integers: its overhead, and its time for each pair of bits.
_SECONDS_PER_CALL, _SECONDS_PER_SQUARE = 4e-7, 3e-13


def seconds(nodes: Floats, space: Space) -> float:
    """The nodes have a column for each of the space's kernels, here and below."""
    bits = np.array(
        [k.degree * binary_places(x) for x, k in zip(nodes.T, space.kernels, strict=True)], float
    )
    terms = np.array([kernel.terms for kernel in space.kernels])
    for_kernels = terms @ (_SECONDS_PER_CALL + _SECONDS_PER_SQUARE * bits**2 / 4)
    for_products = _SECONDS_PER_SQUARE * bits.sum() ** 2 / 2 * max(len(space.order_weights), 1)
    return float(len(nodes) * (len(nodes) / 2 + terms.max()) * (for_kernels + for_products))


def squared_error(nodes: Floats, weights: Floats, space: Space) -> Fraction:
    """The normalized square."""
    w = [_exactly(weight) for weight in weights]
    t = [[_exactly(x) - HALF for x in column] for column in nodes.T]
    factors = [_Factors(*pair) for pair in zip(space.kernels, t, strict=True)]
    units = [each.unit for each in factors]
    # A row for each order. Product weights have no orders, and only the product of all kernels.
    pairs = np.full(len(space.order_weights) + 1, flint.fmpq(0))
    for i in range(len(w)):
        for k in range(i + 1):
            sums = _products([each.between(i, k) for each in factors], units, len(pairs) - 1)
            pairs += [w[i] * w[k] * (1 if i == k else 2) * each for each in sums]
    pairs /= np.prod(np.array(units, object))
    if space.order_weights:
        by_order = zip(map(_exactly, space.order_weights), pairs[1:], strict=True)
        return fraction((sum(w) - 1) ** 2 + sum(weight * part for weight, part in by_order))
    for kernel, column in zip(space.kernels, t, strict=True):
        w = list(map(mul, w, map(integral_of(kernel), column)))
    return fraction(1 - 2 * sum(w) + pairs[0])


class _Factors:
    """The a_k and b_k of one kernel at each node, as integers whose products are in 1/`unit`."""

    def __init__(self, kernel: Kernel, t: list[Any]) -> None:
        (a, first), (b, second) = (
            flint.fmpq_mat([[polynomial(x) for polynomial in side] for x in t]).numer_denom()
            for side in zip(*kernel.polynomials, strict=True)
        )
        self._t, self._a, self._b, self.unit = t, a.tolist(), b.tolist(), first * second

    def between(self, i: int, k: int) -> Any:
        low, high = (i, k) if self._t[i] <= self._t[k] else (k, i)
        return sum(map(mul, self._a[low], self._b[high]))


def _products(values: list[Any], units: list[Any], orders: int) -> list[Any]:
    """The elementary symmetric polynomials of values/units up to this order, times Π units.

    Without orders, the product of the values alone.
    """
    sums = [flint.fmpz(1)] + [flint.fmpz(0)] * orders
    for value, unit in zip(values, units, strict=True):
        higher = [own * unit + lower * value for own, lower in zip(sums[1:], sums, strict=False)]
        sums = [sums[0] * (unit if orders else value), *higher]
    return sums


def _exactly(number: float) -> Any:
    return flint.fmpq(*float(number).as_integer_ratio())
