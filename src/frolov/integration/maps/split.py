"""The interface of a split. A new one is a subclass in a file of its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from frolov.integration.maps.points import Points
from frolov.support.types import Floats

MOST_PIECES = 128  # of a split; each costs an evaluation for every point of the cube

Onto = Callable[[Floats], Points]  # from edges of the cube to the domain, without any split


class Split:
    """It divides the cube into pieces, and each point of the cube gives a node in every piece.

    This class itself leaves the cube whole. Its attributes tell methods and finders what they may
    count on.
    """

    hint: str = ""  # the kind of hint that it follows: "breaks" or "points"
    leaves_kinks: bool = False  # whether the integrand is known to have some under it
    # Whether it has nodes in each region that a break cuts off, however small that is.
    follows_every_break: bool = False

    def pieces(self, onto: Onto, edges: Floats) -> Iterator[Points]:
        """Yield the points as they lie in each piece, with their Jacobian."""
        yield Points.at(edges)

    @property
    def count(self) -> int:
        """The number of pieces."""
        return 1

    @property
    def extra(self) -> int:
        """The most evaluations that it takes to place the nodes of one point."""
        return 0

    @property
    def panels(self) -> Mapping[int, int]:
        """By coordinate, into how many equal parts it falls, with a break between any two."""
        return {}

    @property
    def moved_axes(self) -> Iterable[int]:
        """The coordinates that are no longer whole normal ones under it."""
        return ()

    def fineness(self, edges: Floats) -> Floats:
        """Return the share of the cube's volume for which a node at each place roughly stands.

        It is relative to that of an unsplit rule, and so small where the pieces crowd their nodes.
        """
        return np.ones(len(edges))


WHOLE = Split()
