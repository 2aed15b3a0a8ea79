"""The tables in which the kernels keep many nested integrals over the unit cube.

Each integral is a *line* along the first coordinate, and a line is a list of *panels* of Gauss
nodes. The nodes on one line are the lines along the next coordinate, and those of the last are
points. So integrals, lines and points are all rows of the table of nodes.

A *pin* is a node that is not part of a panel's rule, but whose value the panel must explain: one
next to a face, one of a panel that has been split, or one at which a check has failed.

A place on a line is an *edge*: its distance to the nearer end, negative for the upper one. Within a
panel, τ runs from 0 to 1, and a *term* is the integrand times the slope dx/dτ.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.core.axes import Axis, columns, rule
from frolov.support.types import Array, Floats, Ints

Row = Any  # of one of the tables below
NONE = -1  # in place of a row's number

# By coordinate, from the last one back. They differ, so that no node lies on a diagonal.
ORDERS = 12, 14, 10
MOST_ORDER = max(ORDERS)
NODES, WEIGHTS, BARYCENTRIC, TO_COEFFICIENTS = range(4)  # the rows of a rule's table


# slope     dx/dτ in its panel; for a pin, how much its error matters to its line
# weight    in the whole integral
# line      the node that it lies on, and `holder` the panel of that line
# panels    the first panel of its own line, and `next` the next pin of its holder
# size      the points that its value rests on, and `features` its panels that stand out
# is_probe  whether it has been a pin from the start; its own integral is then refined too
NODE = columns(
    "edge slope weight", "member depth line holder panels next size features", "is_probe is_stale"
)

# low, high  its ends: edges, or places up to 1 if it begins in the lower half
# power      that root of x is linear in τ, and runs from `start` to `stop`
# roughness  the residual of a rough panel against ∫|f| on its line; `record` is its ancestors' most
# lag        the factor by which its inner errors matter more, as they delay a split
# urgency    its error over the allowed one, in its `worst` component
# first      its nodes have consecutive numbers from this one on, and `pins` is its first pin
PANEL = columns(
    "low high power start stop roughness record lag urgency",
    "member depth line previous next first pins worst",
    "is_stale is_growing is_feature is_rough",
)

# Of one panel and component:
# inner     the error of its nodes' own integrals
# residual  what its interpolant is likely to miss, and `slack` the most that it may miss
# spectral  the error that its coefficients suggest; `error` adds what pins and neighbours show
# at_low    the jump that may lie before the first node, and `at_high` after the last
# missed    by how much it misses a pin, and `doubt` the error of such pins
# is_decisive  whether its error is its own, since the inner integrals are too good to cause it
PART = columns(
    "absolute inner residual slack spectral error at_low at_high missed doubt",
    "",
    "is_rough is_surprised is_decisive",
)

# Of one integral:
# room     the most points that it may have; it has `size`, and `spare` ones for this round's splits
# largest  the greatest finite urgency, and `stuck` the sum over panels too narrow for a split
# hole     a point that it needs and that has no value
MEMBER = columns("largest stuck", "room size spare hole", "is_going is_met is_surprised has_grown")

# Of one integral and component. The error must be below both the tolerance and `most` times ∫|f|,
# or else below `least` times ∫|f|. `allowed` is what that comes to.
GOAL = columns("rtol atol most least allowed")


class Tables(NamedTuple):
    nodes: Array
    values: Array  # by node and component, as are the next two
    errors: Floats
    absolutes: Floats  # ∫|f|
    panels: Array
    parts: Array  # by panel and component
    fits: Array  # by panel and component: the integral, and the terms at τ = 0 and 1
    members: Array
    goals: Array  # by member and component
    shares: Floats  # by member and coordinate: its panels, and those with a share of its error
    used: Ints  # the rows of `nodes` and of `panels`, and the points that wait for their values
    axes: Ints  # by coordinate: the order of its rule, and whether it is a normal one
    rules: Floats  # by coordinate, row and node
    limits: Floats  # the gap between a face and its pin; the values' precision; a size to stop at
    basis: Floats  # room for Lagrange's polynomials at one τ


@cache
def rule_tables(d: int) -> Floats:
    """The last rows take a panel's terms to their six highest Legendre coefficients."""
    tables = np.zeros((d, TO_COEFFICIENTS + 6, MOST_ORDER))
    for table, order in zip(tables, ORDERS[:d][::-1], strict=True):
        edges, weights, analysis = rule(Axis.LEGENDRE, order)
        nodes = edges % 1
        barycentric = (-1) ** np.arange(order) * np.sqrt(nodes * (1 - nodes) * weights)
        table[:, :order] = nodes, weights, barycentric, *analysis[-6:]
    return tables
