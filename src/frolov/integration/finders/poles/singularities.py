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
from frolov.integration.evaluation.seen import ordered
from frolov.integration.finders.breaks.cutting import split_at
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.probing import Probe, prober
from frolov.integration.judge.landscape import are_measured
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.pyramids import Wedges
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats

_ALWAYS = 3  # dimensions; in more, a search is dear and waits for the sign of a pole
_TAIL_INDICES = 0.15, 2  # of a pole: bounded values show less, and a narrow peak more
_SAMPLE, _WALKERS, _TURNS = 256, 4, 40  # points, walkers and their steps, for each coordinate
_TRIES = 8  # in a step
_ON_IT = 1e-9  # the most that a walker may be off the set; its last steps are far shorter
_MOST_POINTS = 4

Heights = Callable[[Floats], Floats]  # by walker and point; NaN once the budget is spent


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
        # About half of the walkers start, and they need half of their steps.
        cost = d * (_SAMPLE + _WALKERS * _TRIES * _TURNS * d / 4)
        return cost if has_a_sign or d <= _ALWAYS else math.inf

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
        is_inside = np.all(np.abs(ends - np.rint(ends)) > _ON_IT, axis=1)
        ends, inner = ends[is_inside | (not transform.proposals)], ends[is_inside]
        is_repeated = np.tril(np.abs(ends[:, None] - ends).max(axis=2) < _ON_IT**0.5, -1).any(
            axis=1
        )
        maps = []
        if len(points := ends[~is_repeated]) <= _MOST_POINTS:
            maps = split_at(points, transform)
        elif len(inner) > d:
            _, scatter, axes = np.linalg.svd(inner - inner.mean(axis=0))
            if (across := scatter < _ON_IT * len(inner)).any():
                maps = [transform.split_by(Wedges.around(inner.mean(axis=0), axes[across]))]
        return Found(Singularities(self.done | {transform.group}), context.findings, maps)


def _singular_ends(probe: Probe, d: int, rng: np.random.Generator) -> Floats:
    """The points of the cube at which walkers have ended, if f is not smooth there."""
    from scipy.spatial import KDTree  # it is slow to load

    t = rng.random((_SAMPLE * d, d))
    if (values := probe(t)) is None:
        return t[:0]
    scales = np.nan_to_num(1 / np.abs(np.nan_to_num(values)).mean(axis=0), posinf=0)
    sums = np.nan_to_num(ordered(values) @ scales)
    deviations, around = sums - np.median(sums), sums[KDTree(t).query(t, _TRIES * d)[1]]
    is_extreme = np.where(deviations > 0, around.max(axis=1), around.min(axis=1)) == sums
    starts = np.argsort(-np.abs(deviations) * is_extreme)[: min(_WALKERS * d, is_extreme.sum())]

    def heights(t: Floats) -> Floats:
        """A point without a value is taken for the pole itself."""
        if not t.size or (found := probe(t.reshape(-1, d))) is None:
            return np.full(t.shape[:2], np.nan)
        return np.reshape(
            np.nan_to_num(ordered(found) @ scales, nan=np.inf, posinf=np.inf), t.shape[:2]
        )

    ends = _climbed(heights, t[starts], sums[starts], np.sign(deviations[starts]), rng)
    return np.asarray(ends[_are_singular(heights, ends, rng)])


def _climbed(
    heights: Heights, t: Floats, values: Floats, signs: Floats, rng: np.random.Generator
) -> Floats:
    """The steps grow while many tries gain, and shrink otherwise (Rechenberg's rule)."""
    d, values = t.shape[1], signs * values
    steps = np.full(len(t), _SAMPLE ** (-1 / d) / d)
    for _ in range(_TURNS * d):
        active = np.flatnonzero((steps > _ON_IT**1.5) & (values < np.inf))
        moves = steps[active, None, None] * rng.standard_normal((len(active), _TRIES, d))
        found = heights(tried := np.clip(t[active, None] + moves, 0, 1))
        if np.isnan(found).all():
            break
        found = np.where(found < np.inf, signs[active, None] * found, np.inf)
        gains, top = np.sum(found > values[active, None], axis=1), found.argmax(axis=1)
        moved = np.flatnonzero(gains)
        t[active[moved]], values[active[moved]] = tried[moved, top[moved]], found[moved, top[moved]]
        steps[active] *= np.select([gains == 0, gains <= _TRIES // 4], [0.4, 0.75], 1.3)
    return t


def _are_singular(heights: Heights, ends: Floats, rng: np.random.Generator) -> Array:
    """By the misfit of a plane, which falls like the square of the scale where f is smooth.

    At a cone it falls like the scale, and at a pole it grows. The cloud is mirrored at the faces.
    """
    misfits, (count, d) = [], ends.shape
    cloud = rng.standard_normal((_TRIES * d, d))
    for scale in 1000 * (least := 10 * _ON_IT), least:
        t = 1 - np.abs(1 - np.abs(ends[:, None] + scale * cloud))
        values = np.nan_to_num(heights(t))[..., None]
        basis = np.linalg.qr(np.dstack([np.ones((count, len(cloud))), t - ends[:, None]])).Q
        misfits.append(np.abs(values - basis @ (basis.mT @ values)).max(axis=(1, 2)))
    noise = NOISE * EPS * np.abs(values).max(axis=(1, 2))
    return np.asarray(misfits[1] > np.maximum(misfits[0] / 1000**1.5, noise))
