"""From standard normal coordinates to other distributions.

A coordinate goes through the quantile of its nearer tail, so that both tails keep their digits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.maps import quantile_table
from frolov.integration.maps.quantiles import tails_of
from frolov.integration.maps.shapes import Direction, Shares
from frolov.integration.maps.steps import Steps
from frolov.integration.problem.domain import Domain
from frolov.support.threads import travels
from frolov.support.types import Array, Floats

Function = Callable[[Floats], Floats]

_FARTHEST = 1e100
_LAST_Z = 37.0  # its tail is the last that a float64 holds
_BULK = 3  # deviations, within which a distribution's own quantiles are tested and used
_EXACT = 2e-14
_UNRESOLVED = 1e-15  # less mass than this may be moved without a second look
_FLAT = 30  # a density that varies less than this over a finite support is much like a constant


class Functions(NamedTuple):
    """Of a continuous distribution on the line."""

    from_below: Function  # quantiles
    from_above: Function
    below: Function  # the mass
    above: Function
    log_density: Function
    support: tuple[float, float]
    quick: bool = True  # whether quantiles come without a search for each point


class _Local:
    """A function that no worker needs, and that stays behind if its owner is pickled."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def __call__(self, x: Floats) -> Floats:
        return self._function(x)

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return _Local, (None,)


@dataclass(frozen=True, eq=False)
class Marginal:
    functions: Functions
    bulk: Functions | None = None  # the given ones, where they are more precise

    @classmethod
    def of(cls, functions: Functions) -> "Marginal":
        """With the tails' quantiles from the density, unless that fails to add up to 1.

        Many of SciPy's own take 1 - q for the upper tail, and so lose its digits. Others warn.
        """
        given, middle = cls(functions), functions.from_below(np.array([0.16, 0.5, 0.84]))
        if (tails := tails_of(functions.log_density, functions.support, middle)) is None:
            return given
        lower, upper = tails
        log_density = _Local(functions.log_density)
        own = Functions(
            lower.quantile, upper.quantile, lower.mass, upper.mass, log_density, functions.support
        )
        is_better = functions.quick and travels(functions) and given._agrees_with_mass()
        return cls(own, functions if is_better else None)

    @cached_property
    def inside(self) -> Floats:
        """The outermost points at which the integrand may be called."""
        low, high = np.array(self.functions.support)[:, None]
        return np.clip(np.ravel(Domain(low, high).inside), -_FARTHEST, _FARTHEST)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.functions.support).all())

    @cached_property
    def is_flat(self) -> bool:
        """Whether the quantile is smooth up to both ends, as a uniform law's is."""
        if not self.is_bounded:
            return False
        logs = self.functions.log_density(self.quantiles(np.linspace(-6, 6, 25)))
        return bool(np.ptp(logs) < math.log(_FLAT))

    def mass_beyond(self, side: int) -> float:
        """That of `inside`, below it or above it."""
        mass = self.functions.above if side else self.functions.below
        return float(mass(self.inside[[side]])[0])

    @cached_property
    def _table(self) -> Floats:
        return quantile_table.tabulated(self.quantiles)

    def __call__(self, z: Floats) -> Floats:
        """The same as `quantiles`, to a few roundings."""
        x = np.empty(len(z))
        quantile_table.look_up(self._table, np.ascontiguousarray(z), x)
        if (rest := np.isnan(x)).any():
            x[rest] = self.quantiles(z[rest])
        return x

    def quantiles(self, z: Floats) -> Floats:
        tail, lower = special.ndtr(-np.minimum(np.abs(z), _LAST_Z)), z < 0
        x, is_central = np.empty(len(z)), np.abs(z) < _BULK
        for rows, functions in (
            (is_central, self.bulk or self.functions),
            (~is_central, self.functions),
        ):
            for side, quantile in (lower, functions.from_below), (~lower, functions.from_above):
                if (chosen := rows & side).any():
                    x[chosen] = quantile(tail[chosen])
        return np.where(np.isnan(x), np.copysign(np.inf, z), x)

    def inverse(self, x: Floats) -> Floats:
        x = np.clip(x, *self.inside)
        below, above = self.functions.below(x), self.functions.above(x)
        z = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.asarray(np.clip(z, -_LAST_Z, _LAST_Z))

    def _agrees_with_mass(self) -> bool:
        """To nearly all digits, since no error estimate would see a quantile's own error."""
        z = np.linspace(-_BULK, _BULK, 24)
        x, tail = self.quantiles(z), special.ndtr(-np.abs(z))
        mass = np.where(z < 0, self.functions.below(x), self.functions.above(x))
        rounding = 4 * np.spacing(np.abs(x)) * np.exp(self.functions.log_density(x))
        return not np.any(np.abs(mass - tail) > _EXACT * np.sqrt(tail) + rounding)


class Student(NamedTuple):
    """Normal columns, which are divided by the root of a chi-squared column over its degrees."""

    columns: slice
    divisor: int
    centre: Floats
    degrees: float


@dataclass(frozen=True, eq=False)
class Joint:
    """See `domain.Law`. The columns of the user's point come first, and then any divisors."""

    width: int
    marginals: dict[int, Marginal | Steps]  # by column; the others stay normal
    students: tuple[Student, ...]
    flat_axes: frozenset[int]
    shapes: tuple[Shares | Direction, ...] = ()
    own_axes: dict[int, Marginal | Steps] = field(default_factory=dict)  # of independent inputs
    harmless: frozenset[tuple[int, int]] = frozenset()  # columns and sides; see `moved_ends`

    @property
    def payload(self) -> list[Marginal | Steps]:
        return list(self.marginals.values())

    def __call__(self, y: Floats) -> tuple[Floats, Array]:
        clamped = np.zeros(len(y), bool)
        for j, marginal in self.marginals.items():
            x = marginal(y[:, j])
            y[:, j] = np.clip(x, *marginal.inside)
            for side, moved in enumerate([x < y[:, j], x > y[:, j]]):
                clamped |= moved & ((j, side) not in self.harmless)
        for columns, divisor, centre, degrees in self.students:
            y[:, columns] = centre + y[:, columns] * np.sqrt(degrees / y[:, [divisor]])
        for shape in self.shapes:
            y[:, shape.columns] = shape.forward(y[:, shape.columns])
        return np.ascontiguousarray(y[:, : self.width]), clamped

    def inverse(self, x: Floats) -> Floats:
        """A Student's point has a whole curve behind it; this is where its divisor is 1."""
        y = np.hstack([x, np.empty((len(x), len(self.students)))])
        for columns, divisor, centre, degrees in self.students:
            y[:, columns], y[:, divisor] = y[:, columns] - centre, degrees
        for shape in self.shapes:
            y[:, shape.columns] = shape.inverse(y[:, shape.columns])
        for j, marginal in self.marginals.items():
            y[:, j] = marginal.inverse(y[:, j])
        return y

    def moved_ends(self) -> list[tuple[int, int, float, float]]:
        """The column, side, outermost point and end, wherever float64 cannot resolve the mass.

        Nodes there are moved inward with their whole weight, which is harmless unless the
        integrand is singular at that end.
        """
        shaped = {j for shape in self.shapes for j in range(self.width)[shape.columns]}
        return [
            (j, side, marginal.inside[side], end)
            for j, marginal in self.marginals.items()
            if isinstance(marginal, Marginal)
            for side, end in enumerate(marginal.functions.support)
            if j < self.width and j not in shaped and math.isfinite(end)
            if marginal.mass_beyond(side) > _UNRESOLVED
        ]
