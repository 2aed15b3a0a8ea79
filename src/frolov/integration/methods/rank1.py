"""A shifted rank-1 lattice, folded by the tent map, which needs no periodization."""

from dataclasses import dataclass

import numpy as np

from frolov.integration.evaluation.lattice import SIZES, VECTOR, ShiftedLattice
from frolov.integration.methods.replicates import Replicates


@dataclass(frozen=True)
class Rank1(Replicates):
    name = "rank1"
    best_rate = 1.5
    grows_one = False  # a lattice's blocks share the error that a short dual vector causes

    def sequence(self, d: int, rng: np.random.Generator) -> ShiftedLattice:
        return ShiftedLattice(d, rng)

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        """Below d = 5 a Frolov lattice does better wherever a tent would."""
        return 5 <= d <= len(VECTOR) and budget >= 64 << SIZES[0]
