"""The squared error in float64 with exponents of any size.

In hundreds of dimensions the kernel's products leave float64's range, but seldom cancel.
"""

import math
from fractions import Fraction

import numpy as np

from frolov.rkhs.arithmetic import FLOAT64, exact_sum
from frolov.rkhs.matrix import Factors, row_blocks
from frolov.rkhs.terms import WeightedNodes
from frolov.support.types import Array, Floats

_SECONDS_PER_ENTRY = 1e-8  # for each coordinate
_SMALLEST = 1e-280  # a power of a coordinate that is safe from underflow


def seconds(nodes: WeightedNodes) -> float:
    return len(nodes) ** 2 / 2 * len(nodes.kernels) * _SECONDS_PER_ENTRY


def squared_error(nodes: WeightedNodes) -> tuple[Fraction, Fraction]:
    """The normalized square, and a bound on its rounding error. It may raise OverflowError."""
    count, kernels = int(np.count_nonzero(nodes.weights)), nodes.kernels
    columns, weights = nodes.columns[:, :count], nodes.weights[:count]
    nearest = float(np.minimum(columns, 1 - columns).min())
    if kernels[0].zero_boundary and nearest ** max(k.degree for k in kernels) < _SMALLEST:
        raise OverflowError
    mantissas, exponents = own = np.frexp(nodes.weights)
    for x, kernel in zip(nodes.columns, kernels, strict=True):
        integrals = np.ones((1, len(x)))
        kernel.times_integral(FLOAT64, integrals, FLOAT64.encode(x))
        own = _times(own, integrals[0])
    linear, size = _totals(*own)
    square, size = 1 - 2 * linear, 2 * size

    factors = [Factors(x, kernel) for x, kernel in zip(columns, kernels, strict=True)]
    for rows in row_blocks(count):
        before = np.arange(rows.stop)
        copies = 1 + np.sign(before[rows, None] - before)
        own = (
            np.outer(mantissas[rows], mantissas[before]) * copies,
            exponents[rows, None] + exponents[before],
        )
        for each in factors:
            own = _times(own, each.block(rows))
        pairs, absolute = _totals(*own)
        square, size = square + pairs, size + absolute
    if not kernels[
        0
    ].zero_boundary:  # a kernel's error is then small against its largest value only
        size = (1 + exact_sum(np.abs(weights))) ** 2 * math.prod(k.largest for k in kernels)
    roundings = sum(k.roundings * k.cancellation for k in kernels) + 16
    if roundings * FLOAT64.unit > 1e-3:
        raise OverflowError
    return square, Fraction(1.01 * roundings * FLOAT64.unit) * size


def _times(numbers: tuple[Floats, Array], factors: Floats) -> tuple[Floats, Array]:
    mantissas, exponents = np.frexp(numbers[0] * factors)
    return mantissas, exponents + numbers[1]


def _totals(mantissas: Floats, exponents: Array) -> tuple[Fraction, Fraction]:
    """Of the numbers, and of their sizes. What underflows is far below the rounding."""
    top = int(exponents.max(where=mantissas != 0, initial=exponents.min()))
    terms, unit = np.ldexp(mantissas, exponents - top), Fraction(2) ** top
    return exact_sum(terms) * unit, Fraction(float(np.abs(terms).sum())) * unit
