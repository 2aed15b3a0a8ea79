"""Sobol' indices from a fitted polynomial g, with errors from the fits that left points out.

With r = f - g and P a projection, ‖Pf‖² = ‖Pg‖² + 2⟨Pg, r⟩ + ‖Pr‖². The first term is a sum of
squared coefficients, the second is a mean over the points left out, and the third is at most ‖r‖².
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.methods.regression.fit import Fold, Polynomial
from frolov.integration.methods.regression.method import DEVIATIONS
from frolov.support.types import Floats

_ROUNDINGS = 64  # that a sum of squared coefficients may suffer


class Indices(NamedTuple):
    """The last axis of each field runs over the components."""

    variance: Floats
    variance_error: Floats
    values: Floats  # a row for each first-order index, for each total one, and for each of `pairs`
    errors: Floats
    pairs: list[tuple[int, int]]  # the coordinates that interact in a fit; (0, 0) is all others


def indices_of(
    polynomial: Polynomial,
    folds: Sequence[Fold],
    d: int,
    rounding: Floats,
    unreached: Floats | float,
) -> Indices:
    """`rounding` is the error of one value, and `unreached` the part of ‖r‖² in rare regions."""
    terms = (term for each in (polynomial, *(f.polynomial for f in folds)) for term in each.terms)
    pairs = sorted({(0, 0), *((term[0][0], term[1][0]) for term in terms if len(term) == 2)})
    parts = _projections(polynomial, d, pairs) @ polynomial.coefficients**2
    squares = np.vstack([fold.residuals for fold in folds]) ** 2
    n, changes = len(squares), []
    means, scatter = np.zeros((2, *parts.shape))
    for fit, columns, residuals in folds:
        masks = _projections(fit, d, pairs)
        changes.append(masks @ fit.coefficients**2 - parts)
        for c, residual in enumerate(residuals.T):
            products = 2 * (masks * fit.coefficients[:, c]) @ columns * residual / n
            means[:, c] += products.sum(axis=1)
            scatter[:, c] += np.sum(products**2, axis=1)
    # The distance to the folds' estimate of the first two terms, and to the farthest fold.
    errors = np.abs(np.mean(changes, axis=0) + means) + np.abs(changes).max(axis=0)
    errors += DEVIATIONS * np.sqrt(scatter)
    errors += squares.mean(axis=0) + DEVIATIONS * squares.std(axis=0) / n**0.5 + unreached
    errors += 2 * np.sqrt(parts) * rounding + _ROUNDINGS * EPS * parts[0]

    # An index is a ratio, whose ends come from the opposite ends of its two parts.
    variance = parts[0] + polynomial.unexplained
    shares = np.where(variance > 0, parts[1:] / variance, 0)
    lowest = (parts - errors)[1:] / (parts + errors)[0]
    highest = (parts + errors)[1:] / np.maximum(parts - errors, 0)[0]
    doubts = np.abs(np.clip([lowest, highest], 0, 1) - shares).max(axis=0)
    doubts = np.where(variance > 0, np.fmin(doubts, 1), 0)
    return Indices(variance, errors[0] + polynomial.unexplained, shares, doubts, pairs)


def _projections(polynomial: Polynomial, d: int, pairs: list[tuple[int, int]]) -> Floats:
    """By rows, which terms belong to the variance, and to each index."""
    has = np.zeros((d, len(polynomial.terms)))
    for k, term in enumerate(polynomial.terms):
        has[[j for j, _ in term], k] = 1
    orders, (i, j) = has.sum(axis=0), np.transpose(pairs)
    return np.vstack(
        [orders > 0, has * (orders == 1), has, has[i] * has[j] * (orders == 2) * (i < j)[:, None]]
    )
