"""Generating matrices of a digital net for smoothness 2, chosen one row at a time.

The measure is the squared worst-case error, as a mean over digital shifts, for the kernel

    1 + 4·B₁(x)·B₁(y) - 30·B₄(|x - y|)

in each coordinate. The last term makes it close to the normalized error in the paper's space. The
middle one keeps the rate N^-2 for functions that are not periodic, which is what order 2 means.

That mean is the sum of Π_j w(k_j) over the dual net without 0, where w(k) is the kernel's k-th
diagonal Walsh coefficient. Let a > b be the places of the two highest binary digits of k. Then

    w(k) = 6·16^-a + 4^-a              if k has one digit 1,
           36·16^-a + 15·4^-(a + b)    if it has two,
           36·16^-a + 60·4^-(a + b)    if it has more.

Row a of a coordinate's matrix decides which indices with the highest digit a join the dual net. One
Walsh-Hadamard transform gives their sum for all 2^m candidates, and the least is taken. Only sums
and products in a fixed order occur, so every machine finds the same net.
"""

from functools import lru_cache

import numpy as np

from frolov.rules.generated import Matrices
from frolov.support.checks import require_memory
from frolov.support.jit import compiled
from frolov.support.types import Floats

_SPARE_DIGITS = 4  # past 2m, where cutting the digits off adds under 1% to the error
_MOST_DIGITS = 53  # a float64 holds so many exactly


@lru_cache(maxsize=32)
def searched_matrices(d: int, m: int) -> Matrices:
    """The matrices of d coordinates, for 2^m points. They need no interlacing."""
    require_memory(25 * (d + 2) << m, f"the search for a net of 2^{m} points", "lower m")
    bits = min(2 * m + _SPARE_DIGITS, _MOST_DIGITS)
    coordinates = [_Coordinate(m) for _ in range(d)]
    for _ in range(bits):
        # `later[j]` is the product of the kernels after j, and `earlier` of those before it.
        later = [np.ones(1 << m)]
        for coordinate in coordinates[:0:-1]:
            later.insert(0, later[0] * coordinate.kernel)
        earlier = np.ones(1 << m)
        for coordinate, others in zip(coordinates, later, strict=True):
            step = coordinate.next_step()
            others *= earlier
            others *= step
            others[0] = 0  # the origin adds the same to all candidates, and would only cost digits
            _hadamard(others)
            coordinate.append(int(others.argmin()), step)
            earlier *= coordinate.kernel
    return Matrices([coordinate.columns() for coordinate in coordinates], bits)


class _Coordinate:
    """The rows chosen so far, and sums over the indices k below 2^rows at each point."""

    def __init__(self, m: int) -> None:
        self.m = m
        self.rows: list[int] = []
        self.kernel = np.ones(1 << m)  # Σ w(k)·wal_k
        self.lower = np.zeros(1 << m)  # Σ (15 or 60)·4^-b·wal_k, with k's highest digit at b
        self.leading = np.ones(1 << m, bool)  # all digits are 0, so Σ wal_k = 2^rows; else it is 0

    def next_step(self) -> Floats:
        """What the indices with the next digit add to the kernel, up to that digit's sign."""
        a = len(self.rows) + 1
        return 4.0**-a * (self.lower + 1) + 16.0**-a * (18 * 2.0**a * self.leading - 30)

    def append(self, row: int, step: Floats) -> None:
        self.rows.append(row)
        a = len(self.rows)
        digit = np.bitwise_count(np.arange(1 << self.m) & row) & 1
        sign = 1.0 - 2.0 * digit
        self.kernel += sign * step
        self.lower += sign * (4.0**-a * (30 * 2.0**a * self.leading - 45))
        self.leading &= digit == 0

    def columns(self) -> list[int]:
        return [int("".join(str(row >> k & 1) for row in self.rows), 2) for k in range(self.m)]


@compiled
def _hadamard(values: Floats) -> None:
    """In place, entry c becomes Σ_i (-1)^(c·i)·values[i]."""
    half = 1
    while half < len(values):
        for start in range(0, len(values), 2 * half):
            for i in range(start, start + half):
                low, high = values[i], values[i + half]
                values[i], values[i + half] = low + high, low - high
        half *= 2
