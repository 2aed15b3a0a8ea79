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
from frolov.support.types import Floats, Rng

_MOST_DIMENSIONS = 20  # above, a fit takes longer than it is likely to save
_ROUNDS = 3  # of a sample and a fit; the misfit has settled by then
_WIDER = 1.25  # than the proposal, so that the fit sees the tails
_PLACES = 8  # at which the third differences along each coordinate are taken
_ALONG = np.linspace(0, 0.2, 4)  # the points of a third difference, in deviations


@dataclass(frozen=True)
class Bends(Finder):
    """It bends the proposals of the modes, if those belong to a single component."""

    known: tuple[Proposal, ...] = ()  # that were last bent

    def price(self, context: Context) -> float:
        findings, d = context.findings, context.domain.d
        if (
            len(findings.landscapes) != 1
            or d > _MOST_DIMENSIONS
            or self.known == findings.proposals
        ):
            return math.inf
        cost = len(findings.proposals) * _sample_size(d)  # of one round
        # It mostly pays, and all that is spent before it is then lost.
        return cost / 4 if 8 * cost <= context.workers.left else math.inf

    def propose(self, context: Context) -> Found:
        findings = context.findings
        target = explorer.target(context, next(iter(findings.landscapes)), context.workers.left / 2)
        proposals = _bent(explorer.proposals_of(findings), target, context.rng)
        maps = context.fitted(proposals * any(proposal.bend for proposal in proposals))
        return Found(Bends(findings.proposals), findings, maps)


def _sample_size(d: int) -> int:
    return 5 * (parameter_count(d) + 30)


def _bent(proposals: list[Proposal], target: Target, rng: Rng) -> list[Proposal]:
    """Return proposals that each follow their share of the integrand.

    One that cannot be fitted stays as it is. They take turns, since a share depends on them all.
    """
    # By proposal, the bend to fit in the next round.
    bends: list[Bend | None] = [Bend.of(_axes(p, target, rng)) for p in proposals]
    for _ in range(_ROUNDS):
        for index, proposal in enumerate(proposals):
            bend, bends[index] = bends[index], None
            if not (bend and (sample := _drawn(proposal, target, rng))):
                continue
            y, logs, log_densities = sample
            logs += log_shares(proposals, y)[index]
            bend, misfit = fitted(bend, proposal.whitened(y), logs, logs - log_densities)
            # The ratio of two sums over the sample gives the mass exactly if the fit is exact.
            unit = replace(proposal, bend=bend, log_mass=0)
            mass, own = special.logsumexp([logs, unit.log_density(y)] - log_densities, axis=1)
            # A fit to the foot of a bell that a jump cuts off has its mass where f vanishes. The
            # whole sample then holds less of that mass than one point should.
            if misfit < math.inf and own > 0:
                proposals[index] = replace(unit, log_mass=mass - own)
                bends[index] = bend if misfit > EXACT else None
    return proposals


def _drawn(proposal: Proposal, target: Target, rng: Rng) -> tuple[Floats, Floats, Floats] | None:
    """Return points, log f there, and the logarithm of their own density but for a constant.

    Return None if f vanishes on much of the sample, which a fit of its logarithm cannot tell.
    """
    d = len(proposal.mean)
    z = rng.standard_normal((_sample_size(d), d))
    y, log_slope = proposal.from_standard(_WIDER * z)
    logs = target(y)
    if logs is None:
        return None
    seen = np.isfinite(logs + log_slope)
    log_densities = normal.log_density(z) - log_slope
    return (y[seen], logs[seen], log_densities[seen]) if seen.mean() >= 0.8 else None


def _axes(proposal: Proposal, target: Target, rng: Rng) -> Floats:
    """Return the linear map that a bend starts with: a rotation of the whitened coordinates.

    Along the last coordinate of a triangular map, log f is a parabola. So the rotation takes the
    user's coordinates in the order of their third differences, the largest first.
    """
    rows = proposal.factor[np.argsort(-third_differences(proposal, target, rng))]
    return np.asarray(np.linalg.solve(triangular(rows), rows))


def third_differences(proposal: Proposal, target: Target, rng: Rng) -> Floats:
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
