"""From a block of boxes to their results: exact cases, and the ladder for the rest."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from frolov.batches.sheet import Sheet
from frolov.boxes.gradient import by_arguments, require_slopes
from frolov.boxes.integrand import Tilted
from frolov.boxes.intervals import SMALL
from frolov.boxes.ladder import climb
from frolov.boxes.separation import Separated, separated
from frolov.integration.core.tolerance import Goal
from frolov.support.types import Array, Floats, Pool

_FAR = 1 / SMALL  # deviations; their square is still a float64


class Boxes(NamedTuple):
    """One task. Its arrays are by box."""

    lower: Floats
    upper: Floats
    mean: Floats
    cov: Floats
    df: float
    goal: Goal
    pool: Pool
    gradient: bool


def sheet_for(count: int, d: int, gradient: bool) -> Sheet:
    sheet = Sheet(count)
    sheet.gradients = np.zeros((count, d * gradient, d + 2))
    return sheet


def sheet_of(boxes: Boxes) -> Sheet:
    """Solve a block of boxes, and return their outcomes."""
    goal, sheet = boxes.goal, sheet_for(len(boxes.lower), len(boxes.lower.T), boxes.gradient)
    parts, is_empty, log_factors, deviations = _separated(boxes)
    for are_such, p in (parts.rank == 0, np.ones(1)), (is_empty, np.zeros(1)):
        sheet.enter(are_such, np.log(p) if goal.log else p, 0)
    for rank in np.unique(parts.rank[~sheet.is_done]):
        rows = np.flatnonzero(~sheet.is_done & (parts.rank == rank))
        for stage in climb(Tilted.of(parts.rows(rows), boxes.df, boxes.gradient), goal, boxes.pool):
            own = rows[stage.rows]
            shift = stage.sums.shift + log_factors[own, None]
            sheet.enter_sums(own, replace(stage.sums, shift=shift), goal)
            sheet.methods[own] = stage.method
            sheet.n_evals[own] += stage.n_evals
            sheet.estimate = np.minimum(sheet.estimate, 0 if goal.log else 1)
            if boxes.gradient:
                slopes = stage.slopes * (1 if goal.log else sheet.estimate[own])
                slopes = slopes.reshape(len(own), rank, -1)
                sheet.gradients[own] = by_arguments(slopes, parts.rows(own), deviations[own])
    return sheet


def _separated(boxes: Boxes) -> tuple[Separated, Array, Floats, Floats]:
    """Return the separated boxes, whether each is empty, the log of a factor, and the units.

    A coordinate without variance either empties its box or drops out. A width that would underflow
    is stretched, and the factor undoes that.
    """
    lower, upper, mean, cov, *_ = boxes
    deviations = np.sqrt(np.abs(np.linalg.diagonal(cov)))
    is_random = deviations > 0
    units = np.where(is_random, deviations, 1)
    is_empty: Any = np.where(is_random, lower >= upper, (lower > mean) | (mean > upper)).any(axis=1)
    counts = is_random & ~is_empty[:, None]
    low = np.where(counts, (lower - mean) / units, -np.inf).clip(None, _FAR)
    high = np.where(counts, (upper - mean) / units, np.inf).clip(-_FAR)
    correlation = np.ascontiguousarray(cov / units[:, None] / units[..., None])
    parts = separated(correlation, low, high, np.fmax((upper - lower) / units, SMALL**2))
    log_factors = np.fmin(np.log(upper - lower) - np.log(units) - math.log(SMALL**2), 0)
    if boxes.gradient:
        require_slopes(
            parts, np.any((lower == upper) | ~is_random & ((lower == mean) | (upper == mean)))
        )
    for box in np.flatnonzero(parts.starts[:, -1] > parts.rank):
        is_empty[box] = _has_no_inside(parts.rows(box))  # type: ignore[arg-type]
    return parts, is_empty, log_factors.sum(axis=1, where=counts), units


def _has_no_inside(box: Separated) -> bool:
    """Whether the rows of limits contradict each other, for one box under a singular law."""
    rows, rank = box.starts[-1], int(box.rank)
    low, high = box.low[:rows], box.high[:rows]
    from scipy.optimize import linprog

    matrix = box.factor[:rows, :rank] + np.eye(rank).repeat(np.diff(box.starts[: rank + 1]), axis=0)
    matrix, bounds = np.vstack([matrix, -matrix]), np.append(high, -low)
    is_finite = np.isfinite(bounds)
    found = linprog(np.zeros(rank), matrix[is_finite], bounds[is_finite], bounds=(None, None))
    return bool(found.status == 2)
