"""The core's adaptive lines as a method of the race."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frolov.integration.core.engine import SOLE_ROW
from frolov.integration.core.lines.subdivision import (
    LEAST_ERROR,
    Subdivision,
    Witnesses,
    first_size,
    gap_for,
)
from frolov.integration.core.lines.tables import NONE
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Tails
from frolov.integration.methods.gauss import check as checks
from frolov.integration.methods.gauss.grid import MOST_NUMBERS
from frolov.integration.methods.method import FLAT_POINTS, Job, Method
from frolov.integration.methods.tails import beyond_clamp
from frolov.support.types import Floats

_FIRST_STEP = 512  # points; fewer tell nothing of a rough integrand
_STRICTER = 10  # the factor by which it aims lower, if the judge adds too much to its error
_OVERHEAD = 3  # a point takes as much memory as so many further components


@dataclass(frozen=True)
class Adaptive(Method):
    """Nested lines of Gauss panels. A step works on a copy of them."""

    name = "adaptive"
    follows_leads = True
    lines: Subdivision | None = None
    shift: Floats | None = None  # its values are in units of exp(shift)
    seen: Seen | None = None
    check: checks.Check | None = None
    strictness: float = 1  # the factor by which it aims below the tolerance
    is_finished: bool = False  # whether no split is left that could be afforded

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """It takes the map with the heaviest tails, which costs it only a few more panels."""
        return cls(transform if transform.is_split else transform.for_grids())

    @property
    def follows_peaks(self) -> bool:
        return not self.transform.proposals

    def resumed(self, job: Job) -> Self:
        if self.lines and self.lines.t.rules[0].gap > 10 * gap_for(job.tolerance.rtol):
            return type(self)(self.transform, self.claim, check=self.check)
        return replace(self, is_finished=False, strictness=1)

    def cost(self, job: Job) -> float:
        """A step doubles the points."""
        least = 1 if self.lines else 2 * first_size(checks.axes_for(self.transform))
        if self.is_finished or (room := self._room(job)) < least:
            return math.inf
        first = min(_FIRST_STEP, job.workers.budget // 4) // self.transform.cost
        return min(max(self._size, first, least), room) * self.transform.cost

    def advanced(self, job: Job) -> Self:
        end, problem = self._size + self.cost(job) / self.transform.cost, job.problem
        if self.claim and job.tolerance.excess(self.claim) <= 1:  # but the judge has found more
            self = replace(self, strictness=self.strictness * _STRICTER)
        if self.lines:
            lines = self.lines.copy()
        else:
            shape = 1, problem.components
            lines = Subdivision(
                checks.axes_for(self.transform), shape, job.tolerance.rtol, problem.precision
            )
        lines.t.members["enough"] = 0  # no split is made before the goal has been set
        self = replace(self, lines=lines)._grown(job, lines)
        edges = checks.edges_of_leads(job, self.transform, *job.leads)
        lines.pin(SOLE_ROW.repeat(len(edges)), edges, np.full(len(edges), job.faintest_surprise))
        while True:
            self = self._grown(job, lines)
            own = self._estimate(job, lines)
            lines.t.members["enough"], may_grow = end, self._size <= end
            if may_grow:
                self._aim(job, lines, own)
                lines.go_on()
            if not len(lines.points):
                self = self.checked(job, follow=may_grow)
            if not len(lines.points):  # or else the check has put probes, which wait for values
                is_met = own.absolute.any() and lines.t.members[0].is_met
                return replace(self, is_finished=may_grow and (own.is_exhausted or not is_met))

    @property
    def _size(self) -> int:
        """The points of the lines, with those that wait for their values."""
        return int(self.lines.t.members["size"][0]) if self.lines else 0

    def _room(self, job: Job) -> int:
        """The further points that the budget and the memory allow, beside the check's."""
        for_the_check = 0 if self.check else checks.first_cost(job, self.transform)
        most = MOST_NUMBERS // (job.problem.components + _OVERHEAD) - self._size
        return min(job.room(self.transform) - for_the_check, most)

    def _set_room(self, job: Job, lines: Subdivision) -> None:
        lines.t.members["room"] = self._size + self._room(job)

    def _grown(self, job: Job, lines: Subdivision) -> Self:
        """Evaluate the points that the lines ask for, round by round, until they stop."""
        workers, shift, calls = job.workers, self.shift, len(job.workers.seen)
        self._set_room(job, lines)
        while len(edges := lines.edges.copy()):
            sample = job.sample(self.transform, edges)
            if shift is None:
                shift = sample.shift
            elif np.any(sample.shift > shift):
                before, shift = shift, np.maximum(shift, sample.shift)
                lines.rescale(np.exp(before - shift))
            self._set_room(job, lines)
            lines.take(sample.in_units(shift), sample.clamped)
            if (hole := lines.t.members["hole"])[0] != NONE:
                place = lines.traced(hole)[1]
                job.require_defined(self.transform, place, np.full((1, 1), np.nan))
        return replace(self, shift=shift, seen=merged([self.seen, workers.seen_since(calls)]))

    def _estimate(self, job: Job, lines: Subdivision) -> Claim:
        """Return the lines' own estimate, before the check."""
        value, error, absolute = (amounts[0].copy() for amounts in lines.sums)
        return self._claim(job, self._size, value, error, absolute, np.asarray(self.shift))

    def _aim(self, job: Job, lines: Subdivision, own: Claim) -> None:
        """Set the goal. The lines track a relative tolerance, unless it is one for ratios."""
        goals, problem, rtol = lines.t.goals[0], job.problem, job.tolerance.rtol
        hoped = np.maximum(job.tolerance.allowed(own), rtol * np.abs(own.value) / 2)
        goals["rtol"] = rtol / self.strictness * (problem.searched == problem.components)
        goals["atol"] = hoped / self.strictness
        goals["atol"][problem.judged :] = np.inf  # these need only be resolved
        goals["least"] = LEAST_ERROR + np.fmax(own.rounding / own.absolute, 0)

    def checked(self, job: Job, follow: bool = False) -> Self:
        """Add a checked claim. To `follow` them, the least explained points become probes."""
        lines = self.lines
        assert lines
        own, (moved, volume) = self._estimate(job, lines), lines.moved()
        least = checks.first_size(job, self.transform)
        check, _ = checks.for_a_rule(self.check, job, own, self.seen, least, 2 * FLAT_POINTS)
        self, member = replace(self, check=check), lines.t.members[0]
        # The error cannot be believed while the lines are still following a misfit.
        is_sure = member.is_met or not (member.is_surprised or self._size < member.strict_until)
        values = check.sample.in_units(np.asarray(self.shift)).T[None]
        witnesses = Witnesses(check.edges, check.weights, check.probes, values)
        self._set_room(job, lines)
        agrees, inside, at_probes = (part[0] for part in lines.checked(SOLE_ROW, witnesses, follow))
        claim = replace(
            check.behind(own, self.seen),
            misfit=inside,
            tails=Tails(at_probes, beyond_clamp(moved[0], own.absolute, volume[0], self.transform)),
            checked=bool(agrees and is_sure),
            rule=lambda: kept.of_grid(*lines.rule(0)),
        )
        has_seen_all = self.follows_peaks and own.absolute.all()
        return replace(self, claim=replace(claim, spread=1) if has_seen_all else claim)
