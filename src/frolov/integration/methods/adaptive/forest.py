"""Many nested integrals over the unit cube at once, as lines of panels.

The nodes on a line along one coordinate are the lines along the next, and those of the last
coordinate are points. A *pin* is a node that belongs to no panel, but whose value the panel around
it must explain: one next to a face, one of a panel that has been split, or one from a check.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frolov.integration.methods.adaptive.panels import Panels, Rule, keys
from frolov.support.types import Array, Floats, Ints

# By coordinate, from the last one back. They differ, so that no node lies on a diagonal.
_ORDERS = 12, 14, 10
MOST_DIMENSIONS = len(_ORDERS)
_SAFE = 1e-5  # from a face; a formula such as (1 - cos x)/x² still has digits there
_GAPS = 1e-14, 1e-7  # the least that float64 resolves, and the least that needs no second pin


class Level(NamedTuple):
    """The lines along one coordinate. The last four arrays are by node."""

    rule: Rule
    panels: Panels
    pins: Ints  # their numbers among the nodes
    line: Ints
    edge: Floats
    slope: Floats  # NaN for a node that has been a pin from the start
    is_followed: Array  # whether its own integral is refined even while it is a pin

    def nodes_of(self, panels: Panels) -> Ints:
        return np.asarray(panels.first[:, None] + np.arange(len(self.rule.nodes)))

    def with_nodes(self, lines: Ints, edges: Floats, slopes: Floats) -> "Level":
        more = lines, edges, slopes, np.isnan(slopes)
        return Level(*self[:3], *map(np.append, self[3:], more))

    def with_pins(self, lines: Ints, edges: Floats) -> "Level":
        pins = np.append(self.pins, len(self.line) + np.arange(len(lines)))
        return self.with_nodes(lines, edges, edges + np.nan)._replace(pins=pins)

    def with_panels(self, new: Panels, instead_of: Ints) -> "Level":
        """The nodes of the panels that give way become pins."""
        order, (edges, slopes) = len(self.rule.nodes), new.at(self.rule.nodes)
        new = new._replace(first=len(self.line) + order * np.arange(len(new.line)))
        kept = self.panels.rows(np.delete(np.arange(len(self.panels.line)), instead_of))
        places = np.searchsorted(keys(kept.line, kept.low), keys(new.line, new.low))
        panels = Panels(
            *(np.insert(old, places, more) for old, more in zip(kept, new, strict=True))
        )
        pins = np.append(self.pins, self.nodes_of(self.panels.rows(instead_of)))
        level = self.with_nodes(new.line.repeat(order), edges, slopes)
        return level._replace(panels=panels, pins=pins)

    def with_lines(self, lines: Ints, gap: float) -> "Level":
        """See `Forest.gap`."""
        level, gaps = (
            self.with_panels(Panels.whole(lines), lines[:0]),
            [gap, _SAFE][: 1 + (gap < _GAPS[1])],
        )
        edges = np.outer(gaps, [1, -1]).ravel()
        return level.with_pins(lines.repeat(len(edges)), np.tile(edges, len(lines)))


# For a depth, the level above it and some of its fresh nodes: lines and edges that deserve a pin.
Leads = Callable[[int, Level, Ints], tuple[Ints, Floats]]


class Forest(NamedTuple):
    """The lines of the first level are the integrals."""

    integrals: int
    gap: float  # between a face and the nearest pin: so thin a strip goes unseen
    levels: tuple[Level, ...]
    values: Array  # by point and component; the points after them have yet to be evaluated

    @classmethod
    def planted(cls, count: int, d: int, components: int, rtol: float) -> "Forest":
        gap = gap_for(rtol)
        levels, lines, none = [], np.arange(count), np.empty(0, int)
        for order in _ORDERS[:d][::-1]:
            empty = none, none, np.empty(0), np.empty(0), np.empty(0, bool)
            levels.append(Level(Rule.of(order), Panels.whole(none), *empty).with_lines(lines, gap))
            lines = np.arange(len(levels[-1].line))
        return cls(count, gap, tuple(levels), np.empty((0, components)))

    def places(self, points: Ints) -> tuple[Ints, Floats]:
        """The integral that each point belongs to, and its edges."""
        edges = np.empty((len(points), len(self.levels)))
        for j, level in reversed(list(enumerate(self.levels))):
            edges[:, j], points = level.edge[points], level.line[points]
        return points, edges

    def volumes(self, points: Ints) -> Floats:
        """The least width of a panel that each point belongs to; NaN for one that is in a pin."""
        widths = np.ones(len(points))
        for level in self.levels[::-1]:
            widths, points = np.minimum(widths, level.slope[points]), level.line[points]
        return widths

    @property
    def waiting(self) -> Ints:
        """The points that have no value yet."""
        return np.arange(len(self.values), len(self.levels[-1].line))

    def with_values(self, values: Array) -> "Forest":
        return self._replace(values=np.concatenate([self.values, values]))

    def pinned(self, integrals: Ints, edges: Floats) -> "Forest":
        """With a chain of lines through each of these points, which are pins at every level."""
        levels, lines, fresh = [], integrals, integrals[:0]
        for level, column in zip(self.levels, edges.T, strict=True):
            known = len(level.line)
            levels.append(level.with_pins(lines, column).with_lines(fresh, self.gap))
            lines, fresh = known + np.arange(len(lines)), np.arange(known, len(levels[-1].line))
        return self._replace(levels=tuple(levels))

    def split(self, chosen: list[Ints], parts: list[Panels], leads: Leads) -> "Forest":
        """With these panels of each level replaced by their parts."""
        levels, fresh = list[Level](), np.empty(0, int)
        for level, rows, new in zip(self.levels, chosen, parts, strict=True):
            known = len(level.line)
            if len(rows):
                level = level.with_panels(new, rows)
            if len(fresh):
                level = level.with_lines(fresh, self.gap).with_pins(
                    *leads(len(levels), levels[-1], fresh)
                )
            levels.append(level)
            fresh = np.arange(known, len(level.line))
        return self._replace(levels=tuple(levels))


def gap_for(rtol: float) -> float:
    return min(max(rtol / 10, _GAPS[0]), _SAFE)


def first_size(d: int) -> int:
    """The points of one integral before any split, at a usual tolerance."""
    return int(np.prod(np.add(_ORDERS[:d], 2)))
