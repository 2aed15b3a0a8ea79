"""A greedy least squares fit, which takes terms while its leave-one-out error falls.

A *term* is a product of polynomials, written as pairs of a coordinate and a degree. A *parent* is a
chosen term, or one with a coordinate left out. The candidates are the parents times one more
polynomial, so that one matrix product compares them all with the residual.

`tables` holds the polynomials of each coordinate, by degree and point.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from frolov.support.types import Floats

Term = tuple[tuple[int, int], ...]

_MOST_TERMS, _MOST_SHARE = 400, 0.7  # of the points
_AHEAD = 2  # degrees beyond the highest so far, since an even function has no odd ones
_SHORTLIST = 48  # candidates that get an exact look, beside two for each term that is wanted
_GROWTH = 0.25  # the share by which a round raises the number of terms
_PATIENCE, _GAIN = 3, 0.97  # rounds in which the error may fail to fall by this factor
_MUCH = 0.01  # of the variance; a fit that stalls and leaves more looks for pure interactions
# So many coordinates, with so many degrees from 0. That makes 256 and 243 terms.
_INTERACTIONS = (8, 2), (5, 3)
_RANK = 4  # principal components of the residuals, by which the candidates are ranked
_ROUNDING = 1e-29  # a mean square error, against that of the values
_FOLDS = 4


class Polynomial(NamedTuple):
    """The first term is the constant."""

    terms: list[Term]
    coefficients: Floats  # by term and component
    weights: Floats  # that take the values to the constant
    unexplained: Floats  # the mean square of its residuals, by component


class Fold(NamedTuple):
    """A fit of its own that has not seen some points, and its terms and residuals there."""

    polynomial: Polynomial
    columns: Floats
    residuals: Floats


def columns_of(tables: Sequence[Floats], terms: Sequence[Term]) -> Floats:
    """The values of these terms, by term and point."""
    columns = np.ones((len(terms), tables[0].shape[1]))
    for column, term in zip(columns, terms, strict=True):
        for j, degree in term:
            column *= tables[j][degree]
    return columns


def folds(tables: Sequence[Floats], values: Floats) -> Iterator[Fold]:
    """Each leaves out consecutive points, which fill the cube by themselves."""
    for rows in np.array_split(np.arange(len(values)), _FOLDS):
        others = [np.delete(table, rows, axis=1) for table in tables]
        polynomial = fitted(others, np.delete(values, rows, axis=0))
        columns = columns_of(tables, polynomial.terms)[:, rows]
        yield Fold(polynomial, columns, values[rows] - columns.T @ polynomial.coefficients)


def fitted(tables: Sequence[Floats], values: Floats) -> Polynomial:
    """The polynomial with the least leave-one-out error. All components share its terms."""
    centred = values - values.mean(axis=0)
    sizes = np.where(centred.any(axis=0), np.abs(centred).max(axis=0), np.inf)
    floor = _ROUNDING * len(values) * np.sum((np.abs(values).max(axis=0) / sizes) ** 2)
    terms, basis = _chosen(tables, centred / sizes, floor)
    columns = columns_of(tables, terms)
    inverse = linalg.solve_triangular(basis @ columns.T, basis)
    coefficients = inverse @ centred
    unexplained = np.mean((centred - columns.T @ coefficients) ** 2, axis=0)
    coefficients[0] += values.mean(axis=0)
    return Polynomial(terms, coefficients, inverse[0].copy(), unexplained)


def _chosen(tables: Sequence[Floats], residual: Floats, floor: float) -> tuple[list[Term], Floats]:
    """The terms, and orthonormal rows that span them in turn. No error counts below `floor`."""
    n = len(residual)
    most = min(_MOST_TERMS, int(_MOST_SHARE * n))
    terms, basis, leverages = [Term()], np.full((1, n), n**-0.5), np.full(n, 1 / n)

    def error(size: int) -> float:
        """The choice among many candidates flatters each term, which the divisor offsets."""
        left_out = residual / np.maximum(1 - leverages, 1e-12)[:, None]
        return float(max(np.sum(left_out**2) / (1 - size / n) ** 2, floor))

    errors, idle, best = [error(1)], 0, np.inf
    while idle < _PATIENCE and len(terms) < most and errors[-1] > floor:
        count = min(int(_GROWTH * len(terms)) + 2, most - len(terms))
        is_stuck = idle > 0 and errors[-1] > _MUCH * errors[0]
        candidates = _candidates(tables, terms, residual, is_stuck)
        shortlist = list(islice(candidates, _SHORTLIST + 2 * count))
        rest = columns_of(tables, shortlist)
        rest -= rest @ basis.T @ basis
        chosen = _greediest(rest, residual, count) if shortlist else []
        if not chosen:
            break
        rest = rest[chosen] - rest[chosen] @ basis.T @ basis  # once more, against rounding
        rows = linalg.qr(rest.T, mode="economic", check_finite=False)[0].T
        basis = np.vstack([basis, rows])
        for k, row in zip(chosen, rows, strict=True):
            terms.append(shortlist[k])
            residual -= np.outer(row, row @ residual)
            leverages += row**2
            errors.append(error(len(terms)))
        idle, best = (0, min(errors)) if min(errors) < _GAIN * best else (idle + 1, best)
    size = np.argmin(errors) + 1
    return terms[:size], basis[:size]


def _candidates(
    tables: Sequence[Floats], terms: list[Term], residual: Floats, is_stuck: bool
) -> Iterator[Term]:
    """The terms that may come next, by their correlation with the residual. Each comes once."""
    shorter = [term[:i] + term[i + 1 :] for term in terms for i in range(len(term))]
    parents = sorted({*terms, *shorter, *(_products(tables, residual) if is_stuck else ())})
    highest = dict(sorted(factor for term in terms for factor in term))
    factors: list[Term] = [
        ((j, degree),)
        for j, table in enumerate(tables)
        for degree in range(1, min(highest.get(j, 0) + _AHEAD + 1, len(table)))
    ]
    # Single precision is enough for a ranking.
    first, second = (columns_of(tables, each).astype(np.float32) for each in (parents, factors))
    left, sizes, _ = np.linalg.svd(residual, full_matrices=False)
    parts = (left * sizes / sizes[0]).T[:_RANK].astype(np.float32)
    scores = sum((first @ (second * part).T) ** 2 for part in parts)
    scores /= np.maximum(first**2 @ (second**2).T, len(residual))
    seen = set(terms)
    for index in np.argsort(-np.nan_to_num(scores), axis=None).tolist():
        term = tuple(sorted(parents[index // len(factors)] + factors[index % len(factors)]))
        if len(dict(term)) == len(term) and term not in seen:  # no coordinate may come twice
            seen.add(term)
            yield term


def _products(tables: Sequence[Floats], residual: Floats) -> Iterator[Term]:
    """Parents for a pure interaction, none of whose parts shows in the mean of the residual.

    Its coordinates still show in the residual's size, so these are products of the foremost.
    """
    sizes = np.abs(residual).sum(axis=1)
    order = np.argsort([-np.linalg.norm(table[1:5] @ (sizes - sizes.mean())) for table in tables])
    for count, degrees in _INTERACTIONS:
        axes = sorted(order[:count].tolist())
        for chosen in product(*(range(min(degrees, len(tables[j]))) for j in axes)):
            yield tuple((j, degree) for j, degree in zip(axes, chosen, strict=True) if degree)


def _greediest(columns: Floats, residual: Floats, count: int) -> list[int]:
    """One by one, the columns that lower the residual most, by a pivoted Cholesky factorization."""
    gram, products, n = columns @ columns.T, columns @ residual, columns.shape[1]
    chosen: list[int] = []
    for _ in range(count):
        # What is left of a column on these points has to tell its coefficient everywhere. So one
        # with under a thousandth of its square left counts less, and a dependent one not at all.
        k = int(np.argmax(np.sum(products**2, axis=1) / (np.diag(gram) + 1e-3 * n)))
        if not gram[k, k] > 1e-8 * n:
            break
        chosen.append(k)
        shares = gram[:, k] / gram[k, k]
        gram -= np.outer(shares, gram[k])
        products -= np.outer(shares, products[k])
    return chosen
