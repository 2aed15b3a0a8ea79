"""From one point with mass to a normal distribution that fits the mode of mass around it.

It starts from the curvature at the mode, if Newton's method finds one. Each step samples the
current normal q and moves to q^(1-γ)·f^γ, with γ as large as the sample can support. The new
moments come from importance weights.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from frolov.integration.finders.mass.newton import Target, peaks
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats

_MOST_STEPS = 80  # each may widen or narrow the proposal severalfold
_NEWTON_STEPS = 30  # a funnel has no mode, and would take any number
_MOST_CORRELATED = 24  # dimensions; above, a sample is too small to tell the correlations
_LONGEST_STRIDE = 4.0  # standard deviations
_GAMMAS = 2.0 ** -np.concatenate([np.arange(0, 12, 0.5), np.arange(12, 100, 2)])  # finer near 1


def climb(target: Target, start: Floats, widths: Floats, rng: np.random.Generator) -> Proposal:
    d = len(start)
    size = 32 + 2 * (d + 1) * (min(d, _MOST_CORRELATED) + 2)
    mean, factor, log_mass = start, np.diag(widths), -math.inf
    if (top := peaks(target, start[None], factor[None], _NEWTON_STEPS)).arrived[0]:
        mean, factor = top.y[0], triangular(top.factors[0])
    best, highest, settled = start, -math.inf, 0
    for _ in range(_MOST_STEPS):
        z = rng.standard_normal((size * (2 if settled else 1) // 2, d))
        # With exact first and second moments, a normal that fits already stays as it is.
        z = np.linalg.qr(np.vstack([z, -z])).Q * math.sqrt(2 * len(z))
        y = mean + z @ factor.T
        logs = target(y)
        if logs is None:
            break
        seen = np.isfinite(logs)
        if seen.any() and logs[seen].max() > highest:
            best, highest = y[seen][np.argmax(logs[seen])], logs[seen].max()
        if seen.sum() < max(len(z) / 8, d + 2):
            mean, factor = best, factor / 2
            continue

        z, logs = z[seen], logs[seen]
        log_weights = logs + 0.5 * (z * z).sum(axis=1)
        log_mass = special.logsumexp(log_weights) + np.log(np.diag(factor)).sum() - np.log(len(y))
        gamma, step, root = _by_weights(z, log_weights)
        stride = math.sqrt(step @ step)
        if stride > _LONGEST_STRIDE:
            gamma, step = 0.0, step * _LONGEST_STRIDE / stride
        stretches = np.linalg.svd(root, compute_uv=False)
        # Widening along the step makes the strides grow on a long slope.
        root = np.column_stack([root, step * (gamma < 1)])
        moved, widened = mean + factor @ step, triangular(factor @ root)
        if not (
            np.abs(widened).max() < 1e60
            and np.all(np.diag(widened) > 1e-15 * np.abs(moved) + 1e-200)
        ):
            break
        mean, factor = moved, widened
        settled += gamma == 1 and stride < 1 and 0.5 < stretches[-1] <= stretches[0] < 1.8
        if settled == 2:
            break
    log_mass += d * math.log(2 * math.pi) / 2
    return replace(Proposal.normal(mean, factor), log_mass=float(log_mass))


def _by_weights(z: Floats, log_weights: Floats) -> tuple[float, Floats, Floats]:
    """γ, the new mean, and a root of the new covariance."""
    tempered = np.exp(np.outer(_GAMMAS, log_weights - log_weights.max()))
    tempered /= tempered.sum(axis=1, keepdims=True)
    effective = 1 / (tempered**2).sum(axis=1)
    enough = effective >= len(z) / 5
    choice = int(np.argmax(enough)) if enough.any() else -1
    weights, d = tempered[choice], z.shape[1]
    step = weights @ z
    covariance = (z - step).T * weights @ (z - step)
    doubt = d / (d + effective[choice]) if d <= _MOST_CORRELATED else 1.0  # in the correlations
    covariance = (1 - doubt) * covariance + doubt * np.diag(np.diag(covariance) + 1e-6)
    return float(_GAMMAS[choice]), step, np.linalg.cholesky(covariance)
