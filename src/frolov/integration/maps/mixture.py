"""Smooth shares, which sum to 1, and split an integrand among several proposals."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats

_RESOLVING = 2  # nodes in a hole, for each factor e that the risk of missing it falls by


def share(proposals: Sequence[Proposal], index: int, points: Points) -> Points:
    if len(proposals) == 1:
        return points
    return points.moved(points.x, log_shares(proposals, points.x)[index])


def log_shares(proposals: Sequence[Proposal], y: Floats) -> Floats:
    """By proposal and point. Where the proposals fit, every share of the integrand is constant."""
    if len(proposals) == 1:
        return np.zeros((1, len(y)))
    logs = np.array([proposal.log_density(y) for proposal in proposals])
    logs -= logs.max(axis=0)
    return np.asarray(logs - np.log(np.exp(logs).sum(axis=0)))


def unresolved_holes(proposals: Sequence[Proposal], n: float) -> float:
    """The part of the mass that may be counted twice by a rule of n points.

    A narrow proposal's share cuts a hole into that of a wide one, whose nodes may all miss it.
    """
    if len(proposals) < 2:
        return 0
    means, d = np.array([p.mean for p in proposals]), len(proposals[0].mean)
    logs = np.array([p.log_density(means) for p in proposals])  # by proposal and hole
    log_masses = np.array([[p.log_mass] for p in proposals])
    squared_radii = 2 * np.logaddexp(np.diag(logs) - logs, 1)
    log_volumes = d / 2 * np.log(np.pi * squared_radii) - special.gammaln(d / 2 + 1)
    log_holes = logs + log_volumes + [p.log_determinant for p in proposals]
    nodes = n * np.exp(log_holes - log_masses)
    shares = np.exp(log_holes - nodes / _RESOLVING - special.logsumexp(log_masses))
    return 2 * float(shares.sum(where=np.diag(logs) > logs + 1))


def merged(proposals: Sequence[Proposal]) -> Proposal:
    """One normal proposal with the mean and covariance of them all, taken as equally heavy."""
    mean = np.mean([proposal.mean for proposal in proposals], axis=0)
    roots = np.hstack([np.column_stack([p.factor, p.mean - mean]) for p in proposals])
    return Proposal.normal(mean, triangular(roots / np.sqrt(len(proposals))))
