"""A randomly shifted rank-1 lattice that can be extended."""

import numpy as np

from frolov.support.types import Floats, Rng

# tests/helpers/embedded.py finds it for 2^7 to 2^20 points and the weights 0.03·min(1, 20/j).
# Among five choices, equal ones of 0.01 to 0.05 were best on Genz's families in d = 8 to 20.
_BITS = 20
_VECTOR = """
1 433461 448165 886633 626297 814041 347421 666769 159945 146401 637753 1043917 676989 83521
944741 413077 831453 798253 518169 645713 974513 816365 482749 704561 67469 406617 562641 443265
160685 335457 782889 20081 396793 453513 625653 508421 476869 1017589 357077 896193 161177 399261
506385 492293 419233 755369 230765 721673 964349 281477 409829 456285 611917 932389 263005 84141
829281 914777 421777 630457 571177 567053 510285 544921
"""
VECTOR = np.array(_VECTOR.split(), np.uint64)
_UNITS = 2**64  # in the interval [0, 1), so that sums wrap around by themselves


class ShiftedLattice:
    """Its first 2^m points are a lattice, for every m. Its coordinates are integers."""

    def __init__(self, d: int, rng: Rng) -> None:
        self._shift, extra = rng.integers(0, _UNITS, (2, d), np.uint64)
        # Past the sizes and dimensions that were searched, random digits give an average lattice.
        self._vector = extra | np.uint64(1)
        self._vector[: len(VECTOR)] = VECTOR[:d] | (extra << np.uint64(_BITS))[: len(VECTOR)]

    def edges(self, start: int, size: int) -> Floats:
        """Return `size` points from `start` on. `size` is a power of 2 that divides `start`.

        Each is the middle of its cell of width 2^-52, so none lies on a face.
        """
        origin = self._shift + self._vector * np.uint64(int(f"{start:064b}"[::-1], 2))
        steps = np.arange(size, dtype=np.uint64) * np.uint64(_UNITS // size % _UNITS)
        return np.asarray(
            (((origin + np.outer(steps, self._vector)).view(np.int64) >> 12) + 0.5) * 2.0**-52
        )

    def points(self, start: int, size: int) -> Floats:
        """Return the same points, folded by the tent map."""
        return 2 * np.abs(self.edges(start, size))
