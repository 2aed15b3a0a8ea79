"""Sobol' indices from a fitted polynomial g, with errors from the fits that left points out.

With r = f - g and P a projection, ‖Pf‖² = ‖Pg‖² + 2⟨Pg, r⟩ + ‖Pr‖². The first term is a sum of
squared coefficients, the second is a mean over the points left out, and the third is at most ‖r‖².
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.regression.fit import Fold, Polynomial
from frolov.integration.methods.regression.method import DEVIATIONS
from frolov.support.types import Floats


class Indices(NamedTuple):
    """By component. The indices are by order (first and total) and coordinate before that."""

    variance: Floats
    variance_error: Floats
    values: Floats
    errors: Floats
    unreached: Floats  # the variance in regions that the fit has not met


def indices_of(
    polynomial: Polynomial, folds: Sequence[Fold], d: int, rounding: Floats, unreached: Floats
) -> Indices:
    """`rounding` is the error of one value, and `unreached` the part of ‖r‖² in rare regions."""
    parts = _projections(polynomial, d) @ polynomial.coefficients**2
    squares = np.vstack([fold.residuals for fold in folds]) ** 2
    own = [_projections(f.polynomial, d) @ f.polynomial.coefficients**2 for f in folds]
    n = len(squares)
    means, scatter = np.zeros((2, *parts.shape))
    for polynomial_k, columns, residuals in folds:
        masks = _projections(polynomial_k, d)
        for c, (coefficients, r) in enumerate(
            zip(polynomial_k.coefficients.T, residuals.T, strict=True)
        ):
            products = 2 * (masks * coefficients) @ columns * r
            means[:, c] += products.sum(axis=1) / n
            scatter[:, c] += (products**2).sum(axis=1) / n**2
    rest = squares.mean(axis=0) + DEVIATIONS * squares.std(axis=0) / n**0.5 + unreached
    errors = np.abs(np.mean(own, axis=0) + means - parts) + DEVIATIONS * np.sqrt(scatter) + rest
    errors += np.abs(own - parts).max(axis=0) + 2 * np.sqrt(parts) * rounding + 64 * EPS * parts[0]
    variance = parts[0] + polynomial.error**2 * parts[0] / max(1 - polynomial.error**2, 0.5)
    variance = np.minimum(variance, parts[0] + squares.mean(axis=0))
    shares = np.where(variance > 0, parts[1:] / variance, 0)
    least = np.maximum(parts[0] - errors[0], 0)
    ends = (parts[1:] - errors[1:]) / (parts[0] + errors[0]), (parts[1:] + errors[1:]) / least
    doubts = np.abs(np.clip(ends, 0, 1) - shares).max(axis=0)
    doubts = np.where(variance + squares.max(axis=0) > 0, np.fmin(doubts, 1), 0)
    shares, doubts = shares.reshape(2, d, -1), doubts.reshape(2, d, -1)
    return Indices(variance, errors[0] + variance - parts[0], shares, doubts, unreached)


def _projections(polynomial: Polynomial, d: int) -> Floats:
    """The terms of the variance, of each first-order index, and of each total one."""
    has = np.zeros((d, len(polynomial.terms)))
    for k, term in enumerate(polynomial.terms):
        has[[j for j, _ in term], k] = 1
    return np.vstack([has.any(axis=0), has * (has.sum(axis=0) == 1), has])
