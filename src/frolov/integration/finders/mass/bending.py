"""The finder that bends proposals until they follow the mass: sample, fit, and sample again."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.mass import explorer
from frolov.integration.finders.mass.least_squares import EXACT, fitted, parameter_count
from frolov.integration.finders.mass.newton import Target
from frolov.integration.judge.context import Context
from frolov.integration.maps import normal
from frolov.integration.maps.bend import Bend
from frolov.integration.maps.mixture import log_shares
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats

_POOR = 1e-2  # of ∫|f|; with a larger error under a fitted map, the proposals are bent anew
_AGAIN = 2  # times the evaluations at the last fit, as the price of the next
_MOST_DIMENSIONS = 20  # above, a fit takes longer than it is likely to save
_ROUNDS = 3  # of a sample and a fit; the misfit has settled by then
_WIDER = 1.25  # than the proposal, so that the fit sees the tails
_SIMPLER = 1.4  # a bend without ridges and funnels is kept unless its misfit is this much larger
_PLACES = 8  # at which the third differences along each coordinate are taken
_ALONG = np.linspace(0, 0.2, 4)  # the points of a third difference, in deviations


@dataclass(frozen=True)
class Bends(Finder):
    """It bends the proposals of the modes, if those belong to a single component."""

    known: tuple[Proposal, ...] = ()  # that were last bent
    bent_at: int = 0  # the evaluations by then

    def price(self, context: Context) -> float:
        best, findings, d = context.best, context.findings, context.domain.d
        cost = len(findings.proposals) * _least_cost(d)
        if len(findings.landscapes) != 1 or d > _MOST_DIMENSIONS or 8 * cost > context.workers.left:
            return math.inf
        if self.known != findings.proposals:
            return cost / 4  # it mostly pays, and all that is spent before it is then lost
        # A bend is fitted to a random sample. If that has gone wrong, a second fit mostly mends it.
        is_poor = best and best.transform.is_fitted and best.score > _POOR
        return _AGAIN * self.bent_at if is_poor else math.inf

    def propose(self, context: Context) -> Found:
        findings, allowance = context.findings, context.workers.left / 4
        target = explorer.target(context, next(iter(findings.landscapes)), allowance)
        proposals = _bent(explorer.proposals_of(findings), target, allowance, context.rng)
        maps = context.fitted(proposals * any(proposal.bend for proposal in proposals))
        return Found(Bends(findings.proposals, context.workers.used), findings, maps)


def _least_cost(d: int, is_triangular: bool = False) -> float:
    """Return the evaluations that one proposal needs: two samples, and half of one to prepare."""
    return 2.5 * _sample_size(d, is_triangular)


def _sample_size(d: int, is_triangular: bool) -> int:
    return 5 * (parameter_count(d, is_triangular) + 30)


def _bent(
    proposals: list[Proposal], target: Target, allowance: float, rng: np.random.Generator
) -> list[Proposal]:
    """Return proposals that each follow their share of the integrand.

    One that cannot be fitted stays as it is. They take turns, since a share depends on them all.
    """
    d, proposals = len(proposals[0].mean), list(proposals)
    each = allowance / len(proposals)
    is_triangular = d > 1 and each >= _least_cost(d, is_triangular=True)
    size = _sample_size(d, is_triangular)
    # By proposal, the bends to fit in the next round. The first round chooses between two kinds.
    candidates = [
        [Bend.of(axes, kind) for kind in {False, is_triangular}]
        for axes in (_axes(proposal, target, rng) for proposal in proposals)
    ]
    for _ in range(min(_ROUNDS, int(each / size - 1 / 2))):
        for index, proposal in enumerate(proposals):
            bends, candidates[index] = candidates[index], []
            sample = _drawn(proposal, target, size, rng) if bends else None
            if sample is None:
                continue
            y, logs, log_densities = sample
            logs += log_shares(proposals, y)[index]
            fits = [
                fitted(bend, proposal.whitened(y), logs, logs - log_densities) for bend in bends
            ]
            bend, misfit = min(fits, key=lambda fit: fit[1] * _handicap(fit[0]))
            # The ratio of two sums over the sample gives the mass exactly if the fit is exact.
            unit = replace(proposal, bend=bend, log_mass=0)
            mass, own = special.logsumexp([logs, unit.log_density(y)] - log_densities, axis=1)
            # A fit to the foot of a bell that a jump cuts off has its mass where f vanishes. The
            # whole sample then holds less of that mass than one point should.
            if misfit < math.inf and own > 0:
                proposals[index] = replace(unit, log_mass=mass - own)
                candidates[index] = [bend] if misfit > EXACT else []
    return proposals


def _drawn(
    proposal: Proposal, target: Target, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats] | None:
    """Return points, log f there, and the logarithm of their own density but for a constant.

    Return None if f vanishes on much of the sample, which a fit of its logarithm cannot tell.
    """
    z = rng.standard_normal((size, len(proposal.mean)))
    y, log_slope = proposal.from_standard(_WIDER * z)
    logs = target(y)
    if logs is None:
        return None
    seen = np.isfinite(logs + log_slope)
    log_densities = normal.log_density(z) - log_slope
    return (y[seen], logs[seen], log_densities[seen]) if seen.mean() >= 0.8 else None


def _handicap(bend: Bend) -> float:
    """Return the factor on a bend's misfit when it is compared with another's.

    In a heavy tail, even a slight spurious ridge takes the nodes far from the mass.
    """
    return _SIMPLER * (1 + 10 * bend.radial.item()) if bend.is_triangular else 1


def _axes(proposal: Proposal, target: Target, rng: np.random.Generator) -> Floats:
    """Return the linear map that a bend starts with: a rotation of the whitened coordinates.

    Along the last coordinate of a triangular map, log f is a parabola. So the rotation takes the
    user's coordinates in the order of their third differences, the largest first.
    """
    rows = proposal.factor[np.argsort(-third_differences(proposal, target, rng))]
    return np.asarray(np.linalg.solve(triangular(rows), rows))


def third_differences(proposal: Proposal, target: Target, rng: np.random.Generator) -> Floats:
    """Return by coordinate how far log f is from a parabola along it; 0 if the budget is spent."""
    d = len(proposal.mean)
    places = proposal.from_standard(rng.standard_normal((_PLACES, d)))[0]
    widths = 1 / np.linalg.norm(np.linalg.inv(proposal.factor), axis=0)
    steps = np.multiply.outer(_ALONG, np.diag(widths))  # by point, line and coordinate
    logs = target(np.reshape(places[:, None, None] + steps, (-1, d)))
    if logs is None:
        return np.zeros(d)
    differences = np.diff(logs.reshape(_PLACES, -1, d), 3, axis=1)
    return np.asarray(np.nansum(np.abs(differences), axis=(0, 1)))
