"""The finder of singular points, and in d = 1 of jumps and kinks. It zooms in where f is rough."""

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

_SCANNED = {1: 200, 2: 32, 3: 12}  # nodes along a coordinate, in the first look at the whole cube
_ZOOMED = {1: 12, 2: 7, 3: 7}  # and in each later window
_WINDOW = 3.2  # spacings of the last grid, which the next one spans
_FINEST = {1: 1e-17, 2: 1e-11, 3: 1e-8}  # a point this far off leaves 1/√r or 1/r right to rounding
_MOST_POINTS = {1: 48, 2: 4, 3: 4}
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
        levels = math.log(_FINEST[d] * _SCANNED[d]) / math.log(_WINDOW / _ZOOMED[d])
        return float(_SCANNED[d] ** d + levels * _ZOOMED[d] ** d)

    def _next(self, job: Job, context: Context) -> Transform | None:
        """The leading map; and before a fitted one a box's own, whose faces it can reach."""
        if not context.best:
            return None
        domain, leading = job.problem.domain, context.best.transform
        maps = [*context.maps[: bool(leading.is_fitted and domain.finite.all())], leading]
        # A further split keeps the pieces that there are in one dimension only.
        whole = (m for m in maps if (m if domain.d > 1 else m.unsplit()).cost == 1)
        return next((m for m in whole if m.group not in self.done), None)

    def propose(self, job: Job, context: Context) -> Found:
        transform, domain, d = self._next(job, context), job.problem.domain, job.problem.domain.d
        assert transform
        if transform.is_fitted and not transform.is_split:  # no trial shows a jump's tail too light
            transform = transform.changed(Proposal.with_no_normal_tail)
        points = _rough_points(prober(job, transform.unsplit()), d)
        inside = np.all(np.abs(points - np.rint(points)) > _ON_A_FACE, axis=1)
        if transform.proposals and len(points):  # their faces lie at infinity
            beyond = transform.unsplit().onto(domain)(Points.at(edges_of(points) * _FARTHER))
            points = points[inside & ~beyond.clamped]
        elif d == 1:
            points = np.where(inside[:, None], points, np.rint(points))
        finder = SingularPoints(self.done | {transform.group})
        return Found(finder, context.findings, split_at(points, transform))


def _rough_points(probe: Probe, d: int) -> Floats:
    """By rows. In more than one dimension there are none if whole lines or surfaces are rough."""
    found = _in_window(probe, np.zeros(d), np.ones(d), _MOST_POINTS[d])
    if d == 1:  # a weaker one may lie hidden next to a stronger, or to a face
        windows = np.union1d(np.ravel(found), [0, 1])
        for place in windows if len(windows) < _MOST_POINTS[1] / 2 else ():
            for side in -1, 1:
                low, high = np.clip(sorted([place, place + side * 6 / _SCANNED[1]]), 0, 1)
                found += _in_window(probe, low[None], high[None], 3, 48) if low < high else []
    points = np.reshape(found, (-1, d))
    new = [np.abs(points[:i] - p).max(axis=1).min(initial=1) > 1e-7 for i, p in enumerate(points)]
    return np.asarray(points[np.array(new, bool)])


def _in_window(probe: Probe, low: Floats, high: Floats, most: int, count: int = 0) -> list[Floats]:
    d = len(low)
    count = count or _SCANNED[d]
    nodes = _grid(low, high, count)
    values = probe(nodes)
    if values is None:
        return []
    sizes = np.abs(np.nan_to_num(values))
    scales = np.quantile(sizes, 0.9, axis=0) + sizes.max(axis=0) * 1e-6 + 1e-300
    values = np.nan_to_num(values / scales).reshape(*[count] * d, -1)
    rough = np.zeros([count] * d)
    for j in range(d):
        differences = np.abs(np.diff(values, 4, axis=j)).max(axis=-1)
        rough += np.pad(differences, [(2 * (k == j),) * 2 for k in range(d)], "edge")
    # A feature stands out from the smooth part's own differences, a few nodes away.
    peaks = (rough == ndimage.maximum_filter(rough, 7)) & (rough > 1e3 * EPS)
    if d == 1:
        peaks &= rough > 4 * ndimage.percentile_filter(rough, 35, 17, mode="mirror")
    elif np.sum(rough > rough.max() / 5) > 4 * 3**d:
        return []
    peaks &= rough > rough.max() * (1e-12 if d == 1 else 0.05)
    labels, number = ndimage.label(peaks, np.ones([3] * d))
    centres = sorted(
        (np.flatnonzero(labels == k + 1) for k in range(number)), key=lambda at: -rough.flat[at[0]]
    )
    spacing = (high - low) / count
    zoomed = (
        _zoomed(probe, nodes[at].mean(axis=0), 6 * spacing, low, high, scales)
        for at in centres[:most]
    )
    return [point for point in zoomed if point is not None]


def _zoomed(
    probe: Probe, centre: Floats, width: Floats, low: Floats, high: Floats, scales: Floats
) -> Floats | None:
    """Follow the largest misfit of a cubic down to the finest scale, or to rounding."""
    d, misfits = len(centre), []
    count = _ZOOMED[d]
    while width[0] > max(_FINEST[d], 2 * np.spacing(centre).max()):
        start = np.clip(centre - width / 2, low, high - width)
        nodes = _grid(start, start + width, count)
        values = probe(nodes)
        if values is None:
            return None
        if not np.isfinite(values).all():
            return np.asarray(nodes[np.argmin(np.isfinite(values).all(axis=1))])
        values = values / scales
        if d == 1:  # differences tell the place of a jump or a kink to half a spacing
            sizes = np.pad(np.abs(np.diff(values, 4, axis=0)).max(axis=1), 2, "edge")
            sizes = sizes**4 / sizes.max() ** 3 if sizes.any() else sizes
        else:
            sizes = np.abs(_residual_maker(d) @ values).max(axis=1)
        if sizes.max() <= 200 * EPS * np.abs(values).max():
            break
        misfits.append((math.log(width[0]), math.log(sizes.max())))
        if len(misfits) > 2 and np.divide(*np.subtract(misfits[-3], misfits[-1])[::-1]) > _SMOOTH:
            return None
        centre = sizes @ nodes / sizes.sum() if d == 1 else nodes[np.argmax(sizes)]
        width = width * _WINDOW / count * (1.4 if d == 1 else 1)
    if len(misfits) < 3:
        return None
    return np.where(
        centre - low < 2 * width, low, np.where(high - centre < 2 * width, high, centre)
    )


def _grid(low: Floats, high: Floats, count: int) -> Floats:
    """The middles of equal cells."""
    cells = np.indices([count] * len(low)).reshape(len(low), -1).T
    return np.asarray(low + (high - low) * (cells + 0.5) / count)


@cache
def _residual_maker(d: int) -> Floats:
    nodes = _grid(-np.ones(d), np.ones(d), _ZOOMED[d])
    powers = [p for p in product(range(4), repeat=d) if sum(p) <= 3]
    basis = np.linalg.qr((nodes[:, None] ** np.array(powers)).prod(axis=2))[0]
    return np.asarray(np.eye(len(nodes)) - basis @ basis.T)
