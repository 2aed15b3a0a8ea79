"""Regions in which the model fails, whoever has met them.

A rule can converge beside such a region, because its nodes lie elsewhere. So each failed point
without a substitute is looked into. If the points around it fail too, it lies in a region. We then
walk to that region's edge, since a search may have met it only far out, and bound what lies beyond.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from frolov.integration.evaluation.caller import Caller
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.judge.findings import MATTERS, FailedRegion
from frolov.integration.maps import charts, routes
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_AROUND = 1e-3 * np.array([1, -1, 2, -2, 3, -3])  # steps on the charts' lines, which all must fail
_HALVINGS = 10  # of the way to the edge
_MARGIN = 30  # on the charts' lines, for a point on a face


@dataclass(frozen=True)
class FailedRegions(Finder):
    def price(self, job: Job, context: Context) -> float:
        """On a box, a rule's nodes reach everywhere, and raise unless failed runs are skipped."""
        matters = job.problem.skips or job.problem.domain.normal is not None
        return 0 if matters and context.best and job.workers.failures.unexplained else math.inf

    def propose(self, job: Job, context: Context) -> Found:
        workers, domain, findings = job.workers, job.problem.domain, context.findings
        places = charts.of_points(domain, np.vstack(workers.failures.unexplained), _MARGIN)
        workers.failures = workers.failures._replace(unexplained=())
        centre, log_size = _centre(job, context), partial(_log_size, job)
        distances, known = np.linalg.norm(places - centre, axis=1), findings.failed_region
        direction = 1 + np.sin(np.arange(domain.d)) / 2
        for row in np.argsort(distances):
            # A known region explains the failures that are farther away, unless it is negligible.
            is_explained = known.distance < distances[row] and known.share > MATTERS
            if is_explained or workers.left < len(_AROUND):
                break
            if all(np.isnan(log_size(places[row] + step * direction)) for step in _AROUND):
                found = _bounded(job, centre, _edge(log_size, centre, places[row]))
                known = FailedRegion(
                    min(known.distance, found.distance), *map(max, known[1:], found[1:])
                )
                break
        return Found(self, replace(findings, failed_region=known))


def _log_size(job: Job, y: Floats) -> float:
    """log|f| at one place, of its largest component. It is NaN for a failure, or without budget."""
    if job.workers.left < 1:
        return math.nan
    problem, points = job.problem, routes.at_places(job.problem.domain, y[None])
    raw = job.workers.run(Caller.values_singly, problem, [points], 1)[0][:, : problem.searched]
    logs = raw.real if problem.log else np.log(np.abs(raw))
    return math.nan if problem.undefined(raw).any() else float(logs.max())


def _centre(job: Job, context: Context) -> Floats:
    """The median of a distribution, or else the highest place that is known."""
    problem, extremes = job.problem, context.extremes
    if problem.domain.normal is not None:
        return np.zeros(problem.domain.d)
    if context.findings.modes:
        return context.findings.modes[0].y
    if not (extremes and len(extremes.places)):
        return charts.centres(problem.domain)
    logs = extremes.values[:, 0].real if problem.log else np.log(np.abs(extremes.values[:, 0]))
    return np.asarray(extremes.places[np.argmax(logs + extremes.log_jacobians)])


def _edge(log_size: Callable[[Floats], float], centre: Floats, place: Floats) -> Floats:
    """A place with a value beside the region, and near the centre.

    Most regions depend on a few inputs, so first each coordinate is tried at the centre's value.
    """
    for j in np.argsort(np.abs(place - centre)):
        nearer = np.where(np.arange(len(place)) == j, centre, place)
        place = nearer if np.isnan(log_size(nearer)) else place
    sound = centre
    for _ in range(_HALVINGS):
        middle = (sound + place) / 2
        sound, place = (sound, middle) if np.isnan(log_size(middle)) else (middle, place)
    return sound


def _bounded(job: Job, centre: Floats, edge: Floats) -> FailedRegion:
    """Under a distribution, by the half space beyond the edge; else by the height at the edge."""
    distance, log_size = float(np.linalg.norm(edge - centre)), _log_size(job, edge)
    if job.problem.domain.normal is not None:
        log_share = float(special.log_ndtr(-distance))
        log_size = 0 if job.problem.is_indicator else np.fmax(log_size, -np.inf)
        return FailedRegion(distance, math.exp(log_share), log_share + log_size)
    ends = routes.at_places(job.problem.domain, np.array([edge, centre]))
    heights = ends.log_jacobian(np.arange(2)) + np.array([log_size, _log_size(job, centre)])
    return FailedRegion(distance, float(np.fmin(np.exp(heights[0] - heights[1]), 1)))
