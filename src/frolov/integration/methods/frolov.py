"""Frolov's randomized lattices: each is larger than the last, which helps to tell its error."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.tally import CLASSES, Batches, Piece, piece_count, total
from frolov.integration.maps.periodization import power_for
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim
from frolov.integration.methods.frolov_error import cross_checked, from_lattice
from frolov.integration.methods.method import GROWTH, NEAR, Job, Method
from frolov.lattices import enumeration
from frolov.lattices.bases import reduced_basis
from frolov.lattices.lattice import Lattice
from frolov.lattices.placement import Search, in_unit_cube
from frolov.lattices.polynomials import (
    DIMENSIONS,
    MAX_DEGREE,
    Polynomial,
    discriminant,
    named_polynomial,
)
from frolov.support.types import Floats, Rng

LATTICE_DIMENSIONS = sorted({*DIMENSIONS["improved"], *DIMENSIONS["chebyshev"]})
_ALWAYS_PERIODIZED = 8  # dimensions, in which even a small lattice gains from the power 1


def has_a_lattice(d: int, budget: int) -> bool:
    """A lattice with fewer nodes than its determinant has no advantage over Sobol' points."""
    if d > MAX_DEGREE or budget < 32 * CLASSES:  # its pilot would leave classes empty
        return False
    return (budget / 1.5) ** 2 > discriminant(named_polynomial("improved", d))


@dataclass(frozen=True)
class Frolov(Method):
    name = "frolov"
    is_random = True
    lattices: tuple[Claim, ...] = ()

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """A fitted normal law gets logistic tails, so that the terms vanish towards the faces."""
        return cls(transform.for_grids(Tail.LOGISTIC) if transform.is_fitted else transform)

    def cost(self, job: Job) -> float:
        """Only the last lattice gives the estimate, so the last step takes all that is left.

        One that only has to confirm an estimate leaves the rest to the other confirmations.
        """
        room, n = job.room(self.transform), job.first_size(self.transform)
        if self.claim:
            excess = job.tolerance.excess(self.claim)
            n = self.claim.n * (GROWTH if excess > NEAR else 2)
            n = room if excess > 1 and room <= (1 + GROWTH / 2) * n else min(n, room)
        if room < (self.claim.n if self.claim else 1):
            return math.inf
        return n * self.transform.cost

    def advanced(self, job: Job) -> Self:
        n, d = self.cost(job) / self.transform.cost, job.domain.d
        is_rough = bool(job.flaw) and not self.transform.is_split
        # A high power pays only with many digits, so it grows by one as the size does fourfold.
        power = min(power_for(n, d), int(math.log(n, GROWTH))) // (1 + is_rough)
        power = max(power, int(d <= _ALWAYS_PERIODIZED))
        self = replace(self, transform=replace(self.transform, power=power))
        # An earlier lattice that has met no mass says nothing of this one's error.
        lattices = *(each for each in self.lattices if each.absolute.any()), self._lattice(job, n)
        claim = cross_checked(lattices, is_rough)
        return replace(self, claim=claim, lattices=lattices)

    def _lattice(self, job: Job, n: float) -> Claim:
        transform, d = self.transform, job.domain.d
        lattice = Lattice.named("improved" if d <= MAX_DEGREE else "chebyshev", d)
        pieces, n = _pieces(lattice.polynomial, n, job.room(transform), job.rng)
        tally = total(job.tallies(transform, pieces, n))
        found = from_lattice(tally, n, lattice.determinant)
        claim = self._claim_from(job, tally, job.workers.seen_since(), n, *found[:2])
        recipe = partial(kept.of_pieces, pieces, transform.power, found.factor, tally)
        return replace(claim, slow_error=found.slow_error, rule=recipe)


def _batches(search: Search, part: Any, labelling: Floats, size: int) -> Batches:
    """Yield one part's points t and their labels, the integers labelling·(t - origin)."""
    for t in enumeration.stream(search, part, size):
        yield t, t @ labelling - labelling @ search.placement.origin


def _pieces(polynomial: Polynomial, n: float, most: int, rng: Rng) -> tuple[list[Piece], float]:
    """A random lattice of density at most n with 1 to `most` points, in pieces; and its density."""
    while True:
        placement = in_unit_cube(polynomial, n, rng)
        search = enumeration.search_for(placement)
        enumeration.require_time(search)
        parts = search.split(piece_count(n))
        sizes = [enumeration.count_piece(search, part, most) for part in parts]
        if 0 < sum(sizes) <= most:
            break
        n *= 0.98 if sum(sizes) else 1
    coefficients = rng.integers(1, CLASSES, placement.d)
    labelling = np.linalg.solve(reduced_basis(polynomial).T, coefficients) / placement.scale
    filled = (part for part, size in zip(parts, sizes, strict=True) if size)
    return [partial(_batches, search, part, labelling) for part in filled], n
