"""One round: take the values, survey the lines, split the worst panels, and name the new points."""

import math

from frolov.integration.core.lines.growth import add_probe, plant, split
from frolov.integration.core.lines.neighbours import follow_neighbours
from frolov.integration.core.lines.panels import can_be_split
from frolov.integration.core.lines.survey import AHEAD, survey
from frolov.integration.core.lines.tables import NONE, Row, Tables
from frolov.integration.core.tolerance import RESOLVED
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.jit import compiled, inlined, subroutine
from frolov.support.types import Array, Floats, Ints

_BEHIND = 128  # the factor by which a panel's error may lie below the largest, and still be split
# Most panels have next to no error. About one for so many points has an error that matters; the
# cost changes by only a few percent between 100 and 1,000.
_POINTS_PER_PEER = 256
_PARTS = 5  # times the points of a panel: it has up to three parts, whose lines need more


@compiled
def advance(t: Tables, values: Array, pinned: Ints, pins: Floats) -> bool:
    """Take the `values` at the waiting points, if any, and put the next points in their place.

    A member that is going gets splits until it meets its goal. In a round with `pins`, there are no
    splits, and each member in `pinned` gets a chain of probes through its row of `pins`. Returns
    whether the tables had room for all splits. Those that did not fit are left for the next round.
    """
    _receive(t, values)
    panels = t.used[1]
    if len(pinned) or not panels:
        first = t.used[0] if panels else 0
        for row, v in enumerate(pinned):
            t.members[v].is_going, t.members[v].is_met = True, False
            for edge in pins[row]:
                if t.nodes[v].panels == NONE:
                    plant(t, v)
                v = add_probe(t, v, edge)
        _ask_for_values(t, first)
        return True

    for depth in range(len(t.rules) - 1, -1, -1):
        for panel in t.panels[:panels]:
            if panel.depth == depth and t.nodes[panel.line].is_stale:
                survey(t, panel.line)
    _set_goals(t)
    for p, panel in enumerate(t.panels[:panels]):
        if panel.depth != NONE and t.members[panel.member].is_going:
            _set_urgency(t, panel, p)
    for member in t.members:
        goes_on = member.is_going and not member.is_met and member.size <= member.enough
        member.spare, member.is_going = (member.room - member.size) * goes_on, False
    # Fresh lines learn from old ones, so they are planted before those are split.
    had_room = True
    for depth in range(len(t.rules)):
        for p, panel in enumerate(t.panels[:panels]):
            if panel.depth == depth and _is_urgent(t, panel):
                had_room &= _try_to_split(t, panel, p)
    return had_room


@inlined
def _receive(t: Tables, values: Array) -> None:
    """Only a probe, or a node within rounding of a face or a pole, may lack a value."""
    for row, k in enumerate(t.points[: t.used[2]]):
        for c, value in enumerate(values[row]):
            t.values[k, c], t.errors[k, c] = value, 0.0
            if not abs(value) < math.inf:
                t.values[k, c] = math.nan if t.nodes[k].is_probe else 0.0
                v = k
                while t.nodes[v].depth and t.nodes[v].slope > AT_A_FACE:
                    v = t.nodes[v].line
                if not t.nodes[v].depth:
                    t.members[v].hole, t.members[v].is_going = k, False
            t.absolutes[k, c] = abs(t.values[k, c])
    t.used[2] = 0


@subroutine
def _ask_for_values(t: Tables, k: int) -> None:
    """From the node k on, plant the lines that have no panels yet, and let all points wait."""
    while k < t.used[0]:
        node, row = t.nodes[k], t.used[2]
        if node.depth == len(t.rules):
            t.points[row] = k
            t.members[node.member].size += 1
            t.used[2] += 1
            while node.depth:
                t.edges[row, node.depth - 1], node = node.edge, t.nodes[node.line]
        elif node.panels == NONE:
            plant(t, k)
        k += 1


