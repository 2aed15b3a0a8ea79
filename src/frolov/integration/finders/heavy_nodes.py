"""The heaviest nodes of all runners. Each shows mass that the other runners must account for.

A node of one rule would have another weight under another map. If that weight is far above any
that the other rule has met, then that rule has no node there, and has missed the mass around it.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.maps import charts
from frolov.integration.maps.box import Box
from frolov.integration.maps.periodization import log_density, periodize
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array, Floats

_KEPT = 32
_UNMET = 4  # times a rule's own largest weight, which is itself random by about this factor


class HeavyNodes(NamedTuple):
    """Of the first component, the latest last."""

    box: Proposal  # the linear map onto a finite domain
    places: Floats  # on the charts' lines
    log_values: Floats  # of |f| there, times the charts' Jacobian
    log_masses: Floats  # what each added to its own estimate

    @classmethod
    def none(cls, domain: Domain) -> Self:
        box = Proposal.normal(np.zeros(domain.d), np.eye(domain.d))
        box = box.undoing_charts(domain.finite, charts.centres(domain), Tail.LOGISTIC)
        return cls(box, np.empty((0, domain.d)), np.empty(0), np.empty(0))

    def joined_by(self, estimate: Estimate) -> Self:
        """With the heaviest node of this estimate, if its place is known."""
        transform = estimate.transform
        if not 0 < estimate.peak < math.inf or len(proposals := self._proposals(transform)) != 1:
            return self
        edges = periodize(estimate.peak_node[None], transform.powers)[0]
        y, log_mass = proposals[0].place(Points.at(edges)).x, math.log(estimate.peak)
        log_mass += estimate.shift[0]
        log_value = log_mass + self._log_crowding(estimate, y)
        others = np.any(self.places != y, axis=1)  # a growing sample keeps its heaviest node
        masses = np.append(self.log_masses[others], log_mass)
        kept = np.sort(np.argsort(-masses)[:_KEPT])
        places = np.vstack([self.places[others], y])[kept]
        values = np.append(self.log_values[others], log_value)[kept]
        return self._replace(places=places, log_values=values, log_masses=masses[kept])

    def missed_by(self, estimate: Estimate) -> tuple[Array, Floats]:
        """Which of them the estimate's nodes are too thin for, and the log mass that each shows."""
        if not (estimate.peak and self._proposals(estimate.transform) and len(self.places)):
            return np.zeros(len(self.places), bool), self.log_masses
        log_weights = self.log_values - self._log_crowding(estimate, self.places)
        missed = log_weights > math.log(_UNMET * estimate.peak) + estimate.shift[0]
        return missed, np.minimum(log_weights, self.log_masses)

    def _proposals(self, transform: Transform) -> tuple[Proposal, ...]:
        """That its nodes follow; none if their density is not known."""
        if transform.chain == (Box(),):
            return (self.box,)
        return () if transform.is_split else transform.proposals

    def _log_crowding(self, estimate: Estimate, y: Floats) -> Floats:
        """The number of the estimate's nodes in a unit of volume at each y."""
        logs, transform = [], estimate.transform
        for proposal in self._proposals(transform):
            edges = proposal.edges_of(y)
            log_slope = proposal.place(Points.at(edges)).log_factor
            assert log_slope is not None
            logs.append(log_density(edges, transform.powers) - log_slope)
        return np.asarray(math.log(estimate.n) + np.logaddexp.reduce(logs))
