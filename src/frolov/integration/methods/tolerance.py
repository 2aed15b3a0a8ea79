"""What the user asks of an estimate."""

import math
from dataclasses import dataclass

import numpy as np

from frolov.integration.core.goal import ZERO, points_to_confirm
from frolov.integration.methods.estimate import Estimate, Lack, Term, Verdict, worst_ratio
from frolov.support.types import Array, Floats


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float

    @property
    def points_to_confirm(self) -> float:
        return points_to_confirm(self.rtol)

    def allowed(self, estimate: Estimate) -> Floats:
        size = np.abs(estimate.value)
        allowed = np.maximum(self.rtol * (size - estimate.error), 0)
        if self.atol:
            allowed = np.maximum(allowed, np.exp(math.log(self.atol) - estimate.shift))
        zero = size <= estimate.error
        if not (self.rtol and zero.any()):
            return np.asarray(allowed)
        return np.where(zero, np.maximum(allowed, ZERO * estimate.agreed), allowed)

    def excess(self, estimate: Estimate) -> float:
        """The factor by which the error has yet to fall; infinite if it can never suffice."""
        if not (estimate.absolute.any() and (self.rtol or self.atol)):
            return math.inf
        # While an estimate is lost in its error, it may still turn out far from zero.
        hoped = np.maximum(self.allowed(estimate), self.rtol * np.abs(estimate.value))
        return worst_ratio(estimate.error, hoped)

    def is_met(self, estimate: Estimate) -> bool:
        if not ((self.rtol or self.atol) and (estimate.error <= self.allowed(estimate)).all()):
            return False
        return bool(
            estimate.absolute.any()
            and np.isfinite(estimate.error + estimate.value)[: estimate.judged].all()
        )

    def is_reached(self, verdict: Verdict) -> bool:
        """Whether a checked claim meets the tolerance, or comes as near as rounding allows."""
        if not (verdict.is_checked and (self.rtol or self.atol)):
            return False
        if verdict.lack is Lack.VALUES and np.any(verdict.terms[Term.TAIL] > verdict.error / 2):
            return True  # more nodes would not tell what the failed runs hide
        return self.is_met(verdict) or (verdict.is_exhausted and self.is_below_rounding(verdict))

    def is_below_rounding(self, estimate: Estimate) -> bool:
        """Whether all that keeps the estimate from the tolerance is rounding."""
        short = estimate.error > self.allowed(estimate)
        stuck = (estimate.error < 2 * estimate.rounding) & (
            self.allowed(estimate) < estimate.rounding
        )
        return bool((self.rtol or self.atol) and short.any() and stuck[short].all())

    def may_be_zero(self, estimate: Estimate) -> bool:
        return bool(np.any(np.abs(estimate.value) < estimate.error))

    def zero_within_rounding(self, estimate: Estimate) -> Array:
        strict = np.maximum(self.rtol * np.abs(estimate.value), self.atol * np.exp(-estimate.shift))
        return np.asarray((estimate.error > strict) & (estimate.error <= self.allowed(estimate)))
