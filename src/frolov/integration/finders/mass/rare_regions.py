"""The finder of rare regions, which can hold much of a mean and most of a variance.

Before a result is believed, the integrand is evaluated at points of a flatter law. In many
dimensions such a point weighs next to nothing, so a misfit there is a place to look. A walk
leads from it to the likeliest place of the region. A sample around that place measures the region's
mass, and a proposal there gives the region its nodes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from frolov.integration.core.check import FAR_POINTS, FLATTER, flatter
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.judge.context import Context
from frolov.integration.judge.far_samples import FarSample
from frolov.integration.judge.verdict import judged_anew
from frolov.integration.maps.proposal import Proposal, frame
from frolov.integration.methods.estimate import Claim, Verdict
from frolov.integration.methods.method import GROWTH, Job
from frolov.rules.periodization import NEAREST
from frolov.support.types import Floats, Function, Rng

_SHARE = 1 / 8  # of the budget that is left, for the flatter points
# A walk has so many steps, each with a cloud of so many points for each coordinate. That tells the
# direction of a half space to a quarter of a radian, and its likeliest place to about a deviation.
_STEPS, _CLOUD = 5, 4
_RAY = np.linspace(0.2, 1.1, 16)[:, None]  # places on a ray, against the last one's distance


@dataclass(frozen=True)
class RareRegions(Finder):
    claim: Claim | None = None  # the last one that was looked at

    def price(self, context: Context) -> float:
        return 0 if has_tails(context) and self._to_look_at(context) else math.inf

    def _to_look_at(self, context: Context) -> Verdict | None:
        """A sample that has met only one value; else the best estimate, once the end is near."""
        best, sample = context.best, context.uncut_estimate
        if not self.claim and sample and sample.claim.seen and sample.claim.seen.is_constant:
            return sample
        # A rule's last step takes all that is left, so the first look must come well before it.
        is_late = context.workers.left < GROWTH**2 * context.workers.used and not self.claim
        is_new = best and best.claim is not self.claim
        return best if is_new and (context.closing or is_late) else None

    def propose(self, context: Context) -> Found:
        best, known = self._to_look_at(context), context.findings.far_samples
        assert best
        error = np.fmax(best.claim.full_error, context.tolerance.allowed(best) / 2).clip(NEAREST)
        samples = looked_at(context, best.claim, known, error)
        findings = replace(context.findings, far_samples=samples)
        later = judged_anew(best, context, findings)
        if len(samples) <= max(len(known), 1) or later.is_final or later.score < 2 * best.score:
            return Found(RareRegions(best.claim), findings)
        centres = [each.y.mean(axis=0) for each in samples[1:]]
        parts = Proposal.normal(0 * centres[0], frame(centres[0])), *map(Proposal.around, centres)
        return Found(RareRegions(best.claim), findings, context.fitted(parts))


def has_tails(job: Job) -> bool:
    """Whether some input is normal, discrete, or otherwise more than a bounded interval."""
    domain = job.domain
    return domain.normal is not None and len(domain.flat_axes) < domain.d


def looked_at(
    job: Job, claim: Claim, known: tuple[FarSample, ...], error: Floats, power: int = 1
) -> tuple[FarSample, ...]:
    """The flatter sample, and one around each region that has been followed so far.

    A region is followed if the mean of this `power` of its misfit may exceed the `error`.
    """
    problem, d = job.problem, job.domain.d

    def sample_at(y: Floats, log_weights: Floats) -> FarSample:
        return FarSample(y, job.at_places(y), log_weights)

    def log_sizes(sample: FarSample) -> Floats:
        logs = power * sample.log_misfits(claim, problem) - np.log(error)
        return np.asarray(np.fmax.reduce(logs[:, : problem.judged], axis=1, initial=-np.inf))

    if not known and (count := int(min(FAR_POINTS, _SHARE * job.workers.left))):
        known = (sample_at(*flatter(count, d, job.rng)),)
    while known:
        flat, logs = known[0], log_sizes(known[0])
        for centre in (sample.y.mean(axis=0) for sample in known[1:]):
            logs[flat.y @ centre > centre @ centre / 2] = -np.inf  # that region has been followed
        # Of the regions that hold a given share of the flatter law, a half space is the likeliest
        # under the true one. Two more points than were seen allow for chance.
        share = min((np.isfinite(logs).sum() + 2) / len(logs), 1 / 2)
        count = min(max(_CLOUD * d, len(_RAY)), job.workers.left // (2 * _STEPS) - len(_RAY))
        if logs.max() + special.log_ndtr(FLATTER * special.ndtri(share)) < 0 or count < d:
            break
        start = flat.y[logs.argmax()]
        centre = _likeliest(lambda y: log_sizes(sample_at(y, y[:, 0])), start, count, job.rng)
        y = centre + job.rng.standard_normal((2 * count, d))
        known += (sample_at(y, centre @ centre / 2 - y @ centre - math.log(len(y))),)
    return known


def _likeliest(log_sizes: Function, start: Floats, count: int, rng: Rng) -> Floats:
    """The place near the start where the misfit times the normal density is largest.

    A jump has no gradient. So each step takes the direction in which the misfit grows within a
    cloud of points, adds it to those before, and looks along that ray from the origin.
    """
    best, direction = start, start / np.linalg.norm(start)
    for step in range(_STEPS + 1):
        ray = _RAY * direction * (np.linalg.norm(best) / np.linalg.norm(direction))
        if (heights := log_sizes(ray) - (ray * ray).sum(axis=1) / 2).max() > -np.inf:
            best = ray[heights.argmax()]
        if step == _STEPS:
            break
        steps = rng.standard_normal((count, len(start)))
        # Only sizes that differ by much are told apart, so a slope within the region cannot lead.
        sizes = np.floor(log_sizes(best + steps))
        ranks = np.searchsorted(np.sort(sizes), sizes)
        direction = direction + np.nan_to_num((ranks - ranks.mean()) / ranks.std()) @ steps / count
    return best
