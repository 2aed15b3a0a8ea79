"""What each integral of a call has to meet, and the verdict on its sums."""

import math
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.support.types import Array, Floats

ZERO = 1e-13  # of ∫|f|: a smaller integral cannot be told from 0 in float64
RESOLVED = 0.1  # of ∫|f|; with a larger error the nodes may have seen only a peak's foot
_FEWEST_POINTS = 512  # a small region may be high, and then matters at any tolerance
_ROUNDINGS = 8  # that a sum may be off by
_EXHAUSTED = 4  # times the rounding; more nodes would not lower such an error


def points_to_confirm(rtol: float) -> float:
    """They meet a region that is as large as the tolerance, 19 times out of 20."""
    return max(3 / rtol, _FEWEST_POINTS) if rtol else math.inf


class Sums(NamedTuple):
    """By member and component, in units of exp(shift)."""

    value: Array
    error: Floats
    absolute: Floats
    shift: Floats
    rounding: Floats | float = 0  # beyond that of the values and of their sum

    def rows(self, rows: Array) -> "Sums":
        return Sums._make(part[rows] if isinstance(part, np.ndarray) else part for part in self)


class Goal(NamedTuple):
    """What each member of a call has to meet."""

    rtol: float
    atol: float
    budget: int
    log: bool
    seed: int
    keeps_rule: bool = False
    precision: float = EPS  # the relative spacing of the integrand's values

    def rng(self) -> np.random.Generator:
        """It is the same for all members, so `integrate` meets again what their check has met."""
        return np.random.default_rng([self.seed, 2])

    def rounding(self, sums: Sums) -> Floats:
        """A large logarithm has fewer digits after the point."""
        relative = _ROUNDINGS * EPS + self.precision * (1 + np.abs(sums.shift))
        return np.asarray(relative * sums.absolute + sums.rounding)

    def allowed(self, sums: Sums, rounding: Floats) -> Floats:
        size = np.abs(sums.value)
        allowed = self.rtol * np.maximum(size - sums.error, 0)
        if self.atol:
            allowed = np.maximum(allowed, np.exp(math.log(self.atol) - sums.shift))
        is_zero = (size <= sums.error + rounding) & bool(self.rtol)
        return np.asarray(np.maximum(allowed, ZERO * sums.absolute * is_zero))

    def hoped(self, sums: Sums) -> Floats:
        """The error to work towards, even while the estimate is lost in its error."""
        rounding = self.rounding(sums)
        allowed = self.allowed(sums._replace(error=0 * sums.absolute), rounding)
        return np.maximum(allowed - rounding, rounding)

    def are_finished(self, sums: Sums) -> Array:
        """Whether each meets the tolerance, or comes as near as rounding allows."""
        rounding = self.rounding(sums)
        most = np.maximum(self.allowed(sums, rounding) - rounding, _EXHAUSTED * rounding)
        is_small = sums.error <= np.minimum(most, RESOLVED * sums.absolute)
        has_mass = sums.absolute.all(axis=1) if self.log else sums.absolute.any(axis=1)
        return np.asarray((is_small & np.isfinite(sums.absolute)).all(axis=1) & has_mass)
