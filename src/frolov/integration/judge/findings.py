"""What the finders have learned about the integrand."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.evaluation.seen import Masses, extended
from frolov.integration.judge.far_samples import FarSample
from frolov.integration.judge.landscape import Landscape, Mode, log_mass_of_a_bell
from frolov.integration.maps import routes
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.estimate import Estimate
from frolov.integration.problem.flaw import Flaw
from frolov.integration.problem.hints import Breaks
from frolov.integration.problem.moments import Moments
from frolov.support.types import Floats

MATTERS = 1e-6  # of ∫|f|; a failed region with less only adds to the error, as a far tail does


class FailedRegion(NamedTuple):
    """What the regions in which the model fails may hold: the greater of two bounds."""

    distance: float = math.inf  # of their edge from the centre of the mass
    share: float = 0  # of ∫|f|
    log_mass: float = -math.inf

    def lost(self, estimate: Estimate) -> Floats:
        return np.fmax(self.share * estimate.absolute, np.exp(self.log_mass - estimate.shift))


@dataclass(frozen=True)
class Findings:
    landscapes: Mapping[int, Landscape] = field(default_factory=dict)  # by component
    components: int = 1  # that have mass of their own
    explored: int = 0  # points, at many scales
    sample: Masses | None = None  # of those points
    features: tuple[Masses, ...] = ()  # ridges, design points, narrow peaks and small regions
    far_samples: tuple[FarSample, ...] = ()  # of a flatter law, and around rare regions
    breaks: Breaks | None = None  # that the user did not give
    operations: tuple[str, ...] = ()  # of the integrand, that those were read off
    switches: Floats | None = None  # the user's points, in regions that a break seldom cuts off
    design_points: Floats | None = None  # of a failure region, in normal coordinates
    flaw: Flaw | None = None
    failed_region: FailedRegion = field(default_factory=FailedRegion)
    moments: Moments | None = None  # of a posterior, once its race has begun

    @property
    def modes(self) -> list[Mode]:
        """Of the first component that has any, the heaviest first."""
        first = next(iter(self.landscapes.values()), Landscape())
        return sorted(first.modes, key=lambda mode: -mode.log_mass)

    @property
    def proposals(self) -> tuple[Proposal, ...]:
        """Of all components."""
        return sum((landscape.proposals for landscape in self.landscapes.values()), ())

    def with_points(self, y: Floats, log_heights: Floats, log_densities: Floats) -> "Findings":
        """With further explored points, which were drawn with these densities."""
        more = Masses(y, log_heights, log_heights - log_densities[:, None])
        sample = extended(self.sample, self.explored, more, len(y))
        return replace(self, explored=self.explored + len(y), sample=sample)

    def with_feature(self, masses: Masses) -> "Findings":
        return replace(self, features=(*self.features, masses))

    @cached_property
    def masses(self) -> tuple[Masses, ...]:
        """Each is an estimate of its own of where some of the mass lies."""
        known = filter(None, (self.sample, *self.features, *self._masses_of_modes()))
        return tuple(with_factors(each, self.moments) if self.moments else each for each in known)

    def _masses_of_modes(self) -> Iterator[Masses]:
        for component, (modes, _, ended) in self.landscapes.items():
            bells, slopes = ([m for m in c if m.is_a_bell] for c in (modes, ended))
            tops = [(m.y, m.log_height, log_mass_of_a_bell(m.log_height, m.widths)) for m in bells]
            centres = [(*mode.centre, mode.log_mass) for mode in modes if mode.centre]
            only = np.where(np.arange(self.components) == component, 0, -np.inf)
            # Several slopes may lie on one peak, so only the heaviest counts.
            slope = sorted(
                ((m.y, m.log_height, m.log_mass) for m in slopes), key=lambda row: row[2]
            )
            for rows in filter(None, (tops, centres, slope[-1:])):
                y, log_heights, log_masses = map(np.array, zip(*rows, strict=True))
                yield Masses(y, log_heights[:, None] + only, log_masses[:, None] + only, y.shape[1])


def with_factors(masses: Masses, problem: Moments) -> Masses:
    """A density's masses, for all components of a posterior's moments."""
    y, log_heights, log_masses, *_ = masses
    if log_masses.shape[1] == problem.components:
        return masses
    logs = np.full((len(y), problem.components), -np.inf)
    logs[:, 0], rows = 0, log_masses[:, 0] > log_masses.max(initial=-np.inf) + 2 * np.log(EPS)
    if rows.any():
        x = routes.at_places(problem.domain, y[rows]).x
        logs[rows, 1:] = np.log(problem.sizes_of_factors(x))
    log_heights, log_masses = (np.fmax(part + logs, -np.inf) for part in (log_heights, log_masses))
    return masses._replace(log_heights=log_heights, log_masses=log_masses)
