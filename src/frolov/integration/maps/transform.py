"""A transform: the whole change of variable from the unit cube to the domain."""

import math
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from frolov.integration.maps import uncharted
from frolov.integration.maps.box import Box
from frolov.integration.maps.map import Chain, Map, Route
from frolov.integration.maps.mixture import Mixture
from frolov.integration.maps.periodization import POWERS, log_weights, periodize
from frolov.integration.maps.points import Points, Step
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats


@dataclass(frozen=True)
class Transform:
    """A periodization with a power for each coordinate, and then a chain of maps."""

    powers: tuple[int, ...]
    chain: Chain
    group: int = 0  # the transforms of one group differ in details only, and so see the same mass
    hints: Set[str] = frozenset()  # the names of the user's hints that went into it

    @classmethod
    def plain(cls, domain: Domain) -> "Transform":
        """Before anything is known: a law's own map, a linear one, or exponential tails."""
        if domain.finite.all():
            return cls((0,) * domain.d, (Box(),))
        proposal = Proposal.normal(np.zeros(domain.d), np.eye(domain.d))
        if domain.normal is None:
            proposal = uncharted.linear_where_broad(domain, proposal).with_tail(Tail.LOGISTIC)
        return cls((0,) * domain.d, (Mixture((proposal,)),))

    @cached_property
    def count(self) -> int:
        """Nodes for each point of the cube."""
        return math.prod(link.count for link in self.chain)

    @cached_property
    def cost(self) -> int:
        """The most evaluations for each point of the cube."""
        return self.count + sum(link.extra for link in self.chain)

    @property
    def proposals(self) -> tuple[Proposal, ...]:
        return self.chain[-1].proposals

    @property
    def is_split(self) -> bool:
        return len(self.chain) > 1

    @property
    def is_cut(self) -> bool:
        """Whether it is split at breaks, which may miss a thin region without a sign."""
        return "breaks" in self.hints

    @property
    def is_fitted(self) -> bool:
        """Whether its proposals were fitted to the integrand's mass."""
        return self.group > 0

    def shares_mass_with(self, other: "Transform") -> bool:
        """Whether the two differ in details only, so that their nodes meet the same mass."""
        return self.group == other.group

    @property
    def is_plain(self) -> bool:
        """Whether nothing that a search or a hint has found went into it."""
        return not (self.is_fitted or self.is_split)

    @property
    def normal_axes(self) -> frozenset[int]:
        axes: frozenset[int] = frozenset()
        for link in reversed(self.chain):
            axes = link.normal_axes(axes)
        return axes

    def route(self, domain: Domain) -> Route:
        """The chain, without the periodization."""
        route: Route = lambda points: iter([points])  # noqa: E731
        for link in reversed(self.chain):
            route = link.route(domain, route)
        return route

    def onto(self, domain: Domain) -> Step:
        """The route of the first piece."""
        route = self.route(domain)
        return lambda points: next(route(points))

    def nodes(self, route: Route, t: Floats) -> Iterator[tuple[Floats, Points]]:
        """For points of (0, 1)^d, by pieces: the periodization's weights and the nodes."""
        edges, weights = periodize(t, self.powers)
        return ((weights, points) for points in route(Points.at(edges)))

    def log_terms(self, domain: Domain, y: Floats) -> tuple[Floats, Floats]:
        """The logarithm of what a node at each y multiplies the integrand on the lines by.

        The two results differ for a split, which cannot be inverted. The first then takes the
        distance to the faces in the cut coordinates for the width of a piece, as `Points.unsplit`
        does for the rule's own nodes. The second takes the whole width, and is an upper bound.
        """
        logits, logs = self.chain[-1].inverse(domain, y)
        log_edges = special.log_expit(-np.abs(logits))
        if self.is_split:
            return logs + log_edges[:, self.chain[0].cut_axes].sum(axis=1), logs
        return (logs := logs + log_weights(log_edges, self.powers)), logs

    def changed(self, change: Callable[[Proposal], Proposal]) -> "Transform":
        """Only the first map changes, since a split's places belong to the map that follows it."""
        return replace(self, chain=(self.chain[0].changed(change), *self.chain[1:]))

    def for_grids(self, domain: Domain) -> list["Transform"]:
        chains = self.chain[0].for_grids(domain, self.chain[1:])
        return [replace(self, powers=(0,) * domain.d, chain=chain) for chain in chains]

    def split_by(self, split: Map) -> "Transform":
        return replace(self, chain=(split, self.chain[-1]))

    def unsplit(self) -> "Transform":
        return replace(self, chain=self.chain[-1:])

    def with_powers(self, powers: tuple[int, ...]) -> "Transform":
        return replace(self, powers=powers)

    def stepped(self, steps: int) -> "Transform":
        """With a stronger or weaker periodization."""
        least = 0 if len(self.powers) > 8 else 1  # only there can no periodization at all be best
        places = (min(max(POWERS.index(p) + steps, least), len(POWERS) - 1) for p in self.powers)
        return self.with_powers(tuple(POWERS[place] for place in places))
