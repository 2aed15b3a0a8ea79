"""The three arithmetics as Python sees them: numbers in, products of powers, exact sums out.

An array of numbers has the shape (parts, n), and n is a multiple of `WIDE`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import flint
import numpy as np

from frolov.rkhs.operations import (
    DOUBLE_DOUBLE,
    MODULAR,
    Kind,
    accumulate,
    add,
    constant,
    multiply,
    multiply_and_add,
    read,
    read_one,
    read_sum,
    write,
    write_sum,
)
from frolov.support.jit import compiled
from frolov.support.simd import WIDE, spread
from frolov.support.types import Floats

PRIME_BITS = 48  # leaves room in a float64 for residues that are not fully reduced
SECONDS_PER_FACTOR = 7e-5  # to prepare one term of a kernel modulo a prime, however few the nodes
_HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Arithmetic:
    name: str
    kind: Kind
    unit: float  # bounds the relative error of one operation

    @property
    def parts(self) -> int:
        return 2 if len(self.kind) == DOUBLE_DOUBLE else 1

    @property
    def prime(self) -> int:
        """The modulus, or 0 for floating point."""
        return int(self.kind[0]) if len(self.kind) == MODULAR else 0

    def encode(self, values: Floats) -> Floats:
        numbers = np.zeros((self.parts, len(values)))
        if not self.prime:
            numbers[0] = values
            return numbers
        mantissas, exponents = np.frexp(values)
        numbers[0] = np.ldexp(mantissas, 53).astype(np.int64) % self.prime
        distinct, places = np.unique(exponents, return_inverse=True)
        powers = np.array([[pow(2, int(e) - 53, self.prime) for e in distinct]], float)
        return self.times_powers(numbers, np.ascontiguousarray(powers[:, places]), 1, 0)

    def filled(self, integer: int, size: int) -> Floats:
        high = float(integer % self.prime if self.prime else integer)
        return np.repeat([[high], [float(integer - int(high))]][: self.parts], size, axis=1)

    def rationals(self, values: Sequence[Fraction]) -> Floats:
        """Like `encode`, for exact constants. There may be any number of them."""
        if p := self.prime:
            return np.array([[v.numerator * pow(v.denominator, -1, p) % p for v in values]], float)
        lows = [float(v - Fraction(float(v))) for v in values]
        return np.array([list(map(float, values)), lows][: self.parts])

    def times_powers(self, numbers: Floats, x: Floats, i: int, j: int) -> Floats:
        """Multiply the numbers, in place, by x^i·(1 - x)^j."""
        _times_powers(self.kind, numbers.reshape(-1), x.reshape(-1), x.shape[1], i, j)
        return numbers

    def times_polynomial(
        self, numbers: Floats, x: Floats, coefficients: list[Fraction], centre: Fraction = _HALF
    ) -> Floats:
        """Multiply the numbers, in place, by Σ_k coefficients[k]·(x - centre)^k."""
        constants = self.rationals([-centre, *coefficients[::-1]]).reshape(-1)
        _times_polynomial(self.kind, numbers.reshape(-1), x.reshape(-1), x.shape[1], constants)
        return numbers

    def plus_product(self, numbers: Floats, a: Floats, b: Floats) -> None:
        """Add a·b to the numbers, in place."""
        _plus_product(self.kind, numbers.reshape(-1), a.reshape(-1), b.reshape(-1), a.shape[1])

    def total(self, numbers: Floats) -> Fraction:
        running = np.zeros((1, 3, WIDE))
        _add_up(self.kind, numbers.reshape(-1), numbers.shape[1], running)
        return exact_sum(running)


FLOAT64 = Arithmetic("float64", (0.0,), 2.0**-53)
DOUBLE = Arithmetic("double-double", (0.0, 0.0), 2.0**-103)


def modular() -> Iterator[Arithmetic]:
    """Arithmetic modulo each prime in turn, from the largest down."""
    for p in range(2**PRIME_BITS - 1, 2 ** (PRIME_BITS - 1), -2):
        if flint.fmpz(p).is_prime():
            yield Arithmetic("exact integers", (float(p), 0.0, 1 / p), 0.0)


def prime_count(largest: int) -> int:
    """How many primes it takes to tell the integers from 0 to `largest` apart."""
    return largest.bit_length() // (PRIME_BITS - 1) + 1


def primes_for(largest: int) -> list[Arithmetic]:
    return list(islice(modular(), prime_count(largest)))


def joined(primes: list[Arithmetic], residues: list[Fraction], denominator: int) -> Fraction:
    """The non-negative fraction with this denominator and these residues (Chinese remainders)."""
    numerator, modulus = 0, 1
    for arithmetic, residue in zip(primes, residues, strict=True):
        p = arithmetic.prime
        missing = int(residue * denominator) % p - numerator % p
        numerator += modulus * (missing * pow(modulus % p, -1, p) % p)
        modulus *= p
    return Fraction(numerator, denominator)


def binary_places(values: Floats) -> int:
    """The most digits that any of the values has after the binary point."""
    mantissas, exponents = np.frexp(values[values != 0])
    integers = np.ldexp(mantissas, 53).astype(np.int64)
    trailing_zeros = np.bitwise_count((integers & -integers) - 1)
    return int((53 - exponents - trailing_zeros).max(initial=0))


def exact_sum(values: Floats) -> Fraction:
    """The sum of the floats, without rounding. Raises OverflowError if one is not finite."""
    if not np.isfinite(values).all():
        raise OverflowError
    terms, total = values.ravel().tolist(), Fraction(0)
    while part := math.fsum(terms):
        total += Fraction(part)
        terms.append(-part)
    return total


@compiled
def _times_powers(kind: Kind, numbers: Floats, x: Floats, n: int, i: int, j: int) -> None:
    like = spread(0.0, WIDE)
    for place in range(0, n, WIDE):
        product, factor = read(kind, numbers, place, n, like), read(kind, x, place, n, like)
        for power in range(i + j):
            if power == i:
                factor = add(kind, constant(1.0, like), (-factor[0], -factor[1]))
            product = multiply(kind, product, factor)
        write(kind, numbers, place, n, product)


@compiled
def _times_polynomial(kind: Kind, numbers: Floats, x: Floats, n: int, constants: Floats) -> None:
    like = spread(0.0, WIDE)
    count = len(constants) // (2 if len(kind) == DOUBLE_DOUBLE else 1)
    for place in range(0, n, WIDE):
        t = add(kind, read(kind, x, place, n, like), read_one(kind, constants, 0, count, like))
        value = read_one(kind, constants, 1, count, like)
        for k in range(2, count):
            value = multiply_and_add(kind, value, t, read_one(kind, constants, k, count, like))
        write(kind, numbers, place, n, multiply(kind, read(kind, numbers, place, n, like), value))


@compiled
def _plus_product(kind: Kind, numbers: Floats, a: Floats, b: Floats, n: int) -> None:
    like = spread(0.0, WIDE)
    for place in range(0, n, WIDE):
        left, right = read(kind, a, place, n, like), read(kind, b, place, n, like)
        total = multiply_and_add(kind, left, right, read(kind, numbers, place, n, like))
        write(kind, numbers, place, n, total)


@compiled
def _add_up(kind: Kind, numbers: Floats, n: int, running: Floats) -> None:
    like = spread(0.0, WIDE)
    total = read_sum(running, 0, like)
    for place in range(0, n, WIDE):
        total = accumulate(kind, total, read(kind, numbers, place, n, like))
    write_sum(running, 0, total)
