"""Bending proposals until they follow the mass: sample, fit, and sample again."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.finders.mass.least_squares import EXACT, fitted, parameter_count
from frolov.integration.finders.mass.newton import Target
from frolov.integration.maps.bend import Bend
from frolov.integration.maps.mixture import log_shares
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats

MOST_DIMENSIONS = 20  # above, a fit takes longer than it is likely to save
_MOST_ROTATED = 8  # above, the axes of a hidden ridge are not found from so few Hessians
_ROUNDS = 4  # the misfit has settled by then
_WIDER = 1.25  # than the proposal, so that the fit sees the tails
_TEMPER = 0.5  # the power of the importance weights in the fit: the tails count, but less
_STUCK = 0.3  # with a larger misfit, the first models start afresh on the next sample
_SIMPLER = 1.4  # a bend without ridges and funnels is kept unless its misfit is this much larger


class _Model(NamedTuple):
    bend: Bend
    triangular: bool
    misfit: float = math.inf


class _Draws(NamedTuple):
    y: Floats
    logs: Floats  # of the integrand
    log_densities: Floats


def least_cost(d: int) -> int:
    """Evaluations for one proposal, below which no fit is tried."""
    return 3 * _sample_size(d, triangular=False)


def bent(
    proposals: list[Proposal], target: Target, allowance: float, rng: np.random.Generator
) -> list[Proposal]:
    """Each follows its share of the integrand. One that cannot be fitted stays as it is."""
    d, proposals = len(proposals[0].mean), list(proposals)
    each = allowance / len(proposals)
    curved = d > 1 and each >= 3 * _sample_size(d, triangular=True)
    size = _sample_size(d, curved)
    models: list[list[_Model] | None] = [None] * len(proposals)
    draws: list[list[_Draws]] = [[] for _ in proposals]
    for turn in range(min(_ROUNDS, int(each / size - 0.5))):
        for index, proposal in enumerate(proposals):
            if models[index] == []:
                continue
            new = _drawn(proposal, target, size, rng)
            if new is None:
                models[index] = []
                continue
            draws[index] = [*draws[index][-1:], new]
            candidates = models[index] or _first_models(proposal, target, curved, rng)
            ranked, log_mass = _refitted(proposals, index, candidates, draws[index])
            best = ranked[0]
            if best.misfit < math.inf:
                proposals[index] = replace(proposal, bend=best.bend, log_mass=log_mass)
            stalled = turn > 1 and best.misfit > 0.8 * candidates[0].misfit
            settled = stalled or not EXACT < best.misfit < math.inf
            close = [model for model in ranked if model.misfit < 2 * best.misfit]
            models[index] = [] if settled else close[: 2 - min(turn, 1)]
            if turn == 0 and _STUCK < best.misfit < math.inf and d <= _MOST_ROTATED:
                models[index] = [best, *(model for model in candidates if model.triangular)]
    return proposals


def _sample_size(d: int, triangular: bool) -> int:
    return 150 + 4 * parameter_count(d, triangular)


def _drawn(
    proposal: Proposal, target: Target, size: int, rng: np.random.Generator
) -> _Draws | None:
    """None if the integrand vanishes on much of the sample: a fit of its logarithm cannot tell."""
    z = rng.standard_normal((size, len(proposal.mean)))
    y, log_slope = proposal.from_standard(_WIDER * z)
    logs = target(y)
    if logs is None or np.mean(seen := np.isfinite(logs + log_slope)) < 0.8:
        return None
    log_densities = (
        -0.5 * (z * z).sum(axis=1)
        - log_slope
        - z.shape[1] * math.log(_WIDER * math.sqrt(2 * math.pi))
    )
    return _Draws(y[seen], logs[seen], log_densities[seen])


def _refitted(
    proposals: list[Proposal], index: int, models: list[_Model], draws: list[_Draws]
) -> tuple[list[_Model], float]:
    """The models, the best first; and the logarithm of the proposal's share of the mass."""
    y, logs, log_densities = map(np.concatenate, zip(*draws, strict=True))
    proposal, logs = proposals[index], logs + log_shares(proposals, y)[index]
    log_weights = np.nan_to_num(logs - log_densities, nan=-np.inf, neginf=-np.inf)
    top = np.quantile(np.maximum(log_weights, -1e300), 0.97)
    weights = np.exp(_TEMPER * np.minimum(log_weights - top, 0))
    kept = weights > 1e-4
    x, logs = proposal.whitened(y[kept]), logs[kept]
    ranked = []
    for bend, curved, _ in models:
        bend, misfit = fitted(bend, curved, x, logs - logs.max(), weights[kept])
        ranked.append(_Model(bend, curved, misfit))
        if misfit < EXACT:
            break
    ranked.sort(key=lambda model: model.misfit * _handicap(model))
    log_mass = float(special.logsumexp(log_weights) - math.log(len(y)))
    if ranked[0].misfit < 0.03:  # then the fit knows the mass better than the sample does
        bell = replace(proposal, bend=ranked[0].bend, log_mass=0).log_density(y[kept])
        log_mass = float(np.median(logs - bell))
    return ranked, log_mass


