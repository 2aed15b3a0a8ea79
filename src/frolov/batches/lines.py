"""Adaptive subdivision of many finite intervals at once, for jumps, kinks, peaks and poles.

The nodes of the Gauss grid that failed are its pins, so it has to explain all that they have seen.
"""

import numpy as np

from frolov.batches.block import MOVED, Block
from frolov.batches.domains import Boxes
from frolov.batches.gauss import Unfinished
from frolov.batches.sheet import Rules, Sums
from frolov.integration.methods.adaptive.forest import Forest
from frolov.integration.methods.adaptive.refinement import are_surprised, refined, weights_of
from frolov.integration.methods.adaptive.survey import surveyed
from frolov.integration.methods.gauss.axes import Axis, rule
from frolov.support.types import Floats, Ints

_AT_ONCE = 256  # members, over their components
_MOST_POINTS = 1 << 13  # of a member; `integrate` takes no longer than more would
_MARGIN = 4  # over the panels' own error, since no random check follows


def by_subdivision(block: Block, seen: Unfinished) -> None:
    """Finish those members that it can."""
    for start in range(0, len(seen.rows), step := max(_AT_ONCE // block.members.components, 1)):
        some = slice(start, start + step)
        _subdivide(block, seen.rows[some], seen.shift[some], rule(Axis.LEGENDRE, seen.order).edges)


def _subdivide(block: Block, rows: Ints, shift: Floats, pins: Floats) -> None:
    count, goal, boxes = len(rows), block.goal, block.members.domain
    assert isinstance(boxes, Boxes)
    spacings = (
        np.spacing(np.abs([boxes.lower, boxes.upper]))[:, rows] / (boxes.upper - boxes.lower)[rows]
    )
    forest = Forest.planted(count, 1, block.members.components, goal.tolerance.rtol)
    larger: Forest | None = forest.pinned(
        np.arange(count).repeat(len(pins)), np.tile(pins, count)[:, None]
    )
    has_failed, moved = np.zeros(count, bool), np.zeros(shift.shape)
    while larger:
        owners, edges = larger.places(larger.waiting)
        images = boxes.rows(rows[owners]).at_edges(edges[:, None])
        terms = block.terms(rows[owners], images, shift[owners])[0][:, 0]
        has_failed[owners[~np.isfinite(terms).all(axis=1)]] = True
        at_a_face = np.flatnonzero([] if images.is_moved is None else images.is_moved)
        strips = spacings[(edges[at_a_face, 0] < 0) * 1, owners[at_a_face]].clip(
            np.abs(edges[at_a_face])
        )
        np.maximum.at(moved, owners[at_a_face], strips * np.abs(terms[at_a_face]))
        forest = larger.with_values(np.where(np.isfinite(terms), terms, 0))

        found = surveyed(forest, goal.precision)
        value, error, absolute, _ = found[0].lines
        sums = Sums(value, _MARGIN * error + MOVED * moved, absolute, shift)
        is_done = goal.are_finished(sums) & ~are_surprised(forest, found) & ~has_failed
        has_failed |= ~is_done & (
            np.bincount(forest.levels[0].line, minlength=count) > _MOST_POINTS
        )
        allowed = np.where((is_done | has_failed)[:, None], np.inf, goal.hoped(sums) / _MARGIN / 2)
        larger = refined(forest, found, allowed, np.inf)

    rules = []
    if goal.keeps_rule:
        weights, level = weights_of(forest, found, False)[-1], forest.levels[0]
        for i in np.flatnonzero(is_done):
            points = np.flatnonzero((level.line == i) & (weights > 0))
            x, logs, _ = boxes.rows(rows[[i]]).at_edges(level.edge[points, None])
            rules.append(Rules(rows[[i]], x, np.exp(logs) * weights[points]))
    block.finish(rows[is_done], sums.rows(is_done), rules)
