"""Looking for the regions where a break has a sign that a sample has seldom or never met.

Such a region may be too small for any rule's nodes. An ascent towards zero leads into it. The judge
is then told its mass, which only a cut that follows every break can account for.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.samples import log_distances
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.probing import edges_of
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import log_mass_of_a_bell
from frolov.integration.maps import charts, routes
from frolov.integration.maps.cuts import REACH
from frolov.integration.maps.split import WHOLE
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats, Function

SAMPLE = 389  # points at which the signs of the breaks are looked at first
_WIDEST = 4  # times a normal law's deviations, so that a rare event changes its sign too
_AT_A_FACE = 0.05  # of the points that lie at each face of a box
# The thinnest layer along a face that is looked into. A kink in it causes an error of its square,
# which is rounding.
_THINNEST = 1e-7
_SELDOM = 4  # points of the sample; a region with fewer may be missed by the lines of a cut
_RAY = 33  # places on the way from the centre to a region; they are a quarter deviation apart


def sample(job: Job, plain: Transform, leading: Transform) -> Floats:
    """Return places on the charts' lines, half under each map.

    Some lie at each face of a box, where a break may cut off a layer that no rule's nodes meet.
    """
    domain = job.domain
    first, second = job.rng.random((2, SAMPLE, domain.d))
    stretched = np.clip(first + _AT_A_FACE * (2 * first - 1), _THINNEST, 1 - _THINNEST)
    pairs = (plain, np.where(domain.finite, stretched, first)), (leading.split_by(WHOLE), second)
    parts = [transform.onto(edges_of(t)).places() for transform, t in pairs]
    if domain.normal is not None:
        parts[0] = job.rng.normal(0, job.rng.uniform(1, _WIDEST, (SAMPLE, 1)), first.shape)
    y = job.rng.permutation(np.vstack(parts))
    return y[job.problem.may_call(routes.at_places(domain, y).x)][:SAMPLE]


def found(
    job: Job, findings: Findings, y: Floats, values: Floats, only: Callable[[Array], Breaks]
) -> tuple[Findings, Array]:
    """Return the findings with the small regions, and whether each break changes its sign.

    `values` holds the breaks at y by columns, and `only` gives some of those as functions.
    """
    domain, regions = job.domain, []
    alone = cache(lambda column: only(np.array([column])))
    above, below = np.sum(values > 0, axis=0), np.sum(values < 0, axis=0)
    switches, rare_signs = (above > 0) & (below > 0), np.where(above > below, -1, 1)

    def heights(column: int, y: Floats) -> Floats:
        """The break, with the sign that makes it positive in its small region."""
        return np.asarray(rare_signs[column] * alone(column)(routes.at_places(domain, y).x)[:, 0])

    for column in np.flatnonzero(np.minimum(above, below) < _SELDOM).tolist():
        function = partial(heights, column)
        # An error means that the budget is spent, or that the integrand has raised.
        with suppress(UndefinedError):
            inside = _positive_place(job, function, y, rare_signs[column] * values[:, column])
            if inside is not None:
                switches[column] = True
                regions.append(_at_the_border(function, charts.centres(domain), inside))
    return _with_regions(job, findings, regions[: job.workers.left // 2]), switches


def _positive_place(job: Job, function: Function, y: Floats, heights: Floats) -> Floats | None:
    """Return the highest of the places y if it is positive, or else one that an ascent meets."""
    start = np.fmax(heights, -np.inf).argmax()
    if heights[start] > 0:
        return np.asarray(y[start])
    if not _THINNEST * 10 < heights[start] / np.nanmedian(heights) < 1 / 2:
        return None  # the break ends at a face, or stays far from zero
    centre = charts.centres(job.domain)
    reach = np.abs(y - centre).max(axis=0, initial=REACH, where=job.domain.normal is None)
    places: list[Floats] = []

    def target(at: Floats) -> Floats | None:
        is_near = np.all(np.abs(at - centre) <= reach, axis=1)
        scaled = np.where(is_near, function(at) / -heights[start], -np.inf)
        places.extend(at[scaled > 0])
        return None if places else scaled

    ascend(target, y[[start]], -np.ones(1), np.ones((1, len(centre))))
    return next(iter(places), None)


def _at_the_border(function: Function, centre: Floats, inside: Floats) -> Floats:
    """Return places well within a region, just before it and just in it, as seen from the centre.

    The first lies half a unit behind the border, where a kink there has changed the integrand.
    """
    ray = np.linspace(centre, inside, _RAY)
    before = np.flatnonzero(function(ray[:-1]) <= 0).max(initial=0)
    within = before + 1 + np.ceil(1 / 2 / np.linalg.norm(ray[1] - centre))
    return ray[[int(min(within, _RAY - 1)), before, before + 1]]


def _with_regions(job: Job, findings: Findings, regions: list[Floats]) -> Findings:
    """Give each region the mass of a bell of unit width, as high as f changes at its border."""
    if not regions:
        return findings
    problem, (within, before, places) = job.problem, np.stack(regions, axis=1)
    values = (job.at_places(y) for y in (within, before))
    log_jacobians = routes.at_places(problem.domain, places).log_jacobian()
    logs = log_distances(problem, *values) + log_jacobians[:, None]
    logs = np.where(logs < np.inf, logs, -np.inf)
    log_masses = logs + log_mass_of_a_bell(0, np.ones(problem.domain.d))
    masses = Masses(places, logs, log_masses, 0, lambda t: t.split.follows_every_break)
    switches = routes.at_places(problem.domain, within).x
    return replace(findings.with_feature(masses), switches=switches)
