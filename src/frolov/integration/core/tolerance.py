"""What the user asks of a result, and the one function that calls a result converged.

Every call ends in `Tolerance.has_converged`: a single integral, the members of a batch, a box, an
exact sum, and Sobol' indices. The last axis of each array runs over the components of one result.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.support.types import Array, Floats, Rng

ZERO = 1e-13  # of ∫|f|: a smaller integral cannot be told from 0 in float64
RESOLVED = 0.1  # of ∫|f|; with a larger error the nodes may have seen only a peak's foot
_FEWEST_POINTS = 512  # a small region may be high, and then matters at any tolerance
_ROUNDINGS = 8  # that a weighted sum of mapped values may be off by
_NEAR_ROUNDING = 4  # times the rounding; more nodes would hardly lower such an error


@dataclass(frozen=True, eq=False)
class Sums:
    """An estimate in units of exp(shift), so that a logarithm's integral cannot overflow."""

    value: Array
    error: Floats
    absolute: Floats  # ∫|f|
    shift: Floats
    rounding: Floats  # the part of an error that no further nodes can lower

    def reported(self, log: bool) -> tuple[Array, Floats]:
        """The estimate and its error as the user gets them; with `log`, those of the logarithm."""
        if not log:
            return self.value * np.exp(self.shift), self.error * np.exp(self.shift)
        relative = np.where(self.error == 0, 0, np.fmin(self.error / np.abs(self.value), 1))
        return np.emath.log(self.value) + self.shift, -np.log1p(-relative)


def rounding_of(absolute: Floats, shift: Floats, precision: float) -> Floats:
    """For values with this relative spacing. A large logarithm has fewer digits after the point."""
    return np.asarray((_ROUNDINGS * EPS + max(precision, EPS) * (1 + np.abs(shift))) * absolute)


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float

    def has_converged(self, sums: Sums, is_confirmed: Any) -> Any:
        """Whether the error meets the tolerance, and independent evidence stands behind it."""
        return is_confirmed & self.is_met(sums)

    def is_met(self, sums: Sums) -> Any:
        allowed = self.allowed(sums)
        is_finite = np.isfinite(sums.value) | (allowed == math.inf)
        return ((sums.error <= allowed) & is_finite).all(axis=-1)

    def is_reached(self, sums: Sums) -> Any:
        """Whether the error meets the tolerance, or comes as near to it as rounding allows."""
        allowed = self.allowed(sums)
        most = np.where(allowed < sums.rounding, _NEAR_ROUNDING * sums.rounding, allowed)
        is_near = (sums.error <= most) & (sums.error < math.inf)
        return (is_near | (allowed == math.inf)).all(axis=-1)

    def allowed(self, sums: Sums) -> Floats:
        """The largest error. Relative to an integral of zero, that is `ZERO` times ∫|f|."""
        size = np.abs(sums.value)
        allowed = self.rtol * np.fmax(size - sums.error, 0)
        if self.atol:
            allowed = np.maximum(allowed, np.exp(math.log(self.atol) - sums.shift))
        may_be_zero = (size <= sums.error) & (sums.absolute < math.inf) & bool(self.rtol)
        return np.fmax(allowed, ZERO * sums.absolute * may_be_zero)

    def hoped(self, sums: Sums) -> Floats:
        """The error to work towards, even while the estimate is still lost in its error."""
        hoped = np.maximum(self.allowed(sums), self.rtol * np.abs(sums.value))
        return np.maximum(hoped, 2 * sums.rounding)

    def excess(self, sums: Sums) -> float:
        """For one result: the factor by which its error has yet to fall."""
        if not (sums.absolute.any() and (self.rtol or self.atol)):
            return math.inf
        return worst_ratio(sums.error, self.hoped(sums))

    def is_met_as_zero(self, sums: Sums) -> bool:
        """For one result: whether a component passes only because it is lost in rounding."""
        strict = np.maximum(self.rtol * np.abs(sums.value), self.atol * np.exp(-sums.shift))
        return bool(np.any((sums.error > strict) & (sums.error <= self.allowed(sums))))

    def may_be_zero(self, sums: Sums) -> bool:
        return bool(np.any(np.abs(sums.value) < sums.error))

    @property
    def points_to_confirm(self) -> float:
        """They meet a region that is as large as the tolerance, 19 times out of 20."""
        return max(3 / self.rtol, _FEWEST_POINTS) if self.rtol else math.inf


@dataclass(frozen=True)
class Goal(Tolerance):
    """What each member of a call has to meet, and with what means."""

    budget: int
    log: bool
    seed: int = 0
    keeps_rule: bool = False
    precision: float = 0  # the relative spacing of the values, if it is coarser than float64's

    def rng(self) -> Rng:
        """It is the same for all members, so `integrate` meets again what their check has met."""
        return np.random.default_rng([self.seed, 2])

    def sums(
        self, value: Array, error: Floats, absolute: Floats, shift: Floats, more: Floats | float = 0
    ) -> Sums:
        """For an error without rounding. There may be `more` of that than a plain sum has."""
        rounding = rounding_of(absolute, shift, self.precision) + more
        return Sums(value, error + rounding, absolute, shift, rounding)

    def are_finished(self, sums: Sums) -> Array:
        """By member: whether it has reached the tolerance, on nodes that have resolved its mass."""
        is_resolved = (sums.error - sums.rounding <= RESOLVED * sums.absolute).all(axis=1)
        has_mass = sums.absolute.all(axis=1) if self.log else sums.absolute.any(axis=1)
        return np.asarray(self.is_reached(sums) & is_resolved & has_mass)


def worst_ratio(errors: Floats, scales: Floats) -> float:
    """An error of zero counts as 0, whatever its scale; an undefined one as infinite."""
    worst = float((errors / scales).max(where=errors != 0, initial=0))
    return math.inf if math.isnan(worst) else worst
