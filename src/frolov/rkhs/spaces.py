"""The spaces, each given by its reproducing kernel in one coordinate, behind one interface.

A space on the cube has the product of these kernels. Each is scaled to ∬K = 1, and for x ≤ y is a
short sum of products of polynomials, K(x, y) = Σ_k a_k(x)·b_k(y). The sums over nodes need no more.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import flint
import numpy as np

from frolov.rkhs.arithmetic import Arithmetic
from frolov.rkhs.kernel import (
    cancellation,
    riesz_factor,
    separable_coefficients,
    squared_initial_error,
)
from frolov.rules.spaces import (
    SPACES,
    Gamma,
    Smoothness,
    gamma_vector,
    order_weights_of,
    smoothness_vector,
)
from frolov.support.types import Floats

Polynomial = Any  # FLINT's, with rational coefficients, in the variable t = x - 1/2

HALF = flint.fmpq(1, 2)
_T = flint.fmpq_poly([0, 1])


class Kernel(ABC):
    """The attributes are what the bounds on rounding and the exact sums need to know."""

    smoothness: int
    terms: int
    zero_boundary: bool  # then K ≥ 0, and nodes on the boundary count for nothing
    initial: Fraction  # ∬K before the scaling
    roundings: int  # the operations behind Σ_k a_k(x)·b_k(y), and its use in a product
    cancellation: float  # how far their absolute values can exceed K if K ≥ 0, else `largest`
    growth: Fraction  # the most that a number can grow on its way through the sum
    largest: Fraction  # bounds |K|, and is at least 1 if K has its constant
    degree: int  # in x and y together
    denominator: int  # of the coefficients of K in x and y

    @property
    @abstractmethod
    def polynomials(self) -> list[tuple[Polynomial, Polynomial]]:
        """The pairs a_k, b_k."""

    @abstractmethod
    def factors(self, arithmetic: Arithmetic, x: Floats) -> Iterator[tuple[int, int, Floats]]:
        """As (k, 0, a_k(x)) and (k, 1, b_k(x)). Here and in the next two, x is encoded."""

    @abstractmethod
    def times_integral(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        """Multiply the numbers by ∫K(x, y)dy."""

    @abstractmethod
    def times_diagonal(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        """Multiply the numbers by K(x, x)."""

    @abstractmethod
    def size(self, x: Floats) -> Floats | float:
        """Bounds √K(x, x)."""

    @abstractmethod
    def slope(self, x: Floats) -> Floats | float:
        """Bounds |∂K(x, y)/∂x| / (size(x)·size(y))."""

    @abstractmethod
    def distance(self, step: float) -> float:
        """Bounds the norm of K(x + step, ·) - K(x, ·)."""


class ZeroBoundary(Kernel):
    """The paper's kernel, in the forms of `frolov.rkhs.kernel`."""

    def __init__(self, r: int) -> None:
        self._coefficients = separable_coefficients(r)
        self.smoothness, self.terms, self.zero_boundary = r, r, True
        self.initial = squared_initial_error((r,))
        self.roundings, self.cancellation = 7 * r + 2, cancellation(r)
        self.growth = Fraction(sum(map(abs, self._coefficients)))
        self.largest = Fraction(sum(self._coefficients), 4 ** (2 * r - 1))
        self.degree, self.denominator = 4 * r - 2, 1

    @cached_property
    def polynomials(self) -> list[tuple[Polynomial, Polynomial]]:
        r, x, rest = self.smoothness, HALF + _T, HALF - _T
        return [
            (c * x ** (r + k) * rest ** (r - 1 - k), x ** (r - 1 - k) * rest ** (r + k))
            for k, c in enumerate(self._coefficients)
        ]

    def factors(self, arithmetic: Arithmetic, x: Floats) -> Iterator[tuple[int, int, Floats]]:
        r, size = self.smoothness, x.shape[1]
        for k, c in enumerate(self._coefficients):
            yield k, 0, arithmetic.times_powers(arithmetic.filled(c, size), x, r + k, r - 1 - k)
            yield k, 1, arithmetic.times_powers(arithmetic.filled(1, size), x, r - 1 - k, r + k)

    def times_integral(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        self._times_bump(arithmetic, numbers, x, riesz_factor(self.smoothness), self.smoothness)

    def times_diagonal(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        self._times_bump(arithmetic, numbers, x, sum(self._coefficients), 2 * self.smoothness - 1)

    @staticmethod
    def _times_bump(arithmetic: Arithmetic, numbers: Floats, x: Floats, c: int, power: int) -> None:
        bump = arithmetic.times_powers(arithmetic.filled(c, x.shape[1]), x, power, power)
        arithmetic.times_powers(numbers, bump, 1, 0)

    def size(self, x: Floats) -> Floats:
        return math.sqrt(sum(self._coefficients)) * (x * (1 - x)) ** (self.smoothness - 0.5)

    def slope(self, x: Floats) -> Floats:
        # K(·, y) is a B-spline of degree 2r - 1, so that root of it is concave.
        return (2 * self.smoothness - 1) / np.minimum(x, 1 - x)

    def distance(self, step: float) -> float:
        if self.smoothness == 1:
            return math.sqrt(step / self.initial)
        rougher = ZeroBoundary(self.smoothness - 1)  # holds the derivatives, with the same norm
        return step * math.sqrt(rougher.largest * rougher.initial / self.initial)


class Bernoulli(Kernel):
    """1 + γ·(-1)^(r+1)·B_2r(|x - y|)/(2r)!, and unless periodic + γ·Σ_{k≤r} B_k(x)·B_k(y)/k!².

    Here a_k is t^k. With `constant=0` it is what is left without the 1, as order weights need.
    """

    def __init__(self, r: int, gamma: float, periodic: bool, constant: int = 1) -> None:
        self._gamma = gamma
        self._later = _bernoulli_factors(r, flint.fmpq(*gamma.as_integer_ratio()), periodic)
        self._later[0] += constant
        self._rows = [coefficients_of(b) for b in self._later]
        diagonal: Polynomial = sum(a * b for a, b in self.polynomials)
        self._diagonal = coefficients_of(diagonal)
        self.smoothness, self.terms, self.zero_boundary = r, 2 * r + 1, False
        self.initial, self.roundings, self.degree = Fraction(1), 8 * r + 10, 2 * r
        self.largest = fraction(diagonal(HALF))  # K(x, x) peaks at the ends
        sizes = [(k + i, abs(c)) for k, row in enumerate(self._rows) for i, c in enumerate(row)]
        self.growth = sum((size for _, size in sizes), Fraction(0))
        self.cancellation = float(sum(size / 2**power for power, size in sizes) / self.largest)
        self.denominator = math.lcm(*(size.denominator for _, size in sizes)) << self.degree

    @property
    def polynomials(self) -> list[tuple[Polynomial, Polynomial]]:
        return [(_T**k, b) for k, b in enumerate(self._later)]

    def factors(self, arithmetic: Arithmetic, x: Floats) -> Iterator[tuple[int, int, Floats]]:
        for k, row in enumerate(self._rows):
            for side, polynomial in enumerate([[Fraction(0)] * k + [Fraction(1)], row]):
                ones = arithmetic.filled(1, x.shape[1])
                yield k, side, arithmetic.times_polynomial(ones, x, polynomial)

    def times_integral(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        """The integral is 1 everywhere."""

    def times_diagonal(self, arithmetic: Arithmetic, numbers: Floats, x: Floats) -> None:
        arithmetic.times_polynomial(numbers, x, self._diagonal)

    def size(self, x: Floats) -> float:
        return math.sqrt(self.largest)

    def slope(self, x: Floats) -> float:
        return self._gamma / float(self.largest)

    def distance(self, step: float) -> float:
        return math.sqrt(self._gamma * (step if self.smoothness == 1 else 2 * step**2))


def _bernoulli_factors(r: int, gamma: Any, periodic: bool) -> list[Polynomial]:
    """The b_k: Taylor's coefficients of K(x, y) at x = 1/2, as polynomials in y - 1/2."""
    scaled = [flint.fmpq_poly.bernoulli_poly(k) / math.factorial(k) for k in range(2 * r + 1)]
    later = [scaled[2 * r - k] * (-1) ** (r + 1 + k) / math.factorial(k) for k in range(2 * r + 1)]
    for polynomial in [] if periodic else scaled[1 : r + 1]:
        centred = polynomial(HALF + _T)
        for k, coefficient in enumerate(centred.coeffs()):
            later[k] += coefficient * centred
    return [gamma * b for b in later]


class Space(NamedTuple):
    """The kernel on the cube: the product of its coordinates' own, unless it has order weights.

    With the order weights Γ_1, Γ_2, ... it is 1 + Σ_u Γ_|u|·Π_{j∈u} of those, over the nonempty
    sets u of coordinates. They then lack their constant.
    """

    kernels: tuple[Kernel, ...]
    coordinates: list[int]  # that the kernels belong to; the others do not matter
    order_weights: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        smoothness: Smoothness,
        d: int,
        space: str = SPACES[0],
        gamma: Gamma = 1.0,
        order_weights: Iterable[float] | None = None,
    ) -> "Space":
        """What these arguments of `worst_case_error` stand for."""
        orders, weights = smoothness_vector(smoothness, d), gamma_vector(gamma, d, space)
        if order_weights is None:
            return cls(tuple(map(_kernel, [space] * d, orders, weights)), list(range(d)))
        kept = [j for j in range(d) if weights[j]]
        by_order = order_weights_of(order_weights, len(kept), space)
        return cls(tuple(_kernel(space, orders[j], weights[j], 0) for j in kept), kept, by_order)

    @property
    def initial(self) -> Fraction:
        """∬K before the scaling."""
        return math.prod((kernel.initial for kernel in self.kernels), start=Fraction(1))


@lru_cache(maxsize=4096)
def _kernel(space: str, r: int, gamma: float, constant: int = 1) -> Kernel:
    if space == SPACES[0]:
        return ZeroBoundary(r)
    return Bernoulli(r, gamma, space == "periodic", constant)


def fraction(number: Any) -> Fraction:
    """One of FLINT's rationals as Python's."""
    return Fraction(int(number.p), int(number.q))


def coefficients_of(polynomial: Polynomial) -> list[Fraction]:
    """Lowest power first."""
    return [fraction(c) for c in polynomial.coeffs()] or [Fraction(0)]
