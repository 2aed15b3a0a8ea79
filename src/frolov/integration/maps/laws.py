"""From standard normal coordinates to other distributions.

A coordinate goes through the quantile of its nearer tail, so that both tails keep their digits.
A checkpoint finds a run by the bits of its point, so even a change of rounding here makes the
stored runs useless.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from frolov.integration.maps.charts import FARTHEST
from frolov.integration.maps.quantile_table import look_up, tabulated
from frolov.integration.maps.quantiles import Quantiles, quantiles_from_density
from frolov.integration.maps.shapes import Shape
from frolov.integration.maps.steps import LAST_Z, Steps
from frolov.integration.problem.domain import inside_of
from frolov.support.threads import travels
from frolov.support.types import Array, Floats, Function

_BULK = 3  # deviations, within which a distribution's own quantiles are tested and used
_PROBES = np.linspace(-_BULK, _BULK, 24)
_EXACT = 2e-14  # a hundred roundings, by which a quantile's mass may be off
_UNRESOLVED = 8.0  # deviations; the mass beyond is a few roundings, and may be moved unchecked
_BISECTIONS = 60  # they find z to within 1e-16
_FLAT = 30  # a density that varies less than this over a finite support is much like a constant


@dataclass(frozen=True, eq=False)
class Marginal:
    """A continuous distribution on the line, as a function of a standard normal coordinate."""

    support: Floats  # both ends
    tails: Quantiles
    bulk: Quantiles  # those that serve within `_BULK` deviations
    is_flat: bool = False  # whether the quantile is smooth up to both ends, as a uniform law's is

    @classmethod
    def of(cls, support: Floats, methods: Sequence[Function], is_quick: bool = True) -> "Marginal":
        """Take the quantiles from the density, unless that fails to add up to 1.

        Many of SciPy's own take 1 - q for the upper tail, and so lose its digits. Others warn. In
        the bulk they are often the more precise ones, and are kept if they pass a test, can be sent
        to workers, and are quick: that is, found without a search for each point.

        `methods` are the given quantiles from below and from above, the masses below and above a
        point, and the log density.
        """
        if not support[0] < support[1]:
            raise ValueError("a distribution's parameters are not valid; is its scale positive?")
        from_below, from_above, below, above, log_density = methods
        given = from_below, from_above
        law, middle = cls(support, given, given), from_below(np.array([0.16, 0.5, 0.84]))
        if own := quantiles_from_density(log_density, support, middle):
            is_better = is_quick and travels(given) and law._agrees_with(below, above, log_density)
            law = cls(support, own, given if is_better else own)
        if not law.is_bounded:
            return law
        logs = log_density(law.quantiles(2 * _PROBES))
        return replace(law, is_flat=bool(np.ptp(logs) < math.log(_FLAT)))

    @cached_property
    def inside(self) -> Floats:
        """The outermost points at which the integrand may be called."""
        return np.clip(inside_of(*self.support), -FARTHEST, FARTHEST)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.support).all())

    @cached_property
    def _table(self) -> Floats:
        return tabulated(self.quantiles)

    def __call__(self, z: Floats) -> Floats:
        """Return the same as `quantiles`, to a few roundings, and faster."""
        x = np.empty(len(z))
        look_up(self._table, np.ascontiguousarray(z), x)
        rest = np.isnan(x)
        if rest.any():
            x[rest] = self.quantiles(z[rest])
        return x

    def quantiles(self, z: Floats) -> Floats:
        """Return the quantiles of Φ(z). One that cannot be computed counts as infinite."""
        x, tail = np.empty(len(z)), special.ndtr(-np.minimum(np.abs(z), LAST_Z))
        ranges = np.digitize(z, [-_BULK, 0, _BULK])
        for k, quantile in enumerate([self.tails[0], *self.bulk, self.tails[1]]):
            if k in ranges:
                x[ranges == k] = quantile(tail[ranges == k])
        return np.where(np.isnan(x), np.copysign(np.inf, z), x)

    def inverse(self, x: Floats) -> Floats:
        """Return the least z that reaches each x, by bisection."""
        x, z = np.clip(x, *self.inside), np.zeros(len(x))
        for k in range(1, _BISECTIONS):
            z += np.where(self(z) < x, LAST_Z, -LAST_Z) / 2**k
        return z

    def _agrees_with(self, below: Function, above: Function, log_density: Function) -> bool:
        """Whether the masses agree to nearly all digits; no error estimate would see a miss."""
        x, tail = self.quantiles(_PROBES), special.ndtr(-np.abs(_PROBES))
        rounding = 4 * np.spacing(np.abs(x)) * np.exp(log_density(x))
        return not np.any(
            np.abs(np.minimum(below(x), above(x)) - tail) > _EXACT * np.sqrt(tail) + rounding
        )


@dataclass(frozen=True, eq=False)
class Joint:
    """The law of a domain. It maps each column by its marginal, and then some columns by a shape.

    The columns of the user's point come first, and then the divisors of any Student vectors.
    """

    width: int
    divisors: int
    marginals: dict[int, Marginal | Steps]  # by column; the others stay normal
    shapes: list[tuple[list[int], Shape]]  # with their columns
    own_axes: dict[int, Marginal | Steps]  # by normal coordinate, the marginal that alone uses it
    harmless: frozenset[tuple[int, int]] = frozenset()  # columns and sides; see `moved_ends`

    @cached_property
    def flat_axes(self) -> frozenset[int]:
        return frozenset(j for j, marginal in self.own_axes.items() if marginal.is_flat)

    def __call__(self, y: Floats) -> tuple[Floats, Array]:
        """Return the user's points, and which of them had to be moved into the support."""
        clamped = np.zeros(len(y), bool)
        for j, marginal in self.marginals.items():
            x = marginal(y[:, j])
            y[:, j] = np.clip(x, *marginal.inside)
            for side, moved in enumerate([x < y[:, j], x > y[:, j]]):
                clamped |= moved & ((j, side) not in self.harmless)
        for columns, shape in self.shapes:
            y[:, columns] = shape.forward(y[:, columns])
        return np.ascontiguousarray(y[:, : self.width]), clamped

    def inverse(self, x: Floats) -> Floats:
        y = np.hstack([x, np.empty((len(x), self.divisors))])
        for columns, shape in self.shapes:
            y[:, columns] = shape.inverse(y[:, columns])
        for j, marginal in self.marginals.items():
            y[:, j] = marginal.inverse(y[:, j])
        return y

    def moved_ends(self) -> list[tuple[int, int, float, float]]:
        """Return the column, side, outermost point and end, where float64 cannot resolve the mass.

        Nodes there are moved inward with their whole weight, which is harmless unless the
        integrand is singular at that end.
        """
        shaped = {j for columns, _ in self.shapes for j in columns}
        return [
            (j, side, law.inside[side], law.support[side])
            for j, law in self.marginals.items()
            if isinstance(law, Marginal) and j not in shaped
            for side, x in enumerate(law(np.array([-_UNRESOLVED, _UNRESOLVED])))
            if math.isfinite(law.support[side]) and not law.inside[0] <= x <= law.inside[1]
        ]
