"""Gauss rules and orthonormal polynomials in one coordinate."""

import math
from collections.abc import Sequence
from enum import Enum
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from frolov.integration.maps import normal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import EPS
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

PLATEAU = 8 * EPS  # the coefficients of rounding errors, against the integrand's size
_SMOOTH = 4  # the least power of the degree at which a decay counts as geometric; a kink has 2


class Axis(Enum):
    """The value is the highest order. Hermite's nodes would pass `NEAREST` soon after it."""

    LEGENDRE = 512  # uniform on (-1, 1)
    HERMITE = 120  # standard normal

    def variable(self, edges: Floats) -> Floats:
        return normal.quantile(edges) if self is Axis.HERMITE else 2 * edges - np.sign(edges)

    def polynomials(self, z: Floats, count: int) -> Floats:
        """By degree and point."""
        table = np.ones((count, len(z)))
        _polynomials(_recurrence(self), np.ascontiguousarray(z), table)
        return table


class Rule(NamedTuple):
    edges: Floats
    weights: Floats
    analysis: Floats  # takes values at the nodes to the coefficients of their interpolant


def variables(axes: Sequence[Axis], edges: Floats) -> Floats:
    """By coordinate and point."""
    return np.array([axis.variable(edges[:, j]) for j, axis in enumerate(axes)])


def axes_of(transform: Transform, flat: frozenset[int]) -> tuple[Axis, ...]:
    """Hermite's rule where every proposal is normal. Elsewhere Legendre's, through the quantile."""
    whole = transform.normal_axes - flat
    return tuple(
        Axis.HERMITE if j in whole else Axis.LEGENDRE for j in range(len(transform.powers))
    )


@cache
def rule(axis: Axis, order: int) -> Rule:
    """Golub and Welsch's nodes, polished by Newton's method, and Christoffel's weights."""
    steps = _recurrence(axis)
    z = np.asarray(linalg.eigvalsh_tridiagonal(np.zeros(order), steps[1:order]), np.float64)
    table = axis.polynomials(z, order + 1)
    z = z - steps[order] * table[-1] * table[-2] / (table[:-1] ** 2).sum(axis=0)
    z = (z - z[::-1]) / 2
    table = axis.polynomials(z, order)
    weights = 1 / (table**2).sum(axis=0)
    weights /= weights.sum()
    near = special.ndtr(-np.abs(z)) if axis is Axis.HERMITE else (1 - np.abs(z)) / 2
    return Rule(np.where(z > 0, -near, near), weights, table * weights)


def decay(energy: Floats, norm: Floats) -> tuple[Floats, Floats, Array]:
    """From the squares by component and degree: the tail, its ratio, and whether that is geometric.

    Degrees are taken at least in pairs, since an even function has no odd ones. Aliasing can make
    a kink's last few fall quickly, so the decay from half the degree counts too.
    """
    n = energy.shape[1]
    width = max(n // 8, 2)
    top, ratio = energy[:, -width:].sum(axis=1), np.zeros(len(energy))
    for back in {width, max(n // 2 - 1, width)}:
        lower = energy[:, max(n - width - back, 1) : max(n - back, 2) + (n < 5)].sum(axis=1)
        ratio = np.fmax(ratio, np.fmin((top / lower) ** (0.5 / back), 1))
    tail = np.sqrt(top)
    resolved = tail <= PLATEAU * math.sqrt(n) * norm
    return tail, np.where(resolved, 0.5, ratio), resolved | (ratio**n <= math.exp(-_SMOOTH))


@cache
def _recurrence(axis: Axis) -> Floats:
    """The b of z·p(k) = b(k + 1)·p(k + 1) + b(k)·p(k - 1)."""
    k = np.arange(axis.value + 3.0)
    return np.asarray(np.sqrt(k) if axis is Axis.HERMITE else k / np.sqrt(np.abs(4 * k * k - 1)))


@compiled
def _polynomials(steps: Floats, z: Floats, table: Floats) -> None:
    for k in range(1, len(table)):
        new, last, before = table[k], table[k - 1], table[max(k - 2, 0)]
        for i in range(len(z)):
            new[i] = (z[i] * last[i] - steps[k - 1] * before[i]) / steps[k]
