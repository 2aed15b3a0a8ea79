"""What a fresh line learns from the old lines beside it."""

import math

from frolov.integration.core.lines.growth import add_probe, plant
from frolov.integration.core.lines.panels import as_edge, as_place, place
from frolov.integration.core.lines.tables import NONE, Row, Tables
from frolov.rules.periodization import NEAREST
from frolov.support.jit import inlined, subroutine


@subroutine
def follow_neighbours(t: Tables, v: int, most: int) -> None:
    """Plant the fresh line v as the lines beside it suggest, with at most so many more nodes.

    It gets probes at their features, and halfway between those, so that a region is followed to its
    tip, where a line's own nodes would pass it by. The models for that are the nearest line with a
    feature on each side, and the nearest that has more features than both.
    """
    below, above = _nearest(t, v, -1, 1), _nearest(t, v, 1, 1)
    richer = _nearest(t, v, 0, max(t.nodes[below].features, t.nodes[above].features) + 1)
    plant(t, v)
    for model in below, above, richer:
        p, before = t.nodes[model].panels, 0.0
        while p != NONE and most > 1:
            if t.panels[p].is_feature:
                edge = _centre(t, t.panels[p])
                add_probe(t, v, edge)
                if before:
                    add_probe(t, v, as_edge((before % 1 + edge % 1) / 2))
                before, most = edge, most - 2
            p = t.panels[p].next


@inlined
def _centre(t: Tables, panel: Row) -> float:
    """Return the edge of what stands out from the mean, in the panel's worst component.

    It is the mean of the nodes, weighted by the squares of their values' deviations.
    """
    rule, values = t.rules[panel.depth], t.values[panel.first : panel.last + 1, panel.worst]
    mean, unit = 0 * values[0], NEAREST**3  # the unit keeps the squares within float64's range
    for value in values:
        mean, unit = mean + value * (1 / rule.order), max(unit, abs(value))
    moment, total = NEAREST / 2, NEAREST
    for i, value in enumerate(values):
        square = (abs(value - mean) / unit) ** 2
        moment, total = moment + square * rule.nodes[i], total + square
    return as_edge(place(panel, moment / total)[0])


@subroutine
def _nearest(t: Tables, v: int, side: int, features: int) -> int:
    """Return the nearest old line to v that has at least so many features, or v if there is none.

    It looks in v's panel and in the two beside that: below v if `side` is -1, above it if that is
    1, and on both sides if it is 0.
    """
    own, nearest, least = t.panels[t.nodes[v].holder], v, math.inf
    for p in own.previous, t.nodes[v].holder, own.next:
        k = t.panels[p].held if p != NONE else NONE
        while k != NONE:
            other = t.nodes[k]
            if other.features >= features:
                offset = as_place(own, other.edge) - as_place(own, t.nodes[v].edge)
                if offset * side >= 0 and abs(offset) < least:
                    nearest, least = k, abs(offset)
            k = other.next
    return nearest
