"""The tolerance, the forecast of what it takes to meet it, and the words for the outcome."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.methods.estimate import Estimate, worst_ratio
from frolov.support.types import Array, Floats

_ZERO = 1e-13  # of ∫|f|: a smaller integral cannot be told from 0 in float64
_FEWEST_POINTS, _FLAT_POINTS = 2000, 30_000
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
        return worst_ratio(estimate.error, hoped)

    def is_met(self, estimate: Estimate) -> bool:
        finite = np.isfinite(estimate.error).all() and np.isfinite(estimate.value).all()
        within = np.all(estimate.error <= self.allowed(estimate))
        return bool(finite and within and self.excess(estimate) < math.inf)

    def is_below_rounding(self, estimate: Estimate) -> bool:
        """Whether all that keeps the estimate from the tolerance is rounding."""
        short = estimate.error > self.allowed(estimate)
        stuck = (estimate.error < 2 * estimate.rounding) & (
            self.allowed(estimate) < estimate.rounding
        )
        return bool((self.rtol or self.atol) and short.any() and stuck[short].all())

    def zero_within_rounding(self, estimate: Estimate) -> Array:
        strict = np.maximum(self.rtol * np.abs(estimate.value), self.atol * np.exp(-estimate.shift))
        return np.asarray((estimate.error > strict) & (estimate.error <= self.allowed(estimate)))


def fewest_points(estimate: Estimate, budget: int) -> float:
    """An estimate from fewer points is not believed, since a small feature may lie between them."""
    if (
        estimate.flat and not estimate.transform.family
    ):  # looks constant, and no search has been made
        return min(_FLAT_POINTS, budget / 4)
    return min(_FEWEST_POINTS, budget / 16)


def comparable(estimates: Sequence[Estimate]) -> list[Estimate]:
    """The last estimate, and those before it that looked in the same place and saw something."""
    *earlier, last = estimates
    return [
        *(e for e in earlier if e.transform.family == last.transform.family and e.absolute.any()),
        last,
    ]


def cross_checked(lattices: Sequence[Estimate]) -> Estimate:
    """The last lattice's estimate, with what the earlier, independent ones say of its error bar.

    Their distances from it show how far their own bars were too long, which shortens this one.
    But a lattice that lines up with an oblique kink or ridge cannot see so itself: the bar always
    covers the distance to the lattice before, and more of them once a bar has been too short.
    """
    last, earlier = lattices[-1], lattices[-5:-1]
    if not earlier:
        return last
    gaps, overruns = _gaps(lattices)
    shares = np.array([other.n / last.n for other in earlier])[:, None]
    error = last.error
    if len(earlier) > 1:
        recent = max(int(np.sum(shares > 1 / 25)), 2)
        shortened = np.maximum(10 * overruns[-recent:].max(axis=0) * error, 8 * gaps[-1])
        error = np.fmin(error, shortened + last.fixed)
    error = np.fmax(error, gaps[-1] * (1.1 + shares[-1]))
    distrust = 2 * gaps * shares ** np.where(overruns > 1, 1, 2)
    error = np.fmax(error, np.where((overruns > 1).any(axis=0), distrust.max(axis=0), 0))
    return replace(last, error=error)


def _gaps(lattices: Sequence[Estimate]) -> tuple[Floats, Floats]:
    """The distances of up to four earlier lattices from the last, also in units of their bars."""
    last, earlier = lattices[-1], lattices[-5:-1]
    gaps = np.array([last.distance_to(other) for other in earlier])
    bars = np.array([last.in_my_units(other, other.error) for other in earlier])
    return gaps, np.where(gaps <= 64 * last.rounding, 0, gaps / bars)


def rate(estimates: Sequence[Estimate]) -> float:
    """The power of n by which the error has been falling."""
    last = estimates[-1]
    least, usual, most = _RATES[last.method]
    smaller = [
        e
        for e in estimates
        if e.n * 3 <= last.n <= e.n * 20 and e.transform.family == last.transform.family
    ]
    if not smaller or not all(0 < e.score < math.inf for e in (smaller[0], last)):
        return usual
    slope = math.log(smaller[0].score / last.score) / math.log(last.n / smaller[0].n)
    return min(max(slope, least), most)


def points_needed(estimates: Sequence[Estimate], tolerance: Tolerance) -> float:
    last, power = estimates[-1], rate(estimates)
    excess = tolerance.excess(last)
    estimates = comparable(estimates)
    if last.method == "frolov" and len(estimates) > 2:  # foresee what `cross_checked` will do
        excess *= float(
            np.clip(np.fmin(10 * 2.5**power * _gaps(estimates)[1][-2:].max(), 1), 1e-3, 1)
        )
    return float(last.n * min(1.5 * max(excess, 1), 1e100) ** (1 / power))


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
