"""Looking for the other sign of a break that has had only one.

It may cut off a region that is too small for any rule's nodes. An ascent towards zero leads there.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.samples import values_at_places
from frolov.integration.evaluation.seen import Masses
from frolov.integration.evaluation.values import log_distances
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.probing import edges_of, metering
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import log_mass_of_a_bell
from frolov.integration.maps import charts, routes
from frolov.integration.maps.cuts import REACH
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats

SAMPLE = 388  # points at which the signs of the breaks are looked at first
_WIDEST = 4  # times a normal law's deviations, so that a rare event changes its sign too
_THINNEST = 1e-7  # layer along a face; the error from a kink in it, its square, is rounding
_BISECTIONS, _BEHIND = 8, 0.5  # to a region's border; and the distance at which a kink shows there
_SELDOM = 4  # points of the sample; a region with fewer may be missed by the lines of a cut


def sample(job: Job, plain: Transform, leading: Transform) -> Floats:
    """Places on the charts' lines, half under each map.

    Some lie at each face of a box, where a break may cut off a layer that no rule's nodes meet.
    """
    domain, shape = job.problem.domain, (SAMPLE, job.problem.domain.d)
    first, second = job.rng.random((2, *shape))
    first = np.where(domain.finite, np.clip(1.1 * first - 0.05, _THINNEST, 1 - _THINNEST), first)
    pairs = (plain, first), (leading.unsplit(), second)
    parts = [transform.onto(domain)(Points.at(edges_of(t))).places() for transform, t in pairs]
    if domain.normal is not None:
        parts[0] = job.rng.standard_normal(shape) * job.rng.uniform(1, _WIDEST, (SAMPLE, 1))
    y = job.rng.permutation(np.vstack(parts))
    return np.asarray(y[job.problem.may_call(points_at(job, y).x)][:SAMPLE])


def points_at(job: Job, y: Floats) -> Points:
    return routes.at_places(job.problem.domain, y)


def of_a_hint(job: Job, findings: Findings, breaks: Breaks, plain: Transform) -> Findings:
    values = breaks(points_at(job, y := sample(job, plain, plain)).x)
    return found(job, findings, y, values, lambda column: breaks.only(np.array([column])))[0]


def found(
    job: Job, findings: Findings, y: Floats, values: Floats, alone: Callable[[int], Breaks]
) -> tuple[Findings, Array]:
    """With the small regions; and for each break, whether it is now known to change its sign.

    `values` holds the breaks at y by columns, and `alone` gives one of them as a function.
    """
    above, below = np.sum(values > 0, axis=0), np.sum(values < 0, axis=0)
    switches, pairs = (above > 0) & (below > 0), []
    for column in np.flatnonzero(np.minimum(above, below) < _SELDOM).tolist():
        side = np.nan_to_num(
            values[:, column] * (1 if above[column] > below[column] else -1), nan=np.inf
        )
        inside = (
            y[side.argmin()]
            if switches[column]
            else _switch(job, y, values[:, column], partial(alone, column))
        )
        if inside is not None:
            switches[column] = True
            pairs.append(_at_the_border(job, inside, alone(column)))
    return (_with_regions(job, findings, np.array(pairs)) if pairs else findings), switches


def _switch(job: Job, y: Floats, values: Floats, make: Callable[[], Breaks]) -> Floats | None:
    """A place with the other sign, if the ascent from the value nearest to zero comes to one."""
    start, usual = np.nan_to_num(np.abs(values), nan=np.inf).argmin(), np.nanmedian(values)
    if not _THINNEST * 10 < values[start] / usual < 1 / 2:  # it ends at a face, or stays far away
        return None
    function, middle, places = make(), charts.centres(job.problem.domain), []
    reach = (
        np.maximum(np.abs(y - middle).max(axis=0), REACH)
        if job.problem.domain.normal is None
        else REACH
    )

    def target(at: Floats) -> Floats | None:
        heights = -function(points_at(job, at).x)[:, 0] / abs(values[start]) * np.sign(usual)
        heights[np.any(np.abs(at - middle) > reach, axis=1)] = -np.inf
        places.extend(at[heights > 0][:1])
        return None if places else heights

    with metering(job), suppress(UndefinedError):  # the budget is spent, or the integrand raised
        ascend(target, y[[start]], -np.ones(1), np.ones((1, y.shape[1])))
    return next(iter(places), None)


def _at_the_border(job: Job, inside: Floats, function: Breaks) -> Floats:
    """Places behind, before and on a region's border, on the straight way from the centre."""
    centre, low, high = charts.centres(job.problem.domain), 0.0, 1.0
    with metering(job), suppress(UndefinedError):
        for _ in range(_BISECTIONS):
            way = centre + np.outer([1, middle := (low + high) / 2], inside - centre)
            there, here = function(points_at(job, way).x)[:, 0] > 0
            low, high = (low, middle) if here == there else (middle, high)
    step = _BEHIND / np.linalg.norm(inside - centre)
    return np.asarray(centre + np.outer([min(high + step, 1), low, high], inside - centre))


def _with_regions(job: Job, findings: Findings, regions: Floats) -> Findings:
    """For each region: a place in it, one beside it, and its likeliest place.

    Its mass is taken to be that of a bell of unit width, as high as the first two values differ.
    """
    if not len(regions := regions[: job.workers.left // 2]):
        return findings
    pairs, places = regions[:, :2].reshape(-1, regions.shape[2]), regions[:, 2]
    raw = values_at_places(job.problem, job.workers, pairs)
    log_jacobians = points_at(job, places).log_jacobian(np.arange(len(places)))
    logs = log_distances(job.problem, raw[::2], raw[1::2]) + log_jacobians[:, None]
    logs = np.where(logs < np.inf, logs, -np.inf)
    log_masses = logs + log_mass_of_a_bell(0, np.ones(places.shape[1]))
    masses = Masses(places, logs, log_masses, 0, lambda t: t.chain[0].follows_every_break)
    return replace(findings.with_feature(masses), switches=points_at(job, pairs[::2]).x)
