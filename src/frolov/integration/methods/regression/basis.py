"""Polynomials in each coordinate that are orthonormal under its distribution."""

import numpy as np

from frolov.integration.core.axes import Axis
from frolov.integration.maps import normal
from frolov.integration.maps.laws import Marginal
from frolov.integration.maps.steps import Steps
from frolov.integration.maps.transform import Transform
from frolov.support.types import Floats

DEGREES = 25  # from 0 on
_LINE = np.linspace(-8, 8, 513)  # normal deviations, on which a bounded law's moments are summed


def tables_at(transform: Transform, edges: Floats) -> list[Floats]:
    """By coordinate: the polynomials by degree and point.

    Their variable is the input itself if that is bounded or discrete, and else a normal one.
    """
    joint = transform.domain.law
    own = joint.own_axes if joint and transform.is_plain else {}
    tables = []
    for j, column in enumerate(edges.T):
        law, axis = own.get(j), Axis.HERMITE if j in transform.normal_axes else Axis.LEGENDRE
        if axis is Axis.HERMITE and law and (isinstance(law, Steps) or law.is_bounded):
            tables.append(_stieltjes(law, normal.quantile(column.copy())))
        else:
            tables.append(axis.polynomials(axis.variable(column.copy()), DEGREES))
    return tables


def _stieltjes(law: Marginal | Steps, z: Floats) -> Floats:
    """The orthonormal polynomials of a law, at its values for the normal points z.

    By Stieltjes' procedure, each is x times the one before, less its parts along all earlier ones.
    The points are carried along as nodes without weight.
    """
    if isinstance(law, Steps):
        nodes, weights = law.atoms, law.masses
    else:
        nodes, weights = law(_LINE), np.exp(-(_LINE**2) / 2)
    weights = np.append(weights / weights.sum(), 0 * z)
    x = np.append(nodes, law(z).clip(*law.inside))
    x -= weights @ x
    table = np.ones((min(DEGREES, len(nodes)), len(x)))
    for k in range(1, len(table)):
        table[k] = x * table[k - 1]
        for _ in range(2):
            table[k] -= table[:k] @ (weights * table[k]) @ table[:k]
        table[k] /= np.sqrt(weights @ table[k] ** 2)
    return table[:, len(nodes) :]
