"""From a block of boxes to their results: exact cases, and the ladder for the rest."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from frolov.batches.sheet import Sheet
from frolov.boxes.intervals import SMALL
from frolov.boxes.ladder import Stage, climb
from frolov.boxes.separation import Separated, separated
from frolov.integration.calls.settings import assembled
from frolov.integration.core.tolerance import Goal
from frolov.integration.methods.estimate import Term
from frolov.integration.result import Result, Step
from frolov.support.types import Array, Floats

_FAR = 1 / SMALL  # deviations; their square is still a float64


class Boxes(NamedTuple):
    """One task. Its arrays are by box."""

    lower: Floats
    upper: Floats
    mean: Floats
    cov: Floats
    df: float
    goal: Goal
    pool: int | Executor


def sheet_of(boxes: Boxes) -> Sheet:
    """Return the outcomes of a block of boxes."""
    sheet = Sheet(len(boxes.lower))
    for _ in _entered(boxes, sheet):
        pass
    return sheet


def result_of_one(boxes: Boxes) -> Result:
    """Return the outcome of a single box, with its history and the terms of its error."""
    sheet, history, terms = Sheet(1), [], {}

    def step(method: str) -> Step:
        return Step(int(sheet.n_evals[0]), sheet.estimate[0, 0], sheet.error[0, 0], method)

    with np.errstate(all="ignore"):
        for _, sums, method, _, unreached in _entered(boxes, sheet):
            history.append(step(method))
            own = sums.error - sums.rounding - unreached
            terms = {Term.RULE: own, Term.ROUNDING: sums.rounding, Term.UNREACHED: unreached}
        message = "the tolerance is met" if sheet.converged[0] else sheet.reason(0)
        return assembled(tuple(history or [step("exact")]), terms, message, sheet.converged[0])


def _entered(boxes: Boxes, sheet: Sheet) -> Iterator[Stage]:
    """Solve the boxes, and yield each stage once it is entered in the sheet."""
    goal = boxes.goal
    parts, is_empty, log_factors = _separated(boxes)
    for are_such, p in (parts.rank == 0, np.ones(1)), (is_empty, np.zeros(1)):
        sheet.enter(are_such, np.log(p) if goal.log else p, 0)
    for rank in np.unique(parts.rank[~sheet.is_done]):
        rows = np.flatnonzero(~sheet.is_done & (parts.rank == rank))
        for stage in climb(parts.rows(rows), boxes.df, goal, boxes.pool):
            own = rows[stage.rows]
            shift = stage.sums.shift + log_factors[own, None]
            sheet.enter_sums(own, replace(stage.sums, shift=shift), goal)
            sheet.n_evals[own] += stage.n_evals
            sheet.estimate = np.minimum(sheet.estimate, 0 if goal.log else 1)
            yield stage


def _separated(boxes: Boxes) -> tuple[Separated, Array, Floats]:
    """Return the separated boxes, whether each is empty, and the logarithm of a factor for each.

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
    for box in np.flatnonzero(parts.starts[:, -1] > parts.rank):
        is_empty[box] = _has_no_inside(parts.rows(box))  # type: ignore[arg-type]
    return parts, is_empty, log_factors.sum(axis=1, where=counts)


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
