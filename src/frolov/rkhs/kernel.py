"""The reproducing kernel of the Sobolev space of mixed smoothness with zero boundary values.

This is section 5 of the paper, in forms that do not cancel. In one dimension, for x ≤ y, with
p = x(1 - y) and q = y(1 - x),

    K(x, y) = Σ_{k<r} C(r-1, k)·p^(r+k)·(y - x)^(r-1-k) / (r + k) / (r-1)!²
            = Σ_{k<r} (-1)^k·C(2r-1, r+k)·p^(r+k)·q^(r-1-k) / (2r-1)!

The first form has positive terms only. The second has r terms a_k(x)·b_k(y).
"""

import math
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from numpy.typing import ArrayLike

from frolov.rules.spaces import SPACES, Gamma, Smoothness, gamma_vector, smoothness_vector
from frolov.support.checks import real_array
from frolov.support.types import Floats, Orders


def kernel(
    x: ArrayLike,
    y: ArrayLike,
    smoothness: Smoothness,
    *,
    space: str = "zero-boundary",
    gamma: Gamma = 1.0,
) -> Any:
    """The reproducing kernel K(x, y) of a Sobolev space of mixed smoothness on the unit cube.

    By default it is the paper's space. That holds the functions that vanish on the boundary with
    their first r_j - 1 derivatives, and its norm is the L2 norm of the mixed derivative of order
    (r_1, ..., r_d).

    Parameters
    ----------
    x, y : array_like of shape (..., d)
        Points of the unit cube. Their leading axes are broadcast against each other.
    smoothness : int or sequence of d ints
        From 1 to 32.
    space, gamma
        As in `worst_case_error`.

    Returns
    -------
    float or ndarray of shape (...)
        The value K(x, y) for each pair of points.

    Examples
    --------
    >>> from frolov import kernel
    >>> kernel([0.25], [0.5], 1)  # min(x, y) - xy
    0.125
    >>> kernel([[0.5, 0.5], [0.25, 0.5]], [0.5, 0.5], [1, 2])
    array([0.00130208, 0.00065104])
    """
    first, second = _points("x", x), _points("y", y)
    sizes = zip(first.shape[-2::-1], second.shape[-2::-1], strict=False)
    if first.shape[-1] != second.shape[-1] or any(a != b and 1 not in (a, b) for a, b in sizes):
        raise ValueError(
            f"x and y have shapes {first.shape} and {second.shape}; both must be (..., d), "
            "with leading axes that broadcast"
        )
    low, high = np.minimum(first, second), np.maximum(first, second)
    value = np.ones(low.shape[:-1])
    d = low.shape[-1]
    pairs = zip(smoothness_vector(smoothness, d), gamma_vector(gamma, d, space), strict=True)
    for j, (r, weight) in enumerate(pairs):
        if space == SPACES[0]:
            value *= _zero_boundary(r, low[..., j], high[..., j])
        else:
            value *= 1 + weight * _bernoulli(r, low[..., j], high[..., j], space == "periodic")
    return value if value.ndim else float(value)


def _zero_boundary(r: int, low: Floats, high: Floats) -> Any:
    p, gap = low * (1 - high), high - low
    terms = (math.comb(r - 1, k) / (r + k) * p ** (r + k) * gap ** (r - 1 - k) for k in range(r))
    return sum(terms) / float(math.factorial(r - 1) ** 2)


def _bernoulli(r: int, low: Floats, high: Floats, periodic: bool) -> Any:
    def scaled(k: int, x: Floats) -> Any:
        """B_k(x)/k!, in powers of x - 1/2, which cancel least."""
        centred = flint.fmpq_poly.bernoulli_poly(k)(flint.fmpq_poly([flint.fmpq(1, 2), 1]))
        series = [int(c.p) / (int(c.q) * math.factorial(k)) for c in centred.coeffs()]
        return np.polynomial.polynomial.polyval(x - 0.5, series)

    products = (scaled(k, low) * scaled(k, high) for k in range(1, 1 if periodic else r + 1))
    return sum(products) - (-1) ** r * scaled(2 * r, high - low)


def riesz_representer(y: Floats, orders: Orders) -> Floats:
    """∫K(x, y)dx = Π (y(1 - y))^r / (2r)!, the function that represents the integral."""
    factorials = np.array([math.factorial(2 * r) for r in orders], float)
    return np.asarray(np.prod((y * (1 - y)) ** orders / factorials, axis=-1))


def squared_initial_error(orders: Orders) -> Fraction:
    """∬K, the squared norm of the integral: the squared error of the rule with no nodes."""
    return Fraction(1, math.prod(math.factorial(2 * r) * riesz_factor(r) for r in orders))


def riesz_factor(r: int) -> int:
    """∫K(x, y)dx / ∬K is this number times (y(1 - y))^r."""
    return (2 * r + 1) * math.comb(2 * r, r)


def separable_coefficients(r: int) -> list[int]:
    """K/∬K = Σ_k c_k·p^(r+k)·q^(r-1-k) with these integers c_k."""
    return [(-1) ** k * 2 * r * riesz_factor(r) * math.comb(2 * r - 1, r + k) for k in range(r)]


def cancellation(r: int) -> float:
    """The most that the absolute sum of the separable form exceeds its sum by, as a factor."""
    return float(4 ** (r - 1) / math.comb(2 * r - 2, r - 1))


def _points(name: str, value: ArrayLike) -> Floats:
    points = np.atleast_1d(real_array(name, value))
    if points.shape[-1] == 0 or not np.all((points >= 0) & (points <= 1)):
        raise ValueError(f"{name} must hold points of the unit cube: coordinates from 0 to 1")
    return points
