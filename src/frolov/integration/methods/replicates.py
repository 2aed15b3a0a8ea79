"""Independent copies of a randomized sequence, which keep their sums as they grow.

Copies of one size give the best error estimate, so they grow alike while the tolerance is in reach.
One long copy is more accurate than several short ones, so otherwise the longest grows. Its
consecutive blocks are unbiased rules too, and their scatter bounds the error of their mean.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.pieces import Piece, piece_count, sum_up
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.evaluation.tally import Tally, total
from frolov.integration.evaluation.workers import RandomRule
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import EPS, Claim
from frolov.integration.methods.method import Job, RandomMethod
from frolov.support.types import Floats

_COUNT = 8  # more cost digits, and fewer lengthen Student's interval
_CONFIDENCE = 0.999  # on each side
_VARIANCE_RATE = 1.5  # between Monte Carlo's 1 and a smooth integrand's 2 or more
_IN_REACH = 1000  # times the tolerance; an error beyond is unlikely ever to meet it
_LEVELS_REMEMBERED = 4  # a few replicates can agree by luck, but rarely at so many sizes in a row


class RandomSequence(Protocol):
    def pieces(self, starts: range) -> Sequence[Piece]:
        """The points from each start on. The step is a power of 2, and divides the starts."""


class _Replicate(NamedTuple):
    sequence: RandomSequence
    size: int = 0
    blocks: tuple[Tally, ...] = ()  # of one size


@dataclass(frozen=True)
class Replicates(RandomMethod):
    follows_the_mass = True
    grows_one: ClassVar[bool] = True  # whether the scatter of blocks can be trusted
    replicates: tuple[_Replicate, ...] = ()
    levels: tuple[Claim, ...] = ()  # after each step, with Student's interval alone

    @abstractmethod
    def sequence(self, d: int, rng: np.random.Generator) -> RandomSequence: ...

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        if not transform.is_split:
            transform = replace(
                transform, chain=(transform.chain[0].for_samples(job.problem.domain),)
            )
        return super().started(job, transform)

    def cost(self, job: Job) -> float:
        more = sum(self._next_sizes(job)) - sum(r.size for r in self.replicates)
        return more * self.transform.cost or math.inf

    def advanced(self, job: Job) -> Self:
        return self._grown(job, self._next_sizes(job))

    def sampled(self, job: Job, n: float) -> Self:
        return self._grown(job, self._next_sizes(job, n))

    def _next_sizes(self, job: Job, first: float = 0) -> list[int]:
        """Up to twice the total, by doubling copies as far as the budget allows."""
        room, sizes = job.room(self.transform), [r.size for r in self.replicates]
        if not sizes:
            size = int(min(first or job.first_size(self.transform), room) / _COUNT).bit_length()
            return [1 << max(size - 1, 0)] * _COUNT if room >= _COUNT else []
        most, last = 2 * sum(sizes), sum(sizes) + room
        assert self.claim
        is_far = self.grows_one and job.tolerance.excess(self.claim) > _IN_REACH
        while fitting := [size for size in sizes if sum(sizes) + size <= last]:
            size = max(fitting) if is_far else min(fitting)
            if sum(sizes) + size > most:
                break
            sizes[sizes.index(size)] *= 2
        return sizes

    def _grown(self, job: Job, sizes: list[int]) -> Self:
        d, block = job.problem.domain.d, max(sizes)
        while sum(size // block for size in sizes) < _COUNT:
            block //= 2
        old = self.replicates or [_Replicate(self.sequence(d, job.rng)) for _ in sizes]
        groups = [_pieces(r, size, block) for r, size in zip(old, sizes, strict=True)]
        tasks = [(self.transform, piece) for group in groups for piece in group.values()]
        more, calls = sum(sizes) - sum(r.size for r in old), len(job.workers.seen)
        rule = RandomRule(self.transform, more)
        fresh = iter(job.workers.run(sum_up, job.problem, tasks, more * self.transform.cost, rule))
        seen = merged([*(level.seen for level in self.levels[-1:]), job.workers.seen_since(calls)])
        grown = tuple(
            _extended(replicate, {start: next(fresh) for start in group}, size, block)
            for replicate, group, size in zip(old, groups, sizes, strict=True)
        )
        levels = (*self.levels, level := self._level(job, grown, seen, block))
        remembered = (
            level.in_my_units(other, other.error) * other.n / level.n / 2
            for other in levels[-1 - _LEVELS_REMEMBERED : -1]
        )
        claim = replace(
            level,
            error=np.fmax.reduce([level.error, *remembered]),
            checked=bool(self.levels),
            rule=self._rule(job, grown) if job.problem.keeps_rule else (),
        )
        return replace(self, claim=claim, replicates=grown, levels=levels)

    def _rule(self, job: Job, replicates: Sequence[_Replicate]) -> kept.Recipe:
        rule: kept.Recipe = ()
        for (sequence, size, blocks), weight in zip(replicates, _weights(replicates), strict=True):
            pieces = list(_pieces(_Replicate(sequence), size, size).values())
            summed = kept.of_pieces(job.problem, self.transform, pieces, total(blocks))
            rule += kept.times(weight / size, summed)
        return rule

    def _level(
        self, job: Job, replicates: Sequence[_Replicate], seen: Seen | None, block: int
    ) -> Claim:
        """The weighted mean of the copies, with Student's interval from the full blocks."""
        counts = [len(replicate.blocks) for replicate in replicates]
        sizes = np.repeat([min(replicate.size, block) for replicate in replicates], counts)
        tallies = [tally for replicate in replicates for tally in replicate.blocks]
        whole = total(tallies)
        units = np.exp([tally.shift - whole.shift for tally in tallies]) / sizes[:, None]
        means, full = [tally.sums.sum(axis=0) for tally in tallies] * units, sizes == block
        value = means[0] + np.repeat(_weights(replicates) / counts, counts) @ (means - means[0])
        scatter = np.hypot.reduce(np.abs(means[full] - value), axis=0)
        deviation = scatter / math.sqrt(full.sum() * (full.sum() - 1))
        error = special.stdtrit(_COUNT - 1, _CONFIDENCE) * deviation
        # Replicates of a step function often agree exactly, and are all off by a node's worth.
        agree = deviation <= 4 * EPS * np.abs(value)
        flat = bool(np.all(agree & (whole.peak <= np.abs(value) * (1 + 1e-9))))
        agree &= np.any(np.diff(np.sort(whole.largest)) == 0, axis=1)
        error = np.where(agree & (not flat), whole.peak / block, error)
        claim = self._claim_from(job, whole, seen, sizes.sum(), value, error)
        masses = [tally.absolute for tally in tallies] * units
        return replace(claim, agreed=masses[full].min(axis=0))


def _weights(replicates: Sequence[_Replicate]) -> Floats:
    weights = np.array([replicate.size for replicate in replicates], float) ** _VARIANCE_RATE
    return np.asarray(weights / weights.sum())


def _pieces(replicate: _Replicate, size: int, block: int) -> dict[int, Piece]:
    """Those that take it to this size, by their first index. None lies across two blocks."""
    start, pieces = replicate.size, dict[int, Piece]()
    while start < size:
        stop = 2 * start or size
        length = min(stop - start, block)
        starts = range(start, stop, length >> piece_count(length / 16).bit_length() - 1)
        pieces.update(zip(starts, replicate.sequence.pieces(starts), strict=True))
        start = stop
    return pieces


def _extended(old: _Replicate, fresh: dict[int, Tally], size: int, block: int) -> _Replicate:
    known = {k * old.size // len(old.blocks): tally for k, tally in enumerate(old.blocks)}
    groups = groupby((known | fresh).items(), key=lambda item: item[0] // block)
    return _Replicate(old.sequence, size, tuple(total(t for _, t in group) for _, group in groups))