def _handicap(model: _Model) -> float:
    """In a heavy tail, a slight and spurious ridge takes the nodes far from the mass."""
    return _SIMPLER * (1 + 10 * float(model.bend.radial[0])) if model.triangular else 1


def _first_models(
    proposal: Proposal, target: Target, curved: bool, rng: np.random.Generator
) -> list[_Model]:
    """Shapes along the curvature's axes; triangular maps along those and along the user's."""
    d = len(proposal.mean)

    def at(x: Floats) -> Floats:
        logs = target(proposal.mean + x.reshape(-1, d) @ proposal.factor.T)
        return np.full(x.shape[:-1], np.nan) if logs is None else logs.reshape(x.shape[:-1])

    centres = rng.standard_normal((6, d))
    axes = _axes_of_curvature(at, centres) if d > 1 else np.eye(1)
    models = [_Model(Bend.of(axes), False)]
    if curved:
        order = _least_normal_first(at, centres, np.asarray(np.linalg.inv(proposal.factor).T))
        rows = proposal.factor[order]
        models.append(_Model(Bend.of(np.asarray(np.linalg.solve(triangular(rows), rows))), True))
    if curved and d <= _MOST_ROTATED:
        models.append(_Model(Bend.of(axes[_least_normal_first(at, centres, axes)]), True))
    return models


def _axes_of_curvature(at: Callable[[Floats], Floats], centres: Floats) -> Floats:
    """By rows, the principal axes of how the Hessian varies: those of a hidden product or ridge."""
    d, h = centres.shape[1], 0.05
    first, second = np.triu_indices(d)
    steps = h * np.vstack([np.zeros(d), np.eye(d), np.eye(d)[first] + np.eye(d)[second]])
    logs = at(np.vstack([centres, -centres])[:, None] + steps)
    singles, hessians = logs[:, 1 : d + 1], np.empty((len(logs), d, d))
    mixed = logs[:, d + 1 :] - singles[:, first] - singles[:, second] + logs[:, :1]
    hessians[:, first, second] = hessians[:, second, first] = mixed / h**2
    hessians = hessians[np.isfinite(mixed).all(axis=1)]
    changes = hessians - hessians.sum(axis=0) / max(len(hessians), 1)
    spread = np.einsum("aij,ajk->ik", changes, changes)
    return np.asarray(np.linalg.eigh(spread)[1].T) if np.isfinite(spread).all() else np.eye(d)


def _least_normal_first(
    at: Callable[[Floats], Floats], centres: Floats, directions: Floats
) -> list[int]:
    """Along the last coordinate of a triangular map, the log density is a parabola."""
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    logs = at(centres[:, None, None] + units[:, None] * np.linspace(-1, 1, 5)[:, None])
    bends = np.abs(np.diff(logs, 3)).sum(axis=2) / (np.abs(np.diff(logs, 2)).sum(axis=2) + 0.1)
    sizes = np.nan_to_num(bends, nan=1, posinf=1).mean(axis=0).round(6)
    return list(np.argsort(-sizes, kind="stable"))
