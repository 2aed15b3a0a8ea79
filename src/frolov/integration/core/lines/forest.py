"""The lines of many integrals, as Python sees them: their tables, and the points they ask for."""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from frolov.integration.core.axes import Axis
from frolov.integration.core.lines import tables
from frolov.integration.core.lines.growth import SAFE
from frolov.integration.core.lines.prediction import find_misfits
from frolov.integration.core.lines.rounds import advance, final_weights
from frolov.integration.core.lines.tables import MOST_ORDER, NONE, ORDERS, Tables
from frolov.support.types import Array, Floats, Ints

MOST_DIMENSIONS = len(ORDERS)
_LEAST_GAP = 1e-14  # that float64 resolves
_BY_NODE, _BY_PANEL = Tables._fields[:4], Tables._fields[4:7]
_NO_MEMBERS = np.empty(0, np.int64)


def gap_for(rtol: float) -> float:
    """Between a face and the nearest pin: so thin a strip goes unseen."""
    return min(max(rtol / 10, _LEAST_GAP), SAFE)


def first_size(axes: Sequence[Axis]) -> int:
    """The most points of one integral before any split."""
    if len(axes) == 1:
        return 4 * ORDERS[0] + 4
    pairs = zip(axes[::-1], ORDERS, strict=False)
    return math.prod(3 * order if axis is Axis.HERMITE else order + 4 for axis, order in pairs)


class Forest:
    """`owners` and `edges` are the points that wait for their values. It changes in place."""

    def __init__(
        self, axes: Sequence[Axis], shape: tuple[int, int], rtol: float, precision: float
    ) -> None:
        """`shape` is the numbers of members and of components. Their goals are yet to be set."""
        (count, components), d, self.first_size = shape, len(axes), first_size(axes)
        nodes, members = np.zeros(count, tables.NODE), np.zeros(count, tables.MEMBER)
        nodes["member"], nodes["line"], nodes["panels"] = np.arange(count), NONE, NONE
        members["hole"], members["is_going"] = NONE, True
        self.t = Tables(
            nodes,
            np.zeros(shape),
            np.zeros(shape),
            np.zeros(shape),
            np.empty(0, tables.PANEL),
            np.empty((0, components), tables.PART),
            np.empty((0, components, 3)),
            members,
            np.zeros(shape, tables.GOAL),
            np.zeros((count, d, 2)),
            np.array([count, 0, 0]),
            np.array([ORDERS[:d][::-1], [axis is Axis.HERMITE for axis in axes]]).T.copy(),
            tables.rule_tables(d),
            np.array([gap_for(rtol), precision, np.inf]),
            np.empty(MOST_ORDER),
        )
        self._points = self._owners = _NO_MEMBERS
        self._edges = np.empty((0, d))
        self._reserve(max(4 * count, 32) * self.first_size)
        self.advance(self.t.values[:0])

    def advance(
        self, values: Array, pinned: Ints = _NO_MEMBERS, pins: Floats | None = None
    ) -> None:
        """Take the values at the waiting points, by point and component; see `rounds.advance`."""
        if values.dtype.kind == "c" != self.t.values.dtype.kind:
            self.t = self.t._replace(values=self.t.values + 0j, fits=self.t.fits + 0j)
        values = values.astype(self.t.values.dtype, "C", copy=False)
        pins = self._edges[:0] if pins is None else pins
        if (needed := self.t.used[0] + 2 * len(pinned) * self.first_size) > len(self.t.nodes) / 2:
            self._reserve(4 * needed)
        while not advance(self.t, values, pinned, pins, self._points, self._owners, self._edges):
            self._reserve(2 * len(self.t.nodes))
            if self.t.used[2]:
                break
            values = values[:0]
        waiting = self.t.used[2]
        self.points = self._points[:waiting]
        self.owners = self._owners[:waiting]
        self.edges = self._edges[:waiting]

    def _reserve(self, nodes: int) -> None:
        """Memory that is never written costs nothing, so there is always much to spare."""

        def grown(array: Array, rows: int, used: int) -> Array:
            larger = np.empty((rows, *array.shape[1:]), array.dtype)
            if used:
                larger[:used].view(np.uint8)[...] = array[:used].view(np.uint8)  # records are slow
            return larger

        t, (nodes_used, panels_used, waiting) = self.t, self.t.used
        changes = {name: grown(getattr(t, name), nodes, nodes_used) for name in _BY_NODE}
        panels = nodes // min(ORDERS) + 1
        changes |= {name: grown(getattr(t, name), panels, panels_used) for name in _BY_PANEL}
        self.t = t._replace(**changes)
        self._points, self._owners, self._edges = (
            grown(array, nodes, waiting) for array in (self._points, self._owners, self._edges)
        )

    def copy(self) -> "Forest":
        twin = copy(self)
        small = "members", "goals", "shares", "used", "limits", "basis"
        twin.t = self.t._replace(**{name: getattr(self.t, name).copy() for name in small})
        twin._reserve(len(self.t.nodes))
        return twin

    def rescale(self, factors: Floats) -> None:
        """Multiply all values, by component. The next round surveys everything anew."""
        (nodes, panels, _), t = self.t.used, self.t
        for array in t.values, t.errors, t.absolutes:
            array[:nodes] *= factors
        t.goals["atol"] *= factors
        t.nodes["is_stale"][:nodes] = t.panels["is_stale"][:panels] = True

    @property
    def sums(self) -> tuple[Array, Floats, Floats]:
        """By member and component: the integral, its error, and ∫|f|. They change in place."""
        t, count = self.t, len(self.t.members)
        return t.values[:count], t.errors[:count], t.absolutes[:count]

    def misfits(self, members: Ints, edges: Floats, values: Array) -> Floats:
        """By member, component and point, as the values are; see `find_misfits`."""
        (d, components), kind = (len(self.t.axes), values.shape[1]), self.t.values.dtype
        shape = d, components, MOST_ORDER ** (d - 1)
        work = np.empty(shape[::2], np.int64), np.empty(shape, kind), np.empty(shape)
        misfits = np.zeros(values.shape)
        find_misfits(self.t, members, edges, values.astype(kind, "C", copy=False), work, misfits)
        return misfits

    def weights(self) -> Floats:
        """Of all nodes in their integrals; 0 for pins and for lines."""
        nodes = self.t.nodes[: self.t.used[0]]
        nodes["weight"] = 0
        final_weights(self.t)
        return np.asarray(nodes["weight"] * (nodes["depth"] == len(self.t.axes)))

    def places(self, points: Ints) -> tuple[Ints, Floats]:
        """The member that each point belongs to, and its edges."""
        edges = np.empty((len(points), len(self.t.axes)))
        for column in edges.T[::-1]:
            column[:], points = self.t.nodes["edge"][points], self.t.nodes["line"][points]
        return points, edges
