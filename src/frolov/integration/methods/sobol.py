"""Scrambled Sobol' points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.evaluation.pieces import aligned_batches
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.methods.replicates import Replicates
from frolov.rules.digital_net import sobol_matrices
from frolov.support.jit import compiled
from frolov.support.simd import trailing_zeros
from frolov.support.types import Array, Floats

_BITS = 52  # so that the middle of a cell is a float64


class Scrambling:
    """A random lower triangular matrix and a digital shift for each coordinate (Matoušek)."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        diagonal = 1 << np.arange(_BITS - 1, -1, -1)[:, None]
        self._images = diagonal | rng.integers(0, diagonal, (_BITS, d))  # of each digit
        self._shift = rng.integers(0, 1 << _BITS, d)

    def pieces(self, starts: range) -> list["_Piece"]:
        """Return the points from each start on, as many as the step of the range."""
        m = (starts.stop - 1).bit_length()
        # All short nets share the matrices of 2^12 points, which are then made only once.
        matrices, bits = sobol_matrices(len(self._shift), max(m, 12))
        digits = np.array(matrices).T[:m, None] >> (bits - 1 - np.arange(m))[:, None] & 1
        columns = np.bitwise_xor.reduce(digits * self._images[:m], axis=1)
        return [_Piece(columns, self._shift, start, starts.step) for start in starts]


@dataclass(frozen=True)
class Sobol(Replicates):
    name = "sobol"

    def sequence(self, d: int, rng: np.random.Generator) -> Scrambling:
        return Scrambling(d, rng)

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """Under the plain map they take its heaviest tails, and so guard the other methods."""
        return super().started(job, transform.for_grids() if transform.is_plain else transform)


class _Piece(NamedTuple):
    columns: Array  # the generating matrices' columns, by index bit and coordinate
    shift: Array
    start: int
    size: int

    def batches(self, most: int) -> Iterator[tuple[Floats, None]]:
        for first, t in aligned_batches(self.start, self.size, most, len(self.shift)):
            _sobol_block(self.columns, first, self.shift.copy(), t)
            yield t, None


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
