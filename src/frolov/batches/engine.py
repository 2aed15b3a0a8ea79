"""Many integrals: the core works on blocks of members, and `integrate` on those it gives up."""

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
    spent: Ints  # evaluations, by member
    start: Floats | None  # the frames of an earlier call
    points: Floats  # of a single member: the user's, and the peaks that are known


def carried_out(
    members: Members, goal: Goal, pool: int | Executor, progress: bool, start: Floats | None
) -> Results:
    """Return the results of all members. Any exception gains the attribute `partial_result`."""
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
            size = max(_BLOCK // _DEARER ** (d - 1) // members.components, 1)
            for work, at_once in [(_in_the_core, size)] * is_quick + [(_alone, 1)]:
                fill(sheet, np.flatnonzero(~sheet.is_done), at_once, task_for, work, workers, bar)
        if sheet.failure:
            raise _named(*sheet.failure, np.flatnonzero(~sheet.is_done))
    except BaseException as error:
        error.partial_result = None  # type: ignore[attr-defined]
        with suppress(Exception):  # it must not hide the user's exception
            error.partial_result = sheet and sheet.results(members.shape or (), width)  # type: ignore[attr-defined]
        raise
    return sheet.results(members.shape or (), width)


def _named(index: int, error: BaseException, failed: Ints) -> BaseException:
    """Name the member in its exception, whose class stays, since the user may catch it."""
    if type(error) is ValueError and len(error.args) == 1:
        error.args = (f"member {index}: {error}",)
    error.add_note(
        f"This is the failure of member {index}. In all, {len(failed)} failed ({listed(failed)}); "
        "the exception's partial_result holds the results of the others."
    )
    return error


def _in_the_core(task: _Task) -> Sheet:
    block = Block(task.members, task.goal, task.spent)
    rows, frames = _without_centres(block)
    if task.start is not None:
        frames = np.where(np.isnan(task.start), frames, task.start)
    if len(rows):
        _around_centres(block, rows, frames[rows])
    block.sheet.explain_misses(task.goal)
    return block.sheet


def _without_centres(block: Block) -> tuple[Ints, Floats]:
    """Work on the finite boxes as they are. Return the rows that need a centre, and all frames.

    The frames are those from which the climbs start.
    """
    domain = block.members.domain
    rows, frames = np.arange(domain.shape[0]), plain_frames(*domain.shape)
    if not isinstance(domain, Boxes):
        return rows, frames
    is_plain = np.asarray(np.isfinite(domain.upper - domain.lower).all(axis=1))
    if is_plain.any():
        cube = OnTheCube(block, rows)
        cube.by_grids(rows[is_plain])
        # Lines follow a peak by themselves, unless it is as narrow as a likelihood's may be.
        if block.d > LINE_DIMENSIONS or (block.d > 1 and block.goal.log):
            core, probes = cube.core, cube.core.points.probes
            left = rows[is_plain & ~core.is_finished]
            left = left[core.are_checkable(left)]
            sizes = np.abs(core.at_check[left, 0, probes:])
            is_plain[left] = ~(sizes.mean(axis=1) < _PEAKED * sizes.max(axis=1))
            edges = core.points.edges[probes + sizes.argmax(axis=1)]
            frames[left, 0] = np.sign(edges) * special.logit(np.abs(edges))
        cube.by_lines(rows[is_plain])
        cube.enter()
    return rows[~is_plain], frames


def _around_centres(block: Block, rows: Ints, frames: Floats) -> None:
    """Climb to the members' peaks, and put the rules around them if that is worth it."""
    block.sheet.frames[rows] = frames = climbed(block, rows, frames)[0]
    terrain = scouted(block, rows, frames)
    for is_own, around in (terrain.is_plain, None), (~terrain.is_plain, terrain):
        if len(own := np.flatnonzero(is_own)):
            cube = OnTheCube(block, rows, around)
            cube.by_grids(own[terrain.suits_grids[own]])
            cube.by_lines(own)
            cube.enter(terrain.neglected[:, None])
    # `integrate` gets the further peaks as its `points`, if the core has given a member up.
    others = rows[terrain.others]
    y = points_of(terrain.frames[terrain.others], terrain.peaks[:, None])
    for row, place in zip(others.tolist(), block.members.domain.rows(others).at(y).x, strict=True):
        block.sheet.peaks.setdefault(row, []).append(place)


def _alone(task: _Task) -> Sheet:
    """Give one member to `integrate`."""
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
