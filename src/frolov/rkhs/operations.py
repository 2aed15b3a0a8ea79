"""Compiled operations on vectors of numbers in float64, in double-double, or modulo a prime.

A number is a pair of `Lanes`, of which only double-double uses the second. A running sum is a
triple, with one part more than the numbers that it adds, so that long sums lose nothing.

`kind` is a tuple whose length names the arithmetic. Numba compiles a kernel once for each length,
so the branches on it cost nothing. A modular kind is (p, 0, 1/p).
"""

from frolov.support.jit import inlined
from frolov.support.simd import Lanes, at, fma, if_less, load, spread, store
from frolov.support.types import Floats

Kind = tuple[float, ...]
Number = tuple[Lanes, Lanes]
Sum = tuple[Lanes, Lanes, Lanes]

FLOAT, DOUBLE_DOUBLE, MODULAR = 1, 2, 3
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to an integer


@inlined
def constant(value: float, like: Lanes) -> Number:
    return spread(value, like), spread(0.0, like)


@inlined
def read(kind: Kind, array: Floats, place: int, gap: int, like: Lanes) -> Number:
    """The numbers from array[place] on. Their second parts lie `gap` places further."""
    high = load(array, (place,), like)
    return high, load(array, (place + gap,), like) if len(kind) == DOUBLE_DOUBLE else high


@inlined
def read_one(kind: Kind, array: Floats, place: int, gap: int, like: Lanes) -> Number:
    """Like `read`, with one number in every lane."""
    high = spread(at(array, (place,)), like)
    return high, spread(at(array, (place + gap,)), like) if len(kind) == DOUBLE_DOUBLE else high


@inlined
def write(kind: Kind, array: Floats, place: int, gap: int, value: Number) -> None:
    store(array, (place,), value[0])
    if len(kind) == DOUBLE_DOUBLE:
        store(array, (place + gap,), value[1])


@inlined
def choose(a: Lanes, b: Lanes, if_below: Number, otherwise: Number) -> Number:
    return if_less(a, b, if_below[0], otherwise[0]), if_less(a, b, if_below[1], otherwise[1])


@inlined
def _two_sum(a: Lanes, b: Lanes) -> Number:
    """a + b and its rounding error (Knuth)."""
    total = a + b
    b_share = total - a
    return total, (a - (total - b_share)) + (b - b_share)


@inlined
def _reduce(kind: Kind, value: Lanes) -> Lanes:
    """The value less the nearest multiple of the prime; exact for values below its square."""
    rounder = spread(_ROUNDER, value)
    multiple = fma(value, spread(kind[-1], value), rounder) - rounder
    return fma(multiple, spread(-kind[0], value), value)


@inlined
def add(kind: Kind, a: Number, b: Number) -> Number:
    """a + b, with an error that is small against |a| + |b|."""
    if len(kind) == FLOAT:
        return a[0] + b[0], a[1]
    if len(kind) == MODULAR:
        return _reduce(kind, a[0] + b[0]), a[1]
    high, error = _two_sum(a[0], b[0])
    return _two_sum(high, error + (a[1] + b[1]))


@inlined
def multiply(kind: Kind, a: Number, b: Number) -> Number:
    product = a[0] * b[0]
    if len(kind) == FLOAT:
        return product, a[1]
    error = fma(a[0], b[0], -product)
    if len(kind) == MODULAR:
        return _reduce(kind, product) + error, a[1]
    error = fma(a[0], b[1], fma(a[1], b[0], error))
    high = product + error
    return high, error - (high - product)


@inlined
def multiply_and_add(kind: Kind, a: Number, b: Number, c: Number) -> Number:
    if len(kind) == FLOAT:
        return fma(a[0], b[0], c[0]), c[1]
    return add(kind, multiply(kind, a, b), c)


@inlined
def read_sum(array: Floats, row: int, like: Lanes) -> Sum:
    return (
        load(array, (row, 0, 0), like),
        load(array, (row, 1, 0), like),
        load(array, (row, 2, 0), like),
    )


@inlined
def write_sum(array: Floats, row: int, total: Sum) -> None:
    store(array, (row, 0, 0), total[0])
    store(array, (row, 1, 0), total[1])
    store(array, (row, 2, 0), total[2])


@inlined
def accumulate(kind: Kind, total: Sum, value: Number) -> Sum:
    if len(kind) == MODULAR:
        return _reduce(kind, total[0] + value[0]), total[1], total[2]
    high, error = _two_sum(total[0], value[0])
    if len(kind) == FLOAT:
        high, middle = _two_sum(high, total[1] + error)
        return high, middle, total[2]
    middle, first_error = _two_sum(total[1], value[1])
    middle, second_error = _two_sum(middle, error)
    high, middle = _two_sum(high, middle)
    return high, middle, total[2] + (first_error + second_error)


@inlined
def value_of(total: Sum) -> Number:
    return total[0], total[1] + total[2]
