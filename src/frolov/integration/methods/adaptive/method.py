"""The method: rounds of splits until the tolerance is met, and then a check at random points."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample, require_defined, rows_of, sample_at
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.adaptive.forest import MOST_DIMENSIONS, Forest, first_size, gap_for
from frolov.integration.methods.adaptive.refinement import are_surprised, refined, weights_of
from frolov.integration.methods.adaptive.survey import Findings, misfits_at, surveyed
from frolov.integration.methods.estimate import EPS, Claim, Estimate, Tails
from frolov.integration.methods.gauss import check as checks
from frolov.integration.methods.gauss.axes import Axis, axes_of
from frolov.integration.methods.gauss.grid import MOST_NUMBERS
from frolov.integration.methods.method import FLAT_POINTS, Job, Method
from frolov.integration.methods.tails import beyond_clamp
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.types import Array, Floats

_FIRST_STEP = 512  # points; fewer tell nothing of a rough integrand
_LIKELY = 1 / 30  # the part of the error estimate that is a true error, once that is small
_FOLLOWED = 8  # points of the check that get lines of their own at once
_NEGLIGIBLE = 1 / 100  # of the allowed error, for the mass that a probe stands for
_TO_TELL = (
    1e4  # times the error; a smaller misfit at one point would not show in its line's integral
)
_WARY = 4  # times its size
_STRICTER = 10
# Until a feature is resolved there are no digits at all. So a forecast counts this many more, up to
# this many times the first size, and ever fewer after that.
_SPARE, _YOUNG = 2, 64


@dataclass(frozen=True)
class Adaptive(Method):
    name = "adaptive"
    best_rate = 4
    forest: Forest | None = None
    shift: Floats | None = None  # its values are in units of exp(shift)
    clamped: Array = field(default_factory=lambda: np.empty(0, bool))  # by point
    seen: Seen | None = None
    check: checks.Check | None = None
    followed: tuple[int, ...] = ()  # the points of the check that have become pins
    best: Estimate | None = (
        None  # fresh lines raise the error for a while, so this serves forecasts
    )
    faintest: float = math.inf  # the least misfit among the latest, against ∫|f|
    wary_until: float = 0  # the size by which any feature behind that misfit has come to light
    leads: frozenset[bytes] = frozenset()  # the places that others have named, and are pins too
    strictness: float = 1  # the factor by which it aims below the tolerance
    is_finished: bool = False  # whether no split is left that could be afforded

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        return d <= MOST_DIMENSIONS and 16 * first_size(d) <= budget

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """With the heaviest tails, which cost it only a few more panels."""
        return super().started(
            job, transform if transform.is_split else transform.for_grids(job.problem.domain)[-1]
        )

    @property
    def follows_peaks(self) -> bool:
        return not self.transform.proposals

    def resumed(self, job: Job) -> Self:
        if self.forest and self.forest.gap > 10 * gap_for(job.tolerance.rtol):
            return type(self)(self.transform, self.claim, check=self.check)
        return replace(self, is_finished=False, strictness=1)

    def cost(self, job: Job) -> float:
        least = 1 if self.forest else 2 * first_size(len(self.transform.powers))
        if self.is_finished or (room := self._room(job)) < least:
            return math.inf
        return (
            min(max(self._size, _FIRST_STEP // self.transform.cost, least), room)
            * self.transform.cost
        )

    def size(self, job: Job) -> float:
        if self.forest is None:
            return first_size(len(self.transform.powers)) * self.transform.cost
        return self.cost(job) + self._size * self.transform.cost

    def advanced(self, job: Job) -> Self:
        end, d = self._size + self.cost(job) / self.transform.cost, len(self.transform.powers)
        if self.forest is None:
            self = self._with(job, Forest.planted(1, d, job.problem.components, job.tolerance.rtol))
        elif self.claim and job.tolerance.is_met(self.claim):  # but the judge has found more
            self = replace(self, strictness=self.strictness * _STRICTER)
        self = self._pinned_at_leads(job)
        while True:
            forest = self.forest
            assert forest
            own = self._estimate(job, found := surveyed(forest, job.problem.precision))
            self = replace(self, best=min(own, self.best or own, key=lambda each: each.score))
            allowed, is_exhausted = (
                self._allowed(job, own),
                own.is_exhausted or not own.absolute.any(),
            )
            is_done = (is_exhausted or np.all(own.error <= allowed)) and not are_surprised(
                forest, found
            )[0]
            larger = None if is_done else refined(forest, found, allowed[None], self._room(job))
            assert self.best
            if larger and self._size < end * (1 if own.score <= 2 * self.best.score else 2):
                self = self._with(job, larger)
                continue
            if larger and not self.check and self._size < 4 * self._check_cost(job):
                return self
            self = self._checked(job, found, own, follow=not larger)
            if larger or self.forest is forest:
                return replace(self, is_finished=not larger and (is_exhausted or not is_done))
            self = replace(self, best=None)

    def forecast(self, job: Job) -> tuple[float, float] | None:
        """Each line's panels grow like the digits."""
        if (own := self.best) is None:
            return None
        d, excess = len(self.transform.powers), job.tolerance.excess(own)
        spare = _SPARE * min(_YOUNG * first_size(d) / self._size, 1) ** 0.5
        digits = spare - math.log10(min(max(own.score, EPS), 1))
        needed = self._size * ((1 + math.log10(max(excess, 1)) / digits) ** d - 1)
        growth = 1 + job.outlook(self.transform) / self._size
        likely = own.relative(own.typical) * 10 ** -min(digits * (growth ** (1 / d) - 1), 20)
        return (needed + self._check_cost(job)) * self.transform.cost, likely

    @property
    def _size(self) -> int:
        return len(self.forest.values) if self.forest else 0

    def _room(self, job: Job) -> int:
        most = MOST_NUMBERS // (job.problem.components + 3) - self._size
        return min(job.room(self.transform) - self._check_cost(job), most)

    def _axes(self, job: Job) -> tuple[Axis, ...]:
        """They tell the check in which coordinates it needs probes far out."""
        return axes_of(self.transform, frozenset())

    def _check_cost(self, job: Job) -> int:
        return 0 if self.check else checks.first_cost(job, self.transform, self._axes(job))

    def _with(self, job: Job, forest: Forest) -> Self:
        """With values at its waiting points. Only a node by a face or a pole may lack one."""
        calls, edges = len(job.workers.seen), forest.places(forest.waiting)[1]
        sample = sample_at(job.problem, self.transform, job.workers, rows_of(edges), len(edges))
        if not np.isfinite(sample.values).all():
            needed = forest.volumes(forest.waiting) > AT_A_FACE
            require_defined(
                job.problem, self.transform, job.workers, edges[needed], sample.values[needed]
            )
        shift = sample.shift if self.shift is None else np.maximum(self.shift, sample.shift)
        old = Sample(forest.values, shift if self.shift is None else self.shift).in_units(shift)
        values = np.where(np.isfinite(sample.values), sample.in_units(shift), np.nan)
        return replace(
            self,
            forest=forest._replace(values=old).with_values(values),
            shift=shift,
            clamped=np.append(self.clamped, np.asarray(sample.clamped)),
            seen=merged([self.seen, job.workers.seen_since(calls)]),
        )

    def _estimate(self, job: Job, found: list[Findings]) -> Estimate:
        value, error, absolute, _ = (amounts[0] for amounts in found[0].lines)
        shift, problem = np.where(absolute > 0, np.asarray(self.shift), 0), job.problem
        likely = error * np.clip(np.sqrt(np.fmin(error / absolute, 1)), _LIKELY, 1 / 2)
        sizes = value, error, likely, absolute, absolute, shift, self._size
        own = Estimate(*sizes, self.transform, self.name, problem.judged, problem.precision)
        return replace(own, error=error + own.rounding)

    def _allowed(self, job: Job, own: Estimate) -> Floats:
        hoped = np.maximum(job.tolerance.allowed(own), job.tolerance.rtol * np.abs(own.value) / 2)
        if self._size < self.wary_until:
            hoped = np.fmin(hoped, self.faintest * own.absolute / _TO_TELL)
        hoped[job.problem.judged :] = np.inf
        return np.asarray(np.maximum(hoped / self.strictness, 2 * own.rounding))

    def _pinned_at_leads(self, job: Job) -> Self:
        """Where a grid's check has failed, or other points have met mass that it has missed."""
        assert self.forest
        missed = [job.places_missed_by(self.claim)[:_FOLLOWED]] if self.claim else []
        edges = checks.edges_of_leads(job, self.transform, *missed)
        edges = edges[[row.tobytes() not in self.leads for row in edges]]
        pinned = self.forest.pinned(np.zeros(len(edges), int), edges) if len(edges) else self.forest
        if not 0 < len(pinned.waiting) <= self._room(job):
            return self
        leads = self.leads | {row.tobytes() for row in edges}
        return replace(self._with(job, pinned), leads=leads)._wary_of(job.faintest_surprise)

    def _wary_of(self, misfit: float) -> Self:
        if self._size < self.wary_until:
            return replace(self, faintest=min(self.faintest, misfit))
        return replace(self, faintest=misfit, wary_until=_WARY * self._size)

    def _checked(self, job: Job, found: list[Findings], own: Estimate, follow: bool) -> Self:
        """With a claim; and to `follow` them, with pins at the points that are least explained."""
        assert self.forest
        check = self._extended_check(job, own)
        values, weights = check.sample.in_units(np.asarray(self.shift)), check.weights
        misfits = misfits_at(self.forest, found, check.edges, values, job.problem.precision)
        misfits[list(self.followed)] = 0
        masses = weights[:, None] * misfits
        shares = np.fmax(masses / self._allowed(job, own), 0).max(axis=1)
        shares[: check.probes] *= shares[: check.probes] > _NEGLIGIBLE
        worst = np.argsort(-shares)[: min(np.count_nonzero(shares), _FOLLOWED)]
        is_wary = self._size < self.wary_until and not follow
        agrees = not (len(worst) or is_wary or are_surprised(self.forest, found)[0])
        claim = self._claim(job, found, own, check, masses, agrees)
        pinned = self.forest.pinned(0 * worst, check.edges[worst])
        self = replace(self, check=check, claim=claim)
        if follow and 0 < len(pinned.waiting) <= self._room(job):
            inside = np.fmax(misfits / own.absolute, 0).max(axis=1)[worst[worst >= check.probes]]
            self = replace(self._with(job, pinned), followed=(*self.followed, *worst))
            self = self._wary_of(inside.min(initial=math.inf))
        return self

    def _extended_check(self, job: Job, own: Estimate) -> checks.Check:
        axes, least = self._axes(job), checks.first_size(job, self.transform)
        check = checks.extended(self.check, job, self.transform, axes, least)
        seen = merged([self.seen, check.seen])
        is_flat = self.transform.is_plain and own.absolute.any() and seen and seen.is_constant
        wanted = max(self._size * checks.SHARE, 2 * FLAT_POINTS * bool(is_flat))
        size = min(wanted, 2 * FLAT_POINTS, check.size + job.room(self.transform) / 2)
        return checks.extended(check, job, self.transform, axes, checks.power_of_two(size))

    def _claim(
        self,
        job: Job,
        found: list[Findings],
        own: Estimate,
        check: checks.Check,
        masses: Floats,
        agrees: bool,
    ) -> Claim:
        """`masses` holds what each point of the check has found beyond the interpolant."""
        assert self.forest
        forest, weights = self.forest, weights_of(self.forest, found, False)[-1]
        weights = np.where(np.isnan(forest.values).any(axis=1), 0, weights)
        moved = weights[self.clamped] @ np.nan_to_num(np.abs(forest.values[self.clamped]))
        beyond = beyond_clamp(moved, own.absolute, weights[self.clamped].sum(), self.transform)
        spread, peak_node = check.concentration(own.absolute > 0)

        def rule() -> tuple[Floats, Floats]:
            return forest.places(rows := np.flatnonzero(weights))[1], weights[rows]

        return Claim.of(
            own,
            error=found[0].lines.error[0] + masses[check.probes :].sum(axis=0),
            tails=Tails(masses[: check.probes].sum(axis=0), beyond),
            seen=merged([self.seen, check.seen]),
            random_points=check.size,
            checked=agrees,
            unbiased=False,
            spread=1 if self.follows_peaks and own.absolute.all() else spread,
            peak_node=peak_node,
            rule=kept.of_grid(job.problem, self.transform, rule, None),
        )
