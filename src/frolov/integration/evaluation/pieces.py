"""Pieces of work. Each is a small description from which a worker makes its own nodes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.tally import CLASSES, Tally, tally_of, total
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.lattices import enumeration
from frolov.lattices.bases import reduced_basis
from frolov.lattices.placement import Search, in_unit_cube
from frolov.lattices.polynomials import Polynomial
from frolov.rules.digital_net import sobol_matrices
from frolov.support.jit import compiled
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats

_BITS = 52


class LatticePiece(NamedTuple):
    search: Search
    part: Any
    labelling: Floats  # labelling·(t - origin) is an integer at each lattice point t

    def batches(self, size: int) -> Iterator[tuple[Floats, Floats]]:
        offset = float(self.labelling @ self.search.placement.origin)
        for t in enumeration.stream(self.search, self.part, size):
            labels = np.empty(len(t))
            _label(t, self.labelling, offset, labels)
            yield t, labels


@compiled
def _label(t: Floats, labelling: Floats, offset: float, labels: Floats) -> None:
    for i in range(len(t)):
        label = -offset
        for j in range(len(labelling)):
            label += t[i, j] * labelling[j]
        labels[i] = label


class SobolPiece(NamedTuple):
    """The points `start` to `stop` of one scrambled sequence: an aligned power of 2."""

    columns: Array  # the generating matrices' columns, by index bit and coordinate
    shift: Array
    start: int
    stop: int

    def batches(self, size: int) -> Iterator[tuple[Floats, Floats]]:
        rows = 1 << min(size, self.stop - self.start).bit_length() - 1
        labels = np.arange(float(rows))
        for index in range(self.start, self.stop, rows):
            checkpoint()
            t = np.empty((rows, len(self.shift)))
            _sobol_block(self.columns, index, self.shift.copy(), t)
            yield t, labels


@compiled
def _sobol_block(columns: Array, first: int, digits: Array, t: Floats) -> None:
    """The points from index `first` on, in Gray code order. `digits` starts as the shift."""
    for k in range(len(columns)):
        for j in range(len(digits)):
            digits[j] ^= columns[k, j] * (first >> k & 1)
    for i in range(len(t)):
        k = 0
        while k + 1 < len(columns) and i >> k & 1:
            k += 1
        for j in range(len(digits)):
            t[i, j] = (digits[j] + 0.5) * 2.0**-_BITS
            digits[j] ^= columns[k, j]


class Task(NamedTuple):
    problem: Problem
    transform: Transform
    piece: LatticePiece | SobolPiece


def run(task: Task) -> Tally:
    problem, transform, piece = task
    batches, maps = piece.batches(problem.batch_size), transform.maps(problem.domain)
    return total(tally_of(problem, transform, maps, t, labels) for t, labels in batches)


def piece_count(points: float) -> int:
    """It depends on nothing but the size, so that the bits do not depend on the workers."""
    return int(min(max(points / 4096, 1), max(16, points / 2**16), max(256, points / 2**22)))


def lattice_pieces(
    polynomial: Polynomial, n: float, most: int, rng: np.random.Generator
) -> tuple[list[LatticePiece], float]:
    """A random lattice of density n or a little less, with 1 to `most` points; and its density."""
    while True:
        placement = in_unit_cube(polynomial, n, rng)
        search = enumeration.search_for(placement)
        enumeration.require_time(search)
        parts = search.split(piece_count(n))
        sizes = [enumeration.count_piece(search, part, most) for part in parts]
        if 0 < sum(sizes) <= most:
            break
        n *= 0.98 if sum(sizes) else 1
    coefficients = rng.integers(1, CLASSES, placement.d)
    labelling = np.linalg.solve(reduced_basis(polynomial).T, coefficients) / placement.scale
    kept = (part for part, size in zip(parts, sizes, strict=True) if size)
    return [LatticePiece(search, part, labelling) for part in kept], n


class Scrambling:
    """A random lower triangular matrix and a digital shift for each coordinate (Matoušek)."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        diagonal = 1 << np.arange(_BITS - 1, -1, -1)[:, None]
        self._images = diagonal | rng.integers(0, diagonal, (_BITS, d))  # of each digit
        self._shift = rng.integers(0, 1 << _BITS, d)

    def pieces(self, start: int, stop: int) -> list[SobolPiece]:
        """For a range that is the first or the second half of a power of two."""
        m = stop.bit_length() - 1
        matrices, bits = sobol_matrices(len(self._shift), max(m, 12))
        digits = np.array(matrices).T[:m, None] >> (bits - 1 - np.arange(m))[:, None] & 1
        columns = np.bitwise_xor.reduce(digits * self._images[:m], axis=1)
        step = (stop - start) >> (piece_count((stop - start) / 16).bit_length() - 1)
        return [SobolPiece(columns, self._shift, at, at + step) for at in range(start, stop, step)]
