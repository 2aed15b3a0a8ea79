"""The finder of singular points, and of a singular line or plane, as x = y in 1/|x - y|.

Walkers climb from the local extremes of a sample, with ever shorter steps. Those that end where f
is not smooth lie on the singular set, to within rounding. Either they gather at a few points, or a
singular value decomposition shows whether that set is flat.
"""

import math

import numpy as np

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.probing import Probe, mirrored, prober
from frolov.integration.judge.context import Context
from frolov.integration.judge.landscape import are_measured
from frolov.integration.maps.points import as_edges
from frolov.integration.maps.pyramids import Pyramids, Wedges
from frolov.integration.maps.split import MOST_PIECES
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats, Rng

_CHEAP_DIMENSIONS = 3  # in more, a search is dear, and waits for a sign of a pole
_TAIL_INDICES = 0.15, 2  # of a pole: bounded values show less, and a narrow peak more
_SAMPLE, _WALKERS, _TURNS = 256, 4, 40  # points, walkers and their steps, for each coordinate
_TRIES = 8  # random points that a walker tries in a step
_ON_IT = 1e-9  # the most that a walker may be off the set; its last steps are far shorter
_SAME = 1e-6  # the distance within which two points count as one
_MOST_POINTS = 4


class Singularities(Finder):
    """It searches under the plain map, which reaches the faces and keeps a diagonal straight."""

    def price(self, context: Context) -> float:
        d, best, findings = context.domain.d, context.best, context.findings
        if not (best and d > 1) or findings.flaw in (Flaw.JUMP, Flaw.KINK):
            return math.inf
        # A proposal that was fitted to the pole hides it from the best rule's values.
        is_climbed = not all(are_measured(mode.y, mode.widths) for mode in findings.modes)
        has_a_sign = is_climbed or _TAIL_INDICES[0] < best.claim.tails.hill_index < _TAIL_INDICES[1]
        # About one walker starts for each coordinate.
        cost = d * (_SAMPLE + _TRIES * _TURNS * d)
        return cost if has_a_sign or d <= _CHEAP_DIMENSIONS else math.inf

    def propose(self, context: Context) -> Found:
        transform, d = context.maps[0], context.domain.d
        ends = _singular_ends(prober(context, transform), d, context.rng)
        inner = ends[np.all(np.abs(as_edges(ends)) > _ON_IT, axis=1)]
        # A proposal's faces lie at infinity. Among too many points, those on the faces are the
        # least likely: walkers end there without any pole, and noise then passes for one.
        points = inner if transform.proposals or len(ends) > _MOST_POINTS else ends
        maps = []
        # If they are no more than the user has named, the race has their pyramids already.
        if len(context.problem.points) < len(points) <= _MOST_POINTS:
            maps = split_at(transform, points)
        elif len(inner) > max(d, _MOST_POINTS):
            _, scatter, axes = np.linalg.svd(inner - inner.mean(axis=0))
            across = scatter < _ON_IT * len(inner)
            if across.any():
                maps = [transform.split_by(Wedges.around(inner.mean(axis=0), axes[across]))]
        return Found(None, context.findings, maps)


def split_at(
    transform: Transform, points: Floats, width: float = 0, hint: str = ""
) -> list[Transform]:
    """Return the map with pyramids at these points of its cube, unless they are too many.

    The `width` is that of the narrowest peak at those points, if there is any.
    """
    if not 0 < len(points) <= MOST_PIECES:
        return []
    pyramids = Pyramids.around(points, width, hint)
    return [transform.split_by(pyramids)] if pyramids.count <= MOST_PIECES else []


def _singular_ends(probe: Probe, d: int, rng: Rng) -> Floats:
    """Return the distinct points of the cube at which walkers have ended, if f is rough there."""
    from scipy.spatial import KDTree  # it is slow to load

    t = rng.random((_SAMPLE * d, d))
    values = np.nan_to_num(probe(t))
    scales = np.nan_to_num(1 / np.abs(values).mean(axis=0), posinf=0)
    median = np.median(values @ scales)

    def sums(t: Floats) -> Floats:
        """All components in one number, to which each adds about as much."""
        return np.asarray(probe(t) @ scales)

    # A singular point may be the lowest one, as at the tip of a cone.
    heights = np.abs(values @ scales - median)
    is_top = heights[KDTree(t).query(t, _TRIES * d)[1]].max(axis=1) == heights
    order, ends = np.argsort(-heights), t[:0]
    # The local maxima lead to all singular points. A line or a plane needs more walkers.
    for starts in order[is_top[order]][: _WALKERS * d], order[~is_top[order]][: 2 * d]:
        new = _climbed(lambda t: np.abs(sums(t) - median), t[starts], heights[starts], rng)
        ends = np.vstack([ends, new[_are_singular(sums, new, rng)]])
        ends = ends[~np.tril(np.abs(ends[:, None] - ends).max(axis=2) < _SAME, -1).any(axis=1)]
        if len(ends) < (2 if d <= _CHEAP_DIMENSIONS else 1):
            break
    return ends


def _climbed(function: Probe, t: Floats, heights: Floats, rng: Rng) -> Floats:
    """Return where the walkers end that start at the points t, which have these heights.

    A step grows while many of its tries gain, and shrinks otherwise (Rechenberg's rule). A point
    without a value is taken for the pole itself, unless all tries lack one.
    """
    d = t.shape[1]
    steps = np.full(len(t), _SAMPLE ** (-1 / d) / d)
    for _ in range(_TURNS * d):
        active = np.flatnonzero((steps > _ON_IT**1.5) & (heights < np.inf))
        tried = rng.normal(t[active], steps[active, None], (_TRIES, len(active), d)).clip(0, 1)
        found = function(tried)
        if np.isnan(found).all():
            break
        found[np.isnan(found)] = np.inf
        gains = np.sum(found > heights[active], axis=0)
        moves = gains > 0
        best = found.argmax(axis=0)[moves], moves
        t[active[moves]], heights[active[moves]] = tried[best], found[best]
        steps[active] *= np.select([gains > 2, moves], [1.3, 0.75], 0.4)
    return t


def _are_singular(function: Probe, ends: Floats, rng: Rng) -> Array:
    """Tell by second differences, which fall like the square of their scale where f is smooth.

    At a cone they fall like the scale, and at a pole they grow. They are taken on random chords.
    """
    scales = _ON_IT * np.array([10, 1e4])
    offsets = scales[:, None, None, None] * rng.standard_normal((2, 1, _TRIES, *ends.shape))
    first, last = mirrored(ends + offsets)
    # By place on the chord, scale, chord and end.
    values = np.nan_to_num(function(np.linspace(first, last, 3)))
    near, far = np.abs(np.diff(values, 2, axis=0)).max(axis=(0, 2))
    noise = NOISE * EPS * np.abs(values[:, 0]).max(axis=(0, 1))
    return np.asarray(near > np.maximum(far * (scales[0] / scales[1]) ** 1.5, noise))
