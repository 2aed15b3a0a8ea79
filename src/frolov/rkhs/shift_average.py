"""The root mean square, over all shifts, of the worst-case error of Frolov's rule.

The mean needs no sum over pairs. With κ(z) = ∫K(x, x + z)dx / ∬K in each coordinate,

    e² = (1/n)·Σ_z Π_j κ(z_j) - 1,   over the lattice points z in (-1, 1)^d,
    κ(z) = (1 - u)^(2r+1)·Σ_{k<r} c_k·u^(r-1-k)·(1 - u)^(2k),   with u = |z| and c_k > 0.

The terms are positive, but their sum cancels against the 1. It is taken in float64 or in
double-double, and if those do not vouch for the digits, in exact integers for a basis that is
rounded finely enough.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from frolov.lattices.lattice import Lattice, lattice_for
from frolov.rkhs.arithmetic import DOUBLE, FLOAT64, Arithmetic, exact_sum, joined, primes_for
from frolov.rkhs.differences import BATCH, Batch, Differences, residues
from frolov.rkhs.kernel import squared_initial_error
from frolov.rkhs.operations import (
    FLOAT,
    Kind,
    Number,
    accumulate,
    add,
    constant,
    multiply,
    read_one,
    read_sum,
    write_sum,
)
from frolov.rkhs.precision import Request, bounds_of, likely_square
from frolov.rules.spaces import Smoothness, smoothness_vector
from frolov.support.checks import positive_number
from frolov.support.jit import compiled, inlined
from frolov.support.progress import progress_bar
from frolov.support.simd import WIDE, aligned_zeros, load, spread
from frolov.support.threads import map_on_threads
from frolov.support.types import Floats, Ints, Orders

_SECONDS_PER_PRODUCT = 4e-10  # measured, for one point in either arithmetic
_SPARE_BITS = 8
_BRIEF = 0.2  # seconds that are not worth the compilation of kernels for float64


def shift_averaged_error(
    d: int,
    n: float,
    smoothness: Smoothness,
    *,
    lattice: Lattice | str = "improved",
    workers: int = 1,
    digits: int = 6,
    normalized: bool = True,
    progress: bool = False,
    max_seconds: float = 600.0,
) -> float:
    """The worst-case error of Frolov's rule, as a root mean square over all shifts.

    It takes time in proportion to 2^d·n and little memory, so it reaches sizes at which
    `worst_case_error` takes too long. Once n is well above the lattice's determinant, it is close
    to the error of ``frolov_rule(d, n)``. It is not a bound on that error.

    Parameters
    ----------
    d, n, lattice
        As in `frolov_rule`.
    smoothness, workers, digits, normalized, progress, max_seconds
        As in `worst_case_error`. The space is the one with zero boundary values.

    Returns
    -------
    float
        The root mean square of the worst-case error, with `digits` guaranteed digits.

    Raises
    ------
    PrecisionError
        If the digits need exact integers, and those would take too long.

    Examples
    --------
    >>> from frolov import shift_averaged_error
    >>> print(f"{shift_averaged_error(4, 1000, 2):.5e}")
    1.14534e-03
    """
    chosen, n = lattice_for(lattice, d), positive_number("n", n)
    orders = smoothness_vector(smoothness, chosen.d)
    scale = Fraction(1) if normalized else squared_initial_error(orders)
    request = Request.of(digits, workers, progress, max_seconds, scale)
    points = Differences(chosen.polynomial, n)
    seconds = points.search.seconds() + _seconds(points.mean_count, orders)
    request.require_first_pass("the shift-averaged error", seconds, "use a smaller n")

    if seconds > _BRIEF and request.is_met(likely_square(n, orders), _float64_rounding(orders)):
        _, square, slack = _in_floating_point(FLOAT64, points, n, orders, request)
        if request.is_met(square, slack):
            return request.error(square)
    count, square, slack = _in_floating_point(DOUBLE, points, n, orders, request)
    # The best rate is n^-r, which tells how finely to round the basis.
    likely_bits = 2 * min(orders) * math.log2(max(n, 1)) + request.digits * math.log2(10)
    sensitivity = _sensitivity(count, n, orders) * 2 * points.reach
    bits = math.ceil(likely_bits) + math.ceil(sensitivity).bit_length() + _SPARE_BITS
    misplaced = _misplaced(points, count, n, orders)
    while not request.is_met(square, slack):
        if not request.is_met(square + slack, 2 * misplaced):
            raise request.refusal("are out of reach for this lattice", bounds_of(square, slack))
        denominator = math.prod(_denominator(r) << bits * (4 * r - 1) for r in orders)
        primes = primes_for(math.ceil((1 + square + slack + 1) * Fraction(n) * denominator))
        seconds = points.search.seconds() + len(primes) * _seconds(count + BATCH, orders)
        request.require_repeat(primes[0], seconds, bounds_of(square, slack))
        total = joined(primes, _modular_sums(points, orders, bits, primes, request), denominator)
        square = total / Fraction(n) - 1
        slack = sensitivity / 2**bits + misplaced
        bits *= 2
    return request.error(square)


def least_seconds(n: float, orders: Orders) -> float:
    """About the time of one core, if double-double is enough."""
    return _seconds(2 ** (len(orders) - 1) * n, orders)


@cache
def coefficients(r: int) -> list[Fraction]:
    """The c_k of κ."""
    scale = math.factorial(r - 1) ** 2 * squared_initial_error((r,))
    return [
        Fraction(math.comb(r - 1, k), (r + k) * (2 * (r + k) + 1) * math.comb(2 * (r + k), r + k))
        / scale
        for k in range(r)
    ]


def _denominator(r: int) -> int:
    return math.lcm(*(c.denominator for c in coefficients(r)))


def _seconds(count: float, orders: Orders) -> float:
    return count * sum(5 * r + len(orders) for r in orders) * _SECONDS_PER_PRODUCT


def _crowd(count: int, n: float, orders: Orders) -> Fraction:
    """The sum if each term were as large as the origin's, which is exact and is left out.

    No term is larger, since κ is positive definite.
    """
    return 2 * (count - 1) / Fraction(n) * math.prod(coefficients(r)[-1] for r in orders)


def _sensitivity(count: int, n: float, orders: Orders) -> Fraction:
    """Bounds the change in e² for each unit that the points move, by Markov's inequality."""
    return _crowd(count, n, orders) * sum(2 * (4 * r) ** 2 for r in orders)


