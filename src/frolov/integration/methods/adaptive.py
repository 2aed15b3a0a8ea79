"""The core's adaptive lines as a method of the race."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frolov.integration.core.axes import EPS, Axis
from frolov.integration.core.engine import LINE_DIMENSIONS, SOLE_ROW
from frolov.integration.core.lines.forest import Forest, first_size, gap_for
from frolov.integration.core.lines.subdivision import Subdivision, Witnesses
from frolov.integration.core.lines.tables import NONE
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import require_defined, rows_of, sample_at
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Tails
from frolov.integration.methods.gauss import check as checks
from frolov.integration.methods.gauss.grid import MOST_NUMBERS
from frolov.integration.methods.method import FLAT_POINTS, Job, Method
from frolov.integration.methods.tails import beyond_clamp
from frolov.support.types import Floats

_FIRST_STEP = 512  # points; fewer tell nothing of a rough integrand
_STRICTER = 10


@dataclass(frozen=True)
class Adaptive(Method):
    """A step works on a copy of the lines."""

    name = "adaptive"
    follows_leads = True
    lines: Subdivision | None = None
    shift: Floats | None = None  # its values are in units of exp(shift)
    seen: Seen | None = None
    check: checks.Check | None = None
    strictness: float = 1  # the factor by which it aims below the tolerance
    is_finished: bool = False  # whether no split is left that could be afforded

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        return d <= LINE_DIMENSIONS and 16 * first_size([Axis.LEGENDRE] * d) <= budget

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
        if self.lines and self.lines.forest.t.limits[0] > 10 * gap_for(job.tolerance.rtol):
            return type(self)(self.transform, self.claim, check=self.check)
        return replace(self, is_finished=False, strictness=1)

    def cost(self, job: Job) -> float:
        least = 1 if self.lines else 2 * first_size(self._axes(job))
        if self.is_finished or (room := self._room(job)) < least:
            return math.inf
        first = min(_FIRST_STEP, job.workers.budget // 4) // self.transform.cost
        return min(max(self._size, first, least), room) * self.transform.cost

    def advanced(self, job: Job) -> Self:
        end, problem = self._size + self.cost(job) / self.transform.cost, job.problem
        if self.claim and job.tolerance.excess(self.claim) <= 1:  # but the judge has found more
            self = replace(self, strictness=self.strictness * _STRICTER)
        if self.lines:
            self = replace(self, lines=(lines := self.lines.copy()))
        else:
            shape = 1, problem.components
            lines = Subdivision(
                Forest(self._axes(job), shape, job.tolerance.rtol, problem.precision)
            )
            self = replace(self, lines=lines)._grown(job, 0)
        self, least = self._pinned_at_leads(job), self.claim.score if self.claim else math.inf
        while True:
            own, size = self._estimate(job), self._size
            least = min(least, own.score)
            # Fresh lines raise the error at first, so a step may run on until it falls again.
            most = end * (1 if own.score <= 2 * least else 2)
            if size <= most:
                self._aim(job, own)
                if not len(lines.forest.edges):
                    lines.go_on()
                if (self := self._grown(job, most))._size > size:
                    continue
            self = self.checked(job, follow=size <= most)
            if not len(lines.forest.edges):
                is_exhausted = own.is_exhausted or not own.absolute.any()
                return replace(
                    self, is_finished=size <= most and (is_exhausted or not lines.are_met[0])
                )

    @property
    def _size(self) -> int:
        """Without the points that wait for their values."""
        return (
            int(self.lines.members["size"][0] - len(self.lines.forest.edges)) if self.lines else 0
        )

    def _room(self, job: Job) -> int:
        most = MOST_NUMBERS // (job.problem.components + 3) - self._size
        return min(job.room(self.transform) - self._check_cost(job), most)

    def _axes(self, job: Job) -> tuple[Axis, ...]:
        return checks.axes_for(job.problem.domain, self.transform)

    def _check_cost(self, job: Job) -> int:
        return 0 if self.check else checks.first_cost(job, self.transform, self._axes(job))

    def _grown(self, job: Job, most_points: float) -> Self:
        """After rounds, until it stops or has so many points."""
        assert self.lines
        lines, shift = self.lines, self.shift
        calls = len(job.workers.seen)
        problem = job.problem
        while len(edges := lines.forest.edges.copy()):
            sample = sample_at(problem, self.transform, job.workers, rows_of(edges), len(edges))
            if shift is not None and np.any(sample.shift > shift):
                lines.forest.rescale(np.exp(shift - np.maximum(shift, sample.shift)))
                lines.goals["atol"] *= np.exp(shift - np.maximum(shift, sample.shift))
            shift = sample.shift if shift is None else np.maximum(shift, sample.shift)
            lines.members["room"] = lines.members["size"] + self._room(job)
            lines.take(sample.in_units(shift), np.asarray(sample.clamped), most_points)
            if (hole := lines.members["hole"])[0] != NONE:
                require_defined(
                    problem,
                    self.transform,
                    job.workers,
                    lines.forest.places(hole)[1],
                    np.full((1, 1), np.nan),
                )
        return replace(self, shift=shift, seen=merged([self.seen, job.workers.seen_since(calls)]))

    def _estimate(self, job: Job) -> Claim:
        """Before the check."""
        assert self.lines
        value, error, absolute = (amounts[0].copy() for amounts in self.lines.forest.sums)
        return self._claim(job, self._size, value, error, absolute, np.asarray(self.shift))

    def _aim(self, job: Job, own: Claim) -> None:
        """The lines follow a relative tolerance by themselves, unless it is one for ratios."""
        assert self.lines
        goals, judged, rtol = self.lines.goals[0], job.problem.judged, job.tolerance.rtol
        hoped = np.maximum(job.tolerance.allowed(own), rtol * np.abs(own.value) / 2)
        goals["rtol"] = rtol / self.strictness * (job.problem.searched == job.problem.components)
        goals["atol"], goals["least"] = (
            hoped / self.strictness,
            24 * EPS + np.fmax(own.rounding / own.absolute, 0),
        )
        goals["atol"][judged:] = np.inf  # these need only be resolved
        self.lines.members["room"] = self._size + self._room(job)

    def _pinned_at_leads(self, job: Job) -> Self:
        """Where a grid's check has failed, or other points have met mass that it has missed."""
        assert self.lines
        edges = checks.edges_of_leads(job, self.transform, *job.leads)
        self.lines.members["room"] = self._size + self._room(job)
        self.lines.pin(
            SOLE_ROW.repeat(len(edges)), edges, np.full(len(edges), job.faintest_surprise)
        )
        return self._grown(job, 0)

    def checked(self, job: Job, follow: bool = False) -> Self:
        """With a claim; and to `follow` them, with pins at the points that are least explained."""
        assert self.lines
        lines, own = self.lines, self._estimate(job)
        least, (moved, volume) = checks.first_size(job, self.transform), lines.moved()
        check, _ = checks.for_a_rule(self.check, job, own, self.seen, least, 2 * FLAT_POINTS)
        weights = lines.forest.weights() if job.problem.keeps_rule else np.empty(0)
        values = check.sample.in_units(np.asarray(self.shift)).T[None]
        witnesses = Witnesses(check.edges, check.weights, check.probes, values)
        is_sure = lines.is_sure(0)
        lines.members["room"] = self._size + replace(self, check=check)._room(job)
        agrees, inside, at_probes = (part[0] for part in lines.checked(SOLE_ROW, witnesses, follow))
        spread, peak_node = check.concentration(own.absolute > 0)

        def rule() -> tuple[Floats, Floats]:
            return lines.forest.places(rows := np.flatnonzero(weights))[1], weights[rows]

        claim = replace(
            own,
            misfit=inside,
            tails=Tails(at_probes, beyond_clamp(moved[0], own.absolute, volume[0], self.transform)),
            seen=merged([self.seen, check.seen]),
            random_points=check.size,
            checked=bool(agrees and is_sure),
            spread=1 if self.follows_peaks and own.absolute.all() else spread,
            peak_node=peak_node,
            rule=kept.of_grid(job.problem, self.transform, rule, None),
        )
        return replace(self, check=check, claim=claim)
