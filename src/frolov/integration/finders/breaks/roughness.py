"""The finder that tells whether the integrand jumps, has a kink or a pole, or looks smooth.

On some lines through the cube, it follows the largest fourth difference as the spacing halves.
That difference falls like the spacing to a power: 0 at a jump, 1 at a kink, and 4 elsewhere.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.probing import Probe, prober
from frolov.integration.maps.periodization import periodize
from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.method import Job
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats

_LINES, _SCANNED = 8, 17  # a surface that halves the mass is missed by all lines once in 250
_CANDIDATES = 64  # for the ends of half the lines, which run from the largest value to the least
_HALVINGS = 14  # a smooth feature that is narrower than the last spacing is as good as a break
_TO_A_POLE = 34  # halvings, which tell a pole from a narrow peak
_COMPARED = 6  # halvings; a difference varies threefold with its place, unless it is a jump's
_FLAWS = {-0.3: Flaw.POLE, 0.1: Flaw.JUMP, 1.5: Flaw.KINK}  # up to each power
_NOISE = 1000  # roundings, above which a difference counts
_LEAST_SCALE = 1e-250  # on a line with smaller values, underflow would pass for a jump
_AGAIN = 8  # the growth of the evaluations that pays for new lines, should these have missed
_ASIDE = 100  # last spacings, at which a difference must be as many times smaller


@dataclass(frozen=True)
class Roughness(Finder):
    looked: Mapping[int, int] = field(default_factory=dict)  # by group, at which evaluations

    def price(self, job: Job, context: Context) -> float:
        best = context.best
        if context.findings.flaw or not best:
            return math.inf
        if job.workers.used <= _AGAIN * self.looked.get(best.transform.group, -1):
            return math.inf
        return (_CANDIDATES + _LINES * (_SCANNED + 4 * _HALVINGS + 5)) * best.transform.cost

    def propose(self, job: Job, context: Context) -> Found:
        assert context.best
        points = job.rng.uniform(0.02, 0.98, (2 * _LINES + _CANDIDATES, job.problem.domain.d))
        starts, ends, candidates = np.split(points, [_LINES, 2 * _LINES])
        peak = periodize(context.best.claim.peak_node[None], context.best.transform.powers)[0] % 1
        starts[::2] = np.clip(peak, 0.02, 0.98)
        # A bend has kinks of its own.
        transform = context.best.transform.changed(lambda proposal: replace(proposal, bend=None))
        probe, precision = prober(job, transform), job.problem.precision + EPS
        # A fitted map keeps most points inside the support, and so most lines between them too.
        if (values := probe(candidates)) is not None:
            ends[::2] = candidates[np.argsort(np.abs(values[:, 0]))[: _LINES // 2]]
        flaw = _flaw(probe, starts, ends, precision, _HALVINGS)
        if flaw is Flaw.POLE and _flaw(probe, starts, ends, precision, _TO_A_POLE) is not flaw:
            flaw = Flaw.PEAK
        finder = Roughness({**self.looked, transform.group: job.workers.used})
        return Found(finder, replace(context.findings, flaw=flaw))


def _flaw(
    probe: Probe, starts: Floats, ends: Floats, precision: float, halvings: int
) -> Flaw | None:
    power = _least_power(probe, starts, ends, precision, halvings)
    return next((flaw for most, flaw in _FLAWS.items() if power < most), None)


def _least_power(
    probe: Probe, starts: Floats, ends: Floats, precision: float, halvings: int
) -> float:
    """Infinite if every difference is lost in rounding, or if the budget runs out."""
    lines, sizes = np.arange(len(starts))[:, None], []

    def at(s: Floats) -> Array | None:
        t = starts[:, None] + s[..., None] * (ends - starts)[:, None]
        values = probe(t.reshape(-1, t.shape[-1]))
        return None if values is None else values.reshape(*s.shape, -1)

    s = np.tile(np.linspace(0, 1, _SCANNED), (len(starts), 1))
    if (values := at(s)) is None:
        return math.inf
    scales = np.fmax.reduce(np.abs(values), axis=1, keepdims=True, initial=_LEAST_SCALE)
    for _ in range(halvings):
        differences = np.nan_to_num(np.abs(np.diff(values / scales, 4, axis=1))).max(axis=2)
        sizes.append(differences.max(axis=1))
        window = differences.argmax(axis=1)[:, None] + np.arange(5)
        s, values = s[lines, window], values[lines, window]
        if (more := at(middles := (s[:, 1:] + s[:, :-1]) / 2)) is None:
            return math.inf
        s = np.insert(s, [1, 2, 3, 4], middles, axis=1)
        values = np.insert(values.astype(np.result_type(values, more)), [1, 2, 3, 4], more, axis=1)
    # A model's own noise, as from a solver, is as large a little way off. A break is not.
    if (aside := at(s[:, :5] + _ASIDE * np.sign(0.5 - s[:, :1]) * np.diff(s[:, :2]))) is None:
        return math.inf
    noise = np.nan_to_num(np.abs(np.diff(aside / scales, 4, axis=1))).max(axis=(1, 2))
    powers = np.log2(sizes[-1 - _COMPARED] / sizes[-1]) / _COMPARED
    found = powers[
        (sizes[-1] > np.maximum(_NOISE * precision, _ASIDE * noise)) & np.isfinite(powers)
    ]
    return float(found.min(initial=math.inf))
