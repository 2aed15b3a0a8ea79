"""The way of a member: the core on its block, and then `integrate` if the core gives it up."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.batches.block import Block
from frolov.batches.centres import climbed, plain_frames, points_of
from frolov.batches.cube import OnTheCube
from frolov.batches.domains import Boxes
from frolov.batches.members import Members, ShapeError, first_look
from frolov.batches.results import Results
from frolov.batches.scouts import scouted
from frolov.batches.sheet import Rules, Sheet, listed
from frolov.batches.tasks import fill
from frolov.integration.calls.api import solve
from frolov.integration.calls.settings import Settings
from frolov.integration.core.engine import LINE_DIMENSIONS
from frolov.integration.core.tolerance import Goal, Tolerance
from frolov.integration.evaluation.shipping import portable, shipped
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import progress_bar
from frolov.support.types import Array, Floats, Ints

MOST_DIMENSIONS = 6  # of the core's grids
_BLOCK, _DEARER = 1 << 10, 4  # members in d = 1, and how many times fewer with each further one
_PEAKED = 1 / 32  # the mean size over the largest, below which a box's mass needs a centre


class _Task(NamedTuple):
    members: Members
    goal: Goal
    spent: Ints
    start: Floats | None = None  # frames
    points: Floats | None = None  # of a single member: the user's, and the peaks that are known


def carried_out(
    members: Members, goal: Goal, pool: int | Executor, progress: bool, start: Floats | None
) -> Results:
    """Any exception gains `partial_result`."""
    (count, d), sheet = members.domain.shape, None
    width = d if goal.keeps_rule else None
    is_quick = d <= MOST_DIMENSIONS and not members.points.size
    try:
        with np.errstate(all="ignore"):
            members, precision = first_look(members, spent := np.zeros(count, np.int64))
        goal = replace(goal, precision=precision)
        sheet = Sheet(count, members.components, d * is_quick)
        sheet.n_evals += spent
        sheet.enter(
            members.domain.sign == 0, np.array(-np.inf if goal.log else 0), np.zeros(1), True
        )

        def task_for(rows: Ints) -> _Task:
            frames = None if start is None else start[rows]
            points = np.vstack([members.points[rows[0]], *sheet.peaks.get(rows[0], [])])
            return _Task(members.rows(rows), goal, sheet.n_evals[rows], frames, points)

        with (
            progress_bar(progress, f"0 of {count} members", count) as bar,
            shipped(pool, [members.f, members.args]) as workers,
        ):
            if is_quick:
                size = max(_BLOCK // _DEARER ** (d - 1) // members.components, 1)
                fill(
                    sheet,
                    np.flatnonzero(~sheet.is_done),
                    size,
                    task_for,
                    _in_the_core,
                    workers,
                    bar,
                )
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


def _in_the_core(task: _Task) -> Sheet:
    block, domain = Block(task.members, task.goal, task.spent), task.members.domain
    rows, frames = np.arange(len(task.spent)), plain_frames(len(task.spent), block.d)
    needs_a_centre = np.ones(len(rows), bool)
    if isinstance(domain, Boxes) and len(
        finite := rows[np.isfinite(domain.upper - domain.lower).all(axis=1)]
    ):
        cube = OnTheCube(block, finite)
        cube.by_grids(own := rows[: len(finite)])
        is_peaked, own = np.zeros(len(finite), bool), own[~cube.core.is_finished]
        if block.d > LINE_DIMENSIONS or (block.d > 1 and task.goal.log):
            own = own[cube.core.are_checkable(own)]
            sizes = np.abs(cube.core.at_check[own, 0, cube.core.points.probes :])
            is_peaked[own] = sizes.mean(axis=1) < _PEAKED * sizes.max(axis=1)
            peaks = cube.core.points.edges[cube.core.points.probes + sizes.argmax(axis=1)]
            frames[finite[own], 0] = np.sign(peaks) * special.logit(np.abs(peaks))
        cube.by_lines(np.flatnonzero(~is_peaked))
        cube.enter()
        needs_a_centre[finite] = is_peaked
    if task.start is not None:
        frames = np.where(np.isnan(task.start), frames, task.start)
    if len(rows := rows[needs_a_centre]):
        block.sheet.frames[rows] = frames = climbed(block, rows, frames[rows])[0]
        frames, reach, is_plain, neglected, others, peaks = scouted(block, rows, frames)
        if len(own := np.flatnonzero(is_plain & ~np.isin(np.arange(len(rows)), others))):
            cube = OnTheCube(block, rows[own])
            cube.by_grids(every := np.arange(len(own)))
            cube.by_lines(every)
            cube.enter(neglected[own, None])
        if len(own := np.setdiff1d(np.arange(len(rows)), own)):
            cube = OnTheCube(block, rows, frames, reach)
            cube.by_grids(np.setdiff1d(own, others))
            cube.by_lines(own, (others, peaks))
            cube.enter(neglected[:, None])
        places = domain.rows(rows[others]).at(points_of(frames[others], peaks[:, None])).x
        for row, place in zip(rows[others].tolist(), places, strict=True):
            block.sheet.peaks.setdefault(row, []).append(place)
    block.sheet.explain_misses(task.goal)
    return block.sheet


def _alone(task: _Task) -> Sheet:
    members, goal, only = task.members, task.goal, np.zeros(1, int)
    sheet = Sheet(1, members.components)

    def f(x: Floats) -> Array:
        sheet.n_evals += len(x)
        return members.returned(only, x[None])[0]  # type: ignore[no-any-return]

    budget = goal.budget - int(task.spent[0])
    settings = Settings(
        Tolerance(goal.rtol, goal.atol),
        budget,
        "auto",
        goal.rng(),
        1,
        False,
        np.inf,
        goal.keeps_rule,
        False,
    )
    try:
        problem = Problem.checked(
            f, members.domain.of_member(0), (), True, goal.log, task.points, None
        )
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
