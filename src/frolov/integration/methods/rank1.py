"""A shifted rank-1 lattice, folded by the tent map, which needs no periodization."""

from dataclasses import dataclass

import numpy as np

from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.methods.replicates import Replicates


@dataclass(frozen=True)
class Rank1(Replicates):
    name = "rank1"
    grows_one = False  # a lattice's blocks share the error that a short dual vector causes

    def sequence(self, d: int, rng: np.random.Generator) -> ShiftedLattice:
        return ShiftedLattice(d, rng)

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        """It serves only by its name, since Sobol' points do as well in a race."""
        return False
