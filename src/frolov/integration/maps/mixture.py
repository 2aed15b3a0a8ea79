"""The map onto a mixture of proposals. Smooth shares, which sum to 1, divide f among them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import special

from frolov.integration.maps import normal, routes, uncharted
from frolov.integration.maps.map import Chain, Map, Route
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array, Floats

_AT_ONCE = 4096  # nodes whose shares are computed together, since each proposal takes a call
_RESOLVING = 2  # nodes in a hole, for each factor e that the risk of missing it falls by


@dataclass(frozen=True)
class Mixture(Map):
    """Each point of the cube gives a node in each proposal."""

    parts: tuple[Proposal, ...]

    @property
    def count(self) -> int:
        return len(self.parts)

    @property
    def proposals(self) -> tuple[Proposal, ...]:
        return self.parts

    def route(self, domain: Domain, onward: Route) -> Route:
        if self._is_the_law_of(domain):
            return lambda points: onward(_by_quantiles(domain, self.parts[0], points))
        onto = routes.from_line(domain)

        def route(points: Points) -> Iterator[Points]:
            n, count = len(points.x), len(self.parts)
            step = _AT_ONCE // max(n, 1) + 1
            for first in range(0, count, step):
                group = [proposal.place(points) for proposal in self.parts[first : first + step]]
                if count > 1:
                    shares = log_shares(self.parts, np.vstack([placed.x for placed in group]))
                    for k, placed in enumerate(group):
                        group[k] = placed.moved(placed.x, shares[first + k, k * n : (k + 1) * n])
                for placed in group:
                    yield from onward(onto(placed)._replace(on_lines=partial(_rows_of, placed)))

        return route

    def normal_axes(self, onward: frozenset[int]) -> frozenset[int]:
        by_axis = zip(*(proposal.tails for proposal in self.parts), strict=True)
        return frozenset(j for j, tails in enumerate(by_axis) if set(tails) == {Tail.NORMAL})

    def for_grids(self, domain: Domain, rest: Chain) -> list[Chain]:
        """Return normal proposals for Hermite's rule, and rational maps for Legendre's."""
        if self._is_the_law_of(domain):
            return [(self,)]
        light = self.changed(lambda proposal: proposal.with_tail(Tail.NORMAL))
        if self.count == 1 and self.parts[0].bend:
            return [(light,)]
        light = light.changed(partial(uncharted.linear_where_broad, domain))
        rational = light.changed(partial(uncharted.rational_on_half_lines, domain))
        return [(light,), (rational.changed(lambda proposal: proposal.with_tail(Tail.HEAVY)),)]

    def changed(self, change: Callable[[Proposal], Proposal]) -> Self:
        return replace(self, parts=tuple(map(change, self.parts)))

    def inverse(self, domain: Domain, y: Floats) -> tuple[Floats, Floats]:
        """Each point goes back through the proposal that has the largest share of it."""
        shares = log_shares(self.parts, y)
        owners, log_slope = shares.argmax(axis=0), shares.max(axis=0)
        logits = np.empty(y.shape)
        for index in np.unique(owners):
            rows = owners == index
            logits[rows], own = self.parts[index].inverse(y[rows])
            log_slope[rows] += own
        return logits, log_slope

    def miscounted(self, n: float) -> float:
        """Return the part of the mass that a rule of n points may count twice.

        A narrow proposal's share cuts a hole into that of a wide one, whose nodes may all miss it.
        A hole is the narrow one's ellipsoid in which it is the denser, and is missed with Poisson's
        probability for the wide one's nodes that are due there.
        """
        if self.count == 1:
            return 0
        means = np.array([p.mean for p in self.parts])
        d = means.shape[1]
        logs = np.array([p.log_density(means) for p in self.parts])  # by proposal and hole
        log_masses = np.array([[p.log_mass] for p in self.parts])
        squared_radii = 2 * np.logaddexp(np.diag(logs) - logs, 1)
        log_volumes = d / 2 * np.log(np.pi * squared_radii) - special.gammaln(d / 2 + 1)
        log_holes = logs + log_volumes + [p.log_determinant for p in self.parts]
        nodes = n * np.exp(log_holes - log_masses)
        shares = np.exp(log_holes - nodes / _RESOLVING - special.logsumexp(log_masses))
        return 2 * float(shares.sum(where=np.diag(logs) > logs + 1))

    def _is_the_law_of(self, domain: Domain) -> bool:
        """Return whether the nodes follow the domain's own distribution."""
        return domain.normal is not None and len(self.parts) == 1 and self.parts[0].is_standard


def _by_quantiles(domain: Domain, proposal: Proposal, points: Points) -> Points:
    """Map the unit cube onto the domain's distribution, whose density the Jacobian cancels."""
    standard = normal.standard(points)
    if proposal.is_turned:
        standard = normal.correlate(proposal.mean, proposal.factor, standard)

    def on_lines(rows: Array) -> tuple[Floats, Floats]:
        y, log_slope = _rows_of(standard, rows)
        return y, log_slope - normal.log_density(y)

    return routes.from_normal(domain, standard)._replace(on_lines=on_lines)


def _rows_of(points: Points, rows: Array) -> tuple[Floats, Floats]:
    return points.x[rows], points.log_jacobian(rows)


def log_shares(proposals: Sequence[Proposal], y: Floats) -> Floats:
    """Return the logarithm of each proposal's share of each point, by proposal and point.

    Where the proposals fit, each one's share of the integrand is constant on the cube.
    """
    if len(proposals) == 1:
        return np.zeros((1, len(y)))
    return special.log_softmax([proposal.log_density(y) for proposal in proposals], axis=0)
