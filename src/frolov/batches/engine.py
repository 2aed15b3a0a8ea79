"""The way of a member: quick rules on its block, and then `integrate` if they cannot finish it."""

from concurrent.futures import Executor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from frolov.batches.block import Block
from frolov.batches.centres import plain_frames
from frolov.batches.domains import Boxes
from frolov.batches.gauss import by_gauss_grids
from frolov.batches.lines import by_subdivision
from frolov.batches.members import Members, ShapeError, first_look
from frolov.batches.results import Results
from frolov.batches.sheet import Goal, Rules, Sheet, listed
from frolov.batches.tasks import fill
from frolov.batches.trapezoid import by_trapezoids
from frolov.integration.calls.api import solve
from frolov.integration.calls.settings import Settings
from frolov.integration.evaluation.shipping import portable, shipped
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import progress_bar
from frolov.support.types import Array, Floats, Ints

MOST_DIMENSIONS = 6  # of the quick rules
_BLOCK, _DEARER = 1 << 12, 6  # members in d = 1, and how many times fewer with each further one
_PEAKED = 1 / 32  # the mean size over the largest, below which a box's mass needs a centre


class _Task(NamedTuple):
    members: Members
    goal: Goal
    indices: Ints  # among all members
    spent: Ints
    start: Floats | None = None  # frames


def carried_out(
    members: Members, goal: Goal, pool: int | Executor, progress: bool, start: Floats | None
) -> Results:
    """Any exception gains `partial_result`."""
    (count, d), sheet = members.domain.shape, None
    width, is_quick = d if goal.keeps_rule else None, d <= MOST_DIMENSIONS
    try:
        with np.errstate(all="ignore"):
            members, precision = first_look(members, spent := np.zeros(count, np.int64))
        goal = goal._replace(precision=max(precision, goal.precision))
        sheet = Sheet(count, members.components, d * is_quick)
        sheet.n_evals += spent
        sheet.enter(
            members.domain.sign == 0, np.array(-np.inf if goal.log else 0), np.zeros(1), True
        )

        def task_for(rows: Ints) -> _Task:
            frames = None if start is None else start[rows]
            return _Task(members.rows(rows), goal, rows, sheet.n_evals[rows], frames)

        with (
            progress_bar(progress, f"0 of {count} members", count) as bar,
            shipped(pool, [members.f, members.args]) as workers,
        ):
            if is_quick:
                size = max(_BLOCK // _DEARER ** (d - 1) // members.components, 1)
                fill(sheet, np.flatnonzero(~sheet.is_done), size, task_for, _quickly, workers, bar)
            fill(sheet, np.flatnonzero(~sheet.is_done), 1, task_for, _alone, workers, bar)
        if sheet.failure:
            raise _named(*sheet.failure, np.flatnonzero(~sheet.is_done))
    except BaseException as error:
        error.partial_result = None  # type: ignore[attr-defined]
        with suppress(Exception):  # it must not hide the user's exception
            error.partial_result = sheet and sheet.results(members.shape or (), width)  # type: ignore[attr-defined]
        raise
    return sheet.results(members.shape or (), width)


def _named(index: int, error: BaseException, failed: Ints) -> BaseException:
    """The user may be waiting for the very class of the exception."""
    if type(error) is ValueError and len(error.args) == 1:
        error.args = (f"member {index}: {error}",)
    error.add_note(
        f"This is the failure of member {index}. In all, {len(failed)} failed ({listed(failed)}); "
        "the exception's partial_result holds the results of the others."
    )
    return error


def _quickly(task: _Task) -> Sheet:
    block, domain = Block(task.members, task.goal, task.spent), task.members.domain
    rows, frames = np.arange(len(task.spent)), plain_frames(len(task.spent), block.d)
    needs_a_centre = np.ones(len(rows), bool)
    if isinstance(domain, Boxes):
        needs_a_centre[:] = np.isinf(domain.upper - domain.lower).any(axis=1)
        seen = by_gauss_grids(block, rows[~needs_a_centre])
        if block.d == 1 and seen.order:
            by_subdivision(block, seen)
        needs_a_centre[seen.rows] = (seen.spread < _PEAKED) & ~block.sheet.is_done[seen.rows]
        frames[seen.rows, 0] = np.sign(seen.peak) * -np.log(1 / np.abs(seen.peak) - 1)
    if task.start is not None:
        frames = np.where(np.isnan(task.start), frames, task.start)
    if needs_a_centre.any():
        by_trapezoids(block, rows[needs_a_centre], frames[needs_a_centre])
    block.sheet.explain_misses(task.goal)
    return block.sheet


def _alone(task: _Task) -> Sheet:
    members, goal, only = task.members, task.goal, np.zeros(1, int)
    sheet = Sheet(1, members.components)

    def f(x: Floats) -> Array:
        sheet.n_evals += len(x)
        return members.returned(only, x[None])[0]  # type: ignore[no-any-return]

    rng = np.random.default_rng([goal.seed, 2, task.indices[0]])
    budget = goal.budget - int(task.spent[0])
    settings = Settings(
        goal.tolerance, budget, "auto", rng, 1, False, np.inf, goal.keeps_rule, False
    )
    try:
        problem = Problem.checked(f, members.domain.of_member(0), (), True, goal.log, None, None)
        result = solve(problem, settings)
    except Exception as error:
        vars(error).pop("partial_result", None)
        sheet.failure = 0, portable(error)
        sheet.explain(0, f"{type(error).__name__} ended the work")
        return sheet
    if np.shape(result.estimate) != members.shape:
        raise ShapeError("the shape of the integrand's values changes from member to member")
    sheet.enter(
        only, np.ravel(result.estimate), np.ravel(result.error), result.status == "converged"
    )
    if result.status != "converged":
        sheet.explain(0, result.message)
    if result.nodes is not None and result.weights is not None:
        sheet.rules.append(Rules(only, result.nodes[None], result.weights[None]))
    return sheet
