"""The tolerance, the forecast of what it takes to meet it, and the words for the outcome."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frolov.integration.estimate import Estimate
from frolov.support.types import Array, Floats

_ZERO = 1e-13  # of ∫|f|: a smaller integral cannot be told from 0 in float64
_FLAT_POINTS = 1 << 15  # before an integrand is believed to be constant
_RATES = {"frolov": (0.6, 1.2, 4.0), "sobol": (0.5, 0.8, 1.0)}  # least, usual and most


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float

    def allowed(self, estimate: Estimate) -> Floats:
        size = np.abs(estimate.value)
        allowed = np.maximum(self.rtol * (size - estimate.error), 0)
        if self.atol:
            allowed = np.maximum(allowed, np.exp(math.log(self.atol) - estimate.shift))
        zero = (size <= estimate.error) & (self.rtol > 0)
        return np.where(zero, np.maximum(allowed, _ZERO * estimate.absolute), allowed)

    def excess(self, estimate: Estimate) -> float:
        """The factor by which the error has yet to fall; infinite if it can never suffice."""
        if not (estimate.absolute.any() and (self.rtol or self.atol)):
            return math.inf
        # While an estimate is lost in its error, it may still turn out far from zero.
        hoped = np.maximum(self.allowed(estimate), self.rtol * np.abs(estimate.value))
        ratios = np.where(estimate.error == 0, 0, estimate.error / hoped)
        return float(np.nan_to_num(ratios, nan=math.inf, posinf=math.inf).max())

    def is_met(self, estimate: Estimate) -> bool:
        finite = np.isfinite(estimate.error).all() and np.isfinite(estimate.value).all()
        within = np.all(estimate.error <= self.allowed(estimate))
        return bool(finite and within and self.excess(estimate) < math.inf)

    def is_below_rounding(self, estimate: Estimate) -> bool:
        """Whether all that keeps the estimate from the tolerance is rounding."""
        short = estimate.error > self.allowed(estimate)
        stuck = (estimate.error < 2 * estimate.rounding) & (self.allowed(estimate) < estimate.rounding)
        return bool((self.rtol or self.atol) and short.any() and stuck[short].all())

    def zero_within_rounding(self, estimate: Estimate) -> Array:
        strict = np.maximum(self.rtol * np.abs(estimate.value), self.atol * np.exp(-estimate.shift))
        return np.asarray((estimate.error > strict) & (estimate.error <= self.allowed(estimate)))


def is_believable(estimate: Estimate, budget: int) -> bool:
    """An integrand that looks constant may differ on a small part, which takes many points to hit."""
    return not estimate.flat or estimate.n >= min(_FLAT_POINTS, budget / 4)


def against_previous(estimate: Estimate, previous: Estimate) -> Estimate:
    """Widen a lattice's error bar by what an independent, smaller lattice says against it."""
    gap = np.abs(estimate.in_my_units(previous, previous.value) - estimate.value)
    # If the earlier bar was too short by some factor, this one may be so too.
    overrun = gap / np.abs(estimate.in_my_units(previous, previous.error))
    # And the number of digits does not do much better than double from one to the next.
    plausible = gap * np.minimum(10 * gap / estimate.absolute, 1) * min(1, 4 * previous.n / estimate.n)
    return estimate.at_least(np.fmax(np.minimum(gap, estimate.error * overrun), plausible))


def rate(estimates: Sequence[Estimate]) -> float:
    """The power of n by which the error has been falling."""
    last = estimates[-1]
    least, usual, most = _RATES[last.method]
    smaller = [e for e in estimates if e.n * 3 <= last.n <= e.n * 20 and e.plan.family == last.plan.family]
    if not smaller or not all(0 < e.score < math.inf for e in (smaller[0], last)):
        return usual
    slope = math.log(smaller[0].score / last.score) / math.log(last.n / smaller[0].n)
    return min(max(slope, least), most)


def points_needed(estimates: Sequence[Estimate], tolerance: Tolerance) -> float:
    excess = max(tolerance.excess(estimates[-1]), 1)
    return float(estimates[-1].n * min(1.5 * excess, 1e100) ** (1 / rate(estimates)))


def likely_error(estimates: Sequence[Estimate], n: float) -> float:
    last = estimates[-1]
    return float(last.relative(last.typical) * (last.n / n) ** rate(estimates))


def verdict(estimate: Estimate, tolerance: Tolerance, converged: bool, evals: int) -> str:
    if not estimate.absolute.any() and not estimate.error.any():
        return (
            f"the integrand was zero at every point, of {evals} tried; if it has mass somewhere, "
            "narrow the limits around it, or pass its logarithm with log=True if it underflows"
        )
    if converged:
        text = "the tolerance is met"
        if tolerance.zero_within_rounding(estimate).any():
            text += "; an integral is zero to within the rounding of its terms"
        if not estimate.absolute.all():
            text += "; a component was zero at every point"
        return text
    if not np.isfinite(estimate.value).all():
        return "the integral overflows float64 or diverges; if it is finite, use log=True"
    if not (tolerance.rtol or tolerance.atol):
        return f"the tolerance is zero, so the budget was spent ({evals} evaluations)"
    if tolerance.is_below_rounding(estimate):
        return "the tolerance is below the rounding error of float64 here; raise rtol or atol"
    text = f"the tolerance is not met after {evals} evaluations"
    if estimate.score > 0.03:
        return (
            f"{text}, and hardly a digit is right; check that the integral exists, narrow the "
            "limits around its mass, or raise max_evals"
        )
    if np.any(np.abs(estimate.value) < estimate.error):
        return f"{text}; the integral may be zero, which only atol can certify: set atol"
    return (
        f"{text}: the error is {max(tolerance.excess(estimate), 1):.2g} times too large; raise "
        "max_evals or rtol, or split the domain at any jump, kink or singularity"
    )
