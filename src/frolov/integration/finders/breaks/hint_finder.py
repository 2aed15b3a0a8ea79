"""The finder that splits each new map at the user's `points`, and at given or found breaks."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.finders.breaks.cutting import cut, split_at
from frolov.integration.finders.finder import Evidence, Finder, Found
from frolov.integration.finders.poles import narrow_peaks
from frolov.integration.maps import charts
from frolov.integration.maps.mixture import Mixture
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Floats

_CUTTING = 8000  # evaluations of breaks that call the integrand, to choose a cut


@dataclass(frozen=True)
class Hints(Finder):
    done: frozenset[int] = frozenset()  # groups
    found: Breaks | None = None  # by a finder, when those were done

    def price(self, job: Job, evidence: Evidence) -> float:
        breaks = job.problem.breaks or evidence.sightings.breaks
        if not (breaks or len(job.problem.points)) or not (waiting := self._waiting(evidence)):
            return math.inf
        if not (breaks and breaks.counted):
            return 0
        # A cut of a normal law's own map finds a rare event by itself.
        needless = waiting[0].group and job.problem.domain.normal is not None
        return math.inf if needless else _CUTTING + 128 * job.problem.domain.d

    def _done(self, evidence: Evidence) -> frozenset[int]:
        """Breaks that were found later make every group wait again."""
        return self.done if self.found is evidence.sightings.breaks else frozenset()

    def _waiting(self, evidence: Evidence) -> list[Transform]:
        """Found breaks are a guess, so of the fitted maps only one that leads is cut at them."""
        maps = (m for m in evidence.maps if m.group not in self._done(evidence) and not m.is_split)
        leading = {0, evidence.best.transform.group if evidence.best else 0}
        return [m for m in maps if m.group in leading or not evidence.sightings.breaks]

    def propose(self, job: Job, evidence: Evidence) -> Found:
        whole = self._waiting(evidence)[0]
        problem, sightings, maps = job.problem, evidence.sightings, []
        breaks = problem.breaks or sightings.breaks
        if whole.group and breaks:  # beside a jump, no trial shows a tail to be too light
            whole = whole.changed(Proposal.with_no_normal_tail)
        cubes, centres = _in_cubes(job, whole) if len(problem.points) else ([], np.empty(0))
        if narrow := narrow_peaks.at(job, cubes, centres) if cubes else None:
            sightings = replace(
                sightings, narrow_peaks={**sightings.narrow_peaks, whole.group: narrow}
            )
        if whole.cost == 1:  # several proposals have a cube each
            if breaks:
                maps = [replace(m, hints={"breaks"}) for m in cut(job, whole, breaks)]
            if cubes:
                base = maps[-1] if maps and problem.domain.d == 1 else whole
                widths, hints = narrow.widths if narrow else None, {"points", *base.hints}
                maps += [replace(m, hints=hints) for m in split_at(centres, base, widths)]
        return Found(Hints(self._done(evidence) | {whole.group}, sightings.breaks), sightings, maps)


def _in_cubes(job: Job, transform: Transform) -> tuple[list[Transform], Floats]:
    """The user's points in the domain, each in the cube of the proposal that is densest there."""
    domain, points = job.problem.domain, job.problem.points
    if domain.normal is None:
        x = domain.in_box(points)
        inside = np.all((domain.lower <= x) & (x <= domain.upper), axis=1)
        x, points = x[inside], points[inside]
        if not transform.proposals:
            return [transform] * len(x), (x - domain.lower) / (domain.upper - domain.lower)
    y, proposals = charts.of_points(domain, points, margin=np.inf), transform.proposals
    u = np.array(
        [
            [tail.distribution(z) for tail, z in zip(p.tails, p.standardized(y).T, strict=True)]
            for p in proposals
        ]
    )
    densest = np.argmax([proposal.log_density(y) for proposal in proposals], axis=0)
    u = u[densest, :, np.arange(len(y))]
    kept = np.isfinite(u).all(axis=1)
    return [replace(transform, chain=(Mixture((proposals[i],)),)) for i in densest[kept]], u[kept]
