"""From many starts to a maximum and its curvature, by Newton's method with differences.

The differences are taken along the axes of the curvature that was found last. So they keep their
digits however the coordinates are scaled and correlated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frolov.integration.methods.estimate import EPS
from frolov.support.types import Array, Floats

Target = Callable[[Floats], Floats | None]  # log f; None once the budget for looking is spent

_DIFFERENCE = 0.03  # deviations: a mixed difference is off by about as much
_STRIDES = np.array([1, 2, 0.3, 0.05, 0.003, 10])  # that each step tries
_STRETCH = 30  # the most by which a step widens an axis
_CLOSE = 0.01  # the squared distance from a maximum, in deviations, at which it is reached
_PARABOLA = 1e-4  # the misfit along a step that shows log f to be quadratic


class Peaks(NamedTuple):
    y: Floats  # by start and coordinate
    factors: Floats  # by start, coordinate and axis: a root of the inverse curvature
    logs: Floats
    arrived: Array  # whether it is a maximum


def step_cost(axes: int) -> int:
    return (axes + 1) * (axes + 2) // 2 + len(_STRIDES)


def peaks(target: Target, starts: Floats, factors: Floats, steps: int) -> Peaks:
    """Each start moves within the span of its factor, which also gives the first scales."""
    y, factors, (count, d, r) = starts.copy(), factors.copy(), factors.shape
    logs, arrived, live = np.full(count, -np.inf), np.zeros(count, bool), np.arange(count)
    (first, second), unit = np.triu_indices(r, 1), np.eye(r)
    stencil = _DIFFERENCE * np.vstack([np.zeros(r), unit, -unit, unit[first] + unit[second]])
    for _ in range(steps):
        around = (y[live, None] + stencil @ factors[live].mT).reshape(-1, d)
        if not len(live) or (values := target(around)) is None:
            break
        values = values.reshape(len(live), -1)
        logs[live], sound = values[:, 0], np.isfinite(values - values[:, :1]).all(axis=1)
        factors[live[~sound]] /= _STRETCH
        if len(rows := live[sound]):
            step, gain, root, peaked = _model(values[sound], r)
            moves = _STRIDES[:, None] * (factors[rows] @ step[..., None]).mT
            tried = np.clip(np.nan_to_num(y[rows, None] + moves), -1e100, 1e100)
            if (heights := target(tried.reshape(-1, d))) is None:
                break
            rises = np.fmax(heights, -np.inf).reshape(len(rows), -1) - logs[rows, None]
            exact = np.abs(rises[:, :2] - np.outer(gain, [0.5, 0])).max(axis=1) < _PARABOLA
            arrived[rows] = peaked & (exact | (gain < _CLOSE))
            up = np.flatnonzero(rises.max(axis=1) > 0)
            y[rows[up]] = tried[up, rises[up].argmax(axis=1)]
            logs[rows[up]] += rises[up].max(axis=1)
            factors[rows] = factors[rows] @ root
        live = live[np.isfinite(logs[live]) & ~arrived[live]]
    return Peaks(y, factors, logs, arrived)


def _model(values: Floats, r: int) -> tuple[Floats, Floats, Floats, Array]:
    """Newton's step, twice its gain, the new axes, and whether those are sure to be a peak's.

    A curvature of the wrong sign is turned over, so that the step leads uphill.
    """
    here, up, down, both = np.split(values, [1, 1 + r, 1 + 2 * r], axis=1)
    up, down, (first, second) = up - here, down - here, np.triu_indices(r, 1)
    matrix = np.zeros((len(values), r, r))
    matrix[:, second, first] = up[:, first] + up[:, second] - (both - here)
    matrix[:, np.arange(r), np.arange(r)] = -(up + down)
    curvatures, axes = np.linalg.eigh(np.clip(matrix, -1e200, 1e200) / _DIFFERENCE**2)
    noise = 4 * r * EPS * np.abs(values).max(axis=1, keepdims=True) / _DIFFERENCE**2
    sizes = np.maximum(np.where(np.abs(curvatures) > noise, np.abs(curvatures), 0), _STRETCH**-2)
    root = axes / np.sqrt(sizes)[:, None]
    slopes = root.mT @ (up - down)[..., None] / (2 * _DIFFERENCE)
    peaked = np.all((curvatures == sizes) & (sizes < _STRETCH), axis=1)
    return (root @ slopes)[..., 0], np.sum(slopes**2, axis=(1, 2)), root, peaked
