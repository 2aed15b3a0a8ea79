"""The sums that a worker returns for its nodes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.maps.map import Route
from frolov.integration.maps.transform import Transform
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats

CLASSES = 61  # a prime; see `frolov_error.from_lattice`
LARGEST = 64  # values that are kept for the index of their tail, which they tell to an eighth
_UNLABELLED = 64  # points without labels take turns, which keeps each sum short
_NO_LABELS = np.empty(0)
_LABEL_OFFSET = 2.0**46 + 0.5  # rounds a label, and makes it positive


class Tally(NamedTuple):
    """Sums of g = w·f·Jacobian, where w is the periodization's weight, in units of exp(shift)."""

    sums: Array  # by class and component
    absolute: Floats  # Σ|g|
    clamped: Floats  # Σ|g| over the nodes that had to be moved
    peak: Floats  # the largest |g|
    largest: Floats  # the largest few, with w capped at 1, whose own bump would pass for a tail
    shift: Floats
    weights: Floats  # Σw by class
    clamped_weight: float
    peak_weight: float
    undefined: int  # nodes without a finite value; they add nothing to the sums
    innermost: Floats | None  # the point of the cube behind the one of those farthest from a face
    peak_node: Floats  # the point of the cube behind the largest |g| of the first component
    judged: int  # see `Problem.judged`
    holes: tuple[Array, ...]  # for a kept rule, its undefined nodes: t[0] + 1j·(which node of t)

    def __add__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        shift = np.maximum(self.shift, other.shift)
        with np.errstate(all="ignore"):
            self, other = self._in_units(shift), other._in_units(shift)
            undefined = [t for t in (self.innermost, other.innermost) if t is not None]
            return Tally(
                self.sums + other.sums,
                self.absolute + other.absolute,
                self.clamped + other.clamped,
                np.maximum(self.peak, other.peak),
                np.partition(np.hstack([self.largest, other.largest]), LARGEST, axis=1)[
                    :, LARGEST:
                ],
                shift,
                self.weights + other.weights,
                self.clamped_weight + other.clamped_weight,
                max(self.peak_weight, other.peak_weight),
                self.undefined + other.undefined,
                max(undefined, key=_depth, default=None),
                self.peak_node if self.peak[0] >= other.peak[0] else other.peak_node,
                self.judged,
                self.holes + other.holes,
            )

    def _in_units(self, shift: Floats) -> "Tally":
        if shift.tobytes() == self.shift.tobytes():
            return self
        factor = np.exp(self.shift - shift)
        sums, absolute, clamped, peak = (amount * factor for amount in self[:4])
        return Tally(
            sums, absolute, clamped, peak, self.largest * factor[:, None], shift, *self[6:]
        )


def total(tallies: Iterable[Tally]) -> Tally:
    """A pairwise sum, which loses nothing however many terms it has."""
    pending: list[Tally] = []
    for count, tally in enumerate(tallies, start=1):
        for _ in range((count & -count).bit_length() - 1):
            tally = pending.pop() + tally
        pending.append(tally)
    return sum(pending[-2::-1], pending[-1])


def tally_of(
    caller: Caller, transform: Transform, route: Route, t: Floats, labels: Floats | None
) -> Tally:
    """Evaluate at points of the cube. A point's class is its rounded label modulo `CLASSES`."""
    problem, tallies = caller.problem, []
    for k, (weights, points) in enumerate(transform.nodes(route, t)):
        values, shift, undefined = caller.terms_at(points, weights)
        rows = t[undefined.any(axis=1)] if undefined.any() else t[:0]

        classes = _UNLABELLED if labels is None else CLASSES
        sums, by_class = np.zeros((classes, len(shift)), values.dtype), np.zeros(classes)
        sizes, largest = np.zeros((2, len(shift))), np.zeros((len(shift), LARGEST))
        values, groups = np.ascontiguousarray(values), _NO_LABELS if labels is None else labels
        peak = _add(values, weights, groups, sums, by_class, sizes, largest)
        clamped = np.flatnonzero(points.clamped)
        tally = Tally(
            sums,
            absolute=sizes[0],
            peak=sizes[1],
            clamped=weights[clamped] @ np.abs(values[clamped]),
            largest=largest,
            shift=shift,
            weights=by_class / transform.count,
            clamped_weight=float(weights[clamped].sum()),
            peak_weight=float(weights.max()),
            undefined=len(rows),
            innermost=rows[np.argmax(_depth(rows))] if len(rows) else None,
            peak_node=t[peak].copy(),
            judged=problem.judged,
            holes=(rows[:, 0] + 1j * k,) if problem.keeps_rule and len(rows) else (),
        )
        tallies.append(tally)
    return total(tallies)


def _depth(t: Floats) -> Any:
    return np.minimum(t, 1 - t).min(axis=-1)


@compiled
def _add(
    values: Array,
    weights: Floats,
    labels: Floats,
    sums: Array,
    by_class: Floats,
    sizes: Floats,
    largest: Floats,
) -> int:
    """`sizes` takes Σ|g| and max|g|, and each row of `largest` is a heap.

    Returns the row of the first component's maximum.
    """
    first, peak, peak_row = 0.0, 0.0, 0  # of the first component, which is most often the only
    for i in range(len(values)):
        group = np.uint64(i) % np.uint64(_UNLABELLED)
        if len(labels):
            group = np.uint64(np.int64(labels[i] + _LABEL_OFFSET)) % np.uint64(CLASSES)
        weight, capped, size = weights[i], min(weights[i], 1), abs(values[i, 0])
        by_class[group] += weight
        sums[group, 0] += weight * values[i, 0]
        first += weight * size
        if weight * size > peak:
            peak, peak_row = weight * size, i
        if capped * size > largest[0, 0]:
            _replace_least(largest[0], capped * size)
        for c in range(1, values.shape[1]):
            size = abs(values[i, c])
            sums[group, c] += weight * values[i, c]
            sizes[0, c] += weight * size
            sizes[1, c] = max(sizes[1, c], weight * size)
            if capped * size > largest[c, 0]:
                _replace_least(largest[c], capped * size)
    sizes[0, 0], sizes[1, 0] = first, peak
    return peak_row


@inlined
def _replace_least(heap: Floats, size: float) -> None:
    at = 0
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        if child + 1 < len(heap) and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= size:
            break
        heap[at], at = heap[child], child
    heap[at] = size
