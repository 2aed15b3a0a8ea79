"""Random rules on the cube: Frolov's where it has a few nodes along each axis, and else Sobol's.

The integrand is smooth inside the cube and singular at its faces. So a lattice gets a
periodization, whose best power is about half of its nodes along an axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.maps.periodization import POWERS, periodize
from frolov.integration.methods.frolov import Frolov
from frolov.integration.methods.sobol import Scrambling
from frolov.lattices import enumeration
from frolov.lattices.placement import in_unit_cube
from frolov.lattices.polynomials import MAX_DEGREE, named_polynomial
from frolov.support.types import Floats

_FEWEST_ALONG, _POWER, _MOST_POWER = 3.3, 0.56, 6
_NUMBERS = 1 << 20  # in a batch of nodes
_EMPTY = 8  # nodes that a region may be due, and still get too few to tell its mass


class Rule(NamedTuple):
    """Some independent copies of one rule."""

    dimension: int
    n: int  # nodes in each, roughly
    seed: int
    known: int = 0  # Sobol' points of each copy that have been summed already

    @property
    def power(self) -> int:
        """0 for Sobol' points."""
        along = self.n ** (1 / self.dimension)
        if (
            along < _FEWEST_ALONG
            or self.dimension > MAX_DEGREE
            or not Frolov.suits(self.dimension, 32 * self.n)
        ):
            return 0
        return max(p for p in POWERS if p <= min(_POWER * (along - 1.2), _MOST_POWER))

    @property
    def name(self) -> str:
        return "frolov" if self.power else "sobol"

    @property
    def copies(self) -> int:
        """Fewer where the error falls fast, since larger rules then gain more than further ones."""
        return 4 if self.power else 8

    @property
    def rate(self) -> float:
        """The power of n by which the error falls, at best."""
        return max(self.power + 0.5, 1.25)

    @property
    def cost(self) -> float:
        """The most evaluations that all copies are likely to take."""
        return self.copies * (self.n + 4 * self.n**0.5 if self.power else self.n - self.known)

    @property
    def unseen(self) -> float:
        """The probability of a region at a face that may hardly have been met."""
        share = min(_EMPTY / self.copies / self.n, 1)
        return float(special.betainc(self.power + 1, self.power + 1, share))

    def batches(self, copy: int) -> Iterator[tuple[Floats, Floats]]:
        """The edges and the weights."""
        d, size, power = self.dimension, max(_NUMBERS // self.dimension, 1), self.power
        rng = np.random.default_rng([self.seed, copy, self.n if power else 0])
        if power:
            search = enumeration.search_for(
                in_unit_cube(named_polynomial("improved", d), self.n, rng)
            )
            nodes = enumeration.stream(search, search.split(1)[0], min(size, 2 * self.n))
        else:
            pieces = Scrambling(d, rng).pieces(range(self.known, self.n, self.known or self.n))
            nodes = (t for piece in pieces for t, _ in piece.batches(size))
        return (periodize(t, (power,) * d) for t in nodes)
