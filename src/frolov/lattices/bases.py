"""Roots and bases of a polynomial's lattice, made in high precision and rounded once.

A basis is a matrix whose columns are the basis vectors. Its rows follow the ascending roots.
"""

import math
import threading
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import flint
import numpy as np

from frolov.lattices.polynomials import Polynomial, to_flint
from frolov.support.types import Floats

# FLINT has one working precision for the whole process; we put it back under this lock.
_PRECISION_LOCK = threading.Lock()


@lru_cache(maxsize=64)
def fixed_powers(polynomial: Polynomial, bits: int) -> list[list[int]]:
    """For each ascending root x the row 1, x, ..., x^d, in units of 2^-bits."""
    with _PRECISION_LOCK, flint.ctx.workprec(bits):
        parts = [root.real.mid().man_exp() for root, _ in to_flint(polynomial).complex_roots()]
    unit = 1 << bits
    fixed = sorted(round(int(mantissa) * Fraction(2) ** int(e + bits)) for mantissa, e in parts)
    return [
        list(accumulate([x] * len(fixed), lambda a, b: a * b // unit, initial=unit)) for x in fixed
    ]


def _working_bits(polynomial: Polynomial) -> int:
    """Enough for the cancellation between the Vandermonde basis and a reduced one."""
    return 256 + 2 * len(polynomial) * max(map(abs, polynomial)).bit_length()


def _rounded(rows: list[list[int]], bits: int) -> Floats:
    return np.array([[entry / (1 << bits) for entry in row] for row in rows])


def roots(polynomial: Polynomial) -> Floats:
    bits = _working_bits(polynomial)
    return _rounded([row[1:2] for row in fixed_powers(polynomial, bits)], bits).ravel()


def vandermonde_basis(polynomial: Polynomial) -> Floats:
    bits = _working_bits(polynomial)
    return _rounded([row[:-1] for row in fixed_powers(polynomial, bits)], bits)


def cosine_basis(polynomial: Polynomial) -> Floats:
    """The paper's basis 1, 2cos(πω), 2cos(2πω), ... for the roots 2cos(πω).

    It is built by the three-term recurrence, which serves roots outside (-2, 2) as well.
    """
    bits, rows = _working_bits(polynomial), []
    for one, x, *_ in fixed_powers(polynomial, bits):
        row = [2 * one, x]
        while len(row) < len(polynomial):
            row.append(x * row[-1] // one - row[-2])
        rows.append([one, *row[1:-1]])
    return _rounded(rows, bits)


def reduced_basis(polynomial: Polynomial, widths: Floats | None = None) -> Floats:
    """An LLL-reduced basis. With `widths`, lengths are relative to a box of that shape."""
    d = len(polynomial) - 1
    shifts = [0] * d if widths is None else [round(math.log2(width)) for width in widths]
    return _reduced_basis(polynomial, tuple(shifts)).copy()


@lru_cache(maxsize=64)
def _reduced_basis(polynomial: Polynomial, shifts: tuple[int, ...]) -> Floats:
    d = len(shifts)
    bits = _working_bits(polynomial) + 4 * (max(shifts) - min(shifts))
    lifts = [max(shifts) - shift for shift in shifts]
    powers = fixed_powers(polynomial, bits)
    vectors = [[powers[i][j] << lifts[i] for i in range(d)] for j in range(d)]
    reduced = flint.fmpz_mat(vectors).lll(delta=0.99)
    return _rounded([[int(reduced[j, i]) >> lifts[i] for j in range(d)] for i in range(d)], bits)


def dual_vandermonde_basis(polynomial: Polynomial) -> Floats:
    """The transposed inverse of the Vandermonde basis, which is too ill-conditioned for float64."""
    bits = _working_bits(polynomial)
    inverse = flint.fmpq_mat([row[:-1] for row in fixed_powers(polynomial, bits)]).inv()
    return np.array([[(int(v.p) << bits) / int(v.q) for v in row] for row in inverse.tolist()]).T
