"""The values of the integrand at some nodes, as an array times a scale that cannot overflow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Array, Floats


class Sample(NamedTuple):
    """The integrand times the Jacobian in units of exp(shift); NaN where it is undefined."""

    values: Array  # by node and component
    shift: Floats
    clamped: Any = None  # by node: whether a point that had to be moved gives its value
    filled: Array | None = None  # by node: whether its value is a limit, from `around` it

    def in_units(self, shift: Floats) -> Array:
        if np.array_equal(shift, self.shift):
            return self.values
        return np.where(self.values == 0, 0, self.values * np.exp(self.shift - shift))


def spread_of(values: Array) -> float:
    """Return the share of these random points that carry the mass, in the most peaked component.

    It is 0 if none has met any mass.
    """
    sizes = np.abs(values)
    return float(np.fmin.reduce(sizes.mean(axis=0) / sizes.max(axis=0), initial=sizes.any()))


def joined(samples: Sequence[Sample]) -> Sample:
    """Return one sample with the nodes of all, in the largest of their units."""
    if len(samples) == 1:
        return samples[0]
    shift = np.max([sample.shift for sample in samples], axis=0)
    parts = []
    for sample in samples:
        unset = np.zeros(len(sample.values), bool)
        parts.append([sample.in_units(shift), *(unset if f is None else f for f in sample[2:])])
    values, clamped, filled = map(np.concatenate, zip(*parts, strict=True))
    return Sample(values, shift, clamped, filled if filled.any() else None)


def log_distances(problem: Problem, raw: Array, other: Array) -> Floats:
    """Return log|f - g| by point and component, for two arrays of the integrand's own values."""
    if not problem.log:
        return np.asarray(np.log(np.abs(raw - other)))
    first, second = raw[:, : problem.searched], other[:, : problem.searched]
    top = np.maximum(first.real, second.real)
    logs = np.fmax(top + np.log(np.abs(np.exp(first - top) - np.exp(second - top))), -np.inf)
    factors = np.abs(raw - other)[:, problem.searched :]
    return np.hstack([logs, first.real + np.log(factors)]) if factors.size else logs


def scaled(problem: Problem, raw: Array, points: Points) -> tuple[Array, Floats]:
    """Return the values times the Jacobian as array·exp(shift), with one shift for each column."""
    log_factor, shift = points.log_factor, np.zeros(raw.shape[1])
    if problem.log:
        logs, factors = raw[:, : problem.searched], raw[:, problem.searched :]
        logs = logs if log_factor is None else logs + log_factor[:, None]
        shift += np.maximum(logs.real.max(axis=0), -np.finfo(float).max)
        raw = np.exp(logs - shift[: problem.searched])
        if factors.size:
            raw = np.hstack([raw, np.where(raw == 0, 0, raw * factors)])
    elif log_factor is not None:  # in halves, since exp overflows a little above 700
        half = np.exp(np.minimum(log_factor / 2, 700))[:, None]
        raw = raw * half * half
    if isinstance(points.factor, float):
        return raw if points.factor == 1 else raw * points.factor, shift
    return raw * points.factor[:, None], shift
