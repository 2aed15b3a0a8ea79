"""Values at a finder's own points of the cube. Where the integrand fails, they are NaN."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.samples import Sample, ranges, rows_of, sample_at
from frolov.integration.maps import charts
from frolov.integration.maps.mixture import Mixture, log_shares
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.domain import NEAREST
from frolov.integration.problem.hints import Breaks, meter
from frolov.support.types import Array, Floats

Probe = Callable[[Floats], Array | None]  # by point and component; None past the budget


def edges_of(t: Floats) -> Floats:
    """For points of the closed cube, which must keep off its faces."""
    return np.where(t <= 0.5, np.maximum(t, 10 * NEAREST), np.minimum(t - 1, -10 * NEAREST))


def sampled(job: Job, transform: Transform, t: Floats) -> Sample:
    try:
        nodes = rows_of(edges_of(t))
        return sample_at(job.problem, transform, job.workers, nodes, len(t), for_a_search=True)
    except UndefinedError:
        count = job.problem.components
        return Sample(np.full((len(t), count), np.nan), np.zeros(count))


@contextmanager
def metering(job: Job) -> Iterator[None]:
    """In the block, breaks that call the integrand go through the workers, as the budget allows."""

    def through_the_workers(breaks: Breaks, x: Floats) -> Floats:
        if len(x) > job.workers.left:
            raise UndefinedError(ValueError("the budget is spent"), located=False)
        tasks = [(breaks, x[start:stop]) for start, stop in ranges(job.problem, len(x))]
        return np.concatenate(job.workers.run(_metered, job.problem, tasks, len(x)))

    token = meter.set(through_the_workers)
    try:
        yield
    finally:
        meter.reset(token)


def _metered(caller: Caller, task: tuple[Breaks, Floats]) -> Floats:
    return caller.metered(*task)


def prober(job: Job, transform: Transform) -> Probe:
    """Its values share one unit."""
    shifts = []

    def probe(t: Floats) -> Array | None:
        if len(t) * transform.cost > job.workers.left:
            return None
        shifts.append((sample := sampled(job, transform, t)).shift)
        return sample.in_units(shifts[0])

    return probe


def in_cubes(job: Job, transform: Transform, points: Floats) -> tuple[list[Transform], Floats]:
    """Those of the user's points that lie in the domain, each in its densest proposal's cube."""
    domain = job.problem.domain
    if not len(points):
        return [], np.empty((0, domain.d))
    if domain.normal is None:
        x = domain.in_box(points)
        inside = np.all((domain.lower <= x) & (x <= domain.upper), axis=1)
        x, points = x[inside], points[inside]
        if not transform.proposals:
            return [transform] * len(x), (x - domain.lower) / (domain.upper - domain.lower)
    y, proposals = charts.of_points(domain, points, margin=np.inf), transform.proposals
    u = transform.chain[-1].in_cube(domain, y)
    densest = log_shares(proposals, y).argmax(axis=0)
    kept = np.isfinite(u).all(axis=1)
    return [replace(transform, chain=(Mixture((proposals[i],)),)) for i in densest[kept]], u[kept]
