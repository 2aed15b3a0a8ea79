"""Bending proposals until they follow the mass: sample, fit, and sample again."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from frolov.integration.finders.mass.least_squares import EXACT, fitted, parameter_count
from frolov.integration.finders.mass.newton import Target
from frolov.integration.maps import normal
from frolov.integration.maps.bend import Bend
from frolov.integration.maps.mixture import log_shares
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats

MOST_DIMENSIONS = 20  # above, a fit takes longer than it is likely to save
_MOST_ROTATED = 8  # above, the axes of a hidden ridge are not found from so few Hessians
_ROUNDS = 3  # of a sample and a fit; the misfit has settled by then
_WIDER = 1.25  # than the proposal, so that the fit sees the tails
_SIMPLER = 1.4  # a bend without ridges and funnels is kept unless its misfit is this much larger
_HESSIANS, _STEP = 12, 0.05  # places where the curvature is measured; and deviations for a step


def least_cost(d: int, is_triangular: bool = False) -> float:
    """The evaluations that one proposal needs: two samples, and half of one for the Hessians."""
    return 2.5 * _sample_size(d, is_triangular)


def _sample_size(d: int, is_triangular: bool) -> int:
    return 5 * (parameter_count(d, is_triangular) + 30)


def bent(
    proposals: list[Proposal], target: Target, allowance: float, rng: np.random.Generator
) -> list[Proposal]:
    """Return proposals that each follow their share of the integrand.

    One that cannot be fitted stays as it is. They take turns, since a share depends on them all.
    """
    d, proposals = len(proposals[0].mean), list(proposals)
    each = allowance / len(proposals)
    is_triangular = d > 1 and each >= least_cost(d, is_triangular=True)
    size = _sample_size(d, is_triangular)
    candidates = [_first_bends(proposal, target, is_triangular, rng) for proposal in proposals]
    for _ in range(min(_ROUNDS, int(each / size - 1 / 2))):
        for index, proposal in enumerate(proposals):
            bends, candidates[index] = candidates[index], []
            sample = _drawn(proposal, target, size, rng) if bends else None
            if sample is None:
                continue
            y, logs, log_densities = sample
            logs += log_shares(proposals, y)[index]
            bend, misfit = _best_fit(bends, proposal.whitened(y), logs, logs - log_densities)
            if misfit < math.inf:
                # The ratio of two sums over the sample gives the mass exactly if the fit is exact.
                unit = replace(proposal, bend=bend, log_mass=0)
                mass, own = special.logsumexp([logs, unit.log_density(y)] - log_densities, axis=1)
                proposals[index] = replace(unit, log_mass=mass - own)
                candidates[index] = [bend] if misfit > EXACT else []
    return proposals


def _drawn(
    proposal: Proposal, target: Target, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats] | None:
    """Points, the logarithms of the integrand, and those of their own density but for a constant.

    None if the integrand vanishes on much of the sample, which a fit of its logarithm cannot tell.
    """
    z = rng.standard_normal((size, len(proposal.mean)))
    y, log_slope = proposal.from_standard(_WIDER * z)
    logs = target(y)
    if logs is None:
        return None
    seen = np.isfinite(logs + log_slope)
    log_densities = normal.log_density(z) - log_slope
    return (y[seen], logs[seen], log_densities[seen]) if seen.mean() >= 0.8 else None


def _best_fit(
    bends: list[Bend], x: Floats, logs: Floats, log_weights: Floats
) -> tuple[Bend, float]:
    """Fit each of these bends, and return the best one with its misfit.

    A point counts by the root of its importance weight, so the tails count too, but less. The
    largest weights are cut, since a few points would otherwise decide the fit.
    """
    weights = np.exp(np.minimum(log_weights - np.quantile(log_weights, 0.97), 0) / 2)
    kept = weights > 1e-4
    fits = []
    for bend in bends:
        fits.append(fitted(bend, x[kept], logs[kept] - logs.max(), weights[kept]))
        if fits[-1][1] < EXACT:
            break
    return min(fits, key=lambda fit: fit[1] * _handicap(fit[0]))


def _handicap(bend: Bend) -> float:
    """The factor on a bend's misfit when it is compared with others.

    In a heavy tail, even a slight spurious ridge takes the nodes far from the mass.
    """
    return _SIMPLER * (1 + 10 * bend.radial.item()) if bend.is_triangular else 1


def _first_bends(
    proposal: Proposal, target: Target, is_triangular: bool, rng: np.random.Generator
) -> list[Bend]:
    """Shapes along the axes of the curvature, and triangular maps along the user's and along those.

    Along the last coordinate of a triangular map, the log density is a parabola. So the directions
    in which the curvature varies most come first.
    """
    variation = _variation_of_curvature(proposal, target, rng)
    axes = np.linalg.eigh(-variation)[1].T
    bends = [Bend.of(axes, False)]
    if is_triangular:
        directions = np.linalg.inv(proposal.factor)  # of the user's coordinates, by columns
        sizes = np.diag(directions.T @ variation @ directions) / np.sum(directions**2, axis=0)
        rows = proposal.factor[np.argsort(-sizes)]
        bends.append(Bend.of(np.linalg.solve(triangular(rows), rows), True))
    if is_triangular and len(axes) <= _MOST_ROTATED:
        bends.append(Bend.of(axes, True))
    return bends


def _variation_of_curvature(proposal: Proposal, target: Target, rng: np.random.Generator) -> Floats:
    """The sum of (H - mean H)² over the Hessians H at some draws, in whitened coordinates.

    Its eigenvectors are the axes of a hidden product or ridge.
    """
    d = len(proposal.mean)
    first, second = np.triu_indices(d + 1)
    steps = _STEP * np.eye(d + 1, d, -1)  # the first one is zero
    x = rng.standard_normal((_HESSIANS, 1, d)) + steps[first] + steps[second]
    values = target(proposal.from_standard(x.reshape(-1, d))[0])
    if values is None:
        return np.eye(d)
    logs = np.empty((_HESSIANS, d + 1, d + 1))
    logs[:, first, second] = logs[:, second, first] = values.reshape(_HESSIANS, -1)
    slopes = logs[:, 1:] - logs[:, :1]
    hessians = slopes[..., 1:] - slopes[..., :1]
    hessians = hessians[np.isfinite(hessians**2).all(axis=(1, 2))]
    changes = hessians - hessians.sum(axis=0) / max(len(hessians), 1)
    return np.asarray(np.sum(changes @ changes, axis=0))
