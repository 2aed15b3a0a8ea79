"""The map onto a mixture of proposals. Smooth shares, which sum to 1, divide f among them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from frolov.integration.maps import normal, routes
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array, Floats, Mapped

_AT_ONCE = 4096  # nodes whose shares are computed together, since each proposal takes a call
_RESOLVING = 3  # nodes in a hole, for each factor e that the risk of missing it falls by


def nodes(domain: Domain, parts: Sequence[Proposal], points: Points) -> Iterator[Points]:
    """Yield the nodes in each proposal, for edges of the cube."""
    if is_the_law(domain, parts):
        yield _by_quantiles(domain, parts[0], points)
        return
    n = len(points.x)
    for first in range(0, len(parts), step := _AT_ONCE // max(n, 1) + 1):
        group = [proposal.place(points) for proposal in parts[first : first + step]]
        shares = log_shares(parts, np.vstack([placed.x for placed in group]))
        for k, placed in enumerate(group):
            yield routes.from_line(
                domain, placed.moved(placed.x, shares[first + k, k * n : (k + 1) * n])
            )


def is_the_law(domain: Domain, parts: Sequence[Proposal]) -> bool:
    """Return whether the nodes follow the domain's own distribution."""
    return domain.normal is not None and len(parts) == 1 and parts[0].is_standard


def _by_quantiles(domain: Domain, proposal: Proposal, points: Points) -> Points:
    """Map the unit cube onto the domain's distribution, whose density the Jacobian cancels."""
    y = np.dot(normal.quantile(points.x), proposal.factor.T)

    def on_lines(rows: Array) -> Mapped:
        return y[rows], points.log_jacobian(rows) - normal.log_density(y[rows])

    return routes.from_normal(domain, points._replace(x=y, on_lines=on_lines))


def inverse(parts: Sequence[Proposal], y: Floats) -> Mapped:
    """Return `Proposal.inverse`. Each point goes back through the one with its largest share."""
    shares = log_shares(parts, y)
    owners, log_slope = shares.argmax(axis=0), shares.max(axis=0)
    logits = np.empty(y.shape)
    for index in np.unique(owners):
        rows = owners == index
        logits[rows], own = parts[index].inverse(y[rows])
        log_slope[rows] += own
    return logits, log_slope


def miscounted(parts: Sequence[Proposal], n: float) -> float:
    """Return the part of the mass that a rule of n points may count twice, without any sign.

    A narrow proposal's share cuts a hole into that of a wide one, whose nodes may all miss it.
    A hole is the narrow one's ellipsoid in which it is the denser, and is missed with Poisson's
    probability for the wide one's nodes that are due there.
    """
    if len(parts) < 2:
        return 0
    means = np.array([p.mean for p in parts])
    d = means.shape[1]
    logs = np.array([p.log_density(means) for p in parts])  # by proposal and hole
    log_masses = np.array([[p.log_mass] for p in parts])
    squared_radii = 2 * np.logaddexp(np.diag(logs) - logs, 1)
    log_volumes = d / 2 * np.log(np.pi * squared_radii) - special.gammaln(d / 2 + 1)
    log_holes = logs + log_volumes + [p.log_determinant for p in parts]
    due = n * np.exp(log_holes - log_masses)
    shares = np.exp(log_holes - due / _RESOLVING - special.logsumexp(log_masses))
    return 2 * float(shares.sum(where=np.diag(logs) > logs + 1))


def log_shares(proposals: Sequence[Proposal], y: Floats) -> Floats:
    """Return the logarithm of each proposal's share of each point, by proposal and point.

    Where the proposals fit, each one's share of the integrand is constant on the cube.
    """
    if len(proposals) == 1:
        return np.zeros((1, len(y)))
    return special.log_softmax([proposal.log_density(y) for proposal in proposals], axis=0)
