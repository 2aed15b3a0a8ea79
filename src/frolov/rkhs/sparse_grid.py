"""The exact error of the sparse grid from its levels, with no sum over nodes.

The rule is Σ_{|k| ≤ level} Δ_k1 ⊗ ... ⊗ Δ_kd, where Δ_k = T_k - T_(k-1), and T_k is the trapezoidal
rule with 2^k steps. It has the end point 0 if the grid has its boundary nodes, and never the end
point 1. The kernel is a product too, so both sums of the squared error are sums of products of
numbers from one coordinate: Δ_k ⊗ Δ_m applied to K, and Δ_k applied to ∫K. Those are sums of
polynomials over a grid, which Euler and Maclaurin's formula gives exactly.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint
import numpy as np

from frolov.rkhs.spaces import HALF, Kernel, Polynomial, fraction


def squared_error(level: int, boundary: bool, kernels: Sequence[Kernel]) -> Fraction:
    """The normalized square."""
    # Each k_j is at least 1, or 0 with the boundary. The sum of their excesses is below `size`.
    size = level + 1 - (0 if boundary else len(kernels))
    if size < 1:
        return Fraction(1)
    # Sums over all k with a given |k| are coefficients of a product of polynomials. Rows twice
    # as long as needed keep a polynomial in two variables in one.
    linear = pairs = flint.fmpq_poly([1])
    for kernel in kernels:
        one, two = _differences(kernel, size, boundary)
        linear = (linear * flint.fmpq_poly(one)).truncate(size)
        product = pairs * _packed(two)
        pairs = _packed([[product[2 * size * k + m] for m in range(size)] for k in range(size)])
    return fraction(1 - 2 * linear(1) + pairs(1))


def _packed(rows: list[list[Any]]) -> Polynomial:
    return flint.fmpq_poly([entry for row in rows for entry in row + [0] * len(row)])


@lru_cache(maxsize=64)
def _differences(kernel: Kernel, size: int, boundary: bool) -> tuple[list[Any], list[list[Any]]]:
    """Δ_k ∫K and (Δ_k ⊗ Δ_m) K, for the first `size` levels k and m."""
    steps = [HALF ** (k + (not boundary)) for k in range(size)]
    one, two = np.zeros(size + 1, object), np.zeros((size + 1, size + 1), object)
    integral = integral_of(kernel)
    for m, step in enumerate(steps, 1):
        one[m], applied = _trapezoid(integral, step, boundary), _applied(kernel, step, boundary)
        for k in range(1, m + 1):  # the coarser grid lies within the finer
            two[k, m] = two[m, k] = _trapezoid(applied, steps[k - 1], boundary)
    return np.diff(one).tolist(), np.diff(np.diff(two), axis=0).tolist()


def integral_of(kernel: Kernel) -> Polynomial:
    """∫K(x, y)dy."""
    return _applied(kernel, flint.fmpq(0))


def _applied(kernel: Kernel, step: Any, boundary: bool = False) -> Polynomial:
    """The trapezoidal rule applied to K(x, ·), for an x on its grid. Step 0 gives the integral."""
    total = flint.fmpq_poly([0])
    for a, b in kernel.polynomials:
        above = _trapezoid(b, step) - _sum_up_to(b, step)
        total += (_sum_up_to(a, step) + int(boundary) * step * a(-HALF)) * b + a * above
    return total


def _trapezoid(polynomial: Polynomial, step: Any, boundary: bool = False) -> Any:
    return _sum_up_to(polynomial, step)(HALF - step) + int(boundary) * step * polynomial(-HALF)


def _sum_up_to(polynomial: Polynomial, step: Any) -> Polynomial:
    """The step times the sum over the grid's points in (0, x], as a polynomial in x - 1/2."""
    total = derivative = polynomial.integral()
    factor = flint.fmpq(1)
    for order in range(1, polynomial.degree() + 2):
        derivative, factor = derivative.derivative(), -factor * step / order
        total = total + flint.fmpq.bernoulli(order) * factor * derivative
    return total - total(-HALF)
