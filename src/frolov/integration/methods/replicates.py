"""Independent copies of a randomized sequence, which keep their sums as they grow.

Copies of one size give the best error estimate, so they grow alike while the tolerance is in reach.
One long copy is more accurate than several short ones, so otherwise the longest grows. Its
consecutive blocks are unbiased rules too, and their scatter bounds the error of their mean.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy import special

from frolov.integration.core.axes import EPS
from frolov.integration.core.check import power_of_two
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.evaluation.tally import Batches, Piece, Tally, piece_count, total
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim
from frolov.integration.methods.method import Job, Method
from frolov.integration.methods.sobol import Scrambling
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats

COPIES = 8  # more cost digits, and fewer lengthen Student's interval
_CONFIDENCE = 0.999  # on each side
_VARIANCE_RATE = 1.5  # between Monte Carlo's 1 and a smooth integrand's 2 or more
_IN_REACH = 1000  # times the tolerance; an error beyond is unlikely ever to meet it
_ROUNDINGS = 20  # the interval of copies that agree to about four roundings
_LEVELS_REMEMBERED = 4  # a few replicates can agree by luck, but rarely at so many sizes in a row


RandomSequence = Scrambling | ShiftedLattice


def students_interval(means: Array, value: Array, copies: int) -> Floats:
    """Return the error of `value`, from unbiased means along the first axis.

    The means stem from so many independent copies, which sets the degrees of freedom.
    """
    scatter = np.hypot.reduce(np.abs(means - value), axis=0)
    deviation = scatter / math.sqrt(len(means) * (len(means) - 1))
    return np.asarray(special.stdtrit(copies - 1, _CONFIDENCE) * deviation)


@dataclass(frozen=True)
class Replicates(Method):
    is_random = follows_the_mass = True
    sequence: ClassVar[type[RandomSequence]]
    grows_one: ClassVar[bool] = True  # whether the scatter of blocks can be trusted
    sequences: tuple[RandomSequence, ...] = ()  # one for each copy
    sizes: tuple[int, ...] = (0,) * COPIES  # powers of 2
    # The sums by copy and first index. Each is of one block, or of a whole copy if that is shorter.
    blocks: dict[tuple[int, int], Tally] = field(default_factory=dict)
    levels: tuple[Claim, ...] = ()  # after each step, with Student's interval alone

    def cost(self, job: Job) -> float:
        more = sum(self._next_sizes(job)) - sum(self.sizes)
        return more * self.transform.cost or math.inf

    def advanced(self, job: Job) -> Self:
        return self._grown(job, self._next_sizes(job))

    def _next_sizes(self, job: Job) -> list[int]:
        """Return sizes of up to twice the total, by doubling copies as far as the budget allows."""
        room, sizes = job.room(self.transform), list(self.sizes)
        if not self.claim:
            size = int(min(job.first_size(self.transform), room) / COPIES).bit_length()
            return [1 << max(size - 1, 0)] * COPIES if room >= COPIES else sizes
        most, last = 2 * sum(sizes), sum(sizes) + room
        is_far = self.grows_one and job.tolerance.excess(self.claim) > _IN_REACH
        while fitting := [size for size in sizes if sum(sizes) + size <= last]:
            size = max(fitting) if is_far else min(fitting)
            if sum(sizes) + size > most:
                break
            sizes[sizes.index(size)] *= 2
        return sizes

    def _grown(self, job: Job, sizes: list[int]) -> Self:
        """Evaluate the points that take the copies to these sizes, and make a new claim."""
        block = max(sizes)  # the longest of which the copies hold at least `COPIES`
        while sum(size // block for size in sizes) < COPIES:
            block //= 2
        sequences = self.sequences or tuple(self.sequence(job.domain.d, job.rng) for _ in sizes)
        pieces = {
            (copy, start): piece
            for copy, sequence in enumerate(sequences)
            for start, piece in _pieces(sequence, self.sizes[copy], sizes[copy], block)
        }
        fresh = job.tallies(self.transform, [*pieces.values()], sum(sizes) - sum(self.sizes))
        seen = merged([self.claim.seen if self.claim else None, job.workers.seen_since()])
        parts = defaultdict(list)
        for (copy, start), tally in [*self.blocks.items(), *zip(pieces, fresh, strict=True)]:
            parts[copy, start - start % block].append(tally)
        blocks = {place: total(parts[place]) for place in sorted(parts)}
        grown = replace(self, sequences=sequences, sizes=tuple(sizes), blocks=blocks)

        level = grown._level(job, seen, block)
        # The error may fall like 1/n, and by a further half.
        remembered = (
            level.in_my_units(other, other.error) * other.n / level.n / 2
            for other in self.levels[-_LEVELS_REMEMBERED:]
        )
        claim = replace(
            level,
            error=np.fmax.reduce([level.error, *remembered]),
            checked=bool(self.levels),
            rule=grown._rule,
        )
        return replace(grown, claim=claim, levels=(*self.levels, level))

    @property
    def _node_weights(self) -> Floats:
        """By copy, the weight of each node. A copy's mean counts by its inverse variance."""
        weights = np.power(self.sizes, _VARIANCE_RATE)
        return np.asarray(weights / weights.sum() / self.sizes)

    def _rule(self) -> kept.Parts:
        """Yield the points and weights that gave the estimate."""
        tally = total(self.blocks.values())
        for sequence, size, weight in zip(
            self.sequences, self.sizes, self._node_weights, strict=True
        ):
            pieces = [partial(batches, sequence, 0, size)]
            yield from kept.of_pieces(pieces, 0, weight, tally)

    def _level(self, job: Job, seen: Seen | None, block: int) -> Claim:
        """Return the weighted mean of the copies, with Student's interval from the full blocks."""
        copies, tallies = [copy for copy, _ in self.blocks], self.blocks.values()
        sizes, whole = np.minimum(self.sizes, block)[copies], total(tallies)
        units = np.exp([tally.shift - whole.shift for tally in tallies]) / sizes[:, None]
        means, is_full = [tally.sums.sum(axis=0) for tally in tallies] * units, sizes == block
        value = means[0] + self._node_weights[copies] * sizes @ (means - means[0])
        error = students_interval(means[is_full], value, COPIES)
        # Replicates of a step function often agree exactly, and are all off by a node's worth. Such
        # a function is not constant, and has met its largest values more than once.
        agree = error <= _ROUNDINGS * EPS * np.abs(value)
        is_constant = np.all(agree & (whole.peak <= np.abs(value) * (1 + 1e-9)))
        has_ties = np.any(np.diff(np.sort(whole.largest)) == 0, axis=1)
        error = np.where(agree & has_ties & ~is_constant, whole.peak / block, error)
        claim = self._claim_from(job, whole, seen, sizes.sum(), value, error)
        masses = [tally.absolute for tally in tallies] * units
        return replace(claim, agreed=masses[is_full].min(axis=0))


