"""The polynomial that `sensitivity` has fitted, as a function of the user's own points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.calls.models import domain_under
from frolov.integration.maps import charts, routes
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.regression.basis import tables_at
from frolov.integration.methods.regression.fit import Term, columns_of
from frolov.integration.problem.domain import Domain
from frolov.support.checks import real_array
from frolov.support.types import Floats

_SAME = 1e-5  # of an input's range: by so much may a point miss the support, as a printed one does
_UNLIKELY = 8  # standard errors; rare values make a mean far from normal, so it is no less


@dataclass(frozen=True, eq=False)
class Surrogate:
    """It maps points of shape (N, d) to values of shape (N, ...).

    It keeps the user's distribution and no object of ours, so that a later release can unpickle it.
    """

    distribution: Any
    terms: list[Term]
    coefficients: Floats  # by term, and then in the shape of one value

    def __call__(self, x: ArrayLike) -> Floats:
        domain = domain_under(self.distribution)
        with np.errstate(all="ignore"):
            tables = tables_at(Transform.plain(domain), _located(domain, real_array("x", x))[1])
        return np.tensordot(columns_of(tables, self.terms), self.coefficients, (0, 0))


def _located(domain: Domain, x: Floats) -> tuple[Floats, Floats]:
    """Return the places of the points, and their edges in the unit cube."""
    if x.shape[1:] != (domain.width,) or not np.isfinite(x).all():
        raise ValueError(f"x must be finite and of the shape (N, {domain.width}), not {x.shape}")
    y = charts.of_points(domain, x, 0)
    return y, Transform.plain(domain).edges_at(y)


def edges_of_runs(domain: Domain, x: Floats) -> Floats:
    """Return their edges. They must be draws from the distribution, or no error would hold."""
    y, edges = _located(domain, x)
    misses = np.abs(routes.at_places(domain, y).x - x)
    for row, j in np.argwhere(misses > _SAME * (np.ptp(x, axis=0) + np.abs(x))):
        raise ValueError(f"x[{row}, {j}] is {x[row, j]}, which lies outside its distribution")
    # Each polynomial but the first has the mean 0, and independent inputs are not correlated.
    means = [table[1:3].mean(axis=1) for table in tables_at(Transform.plain(domain), edges)]
    correlations = np.tril(np.atleast_2d(np.corrcoef(y.T)), -1)
    if np.any(np.abs(np.append(np.hstack(means), correlations)) * len(x) ** 0.5 > _UNLIKELY):
        raise ValueError(
            "the runs do not follow the distribution: an input's mean or spread is far off, or "
            "inputs are correlated; give the independent ones that they were drawn from"
        )
    return edges
