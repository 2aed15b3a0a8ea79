"""The tables in which the kernels keep many nested integrals over the unit cube.

Each integral is a *line* along the first coordinate, and a line is a list of *panels* of Gauss
nodes. The nodes on one line are the lines along the next coordinate, and those of the last are
points. So integrals, lines and points are all rows of the table of nodes. The integrals, which are
called *members*, are its first rows.

A *pin* is a node that is not part of a panel's rule, but whose value the panel's interpolant must
explain. The nodes of a panel that has been split become pins. A *probe* is a pin from the start: it
lies next to a face, or where a neighbouring line has a feature, or where a check has failed.

A place on a line is given as an *edge*: its distance to the nearer end, negative for the upper one.
Within a panel, τ runs from 0 to 1, and a *term* is the integrand times the slope dx/dτ.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.core import axes
from frolov.integration.core.axes import Axes, Axis, columns
from frolov.support.types import Array, Floats, Ints

Row = Any  # of one of the tables below
NONE = -1  # in place of a row's number

# By coordinate, from the last one back. They differ, so that no node lies on a diagonal.
_ORDERS = 12, 14, 10
MOST_DIMENSIONS, MOST_ORDER = len(_ORDERS), max(_ORDERS)

# slope     dx/dτ in the panel that it was made for; 0 for a probe
# weight    in the integral along its line; for a pin, the factor with which its error counts there
# depth     the number of coordinates that it fixes
# line      the node that it lies on, and `holder` the panel of that line
# next      the next node or pin of its holder
# panels    the first panel of its own line
# size      the points that its value rests on
# features  the number of its own line's panels that are features
# is_stale  whether its value and error have to be summed anew
NODE = columns(
    "edge slope weight",
    "member depth line holder next panels size features",
    "is_pin is_probe is_stale",
)

# low, high   its ends: edges, or places up to 1 if it begins in the lower half
# power       that root of x is linear in τ, and runs from `start` to `stop`. A panel with a power
#             above 1 is *graded*: its nodes crowd towards a face.
# roughness   the residual of a rough panel against ∫|f| on its line
# record      the largest roughness of the panels that it came from
# urgency     its error over the allowed one, in its `worst` component
# depth       that of its line; NONE once it has been split
# first       its own nodes are the rows from this one to `last`
# held        the start of a linked list: first its pins, and then its own nodes
# is_rough    whether the coefficients of some component do not fall as a smooth integrand's do
# is_growing  whether it is rough, and splits have not yet made it much less so
# is_feature  whether it marks a place that fresh lines beside its own should look at
PANEL = columns(
    "low high power start stop roughness record urgency",
    "member depth line previous next first last held worst",
    "is_stale is_rough is_growing is_feature",
)

# Of one panel and component:
# absolute      ∫|f|
# inner         the error of its nodes' own integrals
# residual      what its interpolant is likely to miss, and `slack` the most that it may miss
# spectral      the error that its coefficients suggest; `error` adds what pins and neighbours show
# at_low        the jump that may lie before the first node, and `at_high` after the last
# missed        the largest misfit at a pin between its nodes
# doubt         the error of the pins that it misses
# is_surprised  whether it looks smooth, and yet misses a pin
PART = columns(
    "absolute inner residual slack spectral error at_low at_high missed doubt",
    flags="is_rough is_surprised",
)

# Of one integral:
# largest       the greatest finite urgency of its panels
# stuck         the sum of the urgencies of panels that are too narrow for a split
# size          its points so far. It never has more than `room`, and gets no split past `enough`.
# spare         the points that this round's splits may still take
# strict_until  the size up to which it aims at a smaller error, because a check has failed
# hole          a point that it needs and that has no value
MEMBER = columns(
    "largest stuck enough strict_until", "size room spare hole", "is_going is_met is_surprised"
)

# Of one integral and component. The error must be below both the tolerance and `most` times ∫|f|,
# or else below `least` times ∫|f|. `allowed` is what that comes to.
GOAL = columns("rtol atol most least allowed")

# Of one coordinate. A *functional* is a row of factors for the terms of a panel.
_RULE = [
    ("order", int),
    ("is_normal", bool),
    ("first_panels", int),  # of a fresh line
    ("middle", float),  # the weight of a node in the middle
    ("node_size", int),  # the points of a fresh node
    ("line_size", int),  # the points of a fresh line
    ("gap", float),  # between a face and its probe
    ("precision", float),  # the relative spacing of the values, if it is coarser than float64's
    ("nodes", float, MOST_ORDER + 2),  # their τ, followed by 1 and 0, the two ends
    ("barycentric", float, MOST_ORDER),
    ("basis", float, MOST_ORDER),  # room for Lagrange's polynomials at one τ
    ("fits", float, (3, MOST_ORDER)),  # the functionals for `Tables.fits`; the first is the weights
    ("highest", float, (6, MOST_ORDER)),  # those for its highest Legendre coefficients
    ("bends", float, (MOST_ORDER, MOST_ORDER)),  # those for the second divided differences
]


class Tables(NamedTuple):
    nodes: Array
    values: Array  # by node and component, as are the next two
    errors: Floats
    absolutes: Floats  # ∫|f|
    panels: Array
    parts: Array  # by panel and component
    fits: Array  # by panel and component: the integral, and the terms at τ = 0 and 1
    points: Ints  # the nodes that wait for their values
    edges: Floats  # of those points, by coordinate
    used: Ints  # the numbers of nodes, of panels and of waiting points
    rules: Array  # by coordinate
    members: Array
    goals: Array  # by member and component

    def with_room(self, nodes: int) -> "Tables":
        """Return a copy with room for so many nodes. Rows that are never written take no memory."""
        larger = []
        for table, kind in zip(self, (0, 0, 0, 0, 1, 1, 1, 2, 2), strict=False):
            rows, used = nodes // min(_ORDERS) if kind == 1 else nodes, self.used[kind]
            larger.append(np.empty((rows, *table.shape[1:]), table.dtype))
            if used:  # as bytes, since NumPy is slow to copy records
                larger[-1][:used].view(np.uint8)[...] = table[:used].view(np.uint8)
        return Tables._make(larger + [table.copy() for table in self[len(larger) :]])


@cache
def rules_for(kinds: Axes) -> Array:
    """Return the rule of each coordinate, but for its `gap` and its `precision`."""
    rules, size = np.zeros(len(kinds), np.dtype((np.record, np.dtype(_RULE, align=True)))), 1
    for rule, kind, order in zip(rules[::-1], kinds[::-1], _ORDERS, strict=False):
        rule.order, rule.is_normal, rule.node_size = order, kind is Axis.HERMITE, size
        # In one dimension a round costs more than many points, so two splits are made at once.
        rule.first_panels = 3 if rule.is_normal else 4 if len(kinds) == 1 else 1
        size *= rule.first_panels * order + 2 * (not rule.is_normal)
        rule.line_size = size

        edges, weights, analysis = axes.rule(Axis.LEGENDRE, order)
        nodes = edges % 1
        rule.nodes[: order + 1] = *nodes, 1
        rule.middle = weights.max()
        rule.barycentric[:order] = (-1) ** np.arange(order) * np.sqrt(nodes * (1 - nodes) * weights)
        at_ends = Axis.LEGENDRE.polynomials(np.array([-1.0, 1.0]), order).T @ analysis
        rule.fits[:, :order] = weights, *at_ends
        rule.highest[:, :order] = analysis[-6:]
        slopes = np.diff(np.eye(order)) / np.diff(nodes)
        rule.bends[: order - 2, :order] = (np.diff(slopes) / (nodes[2:] - nodes[:-2])).T
    return rules
