"""An estimate and its error bar, from the sums of one lattice or of several Sobol' replicates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Array, Floats

_EPS = float(np.finfo(float).eps)
_LOW, _HIGH = slice(2, 16), slice(30, 52)  # ranks among the 60 shifted copies
_SOBOL_CONFIDENCE = 0.999


@dataclass(frozen=True)
class Estimate:
    """One number for each component, in units of exp(shift)."""

    value: Array
    error: Floats
    typical: Floats  # the likely size of the error, without the margin: for comparing methods
    fixed: Floats  # the part of the error that rules share, so that comparing them misses it
    absolute: Floats  # ∫|f|
    shift: Floats
    n: float  # points of the cube
    transform: Transform
    method: str
    spread: float  # the share of the nodes that carry the mass
    flat: bool  # whether the integrand looked constant
    peak_node: Floats

    @property
    def rounding(self) -> Floats:
        """No error bar is smaller."""
        roundings = 4 + 8 * bool(self.transform.proposals) + np.abs(self.shift)
        return np.asarray(roundings * self.absolute * _EPS)

    @property
    def score(self) -> float:
        """The worst error against ∫|f|; infinite if nothing has been seen."""
        return self.relative(self.error)

    def relative(self, errors: Floats) -> float:
        return worst_ratio(errors, self.absolute) if self.absolute.any() else math.inf

    def widened(self, extra: Floats) -> "Estimate":
        extra = np.nan_to_num(extra, nan=math.inf, posinf=math.inf)
        error, typical = self.error + extra, self.typical + extra / 4
        return replace(self, error=error, typical=typical, fixed=self.fixed + extra)

    def at_least(self, error: Floats) -> "Estimate":
        return replace(self, error=np.fmax(self.error, error))

    def in_my_units(self, other: "Estimate", amounts: Array) -> Array:
        return np.where(amounts == 0, 0, amounts * np.exp(other.shift - self.shift))

    def distance_to(self, other: "Estimate") -> Floats:
        return np.asarray(np.abs(self.in_my_units(other, other.value) - self.value))


def worst_ratio(errors: Floats, scales: Floats) -> float:
    """An error of zero counts as 0, whatever its scale; an undefined one as infinite."""
    ratios = np.where(errors == 0, 0, errors / scales)
    return float(np.nan_to_num(ratios, nan=math.inf, posinf=math.inf).max())


def from_lattice(tally: Tally, n: float, determinant: float, transform: Transform) -> Estimate:
    """The lattice's error is the sum of the integrand's spectrum over the dual lattice.

    The classes are the cosets of a sublattice, so the Fourier coefficients of their sums are the
    same sum over shifted copies of the dual lattice: some thirty errors of rules of this size that
    lack the admissible lattice's advantage. They come at no extra evaluation.
    """
    plain, weight = tally.sums.sum(axis=0) / n, tally.weights.sum() / n
    spectrum = np.fft.fft(tally.sums, axis=0)[1:] / n
    of_weights = np.fft.fft(tally.weights)[1:, None] / n
    # Dividing by the weights' sum makes constants exact, but hurts where f is far from constant.
    normalized = plain / weight
    sizes = np.abs([spectrum, (spectrum - normalized * of_weights) / weight])
    logs = np.log(np.sort(sizes, axis=1))
    lows, highs = np.exp(logs[:, _LOW].mean(axis=1)), np.exp(logs[:, _HIGH].mean(axis=1))
    divide = np.sqrt(lows[1]) * np.sqrt(highs[1]) < np.sqrt(lows[0]) * np.sqrt(highs[0])
    low, high = np.where(divide, lows[1], lows[0]), np.where(divide, highs[1], highs[0])
    flat = bool(np.all(highs[1] <= 1e-3 * highs[0]))

    # The advantage sets in as n passes the determinant, and is larger where the spectrum is steep.
    # The constants are fitted to Genz's families; docs/methods.md has the reasoning.
    maturity = (n / determinant) ** 0.2
    error = np.fmax(low * np.clip(10 / maturity, 4, 40), high / 1000)
    if not 0.5 < weight < 2:  # too few nodes even for a constant
        error = np.where(tally.absolute > 0, np.inf, error)
    steepness = np.nan_to_num(2 * np.log10(high / low), nan=1, posinf=1) ** 2
    typical = low / np.clip(2 * maturity, 1, 3) ** steepness
    value = np.where(divide, normalized, plain)
    return _finished(tally, n, transform, "frolov", value, error, typical, flat)


def from_replicates(
    tallies: Sequence[Tally], whole: Tally, size: int, transform: Transform
) -> Estimate:
    """Independent replicates of `size` points each, whose sum is `whole`; Student's interval."""
    count = len(tallies)
    means = np.array([t.sums.sum(axis=0) * np.exp(t.shift - whole.shift) for t in tallies]) / size
    value = means.mean(axis=0)
    deviation = np.hypot.reduce(np.abs(means - value), axis=0) / math.sqrt(count * (count - 1))
    error = special.stdtrit(count - 1, _SOBOL_CONFIDENCE) * deviation
    # Replicates of a step function often agree exactly, and are all off by a node's worth.
    agree = deviation <= 4 * _EPS * np.abs(value)
    flat = bool(np.all(agree & (whole.peak <= np.abs(value) * (1 + 1e-9))))
    error = np.where(agree & (not flat), whole.peak / size, error)
    return _finished(whole, count * size, transform, "sobol", value, error, 0.6 * deviation, flat)


def _finished(
    tally: Tally,
    n: float,
    transform: Transform,
    method: str,
    value: Array,
    error: Floats,
    typical: Floats,
    flat: bool,
) -> Estimate:
    seen = tally.peak > 0
    carriers = (tally.absolute[seen] / tally.peak[seen]).min(initial=math.inf) if seen.any() else 0
    spread = carriers / (tally.weights.sum() / tally.peak_weight) if carriers > 4 else 0.0
    absolute, shift = tally.absolute / n, np.where(seen, tally.shift, 0)
    sizes = error, typical, np.zeros(len(error)), absolute
    estimate = Estimate(value, *sizes, shift, n, transform, method, spread, flat, tally.peak_node)
    return estimate.widened(estimate.rounding + _beyond_clamp(tally, transform) / n)


def _beyond_clamp(tally: Tally, transform: Transform) -> Floats:
    """The mass that lies nearer to a face, or farther out, than float64 lets a node go.

    For f like distance^(β - 1) it is 1/β - 1 times what the moved nodes give, and their share of
    the mass is β·v^β, where v is their share of the volume.
    """
    if not tally.clamped.any():
        return tally.clamped
    volume = NEAREST if transform.proposals else tally.clamped_weight / tally.weights.sum()
    length = max(-np.log(volume), 1)
    beta, share = np.ones(len(tally.clamped)), tally.clamped / tally.absolute
    for _ in range(10):
        beta = np.clip(np.log(beta / share) / length, 0.3 / length, 1)
    return np.where(tally.clamped > 0, 4 * tally.clamped * (1 / beta - 1), 0)
