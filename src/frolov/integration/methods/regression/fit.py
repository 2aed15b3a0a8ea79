"""A greedy least squares fit, which takes terms while its leave-one-out error falls.

A *term* is a product of polynomials, written as pairs of a coordinate and a degree. A *stem* is a
chosen term, or one with a coordinate left out. The candidates are the stems times one more
polynomial, so that one matrix product compares them all with the residual.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from frolov.support.types import Array, Floats

Term = tuple[tuple[int, int], ...]

_MOST_TERMS, _MOST_SHARE = 400, 0.7  # of the points
_AHEAD = 2  # degrees beyond the highest so far, since an even function has no odd ones
_SHORTLIST, _GROWTH = 48, 0.25  # candidates that get an exact look; and the terms a round adds
_PATIENCE, _GAIN = 3, 0.97  # rounds in which the error may fail to fall by this factor
_ROUNDING = 1e-29  # a mean square error, against that of the values
_FOLDS = 4


class Polynomial(NamedTuple):
    """The first term is the constant."""

    terms: list[Term]
    coefficients: Floats  # by term and component
    weights: Floats  # that take the values to the constant
    error: float  # the root mean square of leaving one out, against the values' deviation

    def columns(self, tables: Sequence[Floats], rows: Array | slice) -> Floats:
        """By term and point."""
        own = [table[:, rows] for table in tables]
        return np.array([_column(own, term) for term in self.terms])


class Fold(NamedTuple):
    """A fit of its own that has not seen some points, and what it misses there."""

    polynomial: Polynomial
    columns: Floats
    residuals: Floats


def folds(tables: Sequence[Floats], values: Floats) -> list[Fold]:
    """Each leaves out consecutive points, which fill the cube by themselves."""
    found, every = [], np.arange(len(values))
    for rows in np.array_split(every, _FOLDS):
        others = np.delete(every, rows)
        polynomial = fitted([table[:, others] for table in tables], values[others])
        columns = polynomial.columns(tables, rows)
        found.append(Fold(polynomial, columns, values[rows] - columns.T @ polynomial.coefficients))
    return found


def fitted(tables: Sequence[Floats], values: Floats) -> Polynomial:
    """All components share the terms, and count alike."""
    n, centred = len(values), values - values.mean(axis=0)
    sizes = np.abs(centred).max(axis=0)
    residual = np.divide(centred, sizes, out=0 * centred, where=sizes > 0)
    floor = (
        _ROUNDING * n * np.sum(np.square(np.abs(values).max(axis=0)[sizes > 0] / sizes[sizes > 0]))
    )
    most = max(min(_MOST_TERMS, int(_MOST_SHARE * n)), 1)
    terms, basis = [Term()], np.full((most, n), n**-0.5)  # orthonormal rows
    design = np.ones((most, n))
    leverages = np.full(n, 1 / n)
    errors = [np.sum(residual**2) / (1 - 1 / n) ** 3]
    stems = _Stems(tables)
    idle, best = 0, errors[0]
    while idle < _PATIENCE and len(terms) < most and errors[-1] > floor:
        count = min(int(_GROWTH * len(terms)) + 2, most - len(terms))
        shortlist = stems.most_alike(residual, {*terms}, _SHORTLIST + 2 * count)
        if not shortlist:
            break
        known = basis[: (first := len(terms))]
        columns = np.array([_column(tables, term) for term in shortlist])
        rest = columns - columns @ known.T @ known
        if not (chosen := _greediest(rest, residual, count)):
            break
        rest = rest[chosen] - rest[chosen] @ known.T @ known
        terms += [shortlist[k] for k in chosen]
        design[first : len(terms)] = columns[chosen]
        basis[first : len(terms)] = linalg.qr(rest.T, mode="economic", check_finite=False)[0].T
        for size, row in enumerate(basis[first : len(terms)], first + 1):
            stems.add(terms[size - 1])
            residual, leverages = residual - np.outer(row, row @ residual), leverages + row**2
            left_out = np.sum(np.square(residual / np.maximum(1 - leverages, 1e-12)[:, None]))
            # The choice among many candidates flatters each term, which the divisor offsets.
            errors.append(max(left_out / (1 - size / n) ** 2, floor))
        idle, best = (0, min(errors)) if min(errors) < _GAIN * best else (idle + 1, best)
    terms = terms[: int(np.argmin(errors)) + 1]
    q, r = basis[: len(terms)].T, basis[: len(terms)] @ design[: len(terms)].T
    coefficients = linalg.solve_triangular(r, q.T @ centred)
    coefficients[0] += values.mean(axis=0)
    weights = q @ linalg.solve_triangular(r, np.eye(len(r), 1)[:, 0], trans="T")
    return Polynomial(terms, coefficients, weights, (min(errors) / (errors[0] or 1)) ** 0.5)


def _greediest(columns: Floats, residual: Floats, count: int) -> list[int]:
    """One by one, the columns that lower the residual most, by a pivoted Cholesky factorization."""
    gram, products, n = columns @ columns.T, columns @ residual, columns.shape[1]
    chosen: list[int] = []
    for _ in range(count):
        # What is left of a column on these points has to tell its coefficient everywhere.
        gains = np.sum(products**2, axis=1) / (np.diag(gram) + 1e-3 * n)
        if not gram[k := int(gains.argmax()), k] > 1e-8 * n:
            break
        chosen.append(k)
        shares = gram[:, k] / gram[k, k]
        gram, products = gram - np.outer(shares, gram[k]), products - np.outer(shares, products[k])
    return chosen


def _column(tables: Sequence[Floats], term: Term) -> Floats:
    column = np.ones(tables[0].shape[1])
    for j, degree in term:
        column *= tables[j][degree]
    return column


class _Stems:
    """Single precision is enough to rank the candidates."""

    def __init__(self, tables: Sequence[Floats]) -> None:
        self._tables, self._highest = tables, [0] * len(tables)
        self._columns: dict[Term, Array] = {}
        # A product of two coordinates may matter where neither does alone.
        for term in [(), *(((j, 1),) for j, table in enumerate(tables[:32]) if len(table) > 1)]:
            self.add(term)

    def add(self, term: Term) -> None:
        for stem in term, *(term[:i] + term[i + 1 :] for i in range(len(term))):
            if stem not in self._columns:
                self._columns[stem] = _column(self._tables, stem).astype(np.float32)
        for j, degree in term:
            self._highest[j] = max(self._highest[j], degree)

    def most_alike(self, residual: Floats, chosen: set[Term], count: int) -> list[Term]:
        """The candidates that are most correlated with the residual."""
        factors = [
            (j, degree)
            for j, table in enumerate(self._tables)
            for degree in range(1, min(self._highest[j] + _AHEAD + 1, len(table)))
        ]
        if not factors:
            return []
        stems, first = list(self._columns), np.array(list(self._columns.values()))
        second = np.array([self._tables[j][degree] for j, degree in factors], np.float32)
        if residual.shape[1] > 4:
            left, sizes, _ = np.linalg.svd(residual, full_matrices=False)
            residual = left[:, :4] * sizes[:4]
        parts = (residual / np.abs(residual).max()).T.astype(np.float32)
        scores = sum((first @ (second * part).T) ** 2 for part in parts)
        found: dict[Term, None] = {}
        norms = np.maximum(first**2 @ (second**2).T, len(residual))
        for index in np.argsort(-np.nan_to_num(scores / norms), axis=None).tolist():
            stem, factor = stems[index // len(factors)], factors[index % len(factors)]
            if (
                all(j != factor[0] for j, _ in stem)
                and (term := tuple(sorted((*stem, factor)))) not in chosen
            ):
                found[term] = None
                if len(found) == count:
                    break
        return list(found)
