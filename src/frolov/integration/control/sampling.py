"""Applying a lattice or Sobol' replicates, with every known doubt in the error."""

import math

import numpy as np

from frolov.integration.evaluation import undefined
from frolov.integration.evaluation.pieces import Scrambling, Task, lattice_pieces
from frolov.integration.evaluation.tally import Tally, total
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate, from_lattice, from_replicates
from frolov.integration.problem.integrand import Problem
from frolov.integration.search.modes import ModeSearch
from frolov.lattices.lattice import Lattice
from frolov.lattices.polynomials import DIMENSIONS, MAX_DEGREE

LATTICE_DIMENSIONS = sorted({*DIMENSIONS["improved"], *DIMENSIONS["chebyshev"]})
_REPLICATES, _FEWEST_REPLICATES = 8, 6
_LEVELS_REMEMBERED = 4


class Sampler:
    def __init__(self, problem: Problem, workers: Workers, rng: np.random.Generator) -> None:
        self.problem, self.workers, self.rng = problem, workers, rng
        self.search = ModeSearch(problem, workers, rng)
        self.undefined = 0
        self._best_of_family: dict[int, Estimate] = {}

    def room(self, transform: Transform) -> int:
        """How many points of the cube the budget still pays for."""
        return max(self.workers.left - undefined.most_calls(transform), 0) // transform.cost

    def lattice(self, transform: Transform, n: float) -> Estimate:
        d, room = self.problem.domain.d, self.room(transform)
        lattice = Lattice.named("improved" if d <= MAX_DEGREE else "chebyshev", d)
        n = min(n, room - min(d * math.sqrt(room) / 4, room / 8))  # N strays from n
        pieces, n = lattice_pieces(lattice.polynomial, n, room, self.rng)
        tally = total(self.workers.run([Task(self.problem, transform, piece) for piece in pieces]))
        return self.with_doubts(from_lattice(tally, n, lattice.determinant, transform), tally)

    def with_doubts(self, estimate: Estimate, tally: Tally) -> Estimate:
        if tally.undefined:
            lost, calls = undefined.lost_mass(self.problem, estimate.transform, tally)
            self.workers.charge(calls)
            self.undefined += tally.undefined
            estimate = estimate.widened(lost / estimate.n)
        estimate = estimate.widened(self.search.out_of_reach(estimate))
        family = estimate.transform.family
        if (
            family not in self._best_of_family
            or estimate.score < self._best_of_family[family].score
        ):
            self._best_of_family[family] = estimate
        return self.with_mass_seen_elsewhere(estimate)

    def with_mass_seen_elsewhere(self, estimate: Estimate) -> Estimate:
        """Where two changes of variable clearly disagree, the one that found more is believed."""
        for family, other in self._best_of_family.items():
            if family != estimate.transform.family:
                gap = estimate.distance_to(other)
                clear = gap >= 3 * (estimate.error + estimate.in_my_units(other, other.error))
                more = estimate.in_my_units(other, other.absolute) > estimate.absolute
                estimate = estimate.widened(np.where(clear & more, gap, 0))
        return estimate


class Replicates:
    """Independently scrambled Sobol' sequences, which keep their sums as they grow."""

    def __init__(self, sampler: Sampler, transform: Transform) -> None:
        self.transform, self.size = transform, 0
        self._sampler = sampler
        self._sequences: list[tuple[Scrambling, Tally]] = []
        self._earlier: list[Estimate] = []

    @property
    def n(self) -> int:
        return self.size * len(self._sequences)

    def grow(self, n: float = 0) -> Estimate | None:
        """Double each sequence, or start with about n points. None if the budget is spent."""
        sampler, size, have = self._sampler, self.size, len(self._sequences)
        room = sampler.room(self.transform)
        if not size:
            size = 1 << max(int(min(n, room) / _REPLICATES).bit_length() - 1, 0)
            count = min(_REPLICATES, room // size)
        elif room >= _FEWEST_REPLICATES * size:
            size, count = 2 * size, min(have, room // size)
        else:
            count = have + room // size
        if count < _FEWEST_REPLICATES or (size, count) == (self.size, have):
            return None

        old, d = self._sequences[:count], sampler.problem.domain.d
        scramblings = [s for s, _ in old] + [
            Scrambling(d, sampler.rng) for _ in range(count - have)
        ]
        starts = [self.size if i < have else 0 for i in range(count)]
        pieces = [
            s.pieces(at, size) if at < size else []
            for s, at in zip(scramblings, starts, strict=True)
        ]
        tasks = [
            Task(sampler.problem, self.transform, piece) for group in pieces for piece in group
        ]
        fresh = iter(sampler.workers.run(tasks))
        tallies = [
            total([tally for _, tally in old[i : i + 1]] + [next(fresh) for _ in group])
            for i, group in enumerate(pieces)
        ]
        self._sequences, self.size = list(zip(scramblings, tallies, strict=True)), size
        whole = total(tallies)
        estimate = from_replicates(tallies, whole, size, self.transform)
        return sampler.with_doubts(self._steadied(estimate), whole)

    def _steadied(self, estimate: Estimate) -> Estimate:
        """A few replicates can agree by luck; they rarely do so at several sizes in a row."""
        floor = np.zeros(len(estimate.error))
        for other in self._earlier[-_LEVELS_REMEMBERED:]:
            floor = np.fmax(
                floor, estimate.in_my_units(other, other.error) * other.n / estimate.n / 2
            )
        self._earlier.append(estimate)
        return estimate.at_least(floor)
