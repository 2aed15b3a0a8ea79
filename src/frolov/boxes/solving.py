"""From a block of boxes to their results: exact cases, and the ladder for the rest."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from frolov.batches.sheet import Sheet
from frolov.boxes.integrand import Tilted
from frolov.boxes.ladder import Stage, climb, exactly
from frolov.boxes.separation import Separated, separated
from frolov.integration.calls.settings import assembled
from frolov.integration.core.tolerance import Goal
from frolov.integration.methods.estimate import EPS, Term
from frolov.integration.result import Result, Step
from frolov.support.types import Array, Floats, Ints

_FAR = 1e150  # deviations; their square is still a float64
_CANCELS = 100  # the factor by which a difference of two tails may lie below the larger


class Boxes(NamedTuple):
    """By box, though `cov` may hold one matrix for all."""

    lower: Floats
    upper: Floats
    mean: Floats
    cov: Floats
    df: float
    goal: Goal
    pool: int | Executor


def sheet_of(boxes: Boxes, watch: Callable[[Sheet, Stage], None] | None = None) -> Sheet:
    """`watch` sees the sheet after each stage."""
    goal, sheet = boxes.goal, Sheet(len(boxes.lower), 1)
    parts, is_empty, log_factors = _separated(boxes)
    for rows, p in (is_empty, 0.0), (~is_empty & (parts.rank == 0), 1.0):
        sheet.enter(rows, np.log([p]) if goal.log else np.array([p]), np.zeros(1), True)

    def enter(rows: Ints, stage: Stage) -> None:
        shift = stage.sums.shift + log_factors[rows[stage.rows], None]
        sheet.enter_sums(rows[stage.rows], replace(stage.sums, shift=shift), goal)
        sheet.n_evals[rows[stage.rows]] += stage.n_evals
        np.minimum(sheet.estimate, 1 - goal.log, out=sheet.estimate)
        if watch:
            watch(sheet, stage)

    if boxes.df < math.inf and len(rows := np.flatnonzero(~sheet.is_done & (parts.rank == 1))):
        enter(rows, _student_on_a_line(parts.rows(rows), boxes.df, goal))
    for rank in np.unique(parts.rank[~sheet.is_done]):
        rows = np.flatnonzero(~sheet.is_done & (parts.rank == rank))
        tilted = Tilted.of(parts.rows(rows), boxes.df)
        if tilted.dimension:
            climb(tilted, goal, boxes.pool, lambda stage, rows=rows: enter(rows, stage))  # type: ignore[misc]
        else:
            enter(rows, exactly(tilted, goal))
    sheet.explain_misses(goal)
    return sheet


def result_of_one(boxes: Boxes) -> Result:
    history, terms = list[Step](), dict[Term, Floats]()

    def step(sheet: Sheet, method: str) -> Step:
        return Step(int(sheet.n_evals[0]), sheet.estimate[0, 0], sheet.error[0, 0], method)

    def watch(sheet: Sheet, stage: Stage) -> None:
        if len(stage.rows):
            history.append(step(sheet, stage.method))
            terms.update({Term.UNREACHED: stage.unreached, Term.ROUNDING: stage.sums.rounding})
            terms[Term.RULE] = stage.sums.error - stage.sums.rounding - stage.unreached

    with np.errstate(all="ignore"):
        sheet = sheet_of(boxes, watch)
        message = "the tolerance is met" if sheet.converged[0] else sheet.reason[1]
        steps = tuple(history) or (step(sheet, "exact"),)
        return assembled(steps, terms, message, sheet.converged[0])


def _separated(boxes: Boxes) -> tuple[Separated, Array, Floats]:
    """And whether each box is empty. A constant coordinate is within its limits, or it is not.

    A width that would underflow is stretched. The last array has the logarithm of what undoes that.
    """
    lower, upper, mean, cov, *_ = boxes
    deviations = np.sqrt(np.abs(np.diagonal(cov, axis1=1, axis2=2)))
    units = np.where(is_random := deviations > 0, deviations, 1)
    is_empty: Any = np.where(is_random, lower >= upper, (lower > mean) | (mean > upper)).any(axis=1)
    counts = is_random & ~is_empty[:, None]
    low = np.where(counts, (lower - mean) / units, -np.inf).clip(None, _FAR)
    high = np.where(counts, (upper - mean) / units, np.inf).clip(-_FAR)
    correlation = np.broadcast_to(
        cov / units[:, None] / units[..., None], (*low.shape, low.shape[1])
    )
    parts = separated(correlation.copy(), low, high, np.fmax((upper - lower) / units, _FAR**-2))
    log_factors = np.fmin(np.log(upper - lower) - np.log(units) + 2 * math.log(_FAR), 0)
    for box in np.flatnonzero(parts.starts[:, -1] > parts.rank):
        is_empty[box] = _has_no_inside(parts.rows(box))  # type: ignore[arg-type]
    return parts, is_empty, log_factors.sum(axis=1, where=counts)


def _has_no_inside(box: Separated) -> bool:
    """For one box under a singular law, whose rows of limits may contradict each other."""
    rows, rank = box.starts[-1], int(box.rank)
    low, high = box.low[:rows], box.high[:rows]
    if rank == 1:
        return bool(low.max() >= high.min())
    from scipy.optimize import linprog

    matrix = box.factor[:rows, :rank] + np.eye(rank).repeat(np.diff(box.starts[: rank + 1]), axis=0)
    matrix, bounds = np.vstack([matrix, -matrix]), np.append(high, -low)
    is_finite = np.isfinite(bounds)
    found = linprog(np.zeros(rank), matrix[is_finite], bounds[is_finite], bounds=(None, None))
    return bool(found.status == 2)


def _student_on_a_line(boxes: Separated, df: float, goal: Goal) -> Stage:
    """Those whose difference of two tails neither cancels nor underflows."""
    is_used = np.arange(boxes.low.shape[1]) < boxes.starts[:, -1:]
    a = boxes.low.max(1, where=is_used, initial=-np.inf)
    b = boxes.high.min(1, where=is_used, initial=np.inf)
    larger, smaller = special.stdtr(df, np.where(a > -b, [-a, -b], [b, a]))
    rows = np.flatnonzero(_CANCELS * (larger - smaller) > np.maximum(larger, 1e-290))
    value, none = (larger - smaller)[rows, None], np.zeros((len(rows), 1))
    rounding = _CANCELS * EPS * (larger * (1 - np.log(larger)))[rows, None]
    return Stage(rows, goal.sums(value, none, value, none, rounding), none[:, 0], 0, "exact")
