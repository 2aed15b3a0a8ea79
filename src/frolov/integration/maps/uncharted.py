"""Proposals that give up the chart of a coordinate whose mass reaches to its limits."""

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain

_BROAD = 0.25  # of an interval's width, for the mass within a standard deviation of its centre
_NEAR_THE_START = 0.35  # for the standard deviation of the logarithm of the distance


def linear_where_broad(domain: Domain, proposal: Proposal) -> Proposal:
    centres, deviations = charts.centres(domain), np.linalg.norm(proposal.factor, axis=1)
    low, high = special.expit(proposal.mean - centres + np.outer([-1, 1], deviations))
    return proposal.undoing_charts(domain.finite & (high - low > _BROAD), centres)


def rational_on_half_lines(domain: Domain, proposal: Proposal) -> Proposal:
    """The map x = s·u/(1 - u), under which both exp(-x) and a power of x suit Legendre's rule."""
    outward = np.isfinite(domain.lower) * 1.0 - np.isfinite(domain.upper)
    wide = np.linalg.norm(proposal.factor, axis=1) > _NEAR_THE_START
    return proposal.undoing_charts(wide & (outward != 0), proposal.mean + outward)
