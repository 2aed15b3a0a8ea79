"""Regions in which the model fails, whoever has met them.

A rule can converge beside such a region, because its nodes lie elsewhere. So each failed point
without a substitute is looked into. If the points around it fail too, it lies in a region. We then
walk to that region's edge, since a search may have met it only far out, and bound what lies beyond.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.failures import oblique
from frolov.integration.evaluation.undefined import last_defined
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.judge.context import Context
from frolov.integration.judge.findings import MATTERS, FailedRegion
from frolov.integration.maps import charts, routes
from frolov.integration.maps.points import Points
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

# Steps on the charts' lines. If the runs at all of them fail, the failures are not scattered.
_AROUND = 1e-3 * np.array([1, -1, 2, -2, 3, -3])
_MARGIN = 30  # the place on the charts' lines that stands for a point on a face


class FailedRegions(Finder):
    def price(self, context: Context) -> float:
        """It is due at once if a point has failed without a substitute.

        A box needs it only if failed runs are skipped. Otherwise a rule's own nodes, which reach
        everywhere there, meet the region and end the call.
        """
        matters = context.problem.skips or context.domain.normal is not None
        return 0 if matters and context.best and context.workers.failures.unexplained else math.inf

    def propose(self, context: Context) -> Found:
        workers, domain, findings = context.workers, context.domain, context.findings
        places = charts.of_points(domain, np.vstack(workers.failures.unexplained), _MARGIN)
        workers.failures = workers.failures._replace(unexplained=())
        # Under a distribution, distances count from the median. Elsewhere any place with a value
        # would do, but the bound is the closer the higher that place is.
        has_a_mode = findings.modes and domain.normal is None
        centre = findings.modes[0].y if has_a_mode else charts.centres(domain)
        log_size = partial(_log_size, context)
        distances, known = np.linalg.norm(places - centre, axis=1), findings.failed_region
        for row in np.argsort(distances):
            # A known region explains the failures that are farther away, unless it is negligible.
            is_explained = known.distance < distances[row] and known.share > MATTERS
            if is_explained or workers.left <= len(_AROUND):
                break
            around = places[row] + np.outer(_AROUND, oblique(domain.d))
            if all(np.isnan(log_size(y)) for y in around):
                distance, *bounds = _bounded(context, centre, _edge(log_size, centre, places[row]))
                known = FailedRegion(min(known.distance, distance), *map(max, known[1:], bounds))
                break
        return Found(self, replace(findings, failed_region=known))


def _log_size(job: Job, y: Floats) -> float:
    """Return the largest component's log|f| at a place; NaN for a failure, or without budget."""
    problem, x = job.problem, routes.at_places(job.domain, y[None]).x
    (raw,) = job.workers.run(Caller.beside_failures, problem, [Points.at(x)], 0)
    return float(problem.log_sizes(raw[:, : problem.searched]).max())


def _edge(log_size: Callable[[Floats], float], centre: Floats, place: Floats) -> Floats:
    """Return a place with a value that lies beside the region of `place`, and near the centre.

    Most regions depend on a few inputs, so first each coordinate is tried at the centre's value.
    """
    for j in np.argsort(np.abs(place - centre)):
        nearer = np.where(np.arange(len(place)) == j, centre, place)
        if np.isnan(log_size(nearer)):
            place = nearer
    return np.asarray(last_defined(log_size, centre, place))


def _bounded(job: Job, centre: Floats, edge: Floats) -> FailedRegion:
    """Bound what a region may hold.

    Under a distribution, that is the half space beyond the edge. Otherwise its share of the mass
    is taken to be the height at the edge against that at the centre.
    """
    distance, log_size = float(np.linalg.norm(edge - centre)), _log_size(job, edge)
    if job.domain.normal is not None:
        log_share = float(special.log_ndtr(-distance))
        log_size = 0 if job.problem.is_indicator else np.fmax(log_size, -np.inf)
        return FailedRegion(distance, math.exp(log_share), log_share + log_size)
    ends = routes.at_places(job.domain, np.array([edge, centre]))
    heights = ends.log_jacobian() + np.array([log_size, _log_size(job, centre)])
    return FailedRegion(distance, float(np.fmin(np.exp(heights[0] - heights[1]), 1)))
