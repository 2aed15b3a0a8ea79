"""New panels, lines and pins. Each takes the next free rows of its table."""

import math

import numpy as np

from frolov.integration.core.lines.panels import as_edge, holder_of, place, root
from frolov.integration.core.lines.tables import NODES, NONE, Row, Tables
from frolov.integration.problem.domain import NEAREST
from frolov.support.jit import inlined, subroutine

SAFE = 1e-5  # from a face; a formula such as (1 - cos x)/x² still has digits there
ALONE = 1e-7  # a pin this far from a face needs no second one at the safe distance
# The tails of a normal coordinate start as graded panels, whose last nodes lie 7 deviations out.
_TAIL, _TAIL_POWER = 1 / 8, 6.0
_GRADED = 1 / 4  # the width from which on a panel at a face gets a higher power with each split
_STEEP = 3  # times any inner second difference, for the outermost; a square root has 4.6
_FIRST_NODE = 1 / 256  # at least, as a τ
_DOMINANT = 2  # times all other steps between neighbouring values; such a step is a jump


@inlined
def _new_node(t: Tables, v: int, p: int, edge: float, slope: float) -> int:
    """On the line v and in the panel p. Without a slope, it is a pin from the start."""
    node, line = t.nodes[t.used[0]], t.nodes[v]
    node.edge, node.slope, node.is_probe, node.is_stale = edge, slope, slope == 0, False
    node.member, node.depth, node.line, node.holder = line.member, line.depth + 1, v, p
    node.panels, node.size, node.features, line.is_stale = NONE, 1, 0, True
    t.used[0] += 1
    return int(t.used[0] - 1)


@inlined
def _attach(t: Tables, p: int, k: int) -> None:
    """Make the node k a pin of the panel around it, which is p or a later one."""
    pin = t.nodes[k]
    pin.holder = holder_of(t.panels, p, pin.edge)
    pin.next, t.panels[pin.holder].pins = t.panels[pin.holder].pins, k


@subroutine
def add_pin(t: Tables, v: int, edge: float) -> int:
    k = _new_node(t, v, NONE, edge, 0.0)
    _attach(t, t.nodes[v].panels, k)
    return k


@subroutine
def _new_panel(t: Tables, v: int, previous: int, low: float, high: float, power: float) -> int:
    """It follows `previous` on the line v."""
    p, line = t.used[1], t.nodes[v]
    panel, upper = t.panels[p], 1.0 * (low >= 0.5)
    panel.low, panel.high, panel.power = low - upper, high - upper, power
    panel.start, panel.stop = root(panel.low, power), root(panel.high, power)
    panel.member, panel.depth, panel.line, panel.record = line.member, line.depth, v, 0.0
    panel.previous, panel.next, panel.first, panel.pins = previous, NONE, t.used[0], NONE
    panel.is_stale, panel.is_feature, panel.urgency, panel.worst = True, False, 0.0, 0
    if previous == NONE:
        line.panels = p
    else:
        t.panels[previous].next = p
    for i in range(t.axes[line.depth, 0]):
        x, slope = place(panel, t.rules[line.depth, NODES, i])
        _new_node(t, v, p, as_edge(x), slope)
    t.used[1] += 1
    t.shares[line.member, line.depth, 0] += 1
    return int(p)


@subroutine
def plant(t: Tables, v: int) -> None:
    """Give a line its first panels, unless it has inherited some. Pins guard a finite one's ends.

    In one dimension a round costs more than many points, so the first two splits are made at once.
    """
    p, is_normal, is_bare = NONE, t.axes[t.nodes[v].depth, 1], t.nodes[v].panels == NONE
    if is_normal and is_bare:
        p = _new_panel(t, v, p, 0.0, _TAIL, _TAIL_POWER)
        p = _new_panel(t, v, p, _TAIL, 1 - _TAIL, 1.0)
        _new_panel(t, v, p, 1 - _TAIL, 1.0, _TAIL_POWER)
    if is_normal:
        return
    count = 4 if len(t.axes) == 1 else 1
    for k in range(count * is_bare):
        p = _new_panel(t, v, p, k / count, (k + 1) / count, 1.0)
    for k in range(4 if t.limits[0] < ALONE else 2):
        add_pin(t, v, (t.limits[0] if k < 2 else SAFE) * (1 - 2 * (k % 2)))


