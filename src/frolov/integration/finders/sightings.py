"""What the finders have seen. Mass that an estimate's nodes cannot reach is part of its error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from frolov.integration.finders.heavy_nodes import HeavyNodes
from frolov.integration.finders.mass.modes import Landscape, Mode
from frolov.integration.finders.poles.narrow_peaks import NarrowPeaks
from frolov.integration.methods.estimate import EPS, Estimate
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats

_REMEMBERED = 2048  # points, the heaviest; every estimate is compared with them
_HEAVY = 1 / 16  # of the nodes; if more carry the mass, the audit compares whole estimates
_MASS_MARGIN = 2  # the explored points and a mode's curvature tell its mass only roughly
_FARTHER_OUT = 5  # a moment weighs the mass beyond the nodes about this much more than the bulk


class Ridge(NamedTuple):
    """Places on the charts' lines, with the mass around each."""

    places: Floats
    log_masses: Floats  # by place and component
    open_ends: Array  # whether it goes on from there, so that no rule is known to reach its mass


@dataclass(frozen=True)
class Sightings:
    landscapes: Mapping[int, Landscape] = field(default_factory=dict)  # by component
    explored: int = 0  # points
    places: Floats | None = None  # of the heaviest of them, on the charts' lines
    log_weights: Floats | None = None  # by place and component
    heavy: HeavyNodes | None = None
    ridge: Ridge | None = None
    factors: Callable[[Floats], Floats] | None = None  # `Moments.factors_at`, for the lines' points
    narrow_peaks: Mapping[int, NarrowPeaks] = field(default_factory=dict)  # by group
    breaks: Breaks | None = None  # that the user did not give
    operations: tuple[str, ...] = ()  # of the integrand, that those were read off
    design_points: Floats | None = None  # of a failure region, in normal coordinates
    flaw: str = ""  # "a singularity", "a jump" or "a kink", if one was met

    @property
    def modes(self) -> list[Mode]:
        """Of the first component that has any, the heaviest first."""
        first = next(iter(self.landscapes.values()), Landscape())
        return sorted(first.modes, key=lambda mode: -mode.log_mass)

    def with_points(self, y: Floats, log_weights: Floats) -> "Sightings":
        explored = self.explored + len(y)
        if self.places is not None and self.log_weights is not None:
            y, log_weights = np.vstack([self.places, y]), np.vstack([self.log_weights, log_weights])
        ranks = np.fmax(log_weights - log_weights.max(axis=0), -np.inf).max(axis=1)
        kept = np.argsort(-ranks)[: min(np.sum(ranks > -np.inf), _REMEMBERED)]
        return replace(self, explored=explored, places=y[kept], log_weights=log_weights[kept])

    def with_node_of(self, estimate: Estimate | None, domain: Domain) -> "Sightings":
        if not (estimate and estimate.peak and estimate.spread < _HEAVY):
            return self
        return replace(self, heavy=(self.heavy or HeavyNodes.none(domain)).joined_by(estimate))

    def review(self, estimate: Estimate) -> Estimate:
        """The estimate, with an error that covers the mass beyond its nodes or between them."""
        unseen = estimate.transform.chain[-1].miscounted(estimate.n) * estimate.absolute
        for mass in self._beyond(estimate), self._between(estimate), self._too_thin(estimate):
            if 0 < len(mass) < len(unseen):  # the other components are multiples of the first
                mass = _multiples(mass, estimate)
            unseen = unseen + mass if len(mass) else unseen
        if not np.any(more := np.maximum(unseen - estimate.unseen, 0)):
            return estimate
        return replace(estimate.widened(more, 1 / _MASS_MARGIN), unseen=estimate.unseen + more)

    def _beyond(self, estimate: Estimate) -> Floats:
        if self.places is None or self.log_weights is None or not len(self.places):
            return np.empty(0)
        parts = [(self.places, self.log_weights - np.log(self.explored))]
        parts += [self.ridge[:2]] if self.ridge else []
        count, centres = self.log_weights.shape[1], []
        for c, (modes, _) in self.landscapes.items():
            of_modes = np.full((len(modes), count), -np.inf)
            of_modes[:, c] = [mode.log_mass for mode in modes]
            parts.append((np.array([mode.y for mode in modes]), of_modes))
            centres += [mode.y if mode.centre is None else mode.centre for mode in modes]
        y, log_masses = map(np.vstack, zip(*parts, strict=True))
        margin = estimate.reach or 1 / estimate.n
        reached = estimate.transform.reaches(np.vstack([y, *centres]), margin)
        beyond = ~reached[: len(y)]
        beyond[len(y) - len(centres) :] &= ~reached[len(y) :]
        if self.ridge:
            beyond[len(self.places) :][: len(self.ridge.places)] |= self.ridge.open_ends
        # A component that was zero at every node has missed all that the exploration saw.
        counted = beyond[:, None] | (estimate.absolute[:count] == 0)
        masses = _MASS_MARGIN * np.where(counted, np.exp(log_masses - estimate.shift[:count]), 0)
        # The outermost nodes stand for the cells beyond them, and for those cells' fair share.
        fair = _MASS_MARGIN * 2 * estimate.transform.outermost(margin).sum() * estimate.absolute
        sampled = masses[: len(self.places)]
        sampled *= np.fmax(1 - fair[:count] / sampled.sum(axis=0), 0)
        total: Floats = masses.sum(axis=0)
        if self.factors is None or not len(
            rows := np.flatnonzero(masses[:, 0] > EPS**2 * estimate.absolute[0])
        ):
            return total
        known = masses[rows, 0] @ self.factors(y[rows])
        return np.append(total, np.where(np.isnan(known), _multiples(total, estimate)[1:], known))

    def _too_thin(self, estimate: Estimate) -> Floats:
        """Each missed node is an estimate of the same mass, so the heaviest counts alone."""
        if self.heavy is None:
            return np.empty(0)
        missed, log_masses = self.heavy.missed_by(estimate)
        if not missed.any():
            return np.empty(0)
        return np.asarray(_MASS_MARGIN * np.exp(log_masses[missed].max() - estimate.shift[:1]))

    def _between(self, estimate: Estimate) -> Floats:
        """Proposals move a box's faces to infinity, where a peak can no longer be followed."""
        transform, plain = estimate.transform, self.narrow_peaks.get(0)
        missed = None if transform.is_graded else self.narrow_peaks.get(transform.group)
        if transform.group and plain and plain.at_a_face:
            missed = plain
        if missed is None:
            return np.empty(0)
        return missed.mass.in_units(estimate.shift[: len(missed.mass.shift)])


def _multiples(mass: Floats, estimate: Estimate) -> Floats:
    return np.append(mass, mass * _FARTHER_OUT * estimate.absolute[1:] / estimate.absolute[0])
