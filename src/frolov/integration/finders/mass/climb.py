"""From one point with mass to a normal distribution that fits the mode of mass around it.

This is the cross-entropy method. Each step samples the current normal q and moves to q^(1-γ)·f^γ,
with γ as large as the sample can support. The new moments come from importance weights.
"""

import math

import numpy as np
from scipy import special

from frolov.integration.finders.mass.newton import Target
from frolov.integration.judge.landscape import log_mass_of_a_bell
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats, Rng

MOST_CORRELATED = 24  # dimensions; above, a sample is too small to tell the correlations
_EFFECTIVE = 1 / 5  # the least effective size of a weighted sample, as a share of its points
_GAMMAS = 2.0 ** -np.arange(0, 100, 0.5)


def climb(target: Target, start: Proposal, rng: Rng, size: int, steps: int) -> Proposal:
    """Return the normal law with its mass, after at most so many steps with samples of this size.

    It keeps the start's mass if no sample could be drawn.
    """
    mean, factor, log_mass, d = start.mean, start.factor, start.log_mass, len(start.mean)
    best, highest, settled = mean, -np.inf, 0
    for _ in range(steps):
        z = rng.standard_normal((size // 2 * (1 + settled), d))
        # With exact first and second moments, a normal that fits already stays as it is.
        z = np.linalg.qr(np.vstack([z, -z])).Q * math.sqrt(2 * len(z))
        y = mean + z @ factor.T
        if (logs := target(y)) is None:
            break
        if np.any(logs > highest):
            best, highest = y[np.nanargmax(logs)], np.nanmax(logs)
        has_mass = np.isfinite(logs)
        if has_mass.sum() < max(len(z) / 8, d + 2):  # too few points to tell the moments
            mean, factor = best, factor / 2
            continue

        log_weights = (logs + (z * z).sum(axis=1) / 2)[has_mass]
        log_sum = np.logaddexp.reduce(log_weights)
        log_mass = log_mass_of_a_bell(log_sum - math.log(len(y)), np.diag(factor))
        gamma, step, root = _tempered_moments(z[has_mass], log_weights)
        # It has settled if a whole step moves it by less than a deviation and a factor of 2.
        if gamma == 1 and step @ step < 1 and np.abs(np.log2(np.linalg.svdvals(root))).max() < 1:
            settled += 1
        # Widening along the step makes the strides grow on a long slope.
        root = np.column_stack([root, step * (gamma < 1)])
        moved, widened = mean + factor @ step, triangular(factor @ root)
        is_resolved = np.all(np.diag(widened) > 1e-15 * np.abs(moved) + 1e-200)
        if not (is_resolved and np.abs(widened).max() < 1e60):  # float64 can follow it no farther
            break
        mean, factor = moved, widened
        if settled == 2:
            break
    return Proposal.normal(mean, factor, log_mass)


def _tempered_moments(z: Floats, log_weights: Floats) -> tuple[float, Floats, Floats]:
    """Return the largest γ that the sample supports, the new mean, and a root of the covariance."""
    for gamma in _GAMMAS:
        weights = special.softmax(gamma * log_weights)
        effective = 1 / (weights @ weights)
        if effective >= _EFFECTIVE * len(z):
            break
    step, d = weights @ z, z.shape[1]
    covariance = (z - step).T * weights @ (z - step)
    doubt = d / (d + effective) if d <= MOST_CORRELATED else 1.0  # in the correlations
    covariance = (1 - doubt) * covariance + doubt * np.diag(np.diag(covariance) + 1e-6)
    return gamma, step, np.linalg.cholesky(covariance)
