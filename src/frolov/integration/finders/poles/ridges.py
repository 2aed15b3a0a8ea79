"""The finder of a line or a plane on which the integrand is singular, as x = y in 1/|x - y|.

Many walkers climb |f| with ever shorter steps. Where it has no bound they end on the singular set,
to within rounding, and a singular value decomposition shows whether that set is flat.
"""

import math
from dataclasses import dataclass

import numpy as np

from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.probing import Probe, prober
from frolov.integration.judge.landscape import are_measured
from frolov.integration.maps.pyramids import Wedges
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_TAIL_INDICES = 0.15, 2  # of a pole: bounded values show less, and a narrow peak more
_SAMPLE, _WALKERS = 4096, 6  # the best of the sample start; so many for each coordinate
_TRIES, _TURNS = 8, 40  # in a step; and steps for each coordinate
_FINEST = 1e-14
_UNBOUNDED = 1.2  # a logarithm grows by this factor from a step of 1e-7 on; a smooth top does not
_ON_IT, _SPREAD = 1e-9, 1e-3  # the walkers' scatter across the set, and along it


@dataclass(frozen=True)
class Ridges(Finder):
    done: bool = False

    def price(self, job: Job, context: Context) -> float:
        d, index = job.problem.domain.d, context.best.claim.tails.hill_index if context.best else 0
        # A proposal that was fitted to the pole hides it from the best rule's values.
        is_climbed = not all(are_measured(mode.y, mode.widths) for mode in context.findings.modes)
        if self.done or d == 1 or not (is_climbed or _TAIL_INDICES[0] < index < _TAIL_INDICES[1]):
            return math.inf
        return _SAMPLE + _WALKERS * d * _TRIES * _TURNS * d

    def propose(self, job: Job, context: Context) -> Found:
        """The plain map treats all coordinates alike, and so keeps a diagonal straight."""
        plain = context.maps[0]
        wedges = _flat_set(prober(job, plain), job.problem.domain.d, job.rng)
        return Found(Ridges(True), context.findings, [plain.split_by(wedges)] if wedges else [])


def _flat_set(probe: Probe, d: int, rng: np.random.Generator) -> Wedges | None:
    points = _summits(probe, d, rng)
    if len(points) < 2 * d:
        return None
    centre = points.mean(axis=0)
    _, scatter, axes = np.linalg.svd((points - centre) / np.sqrt(len(points)))
    across = scatter < _ON_IT
    if not across.any() or np.any(scatter[~across] < _SPREAD):
        return None
    return Wedges.around(centre, axes[across])


def _summits(probe: Probe, d: int, rng: np.random.Generator) -> Floats:
    """Of the walkers that found no bound, inside the cube."""

    def sizes(t: Floats) -> Floats | None:
        values = probe(t)
        return None if values is None else np.nan_to_num(np.abs(values).max(axis=1), nan=np.inf)

    t = rng.random((_SAMPLE, d))
    if (heights := sizes(t)) is None:
        return t[:0]
    best = np.argsort(heights)[-_WALKERS * d :]
    t, heights, steps = t[best], heights[best], np.full(len(best), 0.02)
    halfway = heights.copy()
    for _ in range(_TURNS * d):
        active = np.flatnonzero((steps > _FINEST) & (heights < np.inf))
        if not len(active):
            break
        moves = steps[active, None, None] * rng.standard_normal((len(active), _TRIES, d))
        tried = np.clip(t[active, None] + moves, 0, 1)
        if (found := sizes(tried.reshape(-1, d))) is None:
            break
        found = found.reshape(len(active), _TRIES)
        gains, top = np.sum(found > heights[active, None], axis=1), found.argmax(axis=1)
        moved = np.flatnonzero(gains)
        t[active[moved]] = tried[moved, top[moved]]
        heights[active[moved]] = found[moved, top[moved]]
        steps[active] *= np.select([gains == 0, gains <= _TRIES // 4], [0.4, 0.75], 1.3)
        halfway = np.where(steps > _FINEST**0.5, heights, halfway)
    arrived = (steps < _ON_IT / 100) & (heights >= _UNBOUNDED * halfway)
    return np.asarray(t[arrived & np.all((t > _ON_IT) & (t < 1 - _ON_IT), axis=1)])
