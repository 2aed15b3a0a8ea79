"""Values at a finder's own points of the cube. Where the integrand fails, they are NaN."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.samples import Sample
from frolov.integration.evaluation.seen import ordered
from frolov.integration.maps import charts
from frolov.integration.maps.cuts import nearer_face
from frolov.integration.maps.mixture import log_shares
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import tie_breakers
from frolov.integration.methods.method import Job
from frolov.rules.periodization import NEAREST
from frolov.support.types import Floats, Function

# Takes points of the cube in an array of any shape. Components replace their coordinates.
Probe = Function


def edges_of(t: Floats) -> Floats:
    """Return the edges of points of the closed cube, a little off its faces."""
    return nearer_face(t + 10 * NEAREST, 1 - t + 10 * NEAREST)


def mirrored(t: Floats) -> Floats:
    """Reflect points at the faces, into the cube."""
    return np.minimum(np.abs(t), 2 - t)


def sampled(job: Job, transform: Transform, t: Floats) -> Sample:
    """The values have the shape of a `Probe`'s. They are all NaN if the budget is too small."""
    edges, count = edges_of(t).reshape(-1, t.shape[-1]), job.problem.components
    sample = Sample(job.problem.missing(len(edges)), np.zeros(count))
    if 0 < len(edges) * transform.cost <= job.workers.left:
        with suppress(UndefinedError):
            sample = job.sample(transform, edges, substitutes=False)
    return sample._replace(values=sample.values.reshape(*t.shape[:-1], count))


def prober(job: Job, transform: Transform) -> Probe:
    """Return a probe whose values are made real, and all have the unit of its first ones."""
    shifts = []

    def probe(t: Floats) -> Floats:
        sample = sampled(job, transform, t)
        shifts.append(sample.shift)
        return ordered(sample.in_units(shifts[0]))

    return probe


def in_cubes(job: Job, transform: Transform, points: Floats) -> tuple[list[Transform], Floats]:
    """For those of the user's points that lie in the domain, return a map and a point of its cube.

    Of a mixture, that map keeps only the proposal that is densest at the point.
    """
    domain = job.domain
    if not len(points):
        return [], np.empty((0, domain.d))
    if domain.normal is None:
        x = domain.in_box(points)
        inside = np.all((domain.lower <= x) & (x <= domain.upper), axis=1)
        x, points = x[inside], points[inside]
        if not transform.proposals:
            return [transform] * len(x), (x - domain.lower) / (domain.upper - domain.lower)
    y, proposals = charts.of_points(domain, points, margin=np.inf), transform.proposals
    u = transform.edges_at(y) % 1
    densest = log_shares(proposals, y).argmax(axis=0)
    kept = np.isfinite(u).all(axis=1)
    return [replace(transform, proposals=(proposals[i],)) for i in densest[kept]], u[kept]


def slopes_of(functions: Probe, starts: Floats, ends: Floats) -> Floats:
    """Return by point, coordinate and function the direction in which that function rises.

    It comes from moving one coordinate at a time from its start to its end. It has the length 1, or
    is 0 if nothing changes.
    """
    count, d = starts.shape
    moved = np.where(np.eye(d + 1, d, dtype=bool), ends[:, None], starts[:, None])
    values = functions(moved.reshape(-1, d)).reshape(count, d + 1, -1)
    rises = (values[:, :-1] - values[:, -1:]) * np.sign(ends - starts)[..., None]
    rises = np.where(np.isfinite(rises), rises, 0)
    return np.nan_to_num(rises / np.hypot.reduce(rises, 1, keepdims=True, initial=0))


def active_directions(slopes: Floats) -> tuple[Floats, Floats]:
    """Return directions by columns, and how much of the slopes each holds, the largest first."""
    products = np.tensordot(slopes, slopes, ((0, 2), (0, 2)))
    # Its null space has no axes of its own.
    shares, axes = np.linalg.eigh(
        products + np.diag(tie_breakers(len(products))) * products.max() / 1e3
    )
    return axes[:, ::-1], shares[::-1]
