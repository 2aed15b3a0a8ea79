"""The finder that tells whether the integrand jumps, has a kink or a pole, or looks smooth.

On some lines through the cube, it follows the largest fourth difference as the spacing halves.
That difference falls like the spacing to a power: 0 at a jump, 1 at a kink, and 4 elsewhere. At a
pole it grows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.probing import Probe, mirrored, prober
from frolov.integration.judge.context import Context
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats

_ORDER = 4  # of the differences
_LINES = 8  # a surface that halves the mass is missed by all of them once in 250
_INTERVALS = 16  # of a line at first
_CANDIDATES = 64  # points; every other line runs from their highest to one of their lowest
_MARGIN = 0.02  # between the lines and the faces, whose own singularities are no flaw
# A smooth feature that is narrower than the spacing after the first halvings is as good as a break.
# The further ones tell a pole from a narrow peak.
_HALVINGS = 14, 20
# The power is measured over so many halvings, since a single difference varies threefold with the
# place of the break among its points.
_COMPARED = 6
_FLAWS = {-0.3: Flaw.POLE, 0.1: Flaw.JUMP, 1.5: Flaw.KINK}  # each for the powers below its key
_NOISE = 1000  # roundings, above which a difference counts
_LEAST_SCALE = 1e-250  # on a line with smaller values, underflow would pass for a jump
_AGAIN = 8  # the factor by which the evaluations must grow before new lines are tried
_ASIDE = 100  # so many spacings away from a break, the difference is so many times smaller


@dataclass(frozen=True)
class Roughness(Finder):
    looked_at: int = 0  # the evaluations at the last look

    def price(self, context: Context) -> float:
        best = context.best
        if context.findings.flaw or not best or context.workers.used <= _AGAIN * self.looked_at:
            return math.inf
        return (_CANDIDATES + _LINES * (_INTERVALS + _ORDER * _HALVINGS[0])) * best.transform.cost

    def propose(self, context: Context) -> Found:
        best = context.best
        assert best
        # The proposals lose their bends, whose kinks would pass for the integrand's.
        transform = best.transform.changed(lambda proposal: replace(proposal, bend=None))
        points = context.rng.random((2 * _LINES + _CANDIDATES, context.domain.d))
        starts, ends, candidates = np.split(points.clip(_MARGIN, 1 - _MARGIN), [_LINES, 2 * _LINES])
        # A fitted map keeps most points inside the support, and so most lines between them too.
        probe = prober(context, transform)
        candidates = candidates[np.argsort(np.nan_to_num(np.abs(probe(candidates)[:, 0])))]
        highest, ends[::2] = candidates[-1], candidates[: _LINES // 2]
        # It is the second node of those lines, which so also cross a pole just behind it.
        starts[::2] = mirrored(highest - (ends[::2] - highest) / (_INTERVALS - 1))
        flaws = _flaws(probe, starts, (ends - starts) / _INTERVALS, context.problem.precision + EPS)
        flaw = next(flaws)
        if flaw is Flaw.POLE and next(flaws) is not flaw:
            flaw = Flaw.PEAK
        return Found(Roughness(context.workers.used), replace(context.findings, flaw=flaw))


def _flaws(probe: Probe, starts: Floats, steps: Floats, precision: float) -> Iterator[Flaw | None]:
    """Zoom in on each line, and yield the worst flaw after each number of `_HALVINGS`."""

    def at(multiples: Array) -> Floats:
        return probe(starts[:, None] + multiples[:, None] * steps[:, None])

    def differences(values: Floats) -> Floats:
        return np.asarray(np.nan_to_num(np.abs(np.diff(values / scales, _ORDER, 1))).max(axis=2))

    values, stencil, sizes = at(np.arange(_INTERVALS + 1)), np.arange(_ORDER + 1), []
    scales = np.fmax.reduce(np.abs(values), axis=1, keepdims=True, initial=_LEAST_SCALE)
    for halvings in _HALVINGS:
        for _ in range(halvings):
            sizes.append(differences(values).max(axis=1))
            roughest = differences(values).argmax(axis=1)[:, None]
            values = values[np.arange(_LINES)[:, None], roughest + stencil]
            starts, steps = starts + roughest * steps, steps / 2
            values = np.insert(values, stencil[1:], at(2 * stencil[1:] - 1), axis=1)
        # A model's own noise, as from a solver, is as large a little way off. A break is not.
        noise = np.maximum(_NOISE * precision, _ASIDE * differences(at(_ASIDE + stencil))[:, 0])
        # A node may lie next to a pole by chance, so the least of three sizes in a row counts.
        powers = np.log2(np.min(sizes[:-_COMPARED][-3:], 0) / np.min(sizes[-3:], 0)) / _COMPARED
        power = powers[(sizes[-1] > noise) & np.isfinite(powers)].min(initial=math.inf)
        yield next((flaw for most, flaw in _FLAWS.items() if power < most), None)
