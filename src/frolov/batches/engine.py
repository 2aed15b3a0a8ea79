"""Many integrals: the core works on blocks of members, and `integrate` on those it gives up."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from frolov.batches.block import Block
from frolov.batches.centres import climbed, plain_frame, points_of
from frolov.batches.cube import OnTheCube
from frolov.batches.domains import Boxes
from frolov.batches.members import Members, ShapeError, first_look
from frolov.batches.results import Results
from frolov.batches.scouts import scouted
from frolov.batches.sheet import Sheet, listed
from frolov.integration.calls import driver
from frolov.integration.calls.driver import Integral
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.control.report import Names
from frolov.integration.core.engine import LINE_DIMENSIONS, SOLE_ROW
from frolov.integration.evaluation.shipping import portable, shipped
from frolov.integration.judge.confirmation import points_for_atoms
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import progress_bar
from frolov.support.types import Floats, Ints

MOST_DIMENSIONS = 6  # of the core's grids
_BLOCK, _DEARER = 1 << 10, 4  # members in d = 1, and how many times fewer with each further one


def carried_out(members: Members, settings: Settings, log: bool, start: Results | None) -> Results:
    """Return the results of all members. Any exception gains the attribute `partial_result`."""
    count, d = members.domain.shape
    width, law = members.points.shape[-1] * settings.keep_rule, getattr(members.domain, "law", None)
    # `integrate` sums over discrete inputs, where the core would see nothing but jumps.
    is_quick = d <= MOST_DIMENSIONS and not (members.points.size or (law and points_for_atoms(law)))
    frames, sheet = _frames_of(start, count, d), None
    try:
        spent = np.zeros(count, np.int64)
        with np.errstate(all="ignore"):
            members, precision = first_look(members, spent)
        goal = settings.for_each_member(log, precision)
        sheet = Sheet(count, members.components, d * is_quick)
        sheet.n_evals += spent
        sheet.enter(members.domain.sign == 0, np.array(-np.inf if log else 0), 0)

        def block_of(rows: Ints) -> Block:
            return Block(members.rows(rows), goal, sheet.rows(rows))

        with (
            progress_bar(settings.progress, f"{count} members", count) as bar,
            shipped(settings.pool, [members.f, members.args]) as pool,
        ):
            if is_quick:
                sheet.frames[:] = frames
                size = max(_BLOCK // _DEARER ** (d - 1) // members.components, 1)
                sheet.fill(size, block_of, _in_the_core, pool, bar)
            sheet.fill(1, block_of, _alone, pool, bar)
        failed = np.flatnonzero(~sheet.is_done)
        if len(failed):
            raise _named(sheet.failures[failed[0]], failed)
    except BaseException as error:
        error.partial_result = None  # type: ignore[attr-defined]
        with suppress(Exception):  # it must not hide the user's exception
            error.partial_result = sheet and sheet.results(members.shape, width)  # type: ignore[attr-defined]
        raise
    results = sheet.results(members.shape, width)
    return warned(results, stacklevel=4)


def _frames_of(start: Results | None, count: int, d: int) -> Floats | float:
    """Return the frames at which an earlier call has ended, or NaN if there are none."""
    if start is None:
        return np.nan
    if not isinstance(start, Results):
        raise TypeError(f"start must be an earlier Results, not {type(start).__name__}")
    frames = start._frames
    if len(start.converged) != count or (frames is not None and frames.shape[2] != d):
        raise ValueError(
            f"start must be the result for as many members ({count}) in as many dimensions "
            f"({d}); leave it out for other members"
        )
    return np.nan if frames is None else frames


def _named(error: Exception, failed: Ints) -> Exception:
    """Name the first failed member in its exception. The class stays, for the user to catch."""
    if type(error) is ValueError and len(error.args) == 1:
        error.args = (f"member {failed[0]}: {error}",)
    error.add_note(
        f"This is the failure of member {failed[0]}. In all, {len(failed)} failed "
        f"({listed(failed)}); the exception's partial_result holds the results of the others."
    )
    return error


def _in_the_core(block: Block) -> Sheet:
    """Work on the finite boxes as they are, and on all other members around their peaks."""
    domain, sheet = block.members.domain, block.sheet
    rows, is_plain = np.arange(len(sheet.is_done)), np.zeros_like(sheet.is_done)
    if isinstance(domain, Boxes):
        is_plain |= np.isfinite(domain.upper - domain.lower).all(axis=1)
    if is_plain.any():
        cube = OnTheCube(block, rows)
        cube.by_grids(rows[is_plain])
        # Lines follow a peak by themselves, unless it is as narrow as a likelihood's may be.
        if block.d > (1 if block.goal.log else LINE_DIMENSIONS):
            is_plain &= cube.core.is_finished
        cube.by_lines(rows[is_plain])
        cube.enter()
    if not is_plain.all():
        frames = np.where(np.isnan(sheet.frames), plain_frame(block.d), sheet.frames)
        _around_centres(block, rows[~is_plain], frames[~is_plain])
    return sheet


def _around_centres(block: Block, rows: Ints, frames: Floats) -> None:
    """Climb to the members' peaks, and put the rules around them if that is worth it."""
    block.sheet.frames[rows] = frames = climbed(block, rows, frames)[0]
    terrain = scouted(block, rows, frames)
    for is_own, around in (terrain.is_plain, None), (~terrain.is_plain, terrain):
        own = np.flatnonzero(is_own)
        if len(own):
            cube = OnTheCube(block, rows, around)
            cube.by_grids(own[terrain.suits_grids[own]])
            cube.by_lines(own)
            cube.enter(terrain.neglected[:, None])
    # `integrate` gets the further peaks as its `points`, if the core has given a member up.
    others = rows[terrain.others]
    y = points_of(terrain.frames[terrain.others], terrain.peaks[:, None])
    places = block.members.domain.rows(others).at(y).x[:, 0]
    for row in set(others):
        block.sheet.peaks[row] = places[others == row]


def _alone(block: Block) -> Sheet:
    """Give the block's only member to `integrate`."""
    members, goal, sheet = block.members, block.goal, block.sheet

    def f(x: Floats) -> Any:
        sheet.n_evals += len(x)
        return members.returned(SOLE_ROW, x[None])[0]

    points, names = members.points[0], Names(breaks="")
    if sheet.peaks[0] is not None:  # the user has given no hint, so no message may speak of it
        points, names = sheet.peaks[0], names._replace(points="")
    settings = Settings(goal.rtol, goal.atol, goal.budget, goal.rng(), keep_rule=goal.keeps_rule)
    try:
        problem = Problem.checked(f, members.domain.of_member(0), (), True, goal.log, points, None)
        problem = replace(problem, advice="the answer needs a value there")
        result = driver.solve(Integral(names), problem, settings, int(sheet.n_evals[0]))
    except Exception as error:
        vars(error).pop("partial_result", None)
        sheet.failures[0] = portable(error)
        sheet.reasons[0] = f"{type(error).__name__} ended the work"
        return sheet
    if np.shape(result.estimate) != members.shape:
        raise ShapeError("the shape of the integrand's values changes from member to member")
    sheet.enter(0, np.ravel(result.estimate), np.ravel(result.error), result.converged)
    sheet.reasons[0], sheet.methods[0] = result.message, result.method
    if np.any(result.weights):
        sheet.rules[0] = result.nodes, result.weights
    return sheet
