"""The finder that splits each new map at the user's `breaks` and `points`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.maps import charts
from frolov.integration.maps.mixture import Mixture
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.search import needles
from frolov.integration.search.cutting import cut, split_at
from frolov.integration.search.finder import Evidence, Finder, Found
from frolov.support.types import Floats


@dataclass(frozen=True)
class Hints(Finder):
    done: frozenset[int] = frozenset()  # families

    def price(self, job: Job, evidence: Evidence) -> float:
        hinted = job.problem.breaks or len(job.problem.points)
        return 0 if hinted and any(m.family not in self.done for m in evidence.maps) else math.inf

    def propose(self, job: Job, evidence: Evidence) -> Found:
        whole = next(m for m in evidence.maps if m.family not in self.done)
        problem, sightings, maps = job.problem, evidence.sightings, []
        if whole.family and problem.breaks:  # beside a jump, no trial shows a tail to be too light
            whole = whole.changed(Proposal.with_no_normal_tail)
        cubes, centres = _in_cubes(job, whole) if len(problem.points) else ([], np.empty(0))
        if narrow := needles.at(job, cubes, centres) if cubes else None:
            sightings = replace(sightings, needles={**sightings.needles, whole.family: narrow})
        if whole.cost == 1:  # several proposals have a cube each
            if problem.breaks:
                maps = [replace(m, hints={"breaks"}) for m in cut(job, whole, problem.breaks)]
            if cubes:
                base, widths = maps[-1] if maps else whole, narrow.widths if narrow else None
                hints = {"points", *(base.hints if problem.domain.d == 1 else ())}
                maps += [replace(m, hints=hints) for m in split_at(centres, base, widths)]
        return Found(Hints(self.done | {whole.family}), sightings, maps)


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
