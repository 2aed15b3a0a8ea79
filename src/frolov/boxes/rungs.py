"""Random rules on the cube: Frolov's where it has a few nodes along each axis, and else Sobol's.

The integrand is smooth inside the cube and singular at its faces. So a lattice gets a
periodization.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frolov.integration.maps.periodization import periodize, power_for
from frolov.integration.methods.frolov import has_a_lattice
from frolov.integration.methods.replicates import COPIES, batches
from frolov.integration.methods.sobol import Scrambling
from frolov.lattices import enumeration
from frolov.lattices.placement import in_unit_cube
from frolov.lattices.polynomials import named_polynomial
from frolov.support.types import Weighed


class Rung(NamedTuple):
    """One step of the ladder: some independent copies of one rule."""

    dimension: int
    n: int  # nodes in each copy; a lattice has about so many
    seed: int
    before: int = 0  # the n of the rung before, whose Sobol' points are the first of these

    def grown(self, factor: int) -> "Rung":
        return self._replace(n=factor * self.n, before=self.n)

    @property
    def power(self) -> int:
        """That of the lattice's periodization, or 0 for Sobol' points."""
        # That asks for a whole budget, which would pay for the larger rungs as well.
        return power_for(self.n, self.dimension) * has_a_lattice(self.dimension, 32 * self.n)

    @property
    def name(self) -> str:
        return "frolov" if self.power else "sobol"

    @property
    def copies(self) -> int:
        """Fewer where the error falls fast, since larger rules then gain more than further ones."""
        return COPIES // 2 if self.power else COPIES

    @property
    def rate(self) -> float:
        """The power of n by which the error falls, at best; for Sobol' points, from 1 to 1.5."""
        return max(self.power + 0.5, 1.25)

    @property
    def cost(self) -> float:
        """The most evaluations that all copies are likely to take. A lattice's count varies."""
        return self.copies * (self.n + 4 * self.n**0.5 if self.power else self.n - self.before)

    def batches(self, copy: int, size: int) -> Iterator[Weighed]:
        """Yield the edges and the weights of one copy's new nodes, up to `size` at a time."""
        d, power = self.dimension, self.power
        rng = np.random.default_rng([self.seed, copy, self.n if power else 0])
        if power:
            placement = in_unit_cube(named_polynomial("improved", d), self.n, rng)
            search = enumeration.search_for(placement)
            nodes = enumeration.stream(search, search.split(1)[0], min(size, 2 * self.n))
        else:  # their number doubles, so it divides the index of the first new one
            nodes = (
                t for t, _ in batches(Scrambling(d, rng), self.before, self.n - self.before, size)
            )
        return (periodize(t, power) for t in nodes)