@inlined
def _set_goals(t: Tables) -> None:
    """Find the error that each member is allowed, and whether it has no more than that."""
    for m, member in enumerate(t.members):
        if member.is_going:
            member.largest, member.stuck, member.is_met, member.is_surprised = 0.0, 0.0, True, False
            for c, goal in enumerate(t.goals[m]):
                if member.size >= member.strict_until:
                    goal.most = RESOLVED
                # The tolerance is relative to the least size that the error leaves possible.
                hoped = max(abs(t.values[m, c]) * goal.rtol / (1 + goal.rtol), goal.atol)
                absolute = t.absolutes[m, c]
                least = goal.least * absolute
                goal.allowed = max(min(hoped - least, goal.most * absolute), least)
                member.is_met &= t.errors[m, c] <= goal.allowed


@inlined
def _set_urgency(t: Tables, panel: Row, p: int) -> None:
    """The urgency is infinite where the error may be far larger than it looks."""
    member, line, weight = t.members[panel.member], t.nodes[panel.line], 1.0
    while line.depth:
        weight *= line.weight
        line = t.nodes[line.line]
    panel.urgency, panel.worst, is_open = 0.0, 0, weight > 0 and can_be_split(panel)
    for c, part in enumerate(t.parts[p]):
        goal = t.goals[panel.member, c]
        is_surprised = part.is_surprised and is_open and goal.atol < math.inf
        member.is_met &= not is_surprised
        member.is_surprised |= is_surprised
        share = part.error * weight / goal.allowed
        if is_surprised or (panel.is_growing and is_open and share > 1):
            share = math.inf
        # The errors of inner integrals would pass for roughness, so those are refined first. A pin
        # that is missed may have met only the foot of a peak, and must be better still.
        if share > panel.urgency and AHEAD * (part.inner + AHEAD * part.doubt) <= part.error:
            panel.urgency, panel.worst = share, c
    if not is_open:
        member.stuck, panel.urgency = member.stuck + panel.urgency, 0.0
    elif panel.urgency < math.inf:
        member.largest = max(member.largest, panel.urgency)


@inlined
def _is_urgent(t: Tables, panel: Row) -> bool:
    """Whether a panel should be split in this round.

    It must have more than an equal share of a quarter of the allowed error, or be among the most
    urgent. It shares only with the panels along the same coordinate, since an outer panel costs as
    much as all the lines in it. It waits while another is far more urgent, even one that is too
    narrow for a split. A line that has just become a pin has no weight, and is left as it is.
    """
    member = t.members[panel.member]
    is_needed = member.spare > 0 and t.nodes[panel.line].weight > 0
    if not is_needed or panel.urgency <= max(member.largest, member.stuck) / _BEHIND:
        return False
    peers = max(member.size / _POINTS_PER_PEER, 1.0) ** ((panel.depth + 1) / len(t.rules))
    return bool(4 * panel.urgency > min(1 / peers, member.largest))


@inlined
def _try_to_split(t: Tables, panel: Row, p: int) -> bool:
    """Split the panel if its member can afford that. Returns False if the tables lack the room.

    The points must last until the new lines are as good as the old ones. What those do not need for
    their first panels may go into what they learn from their neighbours.
    """
    member, depth, first, cost = t.members[panel.member], panel.depth, t.used[0], 0
    for k in range(panel.first, panel.last + 1):
        cost += _PARTS * max(t.nodes[k].size, t.rules[depth].node_size)
    if cost > member.spare:
        return True
    member.is_going = True
    if first + 2 * cost > len(t.nodes):  # there are fewer lines than points
        return False
    member.spare -= cost
    split(t, panel, t.parts[p, panel.worst])
    if depth + 1 < len(t.rules):
        rule, end = t.rules[depth + 1], t.used[0]
        for v in range(first, end):
            follow_neighbours(t, v, (cost // (end - first) - rule.line_size) // rule.node_size)
    _ask_for_values(t, first)
    return True
