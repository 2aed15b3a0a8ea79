"""Frolov's randomized lattices: each is larger than the last, and trials choose its transform."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from frolov.integration.core.tolerance import RESOLVED
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.tally import CLASSES, Batches, Piece, piece_count, total
from frolov.integration.maps import uncharted
from frolov.integration.maps.periodization import POWERS
from frolov.integration.maps.proposal import Proposal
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
from frolov.support.types import Floats

LATTICE_DIMENSIONS = sorted({*DIMENSIONS["improved"], *DIMENSIONS["chebyshev"]})
_FIRST_POWERS = {1: 4, 2: 4, 3: 3, 4: 2}  # by dimension; they suit the first, small lattice
_TRIALS = 3  # with other powers, which together cost less than the next lattice
_TUNED = 1 / 64  # of the budget; a larger lattice is not worth repeating for a trial


def has_a_lattice(d: int, budget: int) -> bool:
    """A lattice with fewer nodes than its determinant has no advantage over Sobol' points."""
    if d > MAX_DEGREE or budget < 32 * CLASSES:  # its pilot would leave classes empty
        return False
    return (budget / 1.5) ** 2 > discriminant(named_polynomial("improved", d))


@dataclass(frozen=True)
class Frolov(Method):
    name = "frolov"
    is_random = True
    lattices: tuple[Claim, ...] = ()  # without the trials, which can win by missing something

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """A fitted normal law gets logistic tails, so that the terms vanish towards the faces."""

        def suited(proposal: Proposal) -> Proposal:
            linear = uncharted.linear_where_broad(job.domain, proposal)
            return proposal if proposal.bend else linear.with_no_normal_tail()

        transform = transform.changed(suited) if transform.is_fitted else transform
        return cls(replace(transform, power=_FIRST_POWERS.get(job.domain.d, 1)))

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
        n = self.cost(job) / self.transform.cost
        self = replace(self, transform=self._tuned(job))
        # An earlier lattice that has met no mass says nothing of this one's error.
        lattices = *(each for each in self.lattices if each.absolute.any()), self._lattice(job, n)
        claim = cross_checked(lattices, bool(job.flaw) and not self.transform.is_split)
        return replace(self, claim=claim, lattices=lattices)

    def _tuned(self, job: Job) -> Transform:
        """While the lattice is small and far from the tolerance, it is repeated with other powers.

        A higher power gains with the size, and the next lattice is larger. So once there is a
        digit, a higher power wins unless its error is twice as large; but the trials end with one
        whose error has risen. A lower power must halve the error.
        """
        if not self.lattices:
            return self.transform
        best = last = self.lattices[-1]
        is_open = last.absolute.any() and not last.is_exhausted
        is_small = last.n * last.transform.cost <= _TUNED * job.workers.budget
        if not (is_open and is_small and job.tolerance.excess(last) > NEAR):
            return self.transform
        for step, gain in (1, 1 / 2 if last.score < RESOLVED else 1), (-1, 2):
            for _ in range(_TRIALS):
                other = _stepped(best.transform, step)
                trial = other != best.transform and self._trial(job, other, last.n)
                if not (trial and _score(trial) * gain < _score(best)):
                    break
                before, best = best, trial
                if _score(best) > _score(before):
                    break
            if best is not last:
                break
        return best.transform

    def _trial(self, job: Job, transform: Transform, n: float) -> Claim | None:
        """A lattice of about n points; None if it lacks values, or room for a larger one."""
        try:
            return Frolov(transform)._lattice(job, n) if job.room(transform) > 2 * n else None
        except UndefinedError:
            return None

    def _lattice(self, job: Job, n: float) -> Claim:
        problem, transform, d = job.problem, self.transform, job.domain.d
        lattice = Lattice.named("improved" if d <= MAX_DEGREE else "chebyshev", d)
        room, calls = job.room(transform), len(job.workers.seen)
        n = min(n, room - min(d * math.sqrt(room) / 4, room / 8))  # N strays from n
        pieces, n = _pieces(lattice.polynomial, n, room, job.rng)
        tally = total(job.tallies(transform, pieces, n))
        found = from_lattice(tally, n, lattice.determinant, problem.keeps_rule)
        claim = self._claim_from(job, tally, job.workers.seen_since(calls), n, *found[:2])
        recipe = partial(kept.of_pieces, pieces, transform.power, found.factor, tally)
        return replace(claim, slow_error=found.slow_error, rule=recipe)


def _stepped(transform: Transform, step: int) -> Transform:
    """With a stronger or weaker periodization."""
    least = transform.domain.d <= 8  # only above can no periodization at all be best
    place = min(max(POWERS.index(transform.power) + step, least), len(POWERS) - 1)
    return replace(transform, power=POWERS[place])


def _score(claim: Claim) -> float:
    return claim.relative(claim.full_error)


def _batches(search: Search, part: Any, labelling: Floats, size: int) -> Batches:
    """Yield one part's points t and their labels, the integers labelling·(t - origin)."""
    for t in enumeration.stream(search, part, size):
        yield t, t @ labelling - labelling @ search.placement.origin


def _pieces(
    polynomial: Polynomial, n: float, most: int, rng: np.random.Generator
) -> tuple[list[Piece], float]:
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
