"""Choosing the cuts of a map from a sample of the breaks. See `maps.cuts` for the terms."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.finders.breaks import slabs
from frolov.integration.finders.probing import (
    active_directions,
    edges_of,
    in_cubes,
    prober,
    slopes_of,
)
from frolov.integration.judge.findings import Findings
from frolov.integration.maps import routes
from frolov.integration.maps.cuts import Cuts, Line, Panels, Slab, in_cube
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.split import MOST_PIECES
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats

_LINES = 256  # that are sampled to count the roots along the inner coordinate
_FEW = 64  # points, where each may cost calls of the integrand
_MOST_ROOTS = 12  # on an inner line, that get pieces of their own
_PANELLED = 4  # coordinates with planes; so many make 16 cells or more, and get panels too
_SLACK = 1.3  # a rule may take so many times the evaluations for a line that the sample took
# By dimension, the budget that a search for slabs needs if the breaks call the integrand. It is a
# few times what the search takes.
_SLABS_COST = {2: 1 << 15, 3: 1 << 21}
_ACROSS_KINKS = 100  # over rtol: the most evaluations that a cut without slabs is likely to need


def cut(job: Job, transform: Transform, breaks: Breaks, findings: Findings) -> list[Transform]:
    """Return the map with ever more thorough cuts, or none if the breaks never change their sign.

    The lines that are sampled include those through `Findings.switches`.
    """
    ways: list[Cuts] = []
    switches = findings.switches
    with suppress(UndefinedError):  # the budget is spent, or the integrand raised
        transform = _turned(job, transform, breaks)
        through = in_cubes(job, transform, np.empty(0) if switches is None else switches)[1]
        for cuts in _cuts_for(job, transform, breaks, edges_of(through)):
            if cuts.count <= MOST_PIECES:
                # Every map costs pilots, so one that leaves kinks gives way to the next.
                ways = [way for way in ways if not way.leaves_kinks]
                ways.append(replace(cuts, is_stepped=_is_stepped(job, transform, cuts)))
    return [transform.split_by(way) for way in ways]


def _turned(job: Job, transform: Transform, breaks: Breaks) -> Transform:
    """Rotate a normal law's own map, so that the breaks change most along its first coordinate.

    A break that both rises and falls along that direction would be crossed twice. Then the
    user's own axes are kept, if one of those does better.
    """
    domain = job.domain
    # A rotation would cost a law's flat coordinates their smoothness.
    if domain.normal is None or transform.is_fitted or domain.flat_axes:
        return transform
    z = 2 * job.rng.standard_normal((_FEW, domain.d))
    z[1::2] = -z[::2]  # antithetic pairs find the axes of a symmetric break exactly
    slopes = slopes_of(lambda z: breaks(routes.at_places(domain, z).x), z, z + 1e-5)
    if slopes.any(axis=0).sum(axis=0).max() < 2:  # no break is oblique
        return transform
    axes = active_directions(slopes)[0]
    if _turns(axes[:, :1].T @ slopes)[0] and not _turns(slopes).all():
        return transform
    return transform.changed(lambda proposal: replace(proposal, factor=axes))


def _cuts_for(job: Job, transform: Transform, breaks: Breaks, through: Floats) -> Iterator[Cuts]:
    """Yield cuts at the planes, then along an inner coordinate too, and then with slabs."""
    d, workers = job.domain.d, job.workers

    def onto(edges: Floats) -> Points:
        workers.require_time()  # the breaks may take long without any call of the integrand
        return transform.onto(edges)

    lines = [Line(j, any(p.tails[j] == Tail.NORMAL for p in transform.proposals)) for j in range(d)]
    t = job.rng.random((min(_LINES, workers.budget // 16), d))
    # The steps are long, so that a comparison has slopes too. And they show the slightest tilt,
    # which would leave a sliver beside a plane that no node meets.
    starts = t[:_FEW] if breaks.counted else t
    slopes = slopes_of(lambda t: in_cube(breaks, onto)(edges_of(t)), starts, starts[::-1])
    depends: Array = np.asarray(slopes.any(axis=0)) | (d == 1)  # by coordinate and break
    oblique = depends.sum(axis=0) > 1

    planes, scanned = {}, (1 if breaks.counted else 4) * len(starts) + 1
    for line, own in zip(lines, depends & ~oblique, strict=True):
        if own.any():
            (places,), _ = line.roots(in_cube(breaks.only(own), onto), edges_of(t[:1]), 0, scanned)
            if len(places):
                planes[line] = places
    if planes:
        yield Cuts(tuple(planes.items()), follows_every_break=not oblique.any())
    if not oblique.any():
        if len(planes) >= _PANELLED:
            yield Panels(tuple(planes.items()), follows_every_break=True)
        return

    # The inner coordinate should cross every oblique break, steeply and once. One that planes cut
    # already is the last choice.
    slopes = slopes[..., oblique]
    steepness = np.log(np.abs(slopes).sum(axis=0) + 1e-3).sum(axis=1)
    order = np.lexsort([-steepness, _turns(slopes), np.array([line in planes for line in lines])])
    inner, *others = (lines[axis] for axis in order)
    breaks, before = breaks.only(oblique | depends[inner.axis]), workers.used
    # More lines lie near the faces, where a root may leave the cube within a thin strip.
    t = np.where([line.unbounded for line in lines], t, np.sin(np.pi / 2 * t) ** 2)
    found, owners = inner.roots(in_cube(breaks, onto), np.vstack([edges_of(t), through]))
    effort = _SLACK * (workers.used - before) / len(found)
    if found.size:
        varies = bool(np.isinf(found).any())  # some line has fewer roots than another
        yield Cuts(
            tuple(plane for plane in planes.items() if plane[0] != inner),
            breaks,
            inner,
            slabs=(Slab([min(found.shape[1], _MOST_ROOTS)]),),
            effort=effort,
            # The roots of two functions may cross.
            leaves_kinks=(varies and not inner.unbounded) or len({*owners.flat} - {-1}) > 1,
            follows_every_break=not varies,
        )

    # In three dimensions, the search for slabs takes long unless the breaks are few.
    is_simple = workers.budget >= 1 << 14 and oblique.sum() <= d and not transform.is_fitted
    cost = _SLABS_COST.get(d, np.inf) if breaks.counted else 0
    is_worth_it = cost < workers.left and cost * job.tolerance.rtol < _ACROSS_KINKS
    if is_worth_it and (d == 2 or (d == 3 and is_simple)):
        middle = others[0] if d > 2 else None
        cuts = Cuts((), breaks, inner, others[-1], middle, effort=effort, follows_every_break=True)
        with workers.reserving(workers.left - cost):  # breaks that jump would take any number
            found_slabs = slabs.found(cuts, in_cube(breaks, onto), planes, through)
        if len(found_slabs) > 1 or found_slabs[0].borders.size:
            yield replace(cuts, slabs=found_slabs)


def _turns(slopes: Floats) -> Array:
    """Tell by coordinate whether some function fails to only rise or only fall along it."""
    return np.asarray(np.any((slopes > 0).any(axis=0) == (slopes < 0).any(axis=0), axis=1))


def _is_stepped(job: Job, transform: Transform, cuts: Cuts) -> bool:
    """Tell whether the integrand is constant between the roots on a normal inner coordinate."""
    if not (cuts.inner and cuts.inner.unbounded):
        return False
    t = np.tile(job.rng.random((_FEW // 4, job.domain.d)), (2, 1, 1))
    t[1, :, cuts.inner.axis] /= 2
    first, second = prober(job, transform.split_by(cuts))(t)
    return np.allclose(first, second, rtol=1e-12, atol=0)
