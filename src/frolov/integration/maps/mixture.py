"""Smooth shares, which sum to 1, and split an integrand among several proposals."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats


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


def merged(proposals: Sequence[Proposal]) -> Proposal:
    """One normal proposal with the mean and covariance of them all, taken as equally heavy."""
    mean = np.mean([proposal.mean for proposal in proposals], axis=0)
    roots = np.hstack([np.column_stack([p.factor, p.mean - mean]) for p in proposals])
    return Proposal.normal(mean, triangular(roots / np.sqrt(len(proposals))))
