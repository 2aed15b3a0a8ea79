"""The interface of a change of variable. A new one is a subclass in a file of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Self

import numpy as np
from scipy import special

from frolov.integration.maps.points import Points, Step
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

MOST_PIECES = 128  # of a split; each costs an evaluation for every point of the cube

Route = Callable[[Points], Iterator[Points]]  # from points of the cube to their nodes, by pieces
Chain = tuple["Map", ...]  # the last leads into the domain, and the others stay within the cube


class Map(ABC):
    """Only `route` is required, and `inverse` of a chain's last map.

    The rest tells methods and finders what they may count on.
    """

    # Whether the integrand is known to have kinks under it, however faint they may be.
    leaves_kinks: bool = False
    # Whether it has nodes in each region that a break cuts off, however small that is.
    follows_every_break: bool = False

    @abstractmethod
    def route(self, domain: Domain, onward: Route) -> Route:
        """Return the route through this map, and then through the rest of its chain."""

    @property
    def count(self) -> int:
        """The nodes that each point of the cube gives."""
        return 1

    @property
    def extra(self) -> int:
        """The most evaluations that it takes to place those nodes."""
        return 0

    @property
    def proposals(self) -> tuple[Proposal, ...]:
        """The distributions that its nodes follow, if its faces lie at infinity."""
        return ()

    @property
    def panels(self) -> Mapping[int, int]:
        """By coordinate, into how many equal parts it falls, with a break between any two."""
        return {}

    @property
    def singular_axes(self) -> list[int]:
        """The coordinates at whose ends the integrand may be infinite."""
        return []

    @property
    def cut_axes(self) -> list[int]:
        """The normal coordinates that it cuts, so that each piece has nodes, however far out."""
        return []

    def normal_axes(self, onward: frozenset[int]) -> frozenset[int]:
        """The coordinates that become whole normal ones, given those of the rest of the chain."""
        return frozenset()

    def for_grids(self, domain: Domain, rest: Chain) -> list[Chain]:
        """The forms of the chain that suit a Gauss rule, from light tails to heavy ones."""
        return [(self, *rest)]

    def for_samples(self, domain: Domain) -> "Map":
        """Return the form that suits a rule which gains more from low variance than smoothness."""
        return self

    def changed(self, change: Callable[[Proposal], Proposal]) -> Self:
        """Return the map with the change made to each of its proposals."""
        return self

    def inverse(self, domain: Domain, y: Floats) -> tuple[Floats, Floats]:
        """For a map into the domain: where points of the charts' lines come from.

        Returns the logits of those points of the cube, and the logarithm of the Jacobian.
        """
        raise NotImplementedError

    def in_cube(self, domain: Domain, y: Floats) -> Floats:
        """For a map into the domain: the points of (0, 1)^d that lead to these of the lines."""
        return special.expit(self.inverse(domain, y)[0])

    def miscounted(self, n: float) -> float:
        """The share of the mass that a rule of n points may get wrong without a sign."""
        return 0


class Split(Map):
    """It divides the cube into pieces, and each point of the cube gives a node in every piece."""

    @abstractmethod
    def pieces(self, onto: Step, edges: Floats) -> Iterator[Points]:
        """Points of the cube with their Jacobian. `onto` takes such points to the domain."""

    def route(self, domain: Domain, onward: Route) -> Route:
        """Each node also gets the factor that makes its term comparable to `log_terms`."""

        def route(points: Points) -> Iterator[Points]:
            for piece in self.pieces(lambda at: next(onward(at)), points.x):
                clamped, factor = piece.clamped | points.clamped, piece.factor * points.factor
                nearness = np.abs(piece.x[:, self.cut_axes]).prod(axis=1)
                unsplit = np.where(factor > 0, nearness / factor, 0)
                for nodes in onward(Points(piece.x, clamped, factor)):
                    yield nodes._replace(unsplit=unsplit)

        return route
