"""Scrambled Sobol' points."""

import numpy as np

from frolov.rules.digital_net import sobol_matrices
from frolov.support.jit import compiled
from frolov.support.simd import trailing_zeros
from frolov.support.types import Array, Floats, Rng

_BITS = 52  # so that the middle of a cell is a float64


class Scrambling:
    """A random lower triangular matrix and a digital shift for each coordinate (Matoušek)."""

    def __init__(self, d: int, rng: Rng) -> None:
        diagonal = 1 << np.arange(_BITS - 1, -1, -1)[:, None]
        self._images = diagonal | rng.integers(0, diagonal, (_BITS, d))  # of each digit
        self._shift = rng.integers(0, 1 << _BITS, d)

    def points(self, start: int, size: int) -> Floats:
        """Return `size` points from `start` on. `size` is a power of 2 that divides `start`."""
        m, t = (start + size - 1).bit_length(), np.empty((size, len(self._shift)))
        _sobol_block(self._columns(m), start, self._shift.copy(), t)
        return t

    def _columns(self, m: int) -> Array:
        """Return the generating matrices' first m columns, by index bit and coordinate."""
        # All short nets share the matrices of 2^12 points, which are then made only once.
        matrices, bits = sobol_matrices(len(self._shift), max(m, 12))
        digits = np.array(matrices).T[:m, None] >> (bits - 1 - np.arange(m))[:, None] & 1
        return np.asarray(np.bitwise_xor.reduce(digits * self._images[:m], axis=1))


@compiled
def _sobol_block(columns: Array, first: int, digits: Array, t: Floats) -> None:
    """Fill t with the points from index `first` on, in Gray code order.

    `digits` starts as the shift, and is overwritten.
    """
    for k in range(len(columns)):
        for j in range(len(digits)):
            digits[j] ^= columns[k, j] * (first >> k & 1)
    for i in range(len(t)):
        k = min(trailing_zeros(i + 1), len(columns) - 1)
        for j in range(len(digits)):
            t[i, j] = (digits[j] + 0.5) / (1 << _BITS)
            digits[j] ^= columns[np.uint64(k), j] if k >= 0 else 0
