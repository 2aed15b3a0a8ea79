"""The finder of singular points, and of a singular line or plane, as x = y in 1/|x - y|.

Walkers climb from the local extremes of a sample, with ever shorter steps. Those that end where f
is not smooth lie on the singular set, to within rounding. Either they gather at a few points, or a
singular value decomposition shows whether that set is flat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.probing import Probe, mirrored, prober
from frolov.integration.judge.landscape import are_measured
from frolov.integration.maps.map import MOST_PIECES
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.pyramids import Pyramids, Wedges
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats

_ALWAYS = 3  # dimensions; in more, a search is dear and waits for the sign of a pole
_TAIL_INDICES = 0.15, 2  # of a pole: bounded values show less, and a narrow peak more
_SAMPLE, _WALKERS, _TURNS = 256, 4, 40  # points, walkers and their steps, for each coordinate
_TRIES = 8  # in a step
_ON_IT = 1e-9  # the most that a walker may be off the set; its last steps are far shorter
_SAME = 1e-6  # the distance within which two points count as one
_MOST_POINTS = 4

Heights = Callable[[Floats], Floats]  # like a `Probe`, with one number for each point


@dataclass(frozen=True)
class Singularities(Finder):
    done: frozenset[int] = frozenset()  # the groups of the maps that have been searched

    def price(self, job: Job, context: Context) -> float:
        d, best, findings = job.problem.domain.d, context.best, context.findings
        if not (best and d > 1 and self._next(context)) or findings.flaw in (Flaw.JUMP, Flaw.KINK):
            return math.inf
        # A proposal that was fitted to the pole hides it from the best rule's values.
        is_climbed = not all(are_measured(mode.y, mode.widths) for mode in findings.modes)
        has_a_sign = is_climbed or _TAIL_INDICES[0] < best.claim.tails.hill_index < _TAIL_INDICES[1]
        # About one walker starts for each coordinate.
        return d * (_SAMPLE + _TRIES * _TURNS * d) if has_a_sign or d <= _ALWAYS else math.inf

    def _next(self, context: Context) -> Transform | None:
        """The plain map, which reaches the faces and keeps a diagonal straight; then the leader."""
        maps = context.maps[0], *([context.best.transform] if context.best else [])
        return next((m for m in maps if m.cost == 1 and m.group not in self.done), None)

    def propose(self, job: Job, context: Context) -> Found:
        transform, d = self._next(context), job.problem.domain.d
        assert transform
        if transform.is_fitted:  # beside a singularity, no trial shows a tail to be too light
            transform = transform.changed(Proposal.with_no_normal_tail)
        ends = _singular_ends(prober(job, transform.unsplit()), d, job.rng)
        inner = ends[np.all(np.abs(ends - np.rint(ends)) > _ON_IT, axis=1)]
        points, maps = inner if transform.proposals else ends, []  # their faces lie at infinity
        # If they are no more than the user has named, the race has their pyramids already.
        if len(job.problem.points) < len(points) <= _MOST_POINTS:
            maps = split_at(transform, points, np.zeros(len(points)))
        elif len(inner) > max(d, _MOST_POINTS):
            _, scatter, axes = np.linalg.svd(inner - inner.mean(axis=0))
            if (across := scatter < _ON_IT * len(inner)).any():
                maps = [transform.split_by(Wedges.around(inner.mean(axis=0), axes[across]))]
        return Found(Singularities(self.done | {transform.group}), context.findings, maps)


def split_at(transform: Transform, points: Floats, widths: Floats) -> list[Transform]:
    """Return the map with pyramids at these points of its cube, unless they are too many.

    Each point has a peak of the given width, or none. In one dimension, the map's cuts stay.
    """
    if not 0 < len(points) <= MOST_PIECES:
        return []
    if points.shape[1] == 1:
        knots = [[u] for u in transform.chain[0].knots if np.abs(points - u).min() > _SAME]
        points, widths = np.array([*points, *knots]), np.pad(widths, (0, len(knots)))
    pyramids = Pyramids.around(points, widths)
    return [transform.split_by(pyramids)] if pyramids.count <= MOST_PIECES else []


def _singular_ends(probe: Probe, d: int, rng: np.random.Generator) -> Floats:
    """Return the distinct points of the cube at which walkers have ended, if f is rough there."""
    from scipy.spatial import KDTree  # it is slow to load

    t = rng.random((_SAMPLE * d, d))
    values = np.nan_to_num(probe(t))
    scales = np.nan_to_num(1 / np.abs(values).mean(axis=0), posinf=0)
    sums = values @ scales

    def heights(t: Floats) -> Floats:
        return np.asarray(probe(t) @ scales)

    deviations = sums - np.median(sums)
    around = sums[KDTree(t).query(t, _TRIES * d)[1]]
    is_extreme = np.where(deviations > 0, around.max(axis=1), around.min(axis=1)) == sums
    order, ends = np.argsort(-np.abs(deviations)), t[:0]
    # The local extremes lead to all singular points. A line or a plane needs more walkers.
    for starts in order[is_extreme[order]][: _WALKERS * d], order[~is_extreme[order]][: 2 * d]:
        new = _climbed(heights, t[starts], sums[starts], np.sign(deviations[starts]), rng)
        ends = np.vstack([ends, new[_are_singular(heights, new, rng)]])
        ends = ends[~np.tril(np.abs(ends[:, None] - ends).max(axis=2) < _SAME, -1).any(axis=1)]
        if len(ends) < (2 if d <= _ALWAYS else 1):
            break
    return ends


def _climbed(
    heights: Heights, t: Floats, values: Floats, signs: Floats, rng: np.random.Generator
) -> Floats:
    """Return where the walkers end, which go up or down as their signs say.

    A step grows while many of its tries gain, and shrinks otherwise (Rechenberg's rule). A point
    without a value is taken for the pole itself, unless all tries lack one.
    """
    d, values = t.shape[1], signs * values
    steps = np.full(len(t), _SAMPLE ** (-1 / d) / d)
    for _ in range(_TURNS * d):
        active = np.flatnonzero((steps > _ON_IT**1.5) & (values < np.inf))
        tried = rng.normal(t[active], steps[active, None], (_TRIES, len(active), d)).clip(0, 1)
        found = signs[active] * heights(tried)
        if np.isnan(found).all():
            break
        found[~np.isfinite(found)] = np.inf
        gains = np.sum(found > values[active], axis=0)
        best = found.argmax(axis=0)[gains > 0], gains > 0
        t[active[gains > 0]], values[active[gains > 0]] = tried[best], found[best]
        steps[active] *= np.select([gains == 0, gains <= 2], [0.4, 0.75], 1.3)
    return t


def _are_singular(heights: Heights, ends: Floats, rng: np.random.Generator) -> Array:
    """Tell by the misfit of a plane, which falls like the square of the scale where f is smooth.

    At a cone it falls like the scale, and at a pole it grows.
    """
    cloud = rng.standard_normal((_TRIES * ends.shape[1], ends.shape[1]))
    scales = _ON_IT * np.array([10, 1e4])
    t = mirrored(ends[:, None] + scales[:, None, None, None] * cloud)
    values = np.nan_to_num(heights(t))[..., None]
    basis = np.linalg.qr(np.insert(t - ends[:, None], 0, 1, axis=-1)).Q
    near, far = np.abs(values - basis @ (basis.mT @ values)).max(axis=(-2, -1))
    noise = NOISE * EPS * np.abs(values[0]).max(axis=(1, 2))
    return np.asarray(near > np.maximum(far * (scales[0] / scales[1]) ** 1.5, noise))
