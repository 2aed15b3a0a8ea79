"""Gauss rules and orthonormal polynomials in one coordinate."""

import math
from collections.abc import Sequence
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from frolov.integration.maps import normal
from frolov.support.jit import compiled
from frolov.support.types import Floats

EPS = float(np.finfo(float).eps)
NOISE = 300  # roundings of float64 that may be left in a residual
PLATEAU = 8 * EPS  # the coefficients of rounding errors, against the integrand's size
_SMOOTH = 4  # the least power of the degree at which a decay counts as geometric; a kink has 2


class Axis(Enum):
    """The value is the highest order. Hermite's nodes would pass `NEAREST` soon after it."""

    LEGENDRE = 512  # uniform on (-1, 1)
    HERMITE = 120  # standard normal
    CHEBYSHEV = 256  # the trapezoid rule, for a peak in the middle that vanishes towards both ends

    def variable(self, edges: Floats) -> Floats:
        if self is Axis.CHEBYSHEV:
            return -np.cos(np.pi * edges) * np.sign(edges)
        return normal.quantile(edges) if self is Axis.HERMITE else 2 * edges - np.sign(edges)

    def polynomials(self, z: Floats, count: int) -> Floats:
        """By degree and point."""
        table = np.ones((count, len(z)))
        _polynomials(_recurrence(self), np.ascontiguousarray(z), table)
        return table


Axes = tuple[Axis, ...]  # one for each coordinate


class GaussRule(NamedTuple):
    edges: Floats
    weights: Floats
    analysis: Floats  # takes values at the nodes to the coefficients of their interpolant


def variables(axes: Sequence[Axis], edges: Floats) -> Floats:
    """By coordinate and point."""
    return np.array([axis.variable(edges[:, j]) for j, axis in enumerate(axes)])


@cache
def rule(axis: Axis, order: int) -> GaussRule:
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
    near = np.arccos(np.abs(z)) / np.pi if axis is Axis.CHEBYSHEV else near
    return GaussRule(np.where(z > 0, -near, near), weights, table * weights)


@compiled
def decay(energy: Floats, norm: float) -> tuple[float, float, bool]:
    """From the squares by degree: the tail, its ratio, and whether that is geometric.

    Degrees are taken at least in pairs, since an even function has no odd ones. Aliasing can make
    a kink's last few fall quickly, so the decay from half the degree counts too.
    """
    n = len(energy)
    width, top, ratio = max(n // 8, 2), 0.0, 0.0
    for k in range(n - width, n):
        top += energy[k]
    if math.sqrt(top) <= PLATEAU * math.sqrt(n) * norm:
        return math.sqrt(top), 0.5, True
    for back in (width, max(n // 2 - 1, width)):
        lower = 0.0
        for k in range(max(n - width - back, 1), min(max(n - back, 2) + (n < 5), n)):
            lower += energy[k]
        ratio = max(ratio, (top / lower) ** (0.5 / back) if top < lower else 1.0)
    return math.sqrt(top), ratio, ratio**n <= math.exp(-_SMOOTH)


def columns(reals: str, integers: str = "", flags: str = "") -> Any:
    """The type of a table's row. Kernels read its fields as attributes."""
    kinds = zip((reals, integers, flags), ("f8", "i4", "?"), strict=True)
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


@cache
def _recurrence(axis: Axis) -> Floats:
    """The b of z·p(k) = b(k + 1)·p(k + 1) + b(k)·p(k - 1)."""
    k = np.arange(axis.value + 3.0)
    if axis is Axis.CHEBYSHEV:
        return np.asarray(np.sqrt((k > 0) * (1 + (k == 1))) / 2)
    return np.asarray(np.sqrt(k) if axis is Axis.HERMITE else k / np.sqrt(np.abs(4 * k * k - 1)))


@compiled
def _polynomials(steps: Floats, z: Floats, table: Floats) -> None:
    for k in range(1, len(table)):
        new, last, before = table[k], table[k - 1], table[max(k - 2, 0)]
        for i in range(len(z)):
            new[i] = (z[i] * last[i] - steps[k - 1] * before[i]) / steps[k]
