"""Lines that must also explain the values at other points, such as those of a check."""

from copy import copy
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.core.lines.forest import Forest
from frolov.integration.core.lines.tables import NONE
from frolov.integration.core.tolerance import RESOLVED
from frolov.support.types import Array, Floats, Ints

LEAST_ERROR = 24 * EPS  # of ∫|f|, beside the rounding: the noise in a panel's six last coefficients
_FOLLOWED = 8  # witnesses that get lines of their own at once
_NEGLIGIBLE = 1 / 100  # of the allowed error, for the mass that a probe stands for
# A misfit at one point shows in its line's integral only if the lines around it are far better. So
# after a misfit, a member aims at an error that is so many times smaller than that.
_TO_TELL = 1e4
# It does so until it has grown by this factor, and past the square of it times its first size.
_STRICT_GROWTH = 4


class Witnesses(NamedTuple):
    """Points that had no part in the lines. The probes come first."""

    edges: Floats
    weights: Floats  # the shares of the domain that they stand for
    probes: int
    values: Array  # by member, component and point; NaN where there is none


class Subdivision:
    """It changes in place. The points that wait for values are those of its `forest`."""

    def __init__(self, forest: Forest) -> None:
        self.forest, self.members, self.goals = forest, forest.t.members, forest.t.goals
        self.goals["most"] = RESOLVED
        self._strict_until = np.zeros(len(self.members))
        # By member, the witnesses that have become pins.
        self._followed: dict[int, tuple[tuple[float, ...], ...]] = {}
        self._clamped: tuple[Ints, ...] = ()  # points

    def copy(self) -> "Subdivision":
        twin = copy(self)
        twin.forest, twin._strict_until = self.forest.copy(), self._strict_until.copy()
        twin._followed = self._followed.copy()
        twin.members, twin.goals = twin.forest.t.members, twin.forest.t.goals
        return twin

    def take(self, values: Array, clamped: Array, most_points: float) -> None:
        """A round, with the values at the waiting points. A member stops past `most_points`."""
        if np.count_nonzero(clamped):
            self._clamped += (self.forest.points[clamped],)
        if self._followed:
            self.goals["most"][self._strict_until <= self.members["size"]] = RESOLVED
        self.forest.t.limits[2] = most_points
        self.forest.advance(values)

    def go_on(self) -> None:
        """After a stop, or towards other goals."""
        self.members["is_going"], self.forest.t.limits[2] = True, np.inf
        self.forest.advance(self.forest.t.values[:0])

    @property
    def are_met(self) -> Array:
        """By member: whether it has stopped because it meets its goal."""
        return np.asarray(self.members["is_met"] & (self.members["hole"] == NONE))

    @property
    def is_whole(self) -> bool:
        """Whether no point waits for its value, or lacks one."""
        return not len(self.forest.edges) and bool(np.all(self.members["hole"] == NONE))

    def is_sure(self, row: int) -> bool:
        """Whether a member's error can be believed: it is not still following a misfit."""
        member = self.members[row]
        return bool(
            member["is_met"]
            or not (member["is_surprised"] or member["size"] < self._strict_until[row])
        )

    def checked(
        self, rows: Ints, witnesses: Witnesses, follow: bool
    ) -> tuple[Array, Floats, Floats]:
        """By row: whether all is explained; and the mass of the rest, inside and at the probes.

        To `follow` them, the least explained witnesses become pins, as far as there is room.
        """
        misfits = self.forest.misfits(rows, witnesses.edges, witnesses.values[rows])
        for row in np.flatnonzero(np.isin(rows, list(self._followed))) if self._followed else ():
            is_followed = witnesses.edges[:, None] == self._followed[rows[row]]
            misfits[row, :, is_followed.all(axis=2).any(axis=1)] = 0
        probes = slice(witnesses.probes)
        masses = misfits * witnesses.weights
        shares = np.fmax(masses / self.goals["allowed"][rows, :, None], 0).max(axis=1)
        shares[:, probes] *= shares[:, probes] > _NEGLIGIBLE
        agrees, at_probes = ~shares.any(axis=1), masses[..., probes].sum(axis=2)
        if follow and not agrees.all():
            worst = np.argsort(-shares[~agrees], axis=1)[:, :_FOLLOWED]
            owners, points = np.flatnonzero(~agrees).repeat(worst.shape[1]), worst.ravel()
            owners, points = (part[shares[owners, points] > 0] for part in (owners, points))
            sizes = misfits[owners, :, points] / self.forest.sums[2][rows[owners]]
            sizes = np.where(points < witnesses.probes, np.inf, np.fmax(sizes, 0).max(axis=1))
            self.pin(rows[owners], witnesses.edges[points], sizes)
        return agrees, masses[..., witnesses.probes :].sum(axis=2), at_probes

    def pin(self, owners: Ints, edges: Floats, misfits: Floats) -> bool:
        """Put lines through these points, unless they have them or there is no room.

        `misfits` are against ∫|f|. Returns whether any point waits for its value now.
        """
        costs = np.bincount(owners, minlength=len(self.members)) * self.forest.first_size
        is_new = (costs <= self.members["room"] - self.members["size"])[owners]
        for k in np.flatnonzero(is_new):
            known = self._followed.get(owners[k], ())
            is_new[k] = (point := tuple(edges[k].tolist())) not in known
            self._followed[owners[k]] = (*known, point)
        owners, edges, misfits = owners[is_new], edges[is_new], misfits[is_new]
        np.minimum.at(self.goals["most"], owners, misfits[:, None] / _TO_TELL)
        fresh = owners[self._strict_until[owners] <= self.members["size"][owners]]
        self._strict_until[fresh] = _STRICT_GROWTH * np.maximum(
            self.members["size"][fresh], _STRICT_GROWTH * self.forest.first_size
        )
        if len(owners):
            self.members["is_going"][owners], self.members["is_met"][owners] = True, False
            self.forest.advance(self.forest.t.values[:0], owners, edges)
        return bool(len(owners))

    def moved(self) -> tuple[Floats, Floats]:
        """By member: the mass and the weight of the points that float64 has moved off a face."""
        masses, volumes = np.zeros(self.goals.shape), np.zeros(len(self.goals))
        if self._clamped:
            points, t = np.concatenate(self._clamped), self.forest.t
            weights, owners = self.forest.weights()[points], t.nodes["member"][points]
            np.add.at(masses, owners, weights[:, None] * np.nan_to_num(t.absolutes[points]))
            np.add.at(volumes, owners, weights)
        return masses, volumes
