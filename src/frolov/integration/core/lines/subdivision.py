"""The lines of many integrals as Python sees them: the points they ask for, and their check."""

from copy import copy
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS, Axes
from frolov.integration.core.lines import tables
from frolov.integration.core.lines.prediction import find_misfits
from frolov.integration.core.lines.rounds import advance
from frolov.integration.core.lines.tables import MOST_ORDER, NONE, Tables, rules_for
from frolov.support.types import Array, Floats, Ints, Weighed

LEAST_ERROR = 24 * EPS  # of ∫|f|, beside the rounding: the noise in a panel's six last coefficients
# Between a face and its probe. Float64 resolves the first gap, and at the second a formula such as
# (1 - cos x)/x² still has digits.
_LEAST_GAP, _MOST_GAP = 1e-14, 1e-5
_FOLLOWED = 8  # witnesses that get lines of their own at once
_NEGLIGIBLE = 1 / 100  # of the allowed error, for the mass that a probe of the check stands for
# A misfit at one point shows in its line's integral only if the lines around it are far better. So
# after a misfit, a member aims at an error that is so many times smaller than that.
_TO_TELL = 1e4
# It does so until it has grown by this factor, and past the square of it times its first size.
_STRICT_GROWTH = 4
# A tiny misfit may be the rounding in a difference that has lost half of its digits, which no split
# lowers. A single line has no inner errors that could hide a misfit, so it aims at no less than
# this share of ∫|f|.
_CANCELLED = EPS**0.5
_NO_ROWS = np.empty(0, int)


def gap_for(rtol: float) -> float:
    """Return the distance from a face to its probe. So thin a strip goes unseen."""
    return min(max(rtol / 10, _LEAST_GAP), _MOST_GAP)


def first_size(axes: Axes) -> int:
    """Return the points of one integral before any split."""
    return int(rules_for(axes)["line_size"][0])


class Witnesses(NamedTuple):
    """Points that had no part in the lines. The probes of the check come first."""

    edges: Floats
    weights: Floats  # the shares of the domain that they stand for
    probes: int
    values: Array  # by member, component and point; NaN where there is none


