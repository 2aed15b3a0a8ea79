"""The finder that splits each new map at the user's `points`, and at given or found breaks."""

import math
from dataclasses import dataclass, replace

from frolov.integration.finders.breaks import switches
from frolov.integration.finders.breaks.cutting import cut, split_at
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.poles import narrow_peaks
from frolov.integration.finders.probing import in_cubes
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks

_CUTTING = 8000  # evaluations of breaks that call the integrand, to choose a cut


@dataclass(frozen=True)
class Hints(Finder):
    done: frozenset[int] = frozenset()  # groups
    found: Breaks | None = None  # by a finder, when those were done

    def price(self, job: Job, context: Context) -> float:
        breaks = job.problem.breaks or context.findings.breaks
        if not (breaks or len(job.problem.points)) or not (waiting := self._waiting(context)):
            return math.inf
        if not (breaks and breaks.counted):
            return 0
        # A cut of a normal law's own map finds a rare event by itself.
        needless = waiting[0].is_fitted and job.problem.domain.normal is not None
        return math.inf if needless else _CUTTING + 128 * job.problem.domain.d

    def _done(self, context: Context) -> frozenset[int]:
        """Breaks that were found later make every group wait again."""
        return self.done if self.found is context.findings.breaks else frozenset()

    def _waiting(self, context: Context) -> list[Transform]:
        """Found breaks are a guess, so of the fitted maps only one that leads is cut at them."""
        maps = (m for m in context.maps if m.group not in self._done(context) and not m.is_split)
        leading = {0, context.best.transform.group if context.best else 0}
        return [m for m in maps if m.group in leading or not context.findings.breaks]

    def propose(self, job: Job, context: Context) -> Found:
        whole = self._waiting(context)[0]
        problem, findings, maps = job.problem, context.findings, []
        breaks = problem.breaks or findings.breaks
        if whole.is_fitted and breaks:  # beside a jump, no trial shows a tail to be too light
            whole = whole.changed(Proposal.with_no_normal_tail)
        if problem.breaks and not self.done:
            findings = switches.of_a_hint(job, findings, problem.breaks, whole)
        cubes, centres = in_cubes(job, whole, problem.points)
        if narrow := narrow_peaks.at(job, cubes, centres) if cubes else None:
            findings = findings.with_feature(narrow.masses)
        if whole.cost == 1:  # several proposals have a cube each
            if breaks:
                cuts = cut(job, whole, breaks, findings.switches)
                maps = [replace(m, hints={"breaks"}) for m in cuts]
            if cubes:
                base = maps[-1] if maps and problem.domain.d == 1 else whole
                widths, hints = narrow.widths if narrow else None, {"points", *base.hints}
                maps += [replace(m, hints=hints) for m in split_at(centres, base, widths)]
        return Found(Hints(self._done(context) | {whole.group}, findings.breaks), findings, maps)
