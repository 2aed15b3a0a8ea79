"""One round: take the values, survey the lines, split the worst panels, and name the new points."""

import math

from frolov.integration.core.lines.growth import ALONE, add_pin, follow_neighbours, plant, split
from frolov.integration.core.lines.panels import can_be_split
from frolov.integration.core.lines.survey import survey
from frolov.integration.core.lines.tables import NONE, WEIGHTS, Tables
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.jit import compiled, inlined, subroutine
from frolov.support.types import Array, Floats, Ints

_BEHIND = 128  # the factor by which a panel's error may lie below the largest, and still be split
_PARTS = 5  # times the points of a panel: it has up to three parts, whose lines need more


@compiled
def advance(
    t: Tables, values: Array, pinned: Ints, pins: Floats, points: Ints, owners: Ints, edges: Floats
) -> bool:
    """Take the `values` at the waiting `points`, and put the next ones in their place.

    A member that is going gets splits until it meets its goal. The members `pinned` instead get a
    chain of lines through each row of `pins`. Returns whether the tables had room for all splits.
    """
    _receive(t, values, points)
    for depth in range(len(t.axes) - 1, -1, -1):
        for p in range(t.used[1]):
            if t.panels[p].depth == depth and t.nodes[t.panels[p].line].is_stale:
                survey(t, t.panels[p].line)
    known, panels, t.used[2] = t.used[0] if t.used[1] else 0, t.used[1], 0
    splits = known > 0 and not len(pinned)
    if splits:
        _set_goals(t)
        weigh(t, True)
    had_room = True
    # Fresh lines take their pins from old ones, so they are planted before those are split.
    for step in range(len(pinned) or len(t.axes)):
        if splits:
            had_room &= _split_the_most_urgent(t, step, panels)
        v = pinned[step] if len(pinned) else NONE
        for j in range(len(t.axes) if len(pinned) else 0):
            if t.nodes[v].panels == NONE:
                plant(t, v)
            v = add_pin(t, v, pins[step, j])
        from_splits = t.used[0] * splits
        while known < t.used[0]:
            node = t.nodes[known]
            if node.depth == len(t.axes):
                _ask_for(t, known, points, owners, edges)
            elif node.panels == NONE and known < from_splits:
                follow_neighbours(t, known, node.next // _first_size(t, node.depth + 1))
            elif node.panels == NONE:
                plant(t, known)
            known += 1
    for member in t.members:
        member.is_going &= member.has_grown or not splits
    return had_room


@inlined
def _receive(t: Tables, values: Array, points: Ints) -> None:
    """Only a pin, or a node within rounding of a face or a pole, may lack a value."""
    for row in range(len(values)):
        k = points[row]
        for c in range(values.shape[1]):
            t.values[k, c], t.errors[k, c] = values[row, c], 0.0
            if not abs(values[row, c]) < math.inf:
                t.values[k, c] = math.nan if t.nodes[k].is_probe else 0.0
                v = k
                while t.nodes[v].depth and t.nodes[v].slope > AT_A_FACE and not t.nodes[v].is_probe:
                    v = t.nodes[v].line
                if not t.nodes[v].depth:
                    t.members[v].hole, t.members[v].is_going = k, False
            t.absolutes[k, c] = abs(t.values[k, c])


@inlined
def _ask_for(t: Tables, k: int, points: Ints, owners: Ints, edges: Floats) -> None:
    row, member = t.used[2], t.members[t.nodes[k].member]
    points[row], owners[row] = k, t.nodes[k].member
    for j in range(len(t.axes) - 1, -1, -1):
        edges[row, j], k = t.nodes[k].edge, t.nodes[k].line
    member.size += 1
    t.used[2] += 1


@inlined
def _set_goals(t: Tables) -> None:
    for m in range(len(t.members)):
        member = t.members[m]
        if member.is_going:
            member.is_met = True
            member.has_grown = False
            member.spare = (member.room - member.size) * (member.size <= t.limits[2])
            member.largest, member.stuck, member.is_surprised = 0.0, 0.0, False
            for depth in range(len(t.axes)):
                t.shares[m, depth, 1] = 1
            for c in range(t.values.shape[1]):
                goal, size, error = t.goals[m, c], abs(t.values[m, c]), t.errors[m, c]
                # While an estimate is lost in its error, it may still turn out far from zero.
                hoped = max(goal.rtol * max(size - error, size / 2), goal.atol)
                least = goal.least * t.absolutes[m, c]
                goal.allowed = max(min(hoped - least, goal.most * t.absolutes[m, c]), least)
                member.is_met &= error <= goal.allowed


@subroutine
def weigh(t: Tables, to_refine: bool) -> None:
    """Give each node its weight in its integral, from the outside inwards.

    `to_refine`, it is how much the node's error matters, and each panel gets its urgency.
    """
    for m in range(len(t.members)):
        t.nodes[m].weight = t.members[m].is_going or not to_refine
    for depth in range(len(t.axes)):
        for p in range(t.used[1]):
            panel = t.panels[p]
            if panel.depth != depth or (to_refine and not t.members[panel.member].is_going):
                continue
            weight = t.nodes[panel.line].weight
            if to_refine:
                _set_urgency(t, p, weight)
            if to_refine and depth + 1 == len(t.axes):
                continue
            for i in range(t.axes[depth, 0]):
                node = t.nodes[panel.first + i]
                node.weight = weight * node.slope * t.rules[depth, WEIGHTS, i]
                node.weight *= panel.lag if to_refine else 1
            k = panel.pins
            while k != NONE:
                t.nodes[k].weight, k = weight * t.nodes[k].slope * to_refine, t.nodes[k].next


@compiled
def final_weights(t: Tables) -> None:
    weigh(t, False)


@inlined
def _set_urgency(t: Tables, p: int, weight: float) -> None:
    """It is infinite where the error may be far larger than it looks."""
    panel, member = t.panels[p], t.members[t.panels[p].member]
    panel.urgency, panel.worst, is_open = 0.0, 0, weight > 0 and can_be_split(panel)
    for c in range(t.values.shape[1]):
        part, goal = t.parts[p, c], t.goals[panel.member, c]
        share = part.error * part.is_decisive * weight / goal.allowed
        is_surprised = part.is_surprised and is_open and goal.atol < math.inf
        if (is_surprised and part.is_decisive) or (panel.is_growing and is_open and share > 1):
            share = math.inf
        member.is_met = member.is_met and not is_surprised
        member.is_surprised = member.is_surprised or is_surprised
        if share > panel.urgency:
            panel.urgency, panel.worst = share, c
    if not is_open:
        member.stuck, panel.urgency = member.stuck + panel.urgency, 0.0
    elif panel.urgency < math.inf:
        member.largest = max(member.largest, panel.urgency)
        counts = t.shares[panel.member, panel.depth]
        counts[1] += 4 * panel.urgency * counts[0] > 1


@inlined
def _split_the_most_urgent(t: Tables, depth: int, count: int) -> bool:
    """Those above an equal share of their level's allowed error, unless others are far more urgent.

    An outer panel costs as much as all the lines in it, so it does not share with their panels.
    No split is worth while beside the error of a panel that is too narrow for one.
    """
    free, had_room = (len(t.nodes) - t.used[0]) / 2, True
    for p in range(count):
        panel, member = t.panels[p], t.members[t.panels[p].member]
        if panel.depth != depth or member.is_met or not member.is_going:
            continue
        share = 1 / 4 / t.shares[panel.member, depth, 1]
        least = max(
            min(max(share, member.largest / _BEHIND), member.largest / 4), member.stuck / _BEHIND
        )
        cost = (
            _cost(t, p)
            if panel.urgency > least and t.nodes[panel.line].weight
            else member.spare + 1
        )
        if cost <= member.spare:
            member.has_grown, had_room = True, had_room and cost <= free
            if had_room:
                free, member.spare, first = free - cost, member.spare - cost, t.used[0]
                split(t, p)
                for k in range(first, t.used[0]):
                    t.nodes[k].next = cost // (t.used[0] - first) - _first_size(t, depth + 1)
    return had_room


@inlined
def _cost(t: Tables, p: int) -> int:
    """The most points for a split. They must last until the new lines are as good as the old.

    What its fresh lines do not need for their first panels is kept in their field `next`, and may
    go into pins.
    """
    panel, size = t.panels[p], 0
    for i in range(t.axes[panel.depth, 0]):
        size += max(t.nodes[panel.first + i].size, _first_size(t, panel.depth + 1))
    return _PARTS * size


@inlined
def _first_size(t: Tables, depth: int) -> int:
    """The points of a fresh line."""
    size = 1
    for j in range(depth, len(t.axes)):
        size *= 3 * t.axes[j, 0] if t.axes[j, 1] else t.axes[j, 0] + 2 + 2 * (t.limits[0] < ALONE)
    return size
