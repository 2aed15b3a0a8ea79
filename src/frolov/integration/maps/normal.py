"""The standard normal law: its quantile, and its density."""

import math
from functools import cache

import numpy as np
from scipy import special

from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats

# The quantile is a polynomial on each sixteenth of an octave, which a float's leading bits name.
# That is as accurate as SciPy's `ndtri`, and several times faster.
_LOW_BITS, _DEGREE = 48, 8
_EXACT = 2**20  # nodes that are multiples of its inverse are mapped to a segment without rounding
_FIRST, _LAST = np.array([2.0**-340, 0.5]).view(np.int64) >> _LOW_BITS


def quantile(edges: Floats) -> Floats:
    """Return Φ⁻¹ at distances from 0, or if negative from 1, of at least `NEAREST`."""
    z = np.empty(edges.shape)
    _quantile(edges.ravel().view(np.int64), polynomials(), z.ravel())
    return z


def log_density(y: Floats) -> Floats:
    return np.asarray(-0.5 * np.einsum("...j,...j", y, y) - y.shape[-1] * math.log(2 * math.pi) / 2)


@cache
def polynomials() -> Floats:
    """Return the coefficients by segment and power, in a variable that runs from -1 to 1."""
    ends = (np.arange(_FIRST, _LAST + 2) << _LOW_BITS).view(np.float64)
    nodes = np.round(np.polynomial.chebyshev.chebpts1(_DEGREE + 1) * _EXACT) / _EXACT
    values = special.ndtri(ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2)
    middles = values[:, [_DEGREE // 2]]
    table = np.linalg.solve(np.vander(nodes, increasing=True), (values - middles).T).T.copy()
    table[:, :1], table[-1] = middles, 0  # only 1/2 falls into the last
    return np.asarray(table, np.float64)


@compiled
def _quantile(bits: Array, table: Floats, z: Floats) -> None:
    for i in range(len(bits)):
        z[i] = quantile_of(bits[i], table)


@inlined
def quantile_of(bits: int, table: Floats) -> float:
    """Return Φ⁻¹ for the bits of one edge, from the table of `polynomials`, by Estrin's scheme."""
    segment = (bits & 0x7FFF_FFFF_FFFF_FFFF) >> _LOW_BITS
    k = np.uint64(min(max(segment, _FIRST), _LAST) - _FIRST)
    s = (bits & (1 << _LOW_BITS) - 1) / (1 << _LOW_BITS - 1) - 1
    c0, c1, c2, c3, c4, c5, c6, c7, c8 = table[k]
    s2 = s * s
    high = (c5 + c6 * s) + (c7 + c8 * s) * s2
    value: float = c0 + s * ((c1 + c2 * s) + (c3 + c4 * s) * s2 + high * (s2 * s2))
    return value * (1 | bits >> 63)
