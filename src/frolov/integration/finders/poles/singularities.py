"""The finder of singular points in two or three dimensions. It zooms in where f is rough."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import ndimage

from frolov.integration.finders.breaks.cutting import split_at
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.probing import Probe, edges_of, prober
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_SCANNED = {2: 32, 3: 12}  # nodes along a coordinate, in the first look at the whole cube
_ZOOMED = 7  # and in each later window
_WINDOW = 3.2  # spacings of the last grid, which the next one spans
_FINEST = {2: 1e-11, 3: 1e-8}  # a point this far off leaves 1/√r or 1/r right to rounding
_MOST_POINTS = 4
_SMOOTH = 3.3  # a cubic's misfit falls like the 4th power of the width where f is smooth
_FARTHER = 1e-4  # of its distance to a face; if float64 ends there, a point is rough by rounding
_ON_A_FACE = 1e-12  # nearer, a zoom has met the rounding of the limit


@dataclass(frozen=True)
class SingularPoints(Finder):
    done: frozenset[int] = frozenset()  # groups

    def price(self, job: Job, context: Context) -> float:
        d = job.problem.domain.d
        if d not in _SCANNED or not self._next(job, context):
            return math.inf
        levels = math.log(_FINEST[d] * _SCANNED[d]) / math.log(_WINDOW / _ZOOMED)
        return float(_SCANNED[d] ** d + levels * _ZOOMED**d)

    def _next(self, job: Job, context: Context) -> Transform | None:
        """The leading map; and before a fitted one a box's own, whose faces it can reach."""
        if not context.best:
            return None
        domain, leading = job.problem.domain, context.best.transform
        maps = [*context.maps[: bool(leading.is_fitted and domain.finite.all())], leading]
        return next((m for m in maps if m.cost == 1 and m.group not in self.done), None)

    def propose(self, job: Job, context: Context) -> Found:
        transform, domain, d = self._next(job, context), job.problem.domain, job.problem.domain.d
        assert transform
        if transform.is_fitted:  # no trial shows a jump's tail too light
            transform = transform.changed(Proposal.with_no_normal_tail)
        points = _rough_points(prober(job, transform.unsplit()), d)
        inside = np.all(np.abs(points - np.rint(points)) > _ON_A_FACE, axis=1)
        if transform.proposals and len(points):  # their faces lie at infinity
            beyond = transform.unsplit().onto(domain)(Points.at(edges_of(points) * _FARTHER))
            points = points[inside & ~beyond.clamped]
        finder = SingularPoints(self.done | {transform.group})
        return Found(finder, context.findings, split_at(points, transform))


def _rough_points(probe: Probe, d: int) -> Floats:
    """By rows. There are points if whole lines or surfaces are rough."""
    count, points = _SCANNED[d], np.empty((0, d))
    if (values := probe(nodes := _grid(np.zeros(d), np.ones(d), count))) is None:
        return points
    sizes = np.abs(np.nan_to_num(values))
    scales = np.quantile(sizes, 0.9, axis=0) + sizes.max(axis=0) * 1e-6 + 1e-300
    values = np.nan_to_num(values / scales).reshape(*[count] * d, -1)
    rough = np.zeros([count] * d)
    for j in range(d):
        differences = np.abs(np.diff(values, 4, axis=j)).max(axis=-1)
        rough += np.pad(differences, [(2 * (k == j),) * 2 for k in range(d)], "edge")
    if np.sum(rough > rough.max() / 5) > 4 * 3**d:
        return points
    # A feature stands out from the smooth part's own differences, a few nodes away.
    peaks = (rough == ndimage.maximum_filter(rough, 7)) & (rough > max(1e3 * EPS, rough.max() / 20))
    labels, number = ndimage.label(peaks, np.ones([3] * d))
    groups = (np.flatnonzero(labels == k + 1) for k in range(number))
    for rows in sorted(groups, key=lambda rows: -rough.flat[rows[0]])[:_MOST_POINTS]:
        point = _zoomed(probe, nodes[rows].mean(axis=0), 6 / count, scales)
        if point is not None and np.abs(points - point).max(axis=1).min(initial=1) > 1e-7:
            points = np.vstack([points, point])
    return points


def _zoomed(probe: Probe, centre: Floats, width: float, scales: Floats) -> Floats | None:
    """Follow the largest misfit of a cubic down to the finest scale, or to rounding."""
    d, misfits = len(centre), []
    while width > _FINEST[d]:
        start = np.clip(centre - width / 2, 0, 1 - width)
        if (values := probe(nodes := _grid(start, start + width, _ZOOMED))) is None:
            return None
        if not np.isfinite(values).all():
            return np.asarray(nodes[np.argmin(np.isfinite(values).all(axis=1))])
        sizes = np.abs(_residual_maker(d) @ (values := values / scales)).max(axis=1)
        if sizes.max() <= 200 * EPS * np.abs(values).max():
            break
        misfits.append((math.log(width), math.log(sizes.max())))
        if len(misfits) > 2 and np.divide(*np.subtract(misfits[-3], misfits[-1])[::-1]) > _SMOOTH:
            return None
        centre, width = nodes[np.argmax(sizes)], width * _WINDOW / _ZOOMED
    is_at_a_face = np.abs(centre - np.rint(centre)) < 2 * width
    return np.where(is_at_a_face, np.rint(centre), centre) if len(misfits) > 2 else None


def _grid(low: Floats, high: Floats, count: int) -> Floats:
    """The middles of equal cells."""
    cells = np.indices([count] * len(low)).reshape(len(low), -1).T
    return np.asarray(low + (high - low) * (cells + 0.5) / count)


@cache
def _residual_maker(d: int) -> Floats:
    nodes = _grid(-np.ones(d), np.ones(d), _ZOOMED)
    powers = [p for p in product(range(4), repeat=d) if sum(p) <= 3]
    basis = np.linalg.qr((nodes[:, None] ** np.array(powers)).prod(axis=2))[0]
    return np.asarray(np.eye(len(nodes)) - basis @ basis.T)
