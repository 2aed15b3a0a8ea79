"""The sums that a worker returns for its nodes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.values import scaled, values_at
from frolov.integration.maps.points import Map
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

CLASSES = 61  # a prime; see `frolov_bar.from_lattice`
_UNLABELLED = 64  # points without labels take turns, which keeps each sum short
_NO_LABELS = np.empty(0)
_LABEL_OFFSET = 2.0**46 + 0.5  # rounds a label, and makes it positive


class Tally(NamedTuple):
    """Sums of g = w·f·Jacobian, where w is the periodization's weight, in units of exp(shift)."""

    sums: Array  # by class and component
    absolute: Floats  # Σ|g|
    clamped: Floats  # Σ|g| over the nodes that had to be moved
    peak: Floats  # the largest |g|
    shift: Floats
    weights: Floats  # Σw by class
    clamped_weight: float
    peak_weight: float
    calls: int
    undefined: int  # nodes without a finite value; they add nothing to the sums
    innermost: Floats | None  # the point of the cube behind the one of those farthest from a face
    peak_node: Floats  # the point of the cube behind the largest |g| of the first component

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
                shift,
                self.weights + other.weights,
                self.clamped_weight + other.clamped_weight,
                max(self.peak_weight, other.peak_weight),
                self.calls + other.calls,
                self.undefined + other.undefined,
                max(undefined, key=_depth, default=None),
                self.peak_node if self.peak[0] >= other.peak[0] else other.peak_node,
            )

    def _in_units(self, shift: Floats) -> "Tally":
        if shift.tobytes() == self.shift.tobytes():
            return self
        factor = np.exp(self.shift - shift)
        sums, absolute, clamped, peak = (amount * factor for amount in self[:4])
        return Tally(sums, absolute, clamped, peak, shift, *self[5:])


def total(tallies: Iterable[Tally]) -> Tally:
    """A pairwise sum, which loses nothing however many terms it has."""
    pending: list[Tally] = []
    for count, tally in enumerate(tallies, start=1):
        for _ in range((count & -count).bit_length() - 1):
            tally = pending.pop() + tally
        pending.append(tally)
    return sum(pending[-2::-1], pending[-1])


def tally_of(
    problem: Problem, transform: Transform, maps: list[Map], t: Floats, labels: Floats | None
) -> Tally:
    """Evaluate at points of the cube. A point's class is its rounded label modulo `CLASSES`."""
    tallies = []
    with np.errstate(all="ignore"):
        for weights, points in transform.nodes(maps, t):
            raw, calls = values_at(problem, points)
            undefined = problem.undefined(raw)
            rows = t[undefined.any(axis=1)] if undefined.any() else t[:0]
            if len(rows):
                raw = np.where(undefined, problem.zero, raw)
            values, shift = scaled(problem, raw, points)

            classes = _UNLABELLED if labels is None else CLASSES
            sums, sizes = np.zeros((classes, len(shift)), values.dtype), np.zeros((2, len(shift)))
            by_class, values = np.zeros(classes), np.ascontiguousarray(values)
            peak = _add(
                values, weights, _NO_LABELS if labels is None else labels, sums, sizes, by_class
            )
            clamped = np.flatnonzero(points.clamped)
            tally = Tally(
                sums,
                absolute=sizes[0],
                clamped=weights[clamped] @ np.abs(values[clamped]),
                peak=sizes[1],
                shift=shift,
                weights=by_class / transform.cost,
                clamped_weight=float(weights[clamped].sum()),
                peak_weight=float(weights.max()),
                calls=calls,
                undefined=len(rows),
                innermost=rows[np.argmax(_depth(rows))] if len(rows) else None,
                peak_node=t[peak].copy(),
            )
            tallies.append(tally)
    return total(tallies)


def _depth(t: Floats) -> Any:
    return np.minimum(t, 1 - t).min(axis=-1)


@compiled
def _add(
    values: Array, weights: Floats, labels: Floats, sums: Array, sizes: Floats, by_class: Floats
) -> int:
    """`sizes` takes Σ|g| and max|g|. Returns the row of the first component's maximum."""
    absolute, peak, peak_row = 0.0, 0.0, 0  # of the first component, which is most often the only
    for i in range(len(values)):
        group = np.uint64(i) % np.uint64(_UNLABELLED)
        if len(labels):
            group = np.uint64(np.int64(labels[i] + _LABEL_OFFSET)) % np.uint64(CLASSES)
        by_class[group] += weights[i]
        g = weights[i] * values[i, 0]
        sums[group, 0] += g
        absolute += abs(g)
        if abs(g) > peak:
            peak, peak_row = abs(g), i
        for c in range(1, values.shape[1]):
            g = weights[i] * values[i, c]
            sums[group, c] += g
            sizes[0, c] += abs(g)
            sizes[1, c] = max(sizes[1, c], abs(g))
    sizes[0, 0], sizes[1, 0] = absolute, peak
    return peak_row
