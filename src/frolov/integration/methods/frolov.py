"""Frolov's randomized lattices: pilots choose the transform for one large rule."""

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
from frolov.integration.methods.estimate import EPS, Verdict
from frolov.integration.methods.frolov_error import (
    STEEP,
    comparable,
    cross_checked,
    foreseen_shortening,
    from_lattice,
    optimism,
    overconfidence,
)
from frolov.integration.methods.method import GROWTH, Job, RandomMethod, observed_rate, size_for
from frolov.integration.problem.flaw import Flaw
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
_RATES = 0.6, 1.2, 4.0  # least, usual and most: those of a jump, of a kink, and of a pilot's best
_IN_REACH = 6  # budgets; forecasts are often this much too gloomy
_IMMATURE = (
    7  # the dimension from which a slowly converging lattice is no better than Sobol' points
)
_LEAP = 16  # the most growth that a forecast is trusted for
_BEFORE_THE_LAST = 12  # at a rate of 3, this part of the budget costs 0.1 digits and certifies 1.1
_TUNING_SHARE = 1 / 14  # of the coming cost, for each kind of trial
_RISING = 2.5  # what a lattice gains on its forecast up to d = 8, even across a jump


@dataclass(frozen=True)
class Frolov(RandomMethod):
    name = "frolov"
    best_rate = 2
    next_size: float = 0
    tuned: tuple[Verdict, ...] = ()  # the best trial at each size, for forecasts
    untuned: tuple[Verdict, ...] = ()  # a trial can win by missing something, so none is a check

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        """A lattice with fewer nodes than its determinant has no advantage over Sobol' points."""
        if d > MAX_DEGREE or budget < 32 * CLASSES:  # its pilot would leave classes empty
            return False
        return (budget / 1.5) ** 2 > discriminant(named_polynomial("improved", d))

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        return cls(
            replace(transform, powers=cls.first_powers(job)), next_size=job.first_size(transform)
        )

    @classmethod
    def first_powers(cls, job: Job) -> tuple[int, ...]:
        """What suits a smooth integrand on the first, small lattice."""
        d = job.problem.domain.d
        return ({1: 4, 2: 4, 3: 3, 4: 2}.get(d, 1),) * d

    def cost(self, job: Job) -> float:
        room = job.room(self.transform)
        if room < (self.tuned[-1].n if self.tuned else 1):
            return math.inf
        return min(self.next_size, room) * self.transform.cost

    def advanced(self, job: Job) -> Self:
        return self._with(job, _lattice(job, self.transform, self.next_size))

    def _sampled(self, job: Job, transform: Transform, n: float) -> Verdict | None:
        return _lattice(job, transform, n) if job.room(transform) else None

    def moved(self, job: Job, found: Verdict) -> Self:
        return type(self)(found.transform, next_size=GROWTH * found.n)._with(job, found)

    def _with(self, job: Job, lattice: Verdict) -> Self:
        untuned = comparable([*self.untuned, lattice])
        claim = cross_checked(untuned, bool(job.flaw_under(lattice.transform)))
        tuned = (*self.tuned, lattice)
        return type(self)(lattice.transform, claim, self.next_size, tuned, tuple(untuned))

    def planned(self, job: Job, horizon: float) -> Self:
        if job.room(self.transform) < self.tuned[-1].n:
            return self
        best, stronger = self._tune(job, horizon)
        tuned = replace(self, transform=best.transform, tuned=(*self.tuned[:-1], best))
        size = min(tuned._next_size(job), job.room(best.transform))
        room = job.room(best.transform)
        last_tuning = size > room / 15 and tuned._needed(job) > room
        if stronger and tuned._will_overtake(stronger, room if last_tuning else size):
            return replace(tuned, transform=stronger.transform, next_size=size)
        return replace(tuned, next_size=size)

    def forecast(self, job: Job) -> tuple[float, float] | None:
        if not self.tuned:
            return None
        last = self.tuned[-1]
        growth = max(job.outlook(last.transform) / last.n, 1)
        d, gain = job.problem.domain.d, growth**self._rate
        own = self.untuned[-1]
        if own.relative(2 * own.claim.tails.beyond_nodes) > 1:  # a few nodes carry the whole sum
            last, gain = own, growth ** _RATES[0]
        elif job.flaw_under(last.transform) is Flaw.JUMP:
            gain = growth ** min(self._rate, 1)
        elif d <= 8:
            # The rate is still rising at a pilot's size, the more so the smoother the integrand.
            rise = min(max(self._rate - 1, 0), 1) * min((9 - d) / 3, 1)
            gain *= min(_RISING, growth) * growth**rise
        if d >= _IMMATURE and len(self.tuned) > 1 and self._rate < _RATES[1]:
            rate = _RATES[0] if job.flaw_under(last.transform) else 1
            return math.inf, last.relative(last.typical) / growth**rate
        if (doubt := overconfidence(self.untuned)) > 2 and self.claim:
            excess, n = job.tolerance.excess(self.claim), self.claim.n
            likely = self.claim.score / min(doubt, 4) * (n / last.n / growth) ** _RATES[0]
            return size_for(n, excess, _RATES[0]) * last.transform.cost, likely
        likely = last.relative(last.typical * optimism(self.untuned))
        return self._needed(job) * last.transform.cost, likely / gain

    @property
    def _rate(self) -> float:
        return observed_rate(self.tuned, *_RATES)

    def _needed(self, job: Job) -> float:
        last, rate = self.tuned[-1], self._rate
        excess = job.tolerance.excess(last) * foreseen_shortening(comparable(self.tuned), rate)
        return max(
            size_for(last.n, excess, rate),
            1.05 * last.points_needed - sum(e.n for e in self.untuned),
        )

    def _tune(self, job: Job, horizon: float) -> tuple[Verdict, Verdict | None]:
        """Spend a small share of the coming cost on trials: the best, and a higher power's."""
        best = self.tuned[-1]
        cost = best.transform.cost
        coming = min(self._needed(job), job.outlook(best.transform), horizon / cost)
        settled = best.score == math.inf or best.error.max() <= 2 * best.rounding.max()
        if settled or coming < 6 * best.n or best.n > job.workers.budget / 15:
            return best, None
        unit, share = best.n * cost, coming * cost * _TUNING_SHARE

        def trials(allowance: float) -> tuning.Trial:
            return tuning.trials(job, self, best.n, allowance)

        best, stronger = tuning.best_power(best, trials(min(max(share, 1.1 * unit), 5 * unit)))
        tuned = tuning.best_tails(best, trials(min(share / 2, 6 * unit)))
        return tuned, stronger if tuned is best else None

    def _next_size(self, job: Job) -> float:
        """Aim at a lattice that meets the tolerance, and at one before it to check it against."""
        last = self.tuned[-1]
        needed, room = self._needed(job), job.room(last.transform)
        if last.score == math.inf:
            return GROWTH * last.n
        if needed > _LEAP * last.n and GROWTH * last.n <= room / _LEAP:
            return GROWTH * last.n
        if room < needed < _IN_REACH * room and room / _LEAP / 2 < last.n < room / 10:
            return room / 5  # the last error estimate covers this lattice's error
        if needed > room:
            return self._on_the_way_to(room)
        if needed > _LEAP * last.n:
            return GROWTH * last.n
        if needed > GROWTH * last.n:
            return min(needed / 2.5, room / 4.5)
        has_just_missed = len(self.tuned) > 1 and last.n < 2 * self.tuned[-2].n
        n = max(needed, (2 if has_just_missed else 1.2) * last.n)
        return room if n > room / 2.2 else n

    def _on_the_way_to(self, room: float) -> float:
        """The last error estimate covers the error of the lattice before. If errors fall steeply,
        a larger lattice there lowers that estimate far more than it raises the true error."""
        last, rate = self.tuned[-1], self._rate
        if GROWTH * last.n <= room / 8:
            return GROWTH * last.n
        if len(self.tuned) == 1 and 2 * last.n < room / 6:  # one lattice shows no rate to bet on
            return min(GROWTH * last.n, room / 6)
        beyond_rounding = last.relative(last.typical) * (last.n / room) ** rate < EPS / 1000
        before = room / (4 if beyond_rounding else _BEFORE_THE_LAST)
        return before if rate >= STEEP and before > 2 * last.n else room

    def _will_overtake(self, stronger: Verdict, n: float) -> bool:
        """Whether a higher power, behind at the pilot's size, is the better one at size n.

        For a smooth integrand the best power is about half the number of certified digits.
        """
        last, rate = self.tuned[-1], self._rate
        growth = n / last.n
        if growth <= 6 or rate <= 1.25:
            return False
        digits = -math.log10(max(last.score / growth**rate, 1e-300))
        close = stronger.score < last.score * growth**0.6
        return close and digits > 1.6 * float(np.mean(stronger.transform.powers))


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
    claim = job.claim_from(tally, job.workers.seen_since(calls), transform, "frolov", n, found[:3])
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
