"""Polynomials in each coordinate that are orthonormal under its distribution."""

import numpy as np

from frolov.integration.core.axes import Axis
from frolov.integration.maps import normal
from frolov.integration.maps.laws import Joint, Marginal
from frolov.integration.maps.steps import Steps
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

_DEGREES = 24
_LINE = np.arange(-256, 257) / 32  # normal deviations, on which a bounded law's moments are summed


def tables_at(domain: Domain, transform: Transform, edges: Floats) -> list[Floats]:
    """By coordinate: the polynomials by degree and point.

    Their variable is the input itself if that is bounded or discrete, and else a normal one.
    """
    is_own = isinstance(domain.law, Joint) and transform.is_plain
    own = domain.law.own_axes if is_own else {}  # type: ignore[union-attr]
    tables = []
    for j, column in enumerate(edges.T):
        law, axis = own.get(j), Axis.HERMITE if j in transform.normal_axes else Axis.LEGENDRE
        if axis is Axis.HERMITE and law and (isinstance(law, Steps) or law.is_bounded):
            tables.append(_stieltjes(law, normal.quantile(column.copy())))
        else:
            tables.append(axis.polynomials(axis.variable(column.copy()), _DEGREES + 1))
    return tables


def _stieltjes(law: Marginal | Steps, z: Floats) -> Floats:
    """Each is x times the one before, less its parts along all earlier ones."""
    if isinstance(law, Steps):
        nodes, weights = law.atoms, law.masses
    else:
        nodes, weights = law(_LINE), np.exp(-(_LINE**2) / 2)
    weights = np.append(weights / weights.sum(), 0 * z)
    x = np.append(nodes, law(z).clip(*law.inside))
    x -= weights @ x
    table = np.ones((min(_DEGREES + 1, len(nodes)), len(x)))
    for k in range(1, len(table)):
        table[k] = x * table[k - 1]
        for _ in range(2):
            table[k] -= table[:k] @ (weights * table[k]) @ table[:k]
        table[k] /= np.sqrt(weights @ table[k] ** 2)
    return table[:, len(nodes) :]