def _misplaced(points: Differences, count: int, n: float, orders: Orders) -> Fraction:
    """What it can cost to take from double-double on which side of 0 and of ±1 a z_j lies.

    The polynomials on the two sides agree there up to the order 2r - 2 at least.
    """
    doubt = 2 * (points.double_error + points.roundings * Fraction(DOUBLE.unit))
    gaps = (2 * sum(coefficients(r)) * (4 * r * doubt) ** (2 * r - 1) for r in orders)
    return _crowd(count, n, orders) * sum(gaps)


def _float64_rounding(orders: Orders) -> Fraction:
    """Bounds a term's relative error, where u and 1 - u each have one of two units."""
    return sum(16 * r + 4 for r in orders) * Fraction(FLOAT64.unit)


def _in_floating_point(
    arithmetic: Arithmetic, points: Differences, n: float, orders: Orders, request: Request
) -> tuple[int, Fraction, Fraction]:
    """The number of points, the square, and a bound on its rounding error."""
    table, degrees = _table(arithmetic, orders), np.array(orders)

    def add_batch(size: int, batch: Batch, running: Floats) -> None:
        _add_terms(arithmetic.kind, table, degrees, size, batch.distances, batch.counts, running)

    count, (total,) = _over_pieces(points, add_batch, 1, arithmetic, request)
    mean, unit = total / Fraction(n), Fraction(DOUBLE.unit)
    if arithmetic is FLOAT64:
        slope = _crowd(count, n, orders) * sum(8 * r * sum(coefficients(r)) for r in orders)
        slack = mean * _float64_rounding(orders) + slope * points.float64_error
        return count, mean - 1, slack * Fraction(101, 100)
    # 1 - u has an absolute error, which is a small relative one unless 1 - u is below some
    # `edge`. There κ itself is small.
    crowd, moved = _crowd(count, n, orders), Fraction(0)
    for r in orders:
        edges = (Fraction(1, 2**bits) for bits in range(1, 12))
        moved += 4 * r * min(mean / e + crowd * sum(coefficients(r)) * e ** (2 * r) for e in edges)
    slack = unit * (mean * sum(8 * r + 4 for r in orders) + moved * (points.roundings + 2))
    slack += _sensitivity(count, n, orders) * points.double_error
    return count, mean - 1, slack * Fraction(101, 100)


