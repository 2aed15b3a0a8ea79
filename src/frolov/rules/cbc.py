"""Generating vectors of rank-1 lattices, by fast component-by-component search.

The method is that of Cools, Kuo and Nuyens (SIAM J. Sci. Comput. 28, 2006). The odd numbers modulo
2^m are ±5^a, so the errors of all candidates for a component are a cyclic correlation in a. For any
other modulus the units are a product of cyclic groups, and the correlation has an axis for each.
"""

import math
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np

from frolov.support.checks import require_memory, whole_number
from frolov.support.types import Floats, Ints, Orders

_MOST_POINTS = 1 << 26  # products of residues then fit in 64 bits, and a search takes minutes
_NOISE = 1e-15  # of a correlation, relative to the product of its factors' norms


@lru_cache(maxsize=64)
def searched_vector(
    n: int, orders: Orders, gamma: tuple[float, ...], order_weights: tuple[float, ...] = ()
) -> tuple[int, ...]:
    """A vector for any n, by the error in the periodic space of this smoothness and weights.

    The coordinates that matter most choose first. Where rounding hides the differences between
    candidates, half the smoothness decides, and so on down to 1.
    """
    whole_number("n, for a search,", n, most=_MOST_POINTS)
    halvings = range((max(orders) - 1).bit_length() + 1)
    rows = len(halvings) * max(len(order_weights), 2)
    require_memory(8 * (12 + rows) * n, "the search for a lattice", "choose fewer points")
    units, index = _units(n), np.arange(n)
    spread = index * (n - index) / n**2  # x(1 - x), the same at x and 1 - x to the last bit
    # The kernel of a coordinate is 1 + height·B_2r(x)/B_2r(0).
    heights = [weight * kernel_height(r) for r, weight in zip(orders, gamma, strict=True)]
    sums = [_Orders(n, order_weights) if order_weights else _Product(n) for _ in halvings]
    vector = [0] * len(orders)
    for j in sorted(range(len(orders)), key=lambda j: -heights[j]):
        lower = [math.ceil(orders[j] / 2**k) for k in halvings]
        shapes: list[Any] = [sum(c * spread**k for k, c in enumerate(_shape(r))) for r in lower]
        near = np.ones(units.shape, bool)
        for shape, own in zip(shapes, sums, strict=True) if any(vector) else ():
            factor = own.factor()
            errors, noise = _correlation(shape, factor / (np.abs(factor).max() or 1), units)
            near &= errors <= errors[near].min() + noise
        vector[j] = max(int(units[near].min()), 1)
        for r, shape, own in zip(lower, shapes, sums, strict=True):
            # By Jensen's inequality, the error with this height bounds the one that is asked for.
            height = heights[j] ** (r / orders[j])
            own.take(1 / (1 + height), height / (1 + height) * shape[index * vector[j] % n])
    return tuple(vector)


class _Product:
    """The kernel of the coordinates so far at each node, times a factor that keeps it in range.

    Its excess over the constant is kept too, whose digits the product loses under small weights.
    """

    def __init__(self, n: int) -> None:
        self._constant, self._product, self._excess = 1.0, np.ones(n), np.zeros(n)

    def factor(self) -> Floats:
        """What multiplies the next coordinate's kernel, but for a constant."""
        is_small = self._excess[0] < self._constant / 2  # no node has more than the origin
        return self._excess if is_small else self._product - self._constant

    def take(self, kept: float, added: Floats) -> None:
        """Multiply by the next kernel, whose constant is `kept`."""
        self._excess = kept * self._excess + added * self._product
        self._product, self._constant = (kept + added) * self._product, kept * self._constant


class _Orders:
    """The same under order weights, with a row for each order below the highest."""

    def __init__(self, n: int, order_weights: tuple[float, ...]) -> None:
        self._weights, self._rows = order_weights, np.zeros((len(order_weights), n))
        self._rows[0] = 1

    def factor(self) -> Floats:
        return self._weights[1:] @ self._rows[1:]

    def take(self, kept: float, added: Floats) -> None:
        from_below = added * self._rows[:-1]
        self._rows *= kept
        self._rows[1:] += from_below


def kernel_height(r: int) -> float:
    """|B_2r(0)|/(2r)!, the kernel's excess over 1 on its diagonal for γ = 1."""
    from flint import fmpq  # slow to import

    number = fmpq.bernoulli(2 * r) / math.factorial(2 * r)
    return abs(int(number.p) / int(number.q))


@lru_cache
def _shape(r: int) -> list[float]:
    """The coefficients of B_2r(x)/B_2r(0) in the powers of x(1 - x), which is 1/4 - (x - 1/2)²."""
    from flint import fmpq, fmpq_poly  # slow to import

    centred = fmpq_poly.bernoulli_poly(2 * r)(fmpq_poly([fmpq(1, 2), 1]))
    shape = fmpq_poly(centred.coeffs()[::2])(fmpq_poly([fmpq(1, 4), -1]))
    return [int(c.p) / int(c.q) for c in (shape / shape(0)).coeffs()]


def _correlation(kernel: Floats, product: Floats, units: Ints) -> tuple[Floats, float]:
    """Σ_{0<k<n} product[k]·kernel[k·z] for each unit z, and its rounding error.

    The k with gcd(k, n) = g are g times the units, each of them equally often.
    """
    n, axes = len(kernel), range(units.ndim)
    small = [g for g in range(1, math.isqrt(n) + 1) if n % g == 0]
    spectrum = np.zeros_like(np.fft.rfftn(units))
    for g in sorted({*small, *(n // g for g in small)} - {n}):
        ring = units * g % n
        repeats = np.count_nonzero(ring == g)
        spectrum += np.fft.rfftn(kernel[ring]) * np.fft.rfftn(product[ring]).conj() / repeats
    noise = _NOISE * math.sqrt(np.square(kernel).sum() * np.square(product[1:]).sum())
    return np.fft.irfftn(spectrum, units.shape, axes), noise


def _units(n: int) -> Ints:
    """The units modulo n, laid out so that multiplying two adds their indices cyclically."""
    units = np.array([1 % n])
    for p, exponent in _factors(n):
        q = p**exponent
        order = q - q // p
        cycles = [(q - 1, 2), (5, q // 4)] if q % 8 == 0 else [(_primitive_root(q, order), order)]
        for root, length in cycles:
            # This is the root modulo q, and 1 modulo the rest of n.
            lifted = (1 + (root - 1) * (n // q) * pow(n // q, -1, q)) % n
            powers = np.ones(1, np.int64)
            while len(powers) < length:
                powers = np.append(powers, powers * pow(lifted, len(powers), n) % n)
            units = np.multiply.outer(units, powers[:length]) % n
    return units


def _primitive_root(q: int, order: int) -> int:
    shorter = [order // p for p, _ in _factors(order)]
    return next(
        g for g in count(1) if math.gcd(g, q) == 1 and all(pow(g, e, q) > 1 for e in shorter)
    )


def _factors(n: int) -> list[tuple[int, int]]:
    from flint import fmpz  # slow to import

    return [(int(p), int(exponent)) for p, exponent in fmpz(n).factor()]