class Subdivision:
    """It changes in place. `points` and `edges` are the nodes that wait for their values.

    The caller sets the fields `rtol`, `atol` and `least` of `t.goals`, and `room` and `enough` of
    `t.members`. Any round may replace the tables `t` by larger ones.
    """

    def __init__(self, axes: Axes, shape: tuple[int, int], rtol: float, precision: float) -> None:
        """`shape` is the numbers of members and of components."""
        (count, components), d, rules = shape, len(axes), rules_for(axes).copy()
        rules["gap"], rules["precision"] = gap_for(rtol), precision
        nodes, members = np.zeros(count, tables.NODE), np.zeros(count, tables.MEMBER)
        nodes["member"], nodes["panels"], nodes["weight"] = np.arange(count), NONE, 1
        members["hole"], members["is_going"] = NONE, True
        self.t = Tables(
            nodes,
            values=np.zeros(shape),
            errors=np.zeros(shape),
            absolutes=np.zeros(shape),
            panels=np.empty(0, tables.PANEL),
            parts=np.empty((0, components), tables.PART),
            fits=np.empty((0, components, 3)),
            points=_NO_ROWS,
            edges=np.empty((0, d)),
            used=np.array([count, 0, 0]),
            rules=rules,
            members=members,
            goals=np.zeros(shape, tables.GOAL),
        )
        self._first_size = first_size(axes)
        self._followed: set[tuple[float, ...]] = set()  # the member and the edges of each `pin`
        self._moved = _NO_ROWS  # the points that float64 has moved off a face
        self.t = self.t.with_room(max(4 * count, 32) * self._first_size)
        self._advance(self.t.values)

    def copy(self) -> "Subdivision":
        twin = copy(self)
        twin.t, twin._followed = self.t.with_room(len(self.t.nodes)), self._followed.copy()
        return twin

    def take(self, values: Array, clamped: Array) -> None:
        """Make a round with the values at the waiting points, by point and component."""
        if clamped.any():
            self._moved = np.append(self._moved, self.points[clamped])
        if values.dtype.kind == "c" != self.t.values.dtype.kind:
            self.t = self.t._replace(values=self.t.values + 0j, fits=self.t.fits + 0j)
        self._advance(values.astype(self.t.values.dtype, "C", copy=False))

    def go_on(self) -> None:
        """Start again after a stop, or towards other goals. No point may be waiting."""
        self.t.members["is_going"] = True
        self._advance(self.t.values)

    def _advance(self, values: Array, pinned: Ints = _NO_ROWS, pins: Floats | None = None) -> None:
        """Call `rounds.advance`, and keep the tables large enough for it."""
        needed = self.t.used[0] + 2 * len(pinned) * self._first_size
        if 2 * needed > len(self.t.nodes):
            self.t = self.t.with_room(4 * needed)
        while not advance(self.t, values, pinned, self.t.edges if pins is None else pins):
            self.t = self.t.with_room(2 * len(self.t.nodes))
            if self.t.used[2]:
                break
        self.points, self.edges = self.t.points[: self.t.used[2]], self.t.edges[: self.t.used[2]]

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

    @property
    def is_whole(self) -> bool:
        """Whether no point waits for its value, or lacks one."""
        return not len(self.points) and bool(np.all(self.t.members["hole"] == NONE))

    def checked(
        self, rows: Ints, witnesses: Witnesses, follow: bool
    ) -> tuple[Array, Floats, Floats]:
        """Compare the interpolants of these members with the witnesses.

        Returns, by row, whether all are explained; and the mass of the misfits, inside and at the
        probes. To `follow` them, the least explained witnesses are pinned, as far as there is room.
        """
        t, (edges, weights, probes, values) = self.t, witnesses
        scratch = t._replace(
            values=t.values[: t.used[0]].copy(),
            errors=t.errors[: t.used[0]].copy(),
            points=np.empty(MOST_ORDER ** len(t.rules), int),
        )
        values = values[rows].astype(t.values.dtype, "C", copy=False)
        misfits = np.zeros(values.shape)
        find_misfits(scratch, rows, edges, values, misfits)
        # Once a witness is pinned, its misfit is part of the lines' own error.
        for row, point in np.argwhere(misfits.any(axis=1)) if self._followed else ():
            if (rows[row], *edges[point]) in self._followed:
                misfits[row, :, point] = 0

        masses = misfits * weights
        shares = np.fmax(masses / t.goals["allowed"][rows, :, None], 0).max(axis=1)
        shares[:, :probes] *= shares[:, :probes] > _NEGLIGIBLE
        if follow and shares.any():
            worst = np.argsort(-shares)[:, :_FOLLOWED]
            owners, ranks = np.take_along_axis(shares, worst, 1).nonzero()
            points = worst[owners, ranks]
            sizes = np.fmax(misfits[owners, :, points] / t.absolutes[rows[owners]], 0).max(axis=1)
            self.pin(rows[owners], edges[points], np.where(points < probes, np.inf, sizes))
        return ~shares.any(axis=1), masses[..., probes:].sum(2), masses[..., :probes].sum(2)

    def pin(self, owners: Ints, edges: Floats, misfits: Floats) -> None:
        """Put lines through these points, unless they have them or there is no room.

        `owners` are their members, and `misfits` are against ∫|f|. No point may be waiting.
        """
        members = self.t.members
        costs = np.bincount(owners, minlength=len(members)) * self._first_size
        is_new = (costs <= members["room"] - members["size"])[owners]
        for k in np.flatnonzero(is_new):
            is_new[k] = (owners[k], *edges[k]) not in self._followed
            self._followed.add((owners[k], *edges[k]))
        if len(owners := owners[is_new]):
            self._aim_lower(owners, misfits[is_new])
            self._advance(self.t.values, owners, edges[is_new])

    def _aim_lower(self, owners: Ints, misfits: Floats) -> None:
        """Let these members aim at errors far below their misfits for a while; see `_TO_TELL`."""
        members = self.t.members
        fresh = owners[(members["strict_until"] <= members["size"])[owners]]
        size = np.maximum(members["size"][fresh], _STRICT_GROWTH * self._first_size)
        members["strict_until"][fresh] = _STRICT_GROWTH * size
        goals = np.maximum(misfits / _TO_TELL, _CANCELLED * (len(self.t.rules) == 1))
        np.minimum.at(self.t.goals["most"], owners, goals[:, None])

    def traced(self, points: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the members that these points belong to, their edges, and their weights."""
        edges, weights = np.empty((len(points), len(self.t.rules))), np.ones(len(points))
        for column in edges.T[::-1]:
            nodes = self.t.nodes[points]
            column[:], points = nodes["edge"], nodes["line"]
            weights *= nodes["weight"] * ~nodes["is_pin"]
        return points, edges, weights

    def rule(self, member: int) -> Weighed:
        """Return the edges and the weights of the points that make up one member's integral."""
        nodes = self.t.nodes[: self.t.used[0]]
        is_own = (nodes["member"] == member) & (nodes["depth"] == len(self.t.rules))
        _, edges, weights = self.traced(np.flatnonzero(is_own))
        return edges[weights > 0], weights[weights > 0]

    def moved(self) -> tuple[Floats, Floats]:
        """Return, by member, the mass and the weight of the points that were moved off a face."""
        masses, volumes = np.zeros(self.t.goals.shape), np.zeros(len(self.t.goals))
        if len(self._moved):
            owners, _, weights = self.traced(self._moved)
            np.add.at(masses, owners, np.fmax(weights[:, None] * self.t.absolutes[self._moved], 0))
            np.add.at(volumes, owners, weights)
        return masses, volumes