def _modular_sums(
    points: Differences,
    orders: Orders,
    bits: int,
    primes: list[Arithmetic],
    request: Request,
) -> list[Fraction]:
    basis = [Fraction(entry, 1 << bits) for row in points.fixed_basis(bits) for entry in row]
    d, degrees = len(orders), np.array(orders)
    tables = [(a, a.rationals(basis).reshape(d, d), _table(a, orders)) for a in primes]

    def add_batch(size: int, batch: Batch, running: Floats) -> None:
        distances = aligned_zeros(d, 2, BATCH)
        for row, (arithmetic, reduced, table) in enumerate(tables):
            residues(arithmetic, reduced, size, batch, distances)
            sums = running[row : row + 1]
            _add_terms(arithmetic.kind, table, degrees, size, distances, batch.counts, sums)

    return _over_pieces(points, add_batch, len(primes), primes[0], request)[1]


def _over_pieces(
    points: Differences,
    add_batch: Callable[[int, Batch, Floats], None],
    rows: int,
    arithmetic: Arithmetic,
    request: Request,
) -> tuple[int, list[Fraction]]:
    """The number of points, and the total of each of `rows` running sums."""
    pieces, label = points.pieces(), f"lattice sum in {arithmetic.name}"
    with progress_bar(request.progress, label, len(pieces)) as advance:

        def add_piece(piece: Any) -> tuple[int, list[Fraction]]:
            count, running = 0, np.zeros((rows, 3, WIDE))
            for size, batch in points.batches(piece, DOUBLE if arithmetic.prime else arithmetic):
                add_batch(size, batch, running)
                count += size
            advance(1)
            return count, [exact_sum(row) for row in running]

        counts, sums = zip(*map_on_threads(add_piece, pieces, request.threads), strict=True)
    return sum(counts), [sum(row, Fraction(0)) for row in zip(*sums, strict=True)]


def _table(arithmetic: Arithmetic, orders: Orders) -> Floats:
    """For each coordinate, the c_k with their parts side by side."""
    table = np.zeros((len(orders), max(orders), 2))
    for j, r in enumerate(orders):
        table[j, :r, : arithmetic.parts] = arithmetic.rationals(coefficients(r)).T
    return table.reshape(len(orders), -1)


@inlined
def _kappa(kind: Kind, row: Floats, r: int, u: Number) -> Number:
    like = u[0]
    rest = (u[1], u[1]) if len(kind) == FLOAT else add(kind, constant(1.0, like), (-u[0], -u[1]))
    square = multiply(kind, rest, rest)
    # Horner's scheme in u, on the terms c_k·(1 - u)^(2k).
    value, power = read_one(kind, row, 0, 1, like), square
    for k in range(1, r):
        term = multiply(kind, read_one(kind, row, 2 * k, 1, like), power)
        value, power = add(kind, multiply(kind, value, u), term), multiply(kind, power, square)
    return multiply(kind, value, multiply(kind, power, rest))


@compiled
def _add_terms(
    kind: Kind,
    table: Floats,
    orders: Ints,
    size: int,
    distances: Floats,
    counts: Floats,
    running: Floats,
) -> None:
    like = spread(0.0, WIDE)
    for place in range(0, size, WIDE):
        product = load(counts, (place,), like), like
        for j in range(len(orders)):
            u = load(distances, (j, 0, place), like), load(distances, (j, 1, place), like)
            product = multiply(kind, product, _kappa(kind, table[j], orders[j], u))
        write_sum(running, 0, accumulate(kind, read_sum(running, 0, like), product))
