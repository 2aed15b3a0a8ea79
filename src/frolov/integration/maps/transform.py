"""A transform: the whole change of variable from the unit cube to the domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from frolov.integration.maps import routes
from frolov.integration.maps.mixture import share
from frolov.integration.maps.periodization import POWERS, periodize
from frolov.integration.maps.points import Map, Points, compose
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array, Floats


@dataclass(frozen=True)
class Transform:
    """A periodization for each coordinate, then one proposal for each mode.

    Without proposals, the cube is mapped linearly onto a finite box. With several, each point of
    the cube gives a node in each, and smooth shares split the integrand among them.
    """

    powers: tuple[int, ...]
    proposals: tuple[Proposal, ...] = ()
    family: int = 0  # transforms of one family differ in details only, and so see the same mass
    rival: "Transform | None" = field(default=None, compare=False)  # may win on a larger rule

    @classmethod
    def initial(cls, domain: Domain) -> "Transform":
        """Before anything is known: linear on a finite box, and else the standard normal law."""
        if domain.finite.all():
            return cls((0,) * domain.d)
        return cls((0,) * domain.d, (Proposal.normal(np.zeros(domain.d), np.eye(domain.d)),))

    @property
    def cost(self) -> int:
        """Evaluations for each point of the cube."""
        return max(len(self.proposals), 1)

    def maps(self, domain: Domain) -> list[Map]:
        """From edges to the domain: one map for each proposal."""
        if not self.proposals:
            return [routes.from_cube(domain)]
        if domain.normal is not None and self.cost == 1 and self.proposals[0].is_standard:
            return [routes.by_quantiles(*domain.normal)]
        onto = routes.from_line(domain)
        return [
            compose(proposal.place, partial(share, self.proposals, index), onto)
            for index, proposal in enumerate(self.proposals)
        ]

    def nodes(self, maps: list[Map], t: Floats) -> Iterator[tuple[Floats, Points]]:
        """For each of the maps, the periodization's weights and the points."""
        edges, weights = periodize(t, self.powers)
        for onto in maps:
            yield weights, onto(Points.at(edges))

    def reaches(self, y: Floats, margin: float) -> Array:
        """Whether points of the cube with this margin to its faces get as far out as each y."""
        if not self.proposals:
            return np.ones(len(y), bool)
        edges = periodize(np.full((1, len(self.powers)), min(margin, 0.25)), self.powers)[0]
        reached = np.zeros(len(y), bool)
        for proposal in self.proposals:
            pairs = zip(proposal.tails, edges[0], strict=True)
            low, high = np.transpose([tail.quantile(np.array([e, -e]))[0] for tail, e in pairs])
            z = proposal.standardized(y)
            reached |= np.all((low <= z) & (z <= high), axis=1)
        return reached

    def changed(self, change: Callable[[Proposal], Proposal]) -> "Transform":
        return replace(self, proposals=tuple(map(change, self.proposals)))

    def without_periodization(self) -> "Transform":
        return replace(self, powers=(0,) * len(self.powers))

    def stepped(self, steps: int, only: int | None = None) -> "Transform":
        """With stronger or weaker periodizations, in one coordinate or in all."""
        least = 0 if len(self.powers) > 8 else 1  # only there can no periodization at all be best
        powers = (
            POWERS[min(max(POWERS.index(p) + steps, least), len(POWERS) - 1)]
            if only in (None, j)
            else p
            for j, p in enumerate(self.powers)
        )
        return replace(self, powers=tuple(powers))