@inlined
def _inherit(t: Tables, v: int, coarser: int, finer: int) -> None:
    """Give a fresh line the ends of panels that the lines on its two sides have in common.

    It would need those splits too, and each would take a round and waste a panel's points.
    """
    p, q = t.nodes[coarser].panels, t.nodes[finer].panels
    last, low, power = NONE, 0.0, 1.0
    while p != NONE:
        model = t.panels[p]
        p, power = model.next, max(power, model.power)
        q = holder_of(t.panels, q, t.panels[p].low) if p != NONE else q
        if p == NONE or t.panels[q].low == t.panels[p].low:
            high = model.high + (model.low < 0 <= low)
            last = _new_panel(t, v, last, low, high, power if high <= 0.5 else 1.0)
            t.panels[last].record, low, power = model.record, t.panels[p].low, 1.0


@subroutine
def split(t: Tables, p: int) -> None:
    """At the two nodes around a jump, and otherwise in the middle. The old nodes become pins."""
    old = t.panels[p]
    order, nodes, v = t.axes[old.depth, 0], t.rules[old.depth, NODES], old.line
    is_steep = _is_steep(t, old, 0), _is_steep(t, old, order - 3)
    gap = _jump(t, p, is_steep)
    last, first, low = old.previous, t.used[1], old.low
    for k in range(3):
        if gap == NONE:
            tau = (k + 1) / 2
        else:
            tau = 1.0 if k == 2 or gap + k > order else nodes[gap + k - 1] if gap + k else 0.0
        high = place(old, tau)[0] if tau < 1 else old.high
        if high > low:
            near, far = min(abs(low), abs(high)), max(abs(low), abs(high))
            if high > 0.5:
                near, far = min(low, 1 - high), 1 - low if low >= 0.5 else 1.0
            power = old.power if far > 2 * near else 1.0
            if near == 0 and gap == NONE and far <= 0.5 and (far <= _GRADED or is_steep[min(k, 1)]):
                power *= 2
            if near == 0:  # no node may lie nearer to the face than float64 allows
                power = max(min(power, np.log(NEAREST / far) / math.log(_FIRST_NODE)), 1.0)
            last, low = _new_panel(t, v, last, low, high, power), high
            t.panels[last].record = max(old.roughness, old.record)
    t.panels[last].next = old.next
    if old.next != NONE:
        t.panels[old.next].previous = last

    for k in range(old.first, old.first + order):
        t.nodes[k].next, t.nodes[k].weight, old.pins = old.pins, 0.0, k
    while old.pins != NONE:
        k, old.pins = old.pins, t.nodes[old.pins].next
        _attach(t, first, k)
    t.shares[old.member, old.depth, 0] -= 1
    old.depth = NONE


@inlined
def _is_steep(t: Tables, panel: Row, end: int) -> bool:
    """Whether the terms bend at the node end + 1 as they do next to a singularity."""
    order, nodes = t.axes[panel.depth, 0], t.rules[panel.depth, NODES]
    own = inner = 0.0
    term = slope = 0 * t.values[panel.first, panel.worst]
    for i in range(order):
        before, term = term, t.values[panel.first + i, panel.worst] * t.nodes[panel.first + i].slope
        if i:
            earlier, slope = slope, (term - before) * (1 / (nodes[i] - nodes[i - 1]))
            bend = abs(slope - earlier) / (nodes[i] - nodes[max(i - 2, 0)])
            own = bend if i - 2 == end else own
            inner = max(inner, bend) if 2 < i < order - 1 else inner
    return own > _STEEP * inner


