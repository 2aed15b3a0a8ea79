"""A randomly shifted rank-1 lattice that can be extended."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.pieces import aligned_batches
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

# `embedded_vector(WEIGHTS, *SIZES)`. Among five choices of weights, equal ones of 0.01 to 0.05 were
# best on Genz's families in d = 8 to 20; later coordinates are taken to matter less.
WEIGHTS, SIZES = [0.03 * min(1, 20 / j) for j in range(1, 65)], (7, 20)
_VECTOR = """
1 433461 448165 886633 626297 814041 347421 666769 159945 146401 637753 1043917 676989 83521
944741 413077 831453 798253 518169 645713 974513 816365 482749 704561 67469 406617 562641 443265
160685 335457 782889 20081 396793 453513 625653 508421 476869 1017589 357077 896193 161177 399261
506385 492293 419233 755369 230765 721673 964349 281477 409829 456285 611917 932389 263005 84141
829281 914777 421777 630457 571177 567053 510285 544921
"""
VECTOR = np.array(_VECTOR.split(), np.uint64)


class ShiftedLattice:
    """Its first 2^m points are a lattice, for every m. Numbers count units of 2^-64."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._shift, extra = rng.integers(0, 1 << 64, (2, d), np.uint64)
        # Past the sizes and dimensions that were searched, random digits give an average lattice.
        self._vector = extra | np.uint64(1)
        self._vector[: len(VECTOR)] = VECTOR[:d] | (extra << np.uint64(SIZES[1]))[: len(VECTOR)]

    def pieces(self, starts: range) -> list["_Piece"]:
        return [_Piece(self._vector, self._shift, start, starts.step) for start in starts]

    def points(self, start: int, size: int, tent: bool) -> Floats:
        """`size` is a power of 2 that divides `start`."""
        t = np.empty((size, len(self._shift)))
        _Piece(self._vector, self._shift, start, size).fill(start, t, tent)
        return t


class _Piece(NamedTuple):
    vector: Array
    shift: Array
    start: int
    size: int

    def batches(self, most: int) -> Iterator[tuple[Floats, None]]:
        for first, t in aligned_batches(self.start, self.size, most, len(self.shift)):
            self.fill(first, t, tent=True)
            yield t, None

    def fill(self, first: int, t: Floats, tent: bool) -> None:
        origin = self.shift + self.vector * np.uint64(int(f"{first:064b}"[::-1], 2))
        _lattice_block(origin, self.vector * np.uint64(2**64 // len(t) % 2**64), tent, t)


@compiled
def _lattice_block(origin: Array, step: Array, tent: bool, t: Floats) -> None:
    """Sums wrap around at 2^64. Each point is the middle of its cell of width 2^-52."""
    for i in range(len(t)):
        for j in range(len(step)):
            x = np.int64(origin[j] + np.uint64(i) * step[j])
            cell = (x ^ x >> 63) >> 11 if tent else (x >> 12) + (1 << 51)
            t[i, j] = (cell + 0.5) * 2.0**-52
