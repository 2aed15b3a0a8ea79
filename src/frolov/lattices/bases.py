"""Roots and bases of a polynomial's lattice, made in high precision and rounded once.

A basis is a matrix whose columns are the basis vectors. Its rows follow the ascending roots.
"""

import math
import threading
from fractions import Fraction
from functools import lru_cache

import flint
import numpy as np

from frolov.lattices.polynomials import Polynomial, to_flint
from frolov.support.types import Floats

# FLINT has one working precision for the whole process; we put it back under this lock.
_PRECISION_LOCK = threading.Lock()


@lru_cache(maxsize=64)
def _exact_roots(polynomial: Polynomial, bits: int) -> tuple[Fraction, ...]:
    """The ascending roots, each within a relative 2^-bits."""
    with _PRECISION_LOCK, flint.ctx.workprec(bits):
        parts = [root.real.mid().man_exp() for root, _ in to_flint(polynomial).complex_roots()]
    return tuple(sorted(int(mantissa) * Fraction(2) ** int(power) for mantissa, power in parts))


def _working_bits(polynomial: Polynomial) -> int:
    """Enough for the cancellation between the Vandermonde basis and a reduced one."""
    return 256 + 2 * len(polynomial) * max(map(abs, polynomial)).bit_length()


def roots(polynomial: Polynomial) -> Floats:
    return np.array(_exact_roots(polynomial, _working_bits(polynomial)), dtype=np.float64)


def vandermonde_basis(polynomial: Polynomial) -> Floats:
    exact = _exact_roots(polynomial, _working_bits(polynomial))
    return np.array([[x**j for j in range(len(exact))] for x in exact], dtype=np.float64)


def cosine_basis(polynomial: Polynomial) -> Floats:
    """The paper's basis 1, 2cos(πω), 2cos(2πω), ... for the roots 2cos(πω).

    It is built by the three-term recurrence, which serves roots outside (-2, 2) as well.
    """
    rows = []
    for x in _exact_roots(polynomial, _working_bits(polynomial)):
        row = [Fraction(2), x]
        while len(row) < len(polynomial):
            row.append(x * row[-1] - row[-2])
        rows.append([1, *row[1:-1]])
    return np.array(rows, dtype=np.float64)


def reduced_basis(polynomial: Polynomial, widths: Floats | None = None) -> Floats:
    """An LLL-reduced basis. With `widths`, lengths are relative to a box of that shape."""
    d = len(polynomial) - 1
    shifts = [0] * d if widths is None else [round(math.log2(width)) for width in widths]
    return _reduced_basis(polynomial, tuple(shifts)).copy()


@lru_cache(maxsize=64)
def _reduced_basis(polynomial: Polynomial, shifts: tuple[int, ...]) -> Floats:
    d = len(shifts)
    bits = _working_bits(polynomial) + 4 * (max(shifts) - min(shifts))
    units = [1 << (bits + max(shifts) - shift) for shift in shifts]
    exact = _exact_roots(polynomial, bits)
    vectors = [[round(x**j * unit) for x, unit in zip(exact, units, strict=True)] for j in range(d)]
    reduced = flint.fmpz_mat(vectors).lll(delta=0.99)
    return np.array([[int(reduced[j, i]) / units[i] for j in range(d)] for i in range(d)])