class Sobol(Replicates):
    name, sequence = "sobol", Scrambling

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """Under the plain map they take its heaviest tails, and so guard the other methods."""
        return cls(transform.for_grids() if transform.is_plain else transform)


class Rank1(Replicates):
    """A shifted rank-1 lattice, folded by the tent map, which needs no periodization."""

    name, sequence = "rank1", ShiftedLattice
    grows_one = False  # a lattice's blocks share the error that a short dual vector causes


def batches(sequence: RandomSequence, start: int, size: int, most: int) -> Batches:
    """Yield so many points from `start` on, at `most` so many at a time. They have no labels."""
    rows = power_of_two(min(most, size))
    for first in range(start, start + size, rows):
        checkpoint()
        yield sequence.points(first, rows), None


def _pieces(
    sequence: RandomSequence, start: int, size: int, block: int
) -> Iterator[tuple[int, Piece]]:
    """Yield the pieces from `start` to `size`, with their first indices. Each is in one block."""
    while start < size:
        stop = 2 * start or size
        length = min(stop - start, block)
        # A step has up to twice `COPIES` blocks, and so each needs that many times fewer pieces.
        halvings = piece_count(length / 2 / COPIES).bit_length() - 1
        for first in range(start, stop, length >> halvings):
            yield first, partial(batches, sequence, first, length >> halvings)
        start = stop
