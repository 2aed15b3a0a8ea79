"""New panels and pins. Each takes the next free rows of its table."""

import math

import numpy as np

from frolov.integration.core.lines.panels import applied, as_edge, holder_of, place, root
from frolov.integration.core.lines.tables import NONE, Row, Tables
from frolov.rules.periodization import NEAREST
from frolov.support.jit import inlined, subroutine

# The tails of a normal coordinate start as graded panels, whose last nodes lie 7 deviations out.
_TAIL, _TAIL_POWER = 1 / 8, 6.0
_GRADED = 1 / 4  # the width from which on a panel at a face gets a higher power with each split
_STEEP = 3  # times any inner second difference, for the outermost; a square root has 4.6
_FIRST_NODE = 1 / 256  # no rule has a node at a smaller τ
_DOMINANT = 2  # times all other steps between neighbouring values; such a step is a jump


@inlined
def _new_node(t: Tables, p: int, edge: float, slope: float) -> int:
    """Add a node to the panel p, and return its row. With a slope of 0, it is a probe."""
    k, panel = int(t.used[0]), t.panels[p]
    node = t.nodes[k]
    node.edge, node.slope, node.is_probe = edge, slope, slope == 0
    node.member, node.depth, node.line = panel.member, panel.depth + 1, panel.line
    node.panels, node.size, node.features, node.is_stale = NONE, 1, 0, False
    _attach(t, p, k, node.is_probe)
    t.nodes[panel.line].is_stale = True
    t.used[0] += 1
    return k


@inlined
def _attach(t: Tables, p: int, k: int, is_pin: bool) -> None:
    """Put the node k at the start of the list of the panel p."""
    node, panel = t.nodes[k], t.panels[p]
    node.holder, node.is_pin, node.weight = p, is_pin, 0.0
    node.next, panel.held = panel.held, k


@subroutine
def add_probe(t: Tables, v: int, edge: float) -> int:
    """Add a probe to the line v, and return its row."""
    return _new_node(t, holder_of(t, t.nodes[v].panels, edge), edge, 0.0)


@subroutine
def new_panel(t: Tables, v: int, previous: int, low: float, high: float, power: float) -> int:
    """Add a panel with its nodes after `previous` on the line v, and return its row."""
    p, line = int(t.used[1]), t.nodes[v]
    panel, rule, is_upper = t.panels[p], t.rules[line.depth], low >= 0.5
    panel.low, panel.high, panel.power = low - is_upper, high - is_upper, power
    panel.start, panel.stop = root(panel.low, power), root(panel.high, power)
    panel.member, panel.depth, panel.line = line.member, line.depth, v
    panel.previous, panel.next, panel.first, panel.held = previous, NONE, t.used[0], NONE
    panel.is_stale, panel.is_feature, panel.record, panel.worst = True, False, 0.0, 0
    if previous == NONE:
        line.panels = p
    else:
        t.panels[previous].next = p
    for i in range(rule.order):
        x, slope = place(panel, rule.nodes[i])
        panel.last = _new_node(t, p, as_edge(x), slope)
        t.nodes[panel.last].weight = slope * rule.fits[0, i]
    t.used[1] += 1
    return p


@subroutine
def plant(t: Tables, v: int) -> None:
    """Give a line its first panels, and probes at finite ends."""
    rule, p = t.rules[t.nodes[v].depth], NONE
    ends, count = (0.0, _TAIL, 1 - _TAIL, 1.0), rule.first_panels
    for k in range(count):
        if rule.is_normal:
            p = new_panel(t, v, p, ends[k], ends[k + 1], 1.0 if k == 1 else _TAIL_POWER)
        else:
            p = new_panel(t, v, p, k / count, (k + 1) / count, 1.0)
    if not rule.is_normal:
        add_probe(t, v, rule.gap)
        add_probe(t, v, -rule.gap)


@subroutine
def split(t: Tables, old: Row, part: Row) -> None:
    """Split a panel at the two nodes around a jump, and otherwise in the middle.

    `part` is that of its worst component. The old nodes become pins of the new panels.
    """
    nodes, is_singular = t.rules[old.depth].nodes, _are_ends_singular(t, old)
    gap = _jump(t, old, part, is_singular)
    last, first, low = old.previous, t.used[1], old.low
    for tau in (0.0, 0.5, 1.0) if gap == NONE else (nodes[gap - 1], nodes[gap], 1.0):
        high = place(old, tau)[0] if tau < 1 else old.high
        if tau and high > low:
            # The distances of the new panel's ends from the face.
            near, far = (1 - high, 1 - low) if low >= 0.5 else (abs(low), abs(high))
            near, far = min(near, far), max(near, far)
            power = old.power if far > 2 * near else 1.0
            if near == 0:
                if gap == NONE and far <= 0.5 and (far <= _GRADED or is_singular[int(tau)]):
                    power *= 2
                # No node may lie nearer to the face than float64 allows.
                power = max(min(power, np.log(NEAREST / far) / math.log(_FIRST_NODE)), 1.0)
            last, low = new_panel(t, old.line, last, low, high, power), high
            t.panels[last].record = max(old.roughness, old.record)
    t.panels[last].next = old.next
    if old.next != NONE:
        t.panels[old.next].previous = last

    while old.held != NONE:
        k, old.held = old.held, t.nodes[old.held].next
        _attach(t, holder_of(t, first, t.nodes[k].edge), k, True)
    old.depth = NONE


@inlined
def _are_ends_singular(t: Tables, panel: Row) -> tuple[bool, bool]:
    """For each end: whether the panel is graded towards it, or its terms bend sharply there."""
    rule, bound = t.rules[panel.depth], 0.0
    last = rule.order - 3
    for i in range(1, last):
        bound = max(bound, _STEEP * abs(applied(t, panel, panel.worst, rule.bends[i])))
    at_low = abs(applied(t, panel, panel.worst, rule.bends[0])) > bound
    at_high = abs(applied(t, panel, panel.worst, rule.bends[last])) > bound
    is_graded = panel.power > 1
    return at_low or (is_graded and panel.low >= 0), at_high or (is_graded and panel.low < 0)


@inlined
def _jump(t: Tables, panel: Row, part: Row, is_singular: tuple[bool, bool]) -> int:
    """Return the number of nodes that lie before a jump, or NONE if the values show no jump."""
    rule, c = t.rules[panel.depth], panel.worst
    gap, largest, total = 0, 0.0, 0.0
    for i in range(rule.order + 1):
        k = panel.first + i
        if i == 0:
            size = part.at_low / t.nodes[k].slope
        elif i == rule.order:
            size = part.at_high / t.nodes[k - 1].slope
        else:
            size = abs(t.values[k, c] - t.values[k - 1, c])
        if size > largest:
            gap, largest = i, size
        total += size
    # A singularity at an end makes one of the two outermost steps the largest too.
    if (gap < 2 and is_singular[0]) or (gap > rule.order - 2 and is_singular[1]):
        return NONE
    return gap if largest > _DOMINANT * (total - largest) else NONE
