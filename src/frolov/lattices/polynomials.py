"""Admissible polynomials: the exact test, the Chebyshev factors, and the named families.

This is sections 2 and 3 of the paper. A polynomial is a tuple of integers, highest power first.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import flint

from frolov.support.checks import require_order, whole_number

Polynomial = tuple[int, ...]

MAX_DEGREE = 16
MAX_COEFFICIENT = 2**64
DIMENSIONS = {
    "improved": tuple(range(1, MAX_DEGREE + 1)),
    "classical": tuple(range(1, MAX_DEGREE + 1)),
    "chebyshev": (1, 2, 4, 8, 16, 32),
    "minimal": tuple(range(1, MAX_DEGREE + 1)),
}

# `improved` is the minimal polynomial of 2cos(2π/m), with m = 2d + 1 unless listed here. No
# such polynomial has degree 7 or 13.
_CONDUCTORS = {1: 4, 4: 15, 10: 25, 12: 35, 16: 120}
_FOUND_BY_SEARCH = {
    7: (1, 1, -6, -4, 10, 4, -4, -1),
    13: (1, -1, -12, 11, 54, -44, -113, 78, 111, -60, -46, 17, 6, -1),
}
_SMALLER_DISCRIMINANT = {
    4: (1, -1, -3, 1, 1),
    6: (1, -1, -7, 2, 7, -2, -1),
    8: (1, -4, 0, 14, -8, -12, 7, 2, -1),
    9: (1, 0, -9, 0, 24, -2, -20, 3, 5, -1),
    10: (1, 0, -11, -3, 37, 14, -48, -22, 20, 12, 1),
    13: (1, -1, -12, 10, 55, -35, -121, 51, 130, -27, -61, 1, 9, 1),
}


def to_flint(polynomial: Polynomial) -> Any:
    return flint.fmpz_poly(list(reversed(polynomial)))


def from_flint(polynomial: Any) -> Polynomial:
    return tuple(int(c) for c in reversed(polynomial.coeffs()))


@lru_cache(maxsize=256)
def discriminant(polynomial: Polynomial) -> int:
    """The discriminant in the usual sense: the square of the paper's D_P."""
    return flint_discriminant(to_flint(polynomial))


def flint_discriminant(polynomial: Any) -> int:
    return abs(int(polynomial.resultant(polynomial.derivative())))


def as_text(polynomial: Polynomial) -> str:
    return str(to_flint(polynomial)).replace("+ (-1)*", "- ").replace("+ (-", "- ").replace(")", "")


def admissible(coefficients: Iterable[Any]) -> Polynomial:
    """Return the coefficients as a polynomial, or raise an error that names what fails."""
    return _admissible(_integers(coefficients))


@lru_cache(maxsize=256)
def _admissible(polynomial: Polynomial) -> Polynomial:
    degree = len(polynomial) - 1
    if degree < 1:
        raise ValueError("the polynomial needs degree 1 or more: give at least two coefficients")
    if polynomial[0] != 1:
        raise ValueError(
            f"the polynomial is not monic: its leading coefficient is {polynomial[0]}, and must "
            "be 1 (coefficients go from the highest power down)"
        )
    if degree > MAX_DEGREE and polynomial != named_polynomial("chebyshev", 32):
        raise ValueError(
            f"degree {degree} is past the limit of {MAX_DEGREE}: the search for the nodes of a "
            "general lattice grows exponentially with the degree, and soon runs for days; above "
            "the limit there is only the 'chebyshev' lattice for d = 32"
        )
    _, factors = to_flint(polynomial).factor()
    if len(factors) > 1 or factors[0][1] > 1:
        raise ValueError(
            f"the polynomial is not irreducible: it is reducible, with the factor "
            f"{as_text(from_flint(factors[0][0]))}; choose one without rational factors"
        )
    # FLINT's enclosures are certified, and give a real root an imaginary part of exactly zero.
    real = sum(root.imag.is_zero() for root, _ in to_flint(polynomial).complex_roots())
    if real < degree:
        raise ValueError(
            f"not all roots of the polynomial are real: {degree - real} of its {degree} roots "
            "are complex; choose one with real roots only"
        )
    return polynomial


def _integers(coefficients: Iterable[Any]) -> Polynomial:
    if isinstance(coefficients, str) or not isinstance(coefficients, Iterable):
        raise ValueError("give the polynomial as a list of integers, highest power first")
    require_order("the polynomial", coefficients)
    name = "each coefficient of the polynomial"
    return tuple(whole_number(name, c, -MAX_COEFFICIENT, MAX_COEFFICIENT) for c in coefficients)


def cosine_polynomial(m: int) -> Polynomial:
    """The minimal polynomial of 2cos(2π/m).

    The paper's factor D_{d,h} of 2·T_d(x/2) has m = 4d/h, and its factor E_{d,h} of U_d(x/2) has
    m = (2d + 2)/h.
    """
    return from_flint(flint.fmpz_poly.cos_minpoly(m))


def chebyshev_factors(degree: int) -> list[Polynomial]:
    """Every factor D or E of this degree."""
    # The degree is φ(m)/2, and φ(m) ≥ √(m/2).
    conductors = range(3, 8 * degree**2 + 1)
    return [cosine_polynomial(m) for m in conductors if flint.fmpz(m).euler_phi() == 2 * degree]


def named_polynomial(name: str, d: int) -> Polynomial:
    if not isinstance(name, str) or name not in DIMENSIONS:
        names = ", ".join(map(repr, DIMENSIONS))
        raise ValueError(f"unknown lattice {name!r}: give a Lattice or one of {names}")
    if d not in DIMENSIONS[name]:
        listed = str(DIMENSIONS[name])[1:-1] if name == "chebyshev" else f"1 to {MAX_DEGREE}"
        raise ValueError(f"the {name!r} lattice has no dimension {d}: it has d = {listed}")
    return _named_polynomial(name, d)


@cache
def _named_polynomial(name: str, d: int) -> Polynomial:
    if name == "classical":
        return from_flint(math.prod(to_flint((1, 1 - 2 * j)) for j in range(1, d + 1)) - 1)
    if name == "chebyshev":
        return cosine_polynomial(4 * d)
    if name == "minimal" and d in _SMALLER_DISCRIMINANT:
        return _SMALLER_DISCRIMINANT[d]
    return _FOUND_BY_SEARCH.get(d) or cosine_polynomial(_CONDUCTORS.get(d, 2 * d + 1))
