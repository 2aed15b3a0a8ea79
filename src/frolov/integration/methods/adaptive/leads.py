"""Pins for fresh lines, at the features of the lines beside them and halfway between those.

So a region is followed to its tip, where a line's own nodes would pass it by.
"""

import numpy as np

from frolov.integration.methods.adaptive.forest import Forest, Level
from frolov.integration.methods.adaptive.panels import keys
from frolov.integration.methods.adaptive.survey import Findings
from frolov.support.types import Floats, Ints


def leads(
    forest: Forest, found: list[Findings], depth: int, outer: Level, fresh: Ints
) -> tuple[Ints, Floats]:
    """The lines and the edges of the pins. The `fresh` nodes of `outer` are its last ones."""
    lines, places = _features(forest.levels[depth], found[depth])
    between = (places % 1 + np.roll(places, -1) % 1) / 2
    has_a_next = np.diff(lines, append=-1) == 0
    places = np.column_stack([places, np.where(has_a_next, between - np.rint(between), np.nan)])
    models, sizes = _models(outer, fresh, np.bincount(lines, minlength=fresh[0]))
    starts = np.searchsorted(lines, models.ravel()) - np.cumsum(sizes) + sizes.ravel()
    edges = places[starts.repeat(sizes.ravel()) + np.arange(sizes.sum())].ravel()
    known = np.abs(edges) > 0
    return fresh.repeat(2 * sizes.sum(axis=1))[known], edges[known]


def _features(level: Level, found: Findings) -> tuple[Ints, Floats]:
    """In a panel that is rough or narrower than its neighbours: the centre of what stands out."""
    panels, widths = level.panels, level.panels.widths
    is_narrowest = (widths <= np.roll(widths, 1)) & (widths < np.roll(widths, -1))
    is_inner = (panels.low != 0) & (panels.high != 0)
    is_rough = found.spectrum.is_rough.any(axis=1) & (panels.power == 1)
    rows = np.flatnonzero((is_narrowest & is_inner) | is_rough)
    terms = level.rule.polynomials(level.rule.nodes) @ found.spectrum.coefficients[rows]
    squares = np.abs(terms - np.median(terms.real, axis=1, keepdims=True))
    squares = np.fmax(squares / squares.max(axis=1, keepdims=True), 0).sum(axis=2) ** 2
    tau = np.nan_to_num(squares @ level.rule.nodes / squares.sum(axis=1), nan=0.5)
    return panels.line[rows], panels.rows(rows).at(tau[:, None])[0][:, 0]


def _models(outer: Level, fresh: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """By fresh line: the nearest lines with a feature on each side, and any that has more.

    Returns them with the numbers of their features, which are 0 where there is no such line.
    """
    old = np.argsort(old_keys := keys(outer.line[: fresh[0]], outer.edge[: fresh[0]]))
    at = np.searchsorted(old_keys[old], keys(outer.line[fresh], outer.edge[fresh]))
    steps = np.arange(len(outer.rule.nodes) + 1)
    near = old[(at[:, None] + np.column_stack([-1 - steps, steps]).ravel()).clip(0, len(old) - 1)]
    sizes = counts[near] * (outer.line[near] == outer.line[fresh, None])
    sides = (2 * (sizes[:, side::2] > 0).argmax(axis=1) + side for side in (0, 1))
    chosen = np.column_stack([*sides, sizes.argmax(axis=1)])
    models, sizes = (np.take_along_axis(table, chosen, 1) for table in (near, sizes))
    sizes[:, 2] *= sizes[:, 2] > sizes[:, :2].max(axis=1)
    return models, sizes
