"""An estimate of an integral and of its error, whichever method made it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from frolov.integration.evaluation.kept import Recipe
from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Array, Floats

EPS = float(np.finfo(float).eps)
TELLING = 256  # nodes; what fewer say of their error, or of where the mass lies, is too rough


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
    peak_node: Floats  # the point of the cube where the first component was largest
    peak: float = 0  # what that point added to the first component, in an unbiased estimate
    reach: float = 0  # how near the cube's faces it has looked, if nearer than 1/n
    judged: int | None = None  # see `Problem.judged`
    tail_index: float = 0  # of its largest values: a singularity r^-p in d dimensions has p/d
    coarse: Floats | float = 0  # the least error, should the rule prove to converge slowly
    unbiased: bool = False
    checked: bool = False  # whether independent nodes stand behind it: only then may it converge
    surprised: bool = False  # whether its check met a feature that the rule had not
    agreed: Floats | float = 0  # as much of ∫|f| as independent nodes have confirmed
    unseen: Floats | float = 0  # the part of the error that the searches have added
    precision: float = 0  # see `Problem.precision`
    rule: Recipe = ()

    @cached_property
    def rounding(self) -> Floats:
        """No error estimate is smaller."""
        roundings = 4 + 8 * bool(self.transform.proposals) + np.abs(self.shift)
        return np.asarray((roundings * EPS + self._coarseness) * self.absolute)

    @property
    def _coarseness(self) -> Floats:
        """A logarithm's own rounding grows with its size."""
        return np.asarray(self.precision * (1 + np.abs(self.shift)))

    @cached_property
    def score(self) -> float:
        """The worst error against ∫|f|; infinite if nothing has been seen."""
        return self.relative(self.error)

    @cached_property
    def merit(self) -> float:
        """The lower, the better to report. The first component's error breaks a near tie."""
        likely = max(self.relative(self.typical), 1e-4 * self.score, EPS)
        first = worst_ratio(self.error[:1], self.absolute[:1]) or self.score
        return float(likely**0.85 * first**0.15)

    @cached_property
    def is_exhausted(self) -> bool:
        """Whether more nodes could hardly lower the error estimate."""
        least = 32 * self.rounding - 30 * self._coarseness * self.absolute
        return bool(self.absolute.any() and np.all(self.error <= least))

    def relative(self, errors: Floats) -> float:
        judged = slice(self.judged)
        return (
            worst_ratio(errors[judged], self.absolute[judged]) if self.absolute.any() else math.inf
        )

    def widened(self, extra: Floats, likely: float = 1 / 4) -> "Estimate":
        """With a further error, of which a part is likely."""
        if not extra.any():
            return self
        extra = np.fmin(extra, math.inf)  # an undefined error is infinite
        error, typical = self.error + extra, self.typical + likely * extra
        return replace(self, error=error, typical=typical, fixed=self.fixed + extra)

    def at_least(self, error: Floats) -> "Estimate":
        return replace(self, error=np.fmax(self.error, error))

    def in_my_units(self, other: "Estimate", amounts: Array) -> Array:
        change = other.shift - self.shift
        return np.where(amounts == 0, 0, amounts * np.exp(change)) if change.any() else amounts

    def distance_to(self, other: "Estimate") -> Floats:
        return np.asarray(np.abs(self.in_my_units(other, other.value) - self.value))


def worst_ratio(errors: Floats, scales: Floats) -> float:
    """An error of zero counts as 0, whatever its scale; an undefined one as infinite."""
    worst = float((errors / scales).max(where=errors != 0, initial=0))
    return math.inf if math.isnan(worst) else worst


def from_tally(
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
    sizes = error, typical, np.zeros(len(error)), absolute, shift
    estimate = Estimate(
        value,
        *sizes,
        n,
        transform,
        method,
        spread,
        flat,
        tally.peak_node,
        float(tally.peak[0] / n),
        judged=tally.judged,
        unbiased=True,
        precision=tally.precision,
    )
    return estimate.widened(estimate.rounding + _beyond_clamp(tally, transform) / n)


def _beyond_clamp(tally: Tally, transform: Transform) -> Floats:
    """The mass that lies nearer to a face, or farther out, than float64 lets a node go.

    For f like distance^(β - 1) it is 1/β - 1 times what the moved nodes give, and their share of
    the mass is β·v^β, where v is their share of the volume.
    """
    if not tally.clamped.any():
        return tally.clamped
    volume = (
        NEAREST
        if transform.proposals or transform.is_split
        else tally.clamped_weight / tally.weights.sum()
    )
    length = max(-np.log(volume), 1)
    beta, share = np.ones(len(tally.clamped)), tally.clamped / tally.absolute
    for _ in range(10):
        beta = np.clip(np.log(beta / share) / length, 0.3 / length, 1)
    return np.where(tally.clamped > 0, 4 * tally.clamped * (1 / beta - 1), 0)
