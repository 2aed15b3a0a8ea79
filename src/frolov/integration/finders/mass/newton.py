"""From many starts to a maximum of log f and its curvature, by Newton's method with differences.

The differences are taken along the axes of the curvature that was found last. So they keep their
digits however the coordinates are scaled and correlated. The axes also serve as a trust region: a
step may widen them only by a fixed factor, and a step that fails shrinks them by that factor.

Lengths are counted in *deviations*, the standard deviations of the normal law with that curvature.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.support.types import Array, Floats, Ints

Target = Callable[[Floats], Floats | None]  # log f; None once the budget for looking is spent

DIFFERENCE = 0.03  # deviations: a mixed difference is off by about as much
_STRIDES = np.array([1, 2, 0.3, 0.05, 0.003, 10])  # the multiples of Newton's step that are tried
_STRETCH = 30  # the factor by which a step may widen an axis, and a failed step shrinks it
_PATIENCE = 4  # steps in a row without a rise, after which an ascent has stalled


class Peaks(NamedTuple):
    """Where the ascents have ended, by start."""

    y: Floats
    factors: Floats  # by start, coordinate and axis: a root of the inverse curvature
    logs: Floats
    arrived: Array  # at a smooth maximum
    stalled: Array  # at a cusp, a pole, a jump, or on a level ridge
    is_unmeasured: Array  # whether the differences behind the factors reached across the whole peak


def step_cost(axes: int) -> int:
    """Return the evaluations that one step takes from one start."""
    return (axes + 1) * (axes + 2) // 2 + len(_STRIDES)


def peaks(
    target: Target, starts: Floats, factors: Floats, steps: int, difference: float = DIFFERENCE
) -> Peaks:
    """Return `maximized` for starts that all ascend on the same function."""

    def heights(_: Ints, y: Floats) -> Floats | None:
        logs = target(y.reshape(-1, y.shape[2]))
        return None if logs is None else logs.reshape(y.shape[:2])

    return maximized(heights, starts, factors, steps, difference)


def maximized(
    heights: Callable[[Ints, Floats], Floats | None],
    starts: Floats,
    factors: Floats,
    steps: int,
    difference: float = DIFFERENCE,
) -> Peaks:
    """Ascend from each start, within the span of its factor, which also gives the first axes.

    `heights(rows, y)` returns log f for these starts, at points that are by start and point. A
    maximum counts as reached within about three times the `difference`. Once `heights` cannot
    afford all the starts and returns None, the first half of them go on alone.
    """
    count, _, r = factors.shape
    y, factors, axes = starts.copy(), factors.copy(), factors.copy()
    logs, idle, live = np.full(count, -np.inf), np.zeros(count), np.arange(count)
    arrived, has_failed, is_unmeasured = np.zeros((3, count), bool)
    (first, second), unit = np.triu_indices(r, 1), np.eye(r)
    stencil = difference * np.vstack([np.zeros(r), unit, -unit, unit[first] + unit[second]])
    close = 10 * difference**2  # a squared distance in deviations, or a rise that is too small
    for _ in range(steps):
        if not len(live):
            break
        if (values := heights(live, y[live, None] + stencil @ axes[live].mT)) is None:
            live = live[: len(live) // 2]
            continue
        logs[live] = np.fmax(values[:, 0], logs[live])
        is_finite = np.isfinite(values).all(axis=1)
        # Beside a pole some values are undefined, and the first axes must not pass for widths.
        is_unmeasured[live] |= np.isnan(values).any(axis=1)
        is_accepted, reaches_over = np.zeros((2, count), bool)
        idle[live] += 1
        if len(rows := live[is_finite]):
            step, gain, root, is_peaked, reaches_over[rows] = _model(
                values[is_finite], r, difference
            )
            moves = _STRIDES[:, None] * (axes[rows] @ step).mT
            tried = np.clip(np.nan_to_num(y[rows, None] + moves), -1e100, 1e100)
            if (values := heights(rows, tried)) is None:
                break
            rises = np.fmax(values, -np.inf) - logs[rows, None]
            rise = np.maximum(rises.max(axis=1), 0)
            y[rows[rise > 0]] = tried[rise > 0, rises[rise > 0].argmax(axis=1)]
            logs[rows] += rise
            # A parabola rises by half the gain in one step, and is back at its level in two.
            misfit = np.abs(rises[:, :2] - np.outer(gain, [0.5, 0])).max(axis=1)
            arrived[rows] = is_peaked & ((gain < close) | (misfit < close**2))
            # A step that has only narrowed the axes does not count as idle.
            idle[rows] = np.where(rise > close, 0, idle[rows] - reaches_over[rows])
            is_accepted[rows] = (rise > 0) | (gain < close)
            axes[rows[is_accepted[rows]]] @= root[is_accepted[rows]]
        axes[live[~is_accepted[live]]] /= _STRETCH
        # Once a failure has shrunk the axes, they show the curvature again only after a rise.
        has_failed = (has_failed | ~is_accepted) & (idle > 0) & ~arrived
        shown = live[~has_failed[live]]
        factors[shown], is_unmeasured[shown] = axes[shown], reaches_over[shown]
        live = live[(np.isfinite(logs) & ~arrived & (idle < _PATIENCE))[live]]
    return Peaks(y, factors, logs, arrived, idle == _PATIENCE, is_unmeasured)


def _model(values: Floats, r: int, difference: float) -> tuple[Array, ...]:
    """Return Newton's step, twice its gain and the new axes, in units of the old axes.

    Two flags follow: whether the curvature is surely a peak's, and whether the old axes were too
    wide to measure it. A curvature of the wrong sign is turned over, so that the step leads uphill.
    """
    up, down, both = np.split(values[:, 1:] - values[:, :1], [r, 2 * r], axis=1)
    (first, second), matrix = np.triu_indices(r, 1), -(up + down)[..., None] * np.eye(r)
    matrix[:, second, first] = up[:, first] + up[:, second] - both
    # LAPACK may not converge if the squares of the entries span more than float64 does.
    curvatures, axes = np.linalg.eigh(np.nan_to_num(matrix / difference**2).clip(-1e100, 1e100))
    noise = 4 * r * EPS * np.abs(values).max(axis=1, keepdims=True) / difference**2
    sizes = np.maximum(np.abs(curvatures) * (np.abs(curvatures) > noise), _STRETCH**-2)
    slopes = ((up - down)[:, None] @ axes)[:, 0] / (2 * difference)
    step = slopes / sizes
    # On a wall like -exp(y), the curvature's axes would be too short for float64 to resolve.
    sizes = np.fmin(sizes, _STRETCH**4 / step**2).clip(_STRETCH**-2)
    is_unmeasured = np.any(curvatures > _STRETCH, axis=1)
    is_peaked = np.all(curvatures == sizes, axis=1) & ~is_unmeasured
    # The symmetric root is continuous where two curvatures tie, and the principal axes are not.
    root = axes / np.sqrt(sizes)[:, None] @ axes.mT
    return axes @ step[..., None], np.vecdot(slopes, step), root, is_peaked, is_unmeasured
