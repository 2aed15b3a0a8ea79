"""From many starts to their local maxima, by the BFGS method: all starts in one batch a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frolov.integration.finders.mass.newton import Target
from frolov.integration.judge.landscape import FINEST
from frolov.support.types import Array, Floats

_MOST_STEPS = 60  # a curved ridge may take them all
_MOST_FAILURES = 4  # ever shorter steps along the gradient; if all fail, this is a cusp or a cliff
_DIFFERENCE = 1e-3  # of a width
_STRIDES = np.array([1, 0.3, 0.03, 3])  # that each step tries


class Tops(NamedTuple):
    y: Floats
    logs: Floats
    widths: Floats  # by coordinate, from the curvature
    arrived: Array  # whether it is a maximum, and none that was known
    is_resolved: Array  # false if the widths, and so the mass, may be far too large
    is_at_an_edge: Array  # of the support, where f falls at once and not like a bell


def ascend(
    target: Target,
    starts: Floats,
    logs: Floats,
    widths: Floats,
    known: Callable[[Floats, Floats], Array] = lambda _, logs: np.zeros(len(logs), bool),
    gain: float = 1e-4,
) -> Tops:
    """An ascent ends where `known(y, logs)` holds, or where a step promises less than `gain`."""
    (count, d), y, logs, widths = starts.shape, starts.copy(), logs.copy(), widths.copy()
    inverses, gradients, steps = np.zeros((count, d, d)), np.zeros((count, d)), np.zeros((count, d))
    fresh, arrived, live = np.ones(count, bool), np.zeros(count, bool), np.arange(count)
    failures, (is_resolved, is_at_an_edge) = np.zeros(count, int), np.zeros((2, count), bool)
    for _ in range(_MOST_STEPS):
        live = live[~known(y[live], logs[live])] if len(live) else live
        h = _DIFFERENCE * widths[live] + (finest := FINEST * np.abs(y[live]))
        around = y[live, None] + np.vstack([np.eye(d), -np.eye(d)]) * h[:, None]
        sides = target(around.reshape(-1, d)) if len(live) else None
        if sides is None:
            break
        up, down = np.moveaxis(sides.reshape(-1, 2, d) - logs[live, None, None], 1, 0)
        gradient = np.nan_to_num((up - down) / (2 * h), nan=0, posinf=0, neginf=0)
        curved = np.isfinite(up + down) & (up + down < -1e-13 * np.abs(logs[live, None]))
        widths[live] = np.where(
            curved, np.minimum(h / np.sqrt(-up - down), 4 * widths[live]), widths[live]
        )
        # A difference across the whole top gives too large a width.
        is_resolved[live] = ~np.any(curved & (up + down < -1) & (h > 2 * finest), axis=1)
        is_at_an_edge[live] = ~np.isfinite(up + down).all(axis=1)
        inverses[live] = _updated(inverses[live], steps[live], gradients[live] - gradient)
        restart = live[fresh[live]]
        inverses[restart] = widths[restart, None] ** 2 * np.eye(d)

        direction = np.einsum("aij,aj->ai", inverses[live], gradient)
        direction *= 0.01 ** failures[live, None]
        tried = y[live, None] + _STRIDES[:, None] * direction[:, None]
        heights = target(np.clip(np.nan_to_num(tried), -1e100, 1e100).reshape(-1, d))
        if heights is None:
            break
        heights = np.fmax(heights, -np.inf).reshape(len(live), -1)
        best = np.arange(len(live)), heights.argmax(axis=1)
        rises = heights[best] > logs[live]
        level = np.einsum("ai,ai->a", direction, gradient) < gain
        level &= heights[best] < logs[live] + gain
        # The learned curvature may be wrong, so the coordinates' own must agree.
        slight = np.abs(up - down) <= 1e-13 * np.abs(logs[live, None])
        rise = np.where(curved, (up - down) ** 2 / -(up + down) / 4, np.where(slight, 0, np.inf))
        flat = rise.sum(axis=1, where=gradient != 0) < gain
        failures[live] = np.where(rises, 0, failures[live] + (fresh & is_resolved)[live])
        done = (level & flat & is_resolved[live]) | (failures[live] == _MOST_FAILURES)
        steps[live] = np.where(rises[:, None], tried[best] - y[live], 0)
        y[live] += steps[live]
        logs[live], gradients[live] = np.maximum(heights[best], logs[live]), gradient
        arrived[live], fresh[live] = done, level | ~rises
        live = live[~done]
    return Tops(y, logs, widths, arrived & ~known(y, logs), is_resolved, is_at_an_edge)


def _updated(inverses: Floats, steps: Floats, changes: Floats) -> Floats:
    """BFGS's update, where the function curved downward along the step."""
    curvature = np.einsum("ai,ai->a", steps, changes)
    weight = np.where(curvature > 0, 1 / curvature, 0)[:, None, None]
    left = np.eye(steps.shape[1]) - weight * steps[:, :, None] * changes[:, None]
    return np.asarray(left @ inverses @ left.mT + weight * steps[:, :, None] * steps[:, None])
