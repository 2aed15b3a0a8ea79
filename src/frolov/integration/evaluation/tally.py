"""The pieces of a random rule, and the sums that a worker returns for each."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.transform import Transform
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

CLASSES = 61  # a prime; see `frolov_error.from_lattice`
LARGEST = 64  # values that are kept for the index of their tail, which they tell to an eighth
_LABEL_OFFSET = 2.0**46 + 0.5  # rounds a label, and makes it positive


# Points of the cube, each batch with labels if the rule sums by classes.
Batches = Iterator[tuple[Floats, Floats | None]]
# A piece of a random rule: a small function with which a worker makes its own points. It takes the
# most points of a batch.
Piece = Callable[[int], Batches]


def piece_count(points: float) -> int:
    """Return the number of pieces of a rule. It may not depend on the workers, or the bits would.

    A piece has 4096 points until there are 16 pieces, then 2^16 until there are 256, and then 2^22.
    """
    return int(min(max(points / 4096, 1), max(16, points / 2**16), max(256, points / 2**22)))


class Tally(NamedTuple):
    """Sums of g = w·f·Jacobian, where w is the periodization's weight, in units of exp(shift).

    The component is the last axis, except in `largest`.
    """

    sums: Array  # by class
    absolute: Floats  # Σ|g|
    clamped: Floats  # Σ|g| over the nodes that had to be moved
    largest: Floats  # the largest few |g|, with w capped at 1, whose own bump would pass for a tail
    shift: Floats
    weights: Floats  # Σw by class
    clamped_weight: float
    # The nodes without a value, which add nothing to the sums. A row holds the number of the piece
    # of a split, and then the point in the cube.
    holes: Floats

    @property
    def peak(self) -> Floats:
        return np.asarray(self.largest.max(axis=1))

    def __add__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        shift = np.maximum(self.shift, other.shift)
        self, other = self._in_units(shift), other._in_units(shift)
        return Tally(
            self.sums + other.sums,
            self.absolute + other.absolute,
            self.clamped + other.clamped,
            np.sort(np.hstack([self.largest, other.largest]))[:, LARGEST:],
            shift,
            self.weights + other.weights,
            self.clamped_weight + other.clamped_weight,
            np.vstack([self.holes, other.holes]),
        )

    def _in_units(self, shift: Floats) -> "Tally":
        factor = np.exp(self.shift - shift)
        return self._replace(
            sums=self.sums * factor,
            absolute=self.absolute * factor,
            clamped=self.clamped * factor,
            largest=self.largest * factor[:, None],
        )


def total(parts: Iterable[Tally]) -> Tally:
    """Add them pairwise, so that rounding errors do not grow with their number."""
    pending: list[Tally] = []
    for count, tally in enumerate(parts, start=1):
        for _ in range((count & -count).bit_length() - 1):
            tally = pending.pop() + tally
        pending.append(tally)
    return sum(pending[-2::-1], pending[-1])


def sum_up(transform: Transform, caller: Caller, piece: Piece) -> Tally:
    """Evaluate the integrand at the nodes that a map makes of the piece, and add up the terms."""
    return total(_tallies(caller, transform, piece(caller.problem.batch_size)))


def _tallies(caller: Caller, transform: Transform, batches: Batches) -> Iterator[Tally]:
    """Evaluate at the nodes that a map makes of the batches, and yield the sums of each call.

    A point's class is its rounded label modulo `CLASSES`. Points without labels take turns, which
    keeps each sum short.
    """
    components = caller.problem.components
    for t, labels in batches:
        labels = np.arange(len(t), dtype=float) if labels is None else labels
        edges, weights = periodize(t, transform.power)
        for piece, points in enumerate(transform.nodes(edges)):
            raw = caller.values_at(points, substitutes=True)
            values, shift, undefined = caller.note(points, raw, weights)
            values, clamped = np.ascontiguousarray(values), points.clamped
            sums, by_class = np.zeros((CLASSES, components), values.dtype), np.zeros(CLASSES)
            _add(values, weights, labels, sums, by_class)
            sizes = np.abs(values.T, order="C")
            largest = np.pad(sizes * np.minimum(weights, 1), [(0, 0), (LARGEST, 0)])
            yield Tally(
                sums,
                sizes @ weights,
                sizes[:, clamped] @ weights[clamped],
                np.partition(largest, -LARGEST)[:, -LARGEST:].copy(),
                shift,
                weights=by_class / transform.count,
                clamped_weight=weights[clamped].sum(),
                holes=np.insert(t[undefined.any(axis=1)], 0, piece, axis=1),
            )


@compiled
def _add(values: Array, weights: Floats, labels: Floats, sums: Array, by_class: Floats) -> None:
    """Add the terms to the sums of their classes, and likewise the weights."""
    for i, weight in enumerate(weights):
        group = np.uint64(np.int64(labels[i] + _LABEL_OFFSET)) % np.uint64(CLASSES)
        by_class[group] += weight
        for c in range(sums.shape[1]):
            sums[group, c] += weight * values[i, c]
