"""The error of a rank-1 lattice rule in the periodic space, by a single sum.

The kernel depends on x - y modulo 1 only, and the nodes form a group, so
e² = (1/n)·Σ_i K(0, x_i) - 1. The nodes are taken as the exact fractions i·z/n.
"""

from fractions import Fraction

import numpy as np

from frolov.rkhs.arithmetic import DOUBLE, Arithmetic
from frolov.rkhs.passes import Passes
from frolov.rkhs.precision import Request
from frolov.rkhs.spaces import HALF, Space, coefficients_of
from frolov.support.progress import Advance
from frolov.support.simd import WIDE
from frolov.support.threads import map_on_threads
from frolov.support.types import Floats

_BLOCK = 1 << 14  # nodes at a time, so that the work stays in the cache
_SECONDS_PER_COORDINATE = 3e-8  # measured, modulo a prime
_MOST_POINTS = 1 << 31  # so that i·z fits in 63 bits


def generator_of(nodes: Floats, weights: Floats) -> list[int] | None:
    """The vector z, if the rule has the nodes i·z/n modulo 1 and the weights 1/n.

    The nodes may stand in any order if their first coordinates all differ.
    """
    n = len(nodes)
    if not 1 < n <= _MOST_POINTS or np.any(weights != 1 / n):
        return None
    index, first = np.arange(n), np.rint(nodes[:, 0] * n).astype(np.int64)
    order = np.argsort(first) if np.all(np.bincount(first, minlength=n) == 1) else index
    vector = [round(x * n) for x in nodes[order[1]]]
    columns = zip(nodes.T, vector, strict=True)
    return vector if all(np.array_equal(x[order], index * z % n / n) for x, z in columns) else None


def squared_error(n: int, vector: list[int], space: Space, request: Request) -> Fraction:
    vector = [vector[j] for j in space.coordinates]

    def square(arithmetic: Arithmetic, advance: Advance) -> Fraction:
        total = single_sum(arithmetic, n, vector, space, request.threads)
        advance(1)
        return total / n - (not space.order_weights)

    steps = len(space.kernels) * (1 + len(space.order_weights) / 4)
    passes = Passes(
        square, lambda _: (n + _BLOCK) * steps * _SECONDS_PER_COORDINATE, space, request
    )
    units = [kernel.denominator * n**kernel.degree for kernel in space.kernels]
    return passes.sure([DOUBLE], Fraction(1), units, n)


def single_sum(
    arithmetic: Arithmetic, n: int, vector: list[int], space: Space, threads: int
) -> Fraction:
    """Σ_i K(0, x_i), or under order weights Σ_i (K(0, x_i) - 1).

    A float cannot hold m/n, so the polynomials take m/2^b in its place.
    """
    kernels, orders = space.kernels, len(space.order_weights)
    power = 1 << n.bit_length()
    ratio, polynomials = Fraction(power, n), {}
    for kernel in set(kernels):
        from_zero = coefficients_of(sum(a(-HALF) * b for a, b in kernel.polynomials))
        polynomials[kernel] = [c * ratio**k for k, c in enumerate(from_zero)]

    def add_block(start: int) -> Fraction:
        index = np.arange(start, min(start + _BLOCK, n + -n % WIDE))
        numbers = arithmetic.encode((index < n).astype(float))
        sums = [numbers, *(np.zeros_like(numbers) for _ in range(orders))]
        for j, (z, kernel) in enumerate(zip(vector, kernels, strict=True)):
            x = arithmetic.encode(index * z % n / power)
            own = arithmetic.filled(1, len(index)) if orders else numbers
            arithmetic.times_polynomial(own, x, polynomials[kernel], 1 / (2 * ratio))
            for order in range(min(j + 1, orders), 0, -1):
                arithmetic.plus_product(sums[order], sums[order - 1], own)
        for weight, each in zip(space.order_weights, sums[1:], strict=True):
            arithmetic.times_polynomial(each, x, [Fraction(weight)])
        return sum(map(arithmetic.total, sums[bool(orders) :]), Fraction(0))

    return sum(map_on_threads(add_block, range(0, n, _BLOCK), threads), Fraction(0))
