"""Proposals that give up the chart of a coordinate whose mass reaches to its limits."""

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.proposal import LOGISTIC_SCALE, Proposal, Tail, triangular
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array, Floats

_BROAD = 0.25  # of an interval's width, for the mass within a standard deviation of its centre
_NEAR_THE_START = 0.35  # for the standard deviation of the logarithm of the distance


def linear_where_broad(domain: Domain, proposal: Proposal) -> Proposal:
    """Return the proposal with the linear map onto each interval that its mass is spread over."""
    centres, deviations = charts.centres(domain), np.linalg.norm(proposal.factor, axis=1)
    low, high = special.expit(proposal.mean - centres + np.outer([-1, 1], deviations))
    return _undoing_charts(proposal, domain.finite & (high - low > _BROAD), centres)


def rational_on_half_lines(domain: Domain, proposal: Proposal) -> Proposal:
    """Return the proposal with the map x = s·u/(1 - u) where its mass is near a half line's start.

    Under that map, both exp(-x) and a power of x suit Legendre's rule.
    """
    outward = np.isfinite(domain.lower) * 1.0 - np.isfinite(domain.upper)
    wide = np.linalg.norm(proposal.factor, axis=1) > _NEAR_THE_START
    return _undoing_charts(proposal, wide & (outward != 0), proposal.mean + outward)


def _undoing_charts(proposal: Proposal, chosen: Array, centres: Floats) -> Proposal:
    """Give the chosen coordinates independent logistic laws of scale 1 around the centres."""
    if proposal.bend or not chosen.any():
        return proposal
    columns = np.where(chosen[:, None], 0, proposal.factor), np.diag(chosen / LOGISTIC_SCALE)
    tails = tuple(map(Tail, np.where(chosen, Tail.UNCHARTED, proposal.tails)))
    mean = np.where(chosen, centres, proposal.mean)
    return Proposal(mean, triangular(np.hstack(columns)), tails, proposal.log_mass)
