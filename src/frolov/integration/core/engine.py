"""The core: Gauss grids of growing order, then adaptive lines, and the check of each.

It works on many integrals over the unit cube at once, which are its *members*. A member is finished
only if a rule meets its goal and the check agrees. The core gives all others up.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol
from weakref import proxy

import numpy as np

from frolov.integration.core import check, grids
from frolov.integration.core.axes import EPS, NOISE, Axes, Axis, rule
from frolov.integration.core.check import LEAST_CERTIFIED, CheckPoints
from frolov.integration.core.lines.subdivision import (
    LEAST_ERROR,
    Subdivision,
    Witnesses,
    first_size,
)
from frolov.integration.core.tolerance import Goal, Sums, rounding_of
from frolov.support.types import Array, Floats, Ints, Orders, Rng

SOLE_ROW = np.zeros(1, np.int64)  # the rows of a batch of one
LINE_DIMENSIONS = 2  # the most in which lines go on where the grids give up
# The power of the orders by which a residual must fall. A kink has up to 2. Low orders, at which a
# smooth integrand's decay has yet to set in, need only half of it.
_PROGRESS = 4
_STRIDE = 4  # orders in few dimensions are multiples of it, so that many members share a grid
_AT_ONCE = 1 << 18  # values of a grid
_MOVED = 100  # times the mass at points that were moved off a face, for a pole's mass beyond them


class Integrands(Protocol):
    shift: Floats  # by member and component: the values are in units of its exponential

    def left(self, rows: Ints) -> Ints:
        """The evaluations that each of these members may still take."""

    def at(self, rows: Ints, edges: Floats, is_the_check: bool = False) -> tuple[Array, Array]:
        """The values by row, point and component; and by row and point, whether one was moved.

        `edges` is by row, point and coordinate, and has one row if the points are the same for all.
        A value is NaN where there is none.
        """


class Sample(NamedTuple):
    rows: Ints
    edges: Floats
    values: Array  # by row, component and point


class Core:
    """The arrays are by member and component. Each method yields after a call of the integrands."""

    def __init__(self, axes: Axes, goal: Goal, integrands: Integrands, rng: Rng) -> None:
        self.axes, self.goal = axes, goal
        self.integrands: Integrands = proxy(integrands)  # they own it, and a cycle would linger
        count, components = shape = integrands.shift.shape
        self.value: Array = np.full(shape, np.nan)
        self.error, self.tail, self.absolute = np.zeros((3, *shape))  # `error` includes `tail`
        self.is_finished, self._is_checked = np.zeros((2, count), bool)
        usual = check.usual_size(len(axes), components, goal.points_to_confirm)
        size = check.power_of_two(min(usual, check.SHARE * goal.budget))
        self.points = CheckPoints.drawn(axes, size, goal.budget, rng)
        self.at_check: Array = np.empty((*shape, len(self.points.edges)))
        self.clamped = np.empty((count, len(self.points.edges)), bool)
        self.ladder = grids.Ladder.of(axes, count, components)
        self.coefficients: Array | None = None  # of the latest grid
        self.samples: list[Sample] = []  # of the grids that have not finished their members
        # Places that need a close look: members, edges, and the misfits there against ∫|f|.
        self.suspects: list[tuple[Ints, Floats, Floats]] = []
        self.lines: Subdivision | None = None  # the latest
        self.rules: list[tuple[Ints, Floats, Floats]] = []  # rows, with their edges and weights

    def sums(self, rows: Array | slice = slice(None), error: Floats | None = None) -> Sums:
        """The latest estimates, with their own errors or with these."""
        own = self.value[rows], self.error[rows] if error is None else error, self.absolute[rows]
        return self.goal.sums(*own, self.integrands.shift[rows])

    def by_grids(self, rows: Ints, most_nodes: int, patience: int = 0) -> Iterator[None]:
        """A member climbs as long as its grids make progress, or have at most `patience` nodes."""
        d, most = len(self.axes), min(most_nodes, check.SHARE * self.goal.budget)
        first = grids.first_orders(self.axes, most)
        wishes = {first: [rows]} if first else {}
        while wishes:
            orders = min(wishes, key=math.prod)
            rows, size = np.concatenate(wishes.pop(orders)), math.prod(orders)
            rows = rows[self._room(rows) >= size]
            for start in range(0, len(rows), step := _AT_ONCE // size // self.value.shape[1] + 1):
                going = self._climbed(rows[start : start + step], orders, size <= patience)
                yield
                if len(going):
                    sums = self.sums(going)
                    goals = np.fmin.reduce(self._aim(sums) / sums.absolute, axis=1)
                    rooms = np.minimum(self._room(going), most_nodes) + 0.0
                    wished = self.ladder.next_orders(going, goals, rooms)
                    wished += -wished % _STRIDE * (d <= LINE_DIMENSIONS)
                    for row, wish in enumerate(map(tuple, wished.tolist())):
                        if all(wish):
                            wishes.setdefault(wish, []).append(going[row : row + 1])

    def _aim(self, sums: Sums) -> Floats:
        """The error that a rule may have beside the rounding."""
        return self.goal.hoped(sums) - sums.rounding

    def _room(self, rows: Ints) -> Ints:
        """The evaluations that each member has left for its rule, beside its check."""
        return np.asarray(
            self.integrands.left(rows) - len(self.points.edges) * ~self._is_checked[rows]
        )

    def _climbed(self, rows: Ints, orders: Orders, is_patient: bool) -> Ints:
        """One more grid for these members. Returns those that should go on to a larger one."""
        edges = grids.grid(self.axes, orders)
        values = self._at(rows, edges)[0]
        if not (is_defined := np.isfinite(values).all(axis=(1, 2))).all():
            if not len(rows := rows[is_defined]):
                return rows
            values = values[is_defined]
        growth = (np.array(orders) / self.ladder.orders[rows]).max(axis=1, keepdims=True)
        power = _PROGRESS if min(orders) >= 2 * grids.FEWEST_ORDER else _PROGRESS / 2
        to_beat = self.ladder.fits["residual"][rows] / growth**power
        compared = self.ladder.orders[rows, 0] > 0
        self.coefficients = self.ladder.climb(rows, orders, values)
        fit = self.ladder.fits[rows]
        self.value[rows], self.absolute[rows] = self.ladder.moments[rows, :, 0], fit["absolute"]
        self.error[rows] = np.maximum(fit["error"], fit["residual"])

        # Only a second grid shows the error from a weak singularity at a face. And the points that
        # check a trapezoid rule follow its peak, so they certify nothing of a kink in its tails.
        can_certify = compared & (Axis.CHEBYSHEV not in self.axes)
        least = np.where(can_certify, LEAST_CERTIFIED, 1)[:, None]
        hoped = check.hoped_error(fit, least)
        # One small grid cannot tell a rough integrand from one that it has yet to resolve.
        is_unproven = is_patient | (~compared & (len(orders) > 1))
        is_falling = np.where(compared[:, None], fit["residual"] <= to_beat, fit["is_smooth"])
        is_falling |= fit["residual"] <= NOISE * EPS * fit["norm"]
        goes_on = is_unproven | is_falling.all(axis=1)
        if (claims := self.goal.are_finished(self.sums(rows, hoped))).any():
            some = rows[claims]
            goes_on[claims] = self._agrees(some, orders, self.coefficients[claims], least[claims])
            self.is_finished[some] = goes_on[claims] & self.goal.are_finished(self.sums(some))
        if (rest := ~self.is_finished[rows]).any() and len(orders) <= LINE_DIMENSIONS:
            self.samples.append(Sample(rows[rest], edges, values[rest]))
        if self.goal.keeps_rule and not rest.all():
            self.rules.append((rows[~rest], edges, grids.weights(map(rule, self.axes, orders))))
        return np.asarray(rows[goes_on & rest & fit["absolute"].any(axis=1)])

    def _at(self, rows: Ints, edges: Floats, is_the_check: bool = False) -> tuple[Array, Array]:
        """The values by row, component and point; and by row and point, whether one was moved."""
        values, clamped = self.integrands.at(rows, edges[None], is_the_check)
        self._allow_for(values)
        return np.ascontiguousarray(values.mT, self.value.dtype), clamped

    def _allow_for(self, values: Array) -> None:
        """The tables become complex with the first complex value."""
        if values.dtype.kind == "c" != self.value.dtype.kind:
            self.value, self.at_check = self.value + 0j, self.at_check + 0j
            self.ladder = self.ladder._replace(moments=self.ladder.moments + 0j)

    def has_a_check(self, row: int) -> bool:
        return bool(self._is_checked[row] and self.are_checkable(np.array([row]))[0])

    def are_checkable(self, rows: Ints) -> Array:
        """Evaluate the check once for each member. Returns whether it has the values that count."""
        if len(new := rows[~self._is_checked[rows]]):
            found = self._at(new, self.points.edges, is_the_check=True)
            (self.at_check[new], self.clamped[new]), self._is_checked[new] = found, True
        is_defined: Any = np.isfinite(self.at_check[rows]).all(axis=1)
        if not is_defined.all():
            is_defined |= ~self.points.are_needed()
        return np.asarray(is_defined.all(axis=1))

    def _agrees(self, rows: Ints, orders: Orders, coefficients: Array, least: Floats) -> Array:
        """Whether the check agrees with these grids. It sets their errors."""
        has_values, fit, sums = self.are_checkable(rows), self.ladder.fits[rows], self.sums(rows)
        values = self.at_check[rows]
        residuals = values - grids.interpolant(self.axes, orders, coefficients, self.points.edges)
        noise = NOISE * EPS + np.fmax(sums.rounding / sums.absolute, 0)
        sizes = fit["residual"], fit["norm"], noise
        found = self.points.findings(values, residuals, self.clamped[rows], orders, sizes)
        error, doubt, has_the_mass = check.certified(fit, found, least, fit["is_smooth"])
        if not (agrees := found["agrees"].all(axis=1)).all():
            inside = np.abs(residuals[~agrees, :, self.points.probes :])
            sizes = np.fmax(inside / sums.absolute[~agrees, :, None], 0).max(axis=1)
            worst = self.points.edges[self.points.probes + sizes.argmax(axis=1)]
            self.suspects.append((rows[~agrees], worst, sizes.max(axis=1)))
        self.tail[rows] = found["at_faces"] + found["beyond"]
        self.error[rows] = error + doubt + self.tail[rows]
        # No grid mends what only the probes have met.
        is_mendable = 2 * self.tail[rows] <= np.maximum(self._aim(sums), error)
        return np.asarray(has_values & agrees & (has_the_mass & is_mendable).all(axis=1))

    def by_lines(self, rows: Ints, most_points: int) -> Iterator[None]:
        """Adaptive lines for these members, whose rows rise. Each stops past `most_points`."""
        rows = rows[self._room(rows) >= 2 * first_size(self.axes)]
        if not len(rows := rows[self.are_checkable(rows)]):
            return
        shape, goal = (len(rows), self.value.shape[1]), self.goal
        self.lines = lines = Subdivision(self.axes, shape, goal.rtol, goal.precision)
        members, goals, shift = lines.t.members, lines.t.goals, self.integrands.shift[rows]
        members["room"], members["enough"] = self.integrands.left(rows), most_points
        goals["rtol"], goals["atol"] = goal.rtol, np.exp(np.log(goal.atol) - shift)
        goals["least"] = LEAST_ERROR + rounding_of(np.ones(shape), shift, goal.precision)
        witnesses, suspects = self._witnesses(rows), self.suspects
        is_open = np.ones(len(rows), bool)
        while len(lines.points):
            owners = rows[lines.t.nodes["member"][lines.points]]
            values, clamped = self.integrands.at(owners, lines.edges[:, None])
            self._allow_for(values)
            lines.take(values[:, 0], clamped[:, 0])
            self.value[rows], self.error[rows], self.absolute[rows] = lines.sums
            yield
            # Once all have stopped, they look where the grids' checks failed, and are then checked.
            if suspects and not len(lines.points):
                owners, edges, misfits = map(np.concatenate, zip(*suspects, strict=True))
                mine, suspects = np.isin(owners, rows), []
                lines.pin(np.searchsorted(rows, owners[mine]), edges[mine], misfits[mine])
            if not len(lines.points):
                met = np.flatnonzero(is_open & lines.t.members["is_met"])
                agrees, _, self.tail[rows[met]] = lines.checked(met, witnesses, follow=True)
                is_open[met[agrees]] = False

        self.tail[rows] += _MOVED * lines.moved()[0]
        self.error[rows] += self.tail[rows]
        self.is_finished[rows] = ~is_open & goal.are_finished(self.sums(rows))
        if goal.keeps_rule:
            for member in np.flatnonzero(self.is_finished[rows]).tolist():
                self.rules.append((rows[[member]], *lines.rule(member)))

    def _witnesses(self, rows: Ints) -> Witnesses:
        """The check's points, and the nodes of all grids that these members have had."""
        edges, values = [self.points.edges], [self.at_check[rows]]
        for sample in self.samples:
            _, mine, theirs = np.intersect1d(rows, sample.rows, True, True)
            if len(mine):
                edges.append(sample.edges)
                values.append(
                    np.full((len(rows), *sample.values.shape[1:]), np.nan, self.value.dtype)
                )
                values[-1][mine] = sample.values[theirs]
        weights = np.full(sum(map(len, edges)), 1 / self.points.size)
        weights[: len(edges[0])] = self.points.weights
        return Witnesses(
            np.concatenate(edges), weights, self.points.probes, np.concatenate(values, 2)
        )
