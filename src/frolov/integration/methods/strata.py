"""A weighted sample of a function's values, and the tails of their distribution.

The points come from several laws in standard normal coordinates, which are its *strata*. Each point
is weighted as if it came from the mixture of them all (Owen and Zhou, JASA 95, 2000), so a poor
stratum does no harm. Each stratum has the same number of independent copies of Sobol' points, and
their scatter gives the error of any mean.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from frolov.integration.maps import normal, routes
from frolov.integration.maps.points import Points, as_edges
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.method import Job
from frolov.integration.methods.replicates import students_interval
from frolov.integration.methods.sobol import Scrambling
from frolov.integration.methods.tails import HOPELESS, unseen_mass
from frolov.support.types import Array, Floats

COPIES = 16  # the work stops when their scatter is small, so fewer would too often stop on luck
_TIE = 1e-9  # a sum of probabilities that is so near to a level, relatively, is that level
_STEPS = 4  # points by which a count may be off, although all copies agree on it


def values_at(job: Job, y: Floats) -> Floats:
    """Return f at these places, with substitutes for skipped runs. It is NaN without a value."""
    points = Points.at(routes.at_places(job.domain, y).x)
    values = job.values(points, substitutes=True)[:, 0] if len(y) else y[:, 0]
    return np.where(np.isfinite(values), values, np.nan)


class Stratum(NamedTuple):
    """A mixture of normal laws, with its points and values by copy."""

    laws: Sequence[Proposal]
    shares: Floats
    sequences: list[Scrambling]  # of several laws, a further last coordinate chooses one
    y: Floats
    values: Floats

    @classmethod
    def drawn(cls, job: Job, laws: Sequence[Proposal], log_masses: Any, size: int) -> "Stratum":
        d = job.domain.d
        sequences = [Scrambling(d + (len(laws) > 1), job.rng) for _ in range(COPIES)]
        shares = special.softmax(np.zeros(len(laws)) + log_masses)
        y = np.empty((COPIES, 0, d))
        return cls(laws, shares, sequences, y, y[..., 0]).grown(job, size)

    @property
    def size(self) -> int:
        return len(self.values[0])

    def grown(self, job: Job, more: int) -> "Stratum":
        """With so many more points in each copy: a power of 2 that divides their number so far."""
        t = np.vstack([sequence.points(self.size, more) for sequence in self.sequences])
        y = normal.quantile(as_edges(t[:, : job.domain.d]))
        owners = np.searchsorted(np.cumsum(self.shares)[:-1], t[:, -1])
        for index, law in enumerate(self.laws):
            y[owners == index] = law.from_standard(y[owners == index])[0]
        return self._replace(
            y=np.hstack([self.y, y.reshape(COPIES, more, -1)]),
            values=np.hstack([self.values, values_at(job, y).reshape(COPIES, more)]),
        )

    def density_ratios(self, y: Floats) -> Floats:
        """Its density over the standard normal one."""
        standard = normal.log_density(y)
        return np.asarray(
            sum(
                share * np.exp(law.log_density(y) - standard)
                for share, law in zip(self.shares, self.laws, strict=True)
            )
        )


class Tail(NamedTuple):
    """The share p of the values that lies beyond a quantile: above it for the sign 1, or below."""

    sign: int
    p: float
    quantile: float
    error: float
    shortfall: float
    shortfall_error: float
    effective: float  # the number of equal weights that the tail's weights are worth
    most_useful: int  # the stratum whose next point would lower the variance of p most


class Weighted(NamedTuple):
    """The values in their order, each with the probability that it stands for."""

    values: Floats
    weights: Floats
    lost: float  # the probability of the points that have no value
    copies: Array | None = None  # that each belongs to; an exact sum has none
    ratios: Floats = np.empty(0)  # `Stratum.density_ratios`, by stratum and point

    @classmethod
    def of(cls, strata: Sequence[Stratum]) -> "Weighted":
        values = np.hstack([stratum.values for stratum in strata])
        y = np.hstack([stratum.y for stratum in strata]).reshape(values.size, -1)
        ratios = np.array([stratum.density_ratios(y) for stratum in strata])
        weights = 1 / np.dot([stratum.values.size for stratum in strata], ratios)
        is_lost = np.isnan(values.ravel())
        order = np.argsort(values, axis=None)[: np.sum(~is_lost)]  # NaN comes last
        copies = order // values.shape[1]
        return cls(values.flat[order], weights[order], weights @ is_lost, copies, ratios[:, order])

    def beyond(self, sign: int, threshold: float) -> float:
        return float(self.weights.sum(where=sign * self.values > sign * threshold))

    def tail(self, q: float) -> Tail:
        """The quantile is the least value with the probability q at or below it.

        Its error reaches to the values at which the tail's probability is off by its own error.
        That differs on the two sides of an atom, so each side takes the error of its own mean.
        """
        sign, p = (1, 1 - q) if q >= 1 / 2 else (-1, q)
        values, weights = sign * self.values[::-sign], self.weights[::-sign]  # the outermost first
        masses, ends = np.r_[0, np.cumsum(weights)], np.r_[math.inf, values, -math.inf]

        def value_at(mass: float) -> float:
            return float(ends[np.searchsorted(masses, mass * (1 + sign * _TIE))])

        at = value_at(p)
        n = int(np.sum(values >= at))
        excess = values[:n] - at
        terms = weights[:n] * [excess > 0, excess >= 0, excess]
        means, squares = terms.sum(axis=1), np.vecdot(terms, terms)
        doubts, most_useful = self.lost * np.array([1, 1, excess[0]]), 0
        if self.copies is not None:
            copies = self.copies[::-sign][:n]
            most_useful = int(np.argmax(self.ratios[:, ::-sign][:, :n] @ weights[:n] ** 3))
            by_copy = COPIES * np.transpose([np.bincount(copies, row, COPIES) for row in terms])
            unseen, indices = unseen_mass(np.hstack([terms, np.zeros((3, 1))]), means, n)
            doubts += students_interval(by_copy, means, COPIES) + n * unseen
            doubts += np.fmax(_STEPS * squares / means, 0)
            if HOPELESS <= indices[2] < math.inf:  # the tail may have no mean
                doubts[2] = math.inf
        error = max(value_at(p - doubts[0]) - at, at - value_at(p + doubts[1]))
        # Of all thresholds t, the quantile gives the least t + E max(f - t, 0)/p, which is the
        # shortfall (Rockafellar and Uryasev, 2000). So the quantile's error hardly moves that.
        shortfall_error = (doubts[2] + (error and error * doubts[:2].max())) / p
        found = sign * at, error, sign * (at + means[2] / p), shortfall_error
        return Tail(sign, p, *found, means[1] ** 2 / squares[1], most_useful)