@inlined
def _jump(t: Tables, p: int, is_steep: tuple[bool, bool]) -> int:
    """The node before which the values jump, or the order for a jump after the last; else NONE."""
    panel, c = t.panels[p], t.panels[p].worst
    order, nodes, slopes = t.axes[panel.depth, 0], t.rules[panel.depth, NODES], t.basis
    # The smooth part's own steps are like their neighbours', so the median slope is taken off.
    for i in range(1, order):
        step = t.values[panel.first + i, c] - t.values[panel.first + i - 1, c]
        k, slope = i - 1, step.real / (nodes[i] - nodes[i - 1])
        while k and slopes[k - 1] > slope:
            slopes[k], k = slopes[k - 1], k - 1
        slopes[k] = slope
    gap, largest, total = 0, 0.0, 0.0
    for i in range(order + 1):
        if i == 0:
            size = t.parts[p, c].at_low / t.nodes[panel.first].slope
        elif i == order:
            size = t.parts[p, c].at_high / t.nodes[panel.first + i - 1].slope
        else:
            step = t.values[panel.first + i, c] - t.values[panel.first + i - 1, c]
            size = min(abs(step), abs(step - slopes[order // 2 - 1] * (nodes[i] - nodes[i - 1])))
        if size > largest:
            gap, largest = i, size
        total += size
    # A singularity at an end makes one of the two outermost steps the largest too.
    is_graded = panel.power > 1
    at_low = gap < 2 and (is_steep[0] or (is_graded and panel.low >= 0))
    at_high = gap > order - 2 and (is_steep[1] or (is_graded and panel.low < 0))
    return gap if largest > _DOMINANT * (total - largest) and not (at_low or at_high) else NONE


@subroutine
def follow_neighbours(t: Tables, v: int, most: int) -> None:
    """Plant a fresh line as the old lines beside it suggest, with at most so many more points.

    It inherits the splits of the nearest line on each side. It also gets pins at features, and
    halfway between those, so that a region is followed to its tip, where a line's own nodes would
    pass it by. The models for that are the nearest line with a feature on each side, and any that
    has more features than both.
    """
    line, left, right, below, above, richest = t.nodes[v], v, v, v, v, v
    own = t.panels[line.holder]
    for p in (own.previous, line.holder, own.next):
        first = t.panels[p].first
        k = first if p != NONE else NONE
        while k != NONE:
            other = t.nodes[k]
            if other.size > 1:
                left, right = _nearer(t, v, k, left, right)
            if other.features:
                below, above = _nearer(t, v, k, below, above)
            richest = k if other.features > t.nodes[richest].features else richest
            last = first + t.axes[own.depth, 0] - 1
            k = k + 1 if first <= k < last else t.panels[p].pins if k == last else other.next
    if t.nodes[richest].features <= max(t.nodes[below].features, t.nodes[above].features):
        richest = v
    if t.nodes[left].size > t.nodes[right].size:
        left, right = right, left
    pins = 2 * (t.nodes[below].features + t.nodes[above].features + t.nodes[richest].features)
    if line.depth + 1 == len(t.axes) and 1 < t.nodes[left].size <= most - pins:
        _inherit(t, v, left, right)
        most -= t.nodes[left].size
    plant(t, v)
    for model in (below, above, richest):
        p, before = t.nodes[model].panels if model != v else NONE, 0.0
        while p != NONE and most > 1:
            if t.panels[p].is_feature:
                centre = _centre(t, t.panels[p])
                add_pin(t, v, centre)
                if before:
                    add_pin(t, v, as_edge((before % 1 + centre % 1) / 2))
                before, most = centre, most - 2
            p = t.panels[p].next


@inlined
def _nearer(t: Tables, v: int, k: int, below: int, above: int) -> tuple[int, int]:
    """The nearest lines on the two sides of v, once k is seen too. v itself stands for none."""
    if _precedes(t, k, v):
        return k if below == v or _precedes(t, below, k) else below, above
    return below, k if above == v or _precedes(t, k, above) else above


@inlined
def _precedes(t: Tables, j: int, k: int) -> bool:
    first, second = t.nodes[j].edge, t.nodes[k].edge
    return bool(first - second + (first < 0) - (second < 0) < 0)


@inlined
def _centre(t: Tables, panel: Row) -> float:
    """The edge of what stands out from the mean, in the panel's worst component."""
    order, mean = t.axes[panel.depth, 0], 0 * t.values[panel.first, panel.worst]
    for i in range(order):
        mean += t.values[panel.first + i, panel.worst] * (1 / order)
    moment, total, unit = 0.5 * NEAREST, NEAREST, NEAREST**3
    for i in range(order):
        unit = max(unit, abs(t.values[panel.first + i, panel.worst] - mean))
    for i in range(order):
        square = (abs(t.values[panel.first + i, panel.worst] - mean) / unit) ** 2
        moment, total = moment + square * t.rules[panel.depth, NODES, i], total + square
    return as_edge(place(panel, moment / total)[0])
