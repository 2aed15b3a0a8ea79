"""One round of splits: the panels with the largest shares of their integral's error."""

from functools import partial

import numpy as np

from frolov.integration.methods.adaptive.forest import Forest, first_size
from frolov.integration.methods.adaptive.leads import leads
from frolov.integration.methods.adaptive.panels import Panels, cuts_for
from frolov.integration.methods.adaptive.survey import Findings
from frolov.support.types import Array, Floats, Ints

_BEHIND = 32  # the factor by which a panel's error may lie below the largest, and still be split
_PARTS = 5  # times the points of a panel: it has up to three parts, whose lines need more


def weights_of(forest: Forest, found: list[Findings], to_refine: bool) -> list[Floats]:
    """By level, the weight of each line in its integral; and last that of each point."""
    weights = [np.ones(forest.integrals)]
    for level, own in zip(forest.levels, found, strict=True):
        shares, nodes = np.zeros(len(level.line)), level.nodes_of(level.panels)
        shares[nodes] = level.slope[nodes] * level.rule.weights * own.lag[:, None] ** to_refine
        shares[level.pins] = own.pin_weights * to_refine
        weights.append(shares * weights[-1][level.line])
    return weights


def are_surprised(forest: Forest, found: list[Findings]) -> Array:
    """For each integral, whether a panel that could be split fails to explain a pin."""
    surprised, owners = np.zeros(forest.integrals, bool), np.arange(forest.integrals)
    for level, own, weights in zip(
        forest.levels, found, weights_of(forest, found, True), strict=False
    ):
        lines = level.panels.line[own.surprise.any(axis=1) & level.panels.can_be_split]
        surprised[owners[lines[weights[lines] > 0]]] = True
        owners = owners[level.line]
    return surprised


def refined(forest: Forest, found: list[Findings], allowed: Floats, room: float) -> Forest | None:
    """With at most `room` new points; None if no panel is worth a split, or can be afforded.

    `allowed` is the error by integral and component. The room must also last until new lines are as
    good as those that they replace.
    """
    owners, urgencies, worst = _urgencies(forest, found, allowed)
    is_chosen, urgency = _chosen(owners, urgencies, forest.integrals), np.concatenate(urgencies)
    bounds = np.cumsum([len(part) for part in owners])[:-1]
    costs, is_idle = [], np.zeros(forest.integrals, bool)
    for j, (level, chosen) in enumerate(
        zip(forest.levels, np.split(is_chosen, bounds), strict=True)
    ):
        chosen &= ~is_idle[level.panels.line]  # its line gives way in this very round
        nodes = level.nodes_of(level.panels)
        is_idle = is_idle[level.line]
        is_idle[nodes[chosen]] = True
        sizes = found[j + 1].lines.size[nodes].sum(axis=1) if found[j + 1 :] else 0 * nodes[:, 0]
        costs.append(_PARTS * np.maximum(sizes, nodes.shape[1] * first_size(len(found) - 1 - j)))
    cost = np.concatenate(costs)
    order = np.flatnonzero(is_chosen & (cost <= room))
    order = order[np.argsort(-urgency[order], kind="stable")]
    order = order[np.cumsum(cost[order]) <= room]
    while len(order):
        is_chosen = np.isin(np.arange(len(cost)), order)
        rows = list(map(np.flatnonzero, np.split(is_chosen, bounds)))
        parts = [_parts(forest, found, j, rows[j], worst[j][rows[j]]) for j in range(len(found))]
        if (
            len(
                (
                    larger := _without_needless_pins(forest, found).split(
                        rows, parts, partial(leads, forest, found)
                    )
                ).waiting
            )
            <= room
        ):
            return larger
        order = order[: len(order) // 2]
    return None


def _urgencies(
    forest: Forest, found: list[Findings], allowed: Floats
) -> tuple[list[Ints], list[Floats], list[Ints]]:
    """By level and panel: its integral, its error over the allowed one, and its worst component."""
    owners, urgencies, worst, by_line = [], [], [], np.arange(forest.integrals)
    for level, own, weights in zip(
        forest.levels, found, weights_of(forest, found, True), strict=False
    ):
        panels = level.panels
        owners.append(by_line[panels.line])
        errors = own.error * own.is_ripe * weights[panels.line, None]
        shares = np.fmax(errors / allowed[owners[-1]], 0)
        is_open = (weights[panels.line, None] > 0) & (allowed[owners[-1]] < np.inf)
        shares[own.is_growing[:, None] & (shares > 1)] = np.inf
        shares = np.where((own.surprise > 0) & is_open & own.is_ripe, np.inf, shares)
        # No split is worth while beside the error of a panel that is too narrow for one.
        urgency, is_stuck = shares.max(axis=1), ~panels.can_be_split & (weights[panels.line] > 0)
        stuck = np.bincount(
            owners[-1], np.where(is_stuck & (urgency < np.inf), urgency, 0), forest.integrals
        )
        urgencies.append(np.where(is_stuck | (urgency < stuck[owners[-1]] / _BEHIND), 0, urgency))
        worst.append(shares.argmax(axis=1))
        by_line = by_line[level.line]
    return owners, urgencies, worst


def _chosen(owners: list[Ints], urgencies: list[Floats], count: int) -> Array:
    """Those above an equal share of their level's allowed error, unless others are far more urgent.

    An outer panel costs as much as all the lines in it, so it does not share with their panels.
    """
    finite = [np.where(urgency < np.inf, urgency, 0) for urgency in urgencies]
    largest, chosen = np.zeros(count), []
    np.maximum.at(largest, np.concatenate(owners), np.concatenate(finite))
    for owner, urgency, known in zip(owners, urgencies, finite, strict=True):
        every = np.bincount(owner, minlength=count)
        sharers = np.bincount(owner, known * every[owner] > 1 / 4, count) + 1
        chosen.append(urgency > np.clip(1 / 4 / sharers, largest / _BEHIND, largest / 4)[owner])
    return np.concatenate(chosen)


def _parts(forest: Forest, found: list[Findings], depth: int, rows: Ints, worst: Ints) -> Panels:
    level, own = forest.levels[depth], found[depth]
    if not len((panels := level.panels.rows(rows)).line):
        return panels
    inner = found[depth + 1].lines.value if found[depth + 1 :] else forest.values
    nodes = level.nodes_of(panels)
    terms = np.nan_to_num(inner[nodes, worst[:, None]]) * level.slope[nodes]
    record = np.maximum(own.roughness[rows], panels.record)
    return panels._replace(record=record).split(
        *cuts_for(level.rule, terms, own.at_ends[rows, :, worst])
    )


def _without_needless_pins(forest: Forest, found: list[Findings]) -> Forest:
    """Only points are dropped. A line's value may still change, and so may the panel's."""
    last = forest.levels[-1]
    last = last._replace(pins=last.pins[~found[-1].is_needless])
    return forest._replace(levels=(*forest.levels[:-1], last))
