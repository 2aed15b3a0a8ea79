"""Frolov's randomized lattices: each is larger than the last, and trials choose its transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.pieces import piece_count, sum_up
from frolov.integration.evaluation.tally import CLASSES, total
from frolov.integration.evaluation.workers import RandomRule
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import tuning
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.frolov_error import comparable, cross_checked, from_lattice
from frolov.integration.methods.method import GROWTH, NEAR, Job, RandomMethod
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
from frolov.support.jit import compiled
from frolov.support.types import Floats

LATTICE_DIMENSIONS = sorted({*DIMENSIONS["improved"], *DIMENSIONS["chebyshev"]})
_TUNED = 1 / 64  # of the budget; a larger lattice is not worth repeating for a trial


@dataclass(frozen=True)
class Frolov(RandomMethod):
    name = "frolov"
    # No trial is among them, since a trial can win by missing something.
    lattices: tuple[Verdict, ...] = ()

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        """A lattice with fewer nodes than its determinant has no advantage over Sobol' points."""
        if d > MAX_DEGREE or budget < 32 * CLASSES:  # its pilot would leave classes empty
            return False
        return (budget / 1.5) ** 2 > discriminant(named_polynomial("improved", d))

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        return cls(replace(transform, powers=cls.first_powers(job)))

    @classmethod
    def first_powers(cls, job: Job) -> tuple[int, ...]:
        """What suits a smooth integrand on the first, small lattice."""
        d = job.problem.domain.d
        return ({1: 4, 2: 4, 3: 3, 4: 2}.get(d, 1),) * d

    def cost(self, job: Job) -> float:
        """The last step takes all that is left, since only the last lattice gives the estimate."""
        room, n = job.room(self.transform), job.first_size(self.transform)
        if self.claim:
            n = self.claim.n * (GROWTH if job.tolerance.excess(self.claim) > NEAR else 2)
        if room < (self.claim.n if self.claim else 1):
            return math.inf
        return (n if (1 + GROWTH / 2) * n < room or not self.claim else room) * self.transform.cost

    def advanced(self, job: Job) -> Self:
        n = self.cost(job) / self.transform.cost
        return self._with(job, _lattice(job, self._tuned(job), n))

    def _tuned(self, job: Job) -> Transform:
        """While it is small and far from the tolerance, each size tries other powers and tails."""
        for last in self.lattices[-1:]:
            cost, is_open = (
                last.n * last.transform.cost,
                last.absolute.any() and not last.is_exhausted,
            )
            if (
                is_open
                and job.tolerance.excess(last) > NEAR
                and cost <= _TUNED * job.workers.budget
            ):
                trial = tuning.trials(job, self, last.n, 3.5 * cost)
                return tuning.best_tails(tuning.best_power(last, trial), trial).transform
        return self.transform

    def _sampled(self, job: Job, transform: Transform, n: float) -> Verdict | None:
        return _lattice(job, transform, n) if job.room(transform) else None

    def moved(self, job: Job, found: Verdict) -> Self:
        return type(self)(found.transform)._with(job, found)

    def _with(self, job: Job, lattice: Verdict) -> Self:
        lattices = comparable([*self.lattices, lattice])
        claim = cross_checked(lattices, bool(job.flaw) and not lattice.transform.is_split)
        return type(self)(lattice.transform, claim, tuple(lattices))


def _lattice(job: Job, transform: Transform, n: float) -> Verdict:
    d, room = job.problem.domain.d, job.room(transform)
    lattice = Lattice.named("improved" if d <= MAX_DEGREE else "chebyshev", d)
    n = min(n, room - min(d * math.sqrt(room) / 4, room / 8))  # N strays from n
    pieces, n, size = _pieces(lattice.polynomial, n, room, job.rng)
    tasks = [(transform, piece) for piece in pieces]
    rule = RandomRule(transform, n)
    calls = len(job.workers.seen)
    tally = total(job.workers.run(sum_up, job.problem, tasks, size * transform.cost, rule))
    found = from_lattice(tally, n, lattice.determinant, job.problem.keeps_rule)
    claim = job.claim_from(tally, job.workers.seen_since(calls), transform, "frolov", n, *found[:2])
    recipe = kept.times(found.factor, kept.of_pieces(job.problem, transform, pieces, tally))
    return job.verdict_on(replace(claim, slow_error=found.slow_error, rule=recipe))


class _Piece(NamedTuple):
    search: Search
    part: Any
    labelling: Floats  # labelling·(t - origin) is an integer at each lattice point t

    def batches(self, size: int) -> Iterator[tuple[Floats, Floats]]:
        offset = float(self.labelling @ self.search.placement.origin)
        for t in enumeration.stream(self.search, self.part, size):
            labels = np.empty(len(t))
            _label(t, self.labelling, offset, labels)
            yield t, labels


@compiled
def _label(t: Floats, labelling: Floats, offset: float, labels: Floats) -> None:
    for i in range(len(t)):
        label = -offset
        for j in range(len(labelling)):
            label += t[i, j] * labelling[j]
        labels[i] = label


def _pieces(
    polynomial: Polynomial, n: float, most: int, rng: np.random.Generator
) -> tuple[list[_Piece], float, int]:
    """A random lattice of density at most n with 1 to `most` points; its density and size."""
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
    return [_Piece(search, part, labelling) for part in filled], n, sum(sizes)
