"""The squared error under order weights: (Σw - 1)² + Σ_ij w_i·w_j·(K(x_i, x_j) - 1).

K - 1 is Σ_ℓ Γ_ℓ·e_ℓ, where e_ℓ is the elementary symmetric polynomial of the coordinates' kernels.
A rank-1 lattice in the periodic space needs the sum over i for one j only.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from frolov.rkhs import long_sum, rank1, sections
from frolov.rkhs.arithmetic import (
    DOUBLE,
    FLOAT64,
    SECONDS_PER_FACTOR,
    Arithmetic,
    binary_places,
    exact_sum,
    joined,
    modular,
    prime_count,
    primes_for,
)
from frolov.rkhs.precision import Bounds, Request, bounds_of
from frolov.rkhs.sections import Sections
from frolov.rkhs.spaces import Space
from frolov.support.progress import Advance, progress_bar
from frolov.support.types import Floats

_BRIEF = 0.05  # seconds; a pass in float64 that saves less is not worth its compilation


def of_pairs(nodes: Floats, weights: Floats, space: Space, request: Request) -> Fraction:
    nodes, weights = nodes[weights != 0], weights[weights != 0]
    if not len(nodes):
        return Fraction(1)

    def pairs(arithmetic: Arithmetic, advance: Advance) -> Fraction:
        own = Sections(nodes, space, arithmetic)
        sums = own.combined(weights, own, request.threads, advance)
        encoded = arithmetic.encode(sections.padded(weights))
        return arithmetic.total(arithmetic.times_powers(sums, encoded, 1, 0))

    def seconds(arithmetic: Arithmetic) -> float:
        return sections.seconds(len(nodes) ** 2, space, arithmetic)

    places = [binary_places(nodes[:, j]) for j in space.coordinates]
    denominators = [
        k.denominator << k.degree * p for k, p in zip(space.kernels, places, strict=True)
    ]
    denominator = _denominator(denominators, space) << 2 * binary_places(weights)
    request.require_first_pass("the worst-case error", seconds(FLOAT64), "use fewer nodes")
    known, size = (exact_sum(weights) - 1) ** 2, exact_sum(np.abs(weights)) ** 2
    steps = [DOUBLE] if seconds(DOUBLE) < _BRIEF else [FLOAT64, DOUBLE]
    rule = nodes[:, space.coordinates], weights
    return _sure(known, pairs, 1, size, denominator, steps, seconds, space, request, rule)


def of_lattice(n: int, vector: list[int], space: Space, request: Request) -> Fraction:
    vector = [vector[j] for j in space.coordinates]

    def single(arithmetic: Arithmetic, advance: Advance) -> Fraction:
        total = rank1.single_sum(arithmetic, n, vector, space, request.threads)
        advance(1)
        return total

    def seconds(arithmetic: Arithmetic) -> float:
        return rank1.seconds(n, space)

    denominator = _denominator([k.denominator * n**k.degree for k in space.kernels], space)
    return _sure(
        Fraction(0), single, n, Fraction(n), denominator, [DOUBLE], seconds, space, request
    )


def _sure(
    known: Fraction,
    summed: Callable[[Arithmetic, Advance], Fraction],
    divisor: int,
    size: Fraction,
    denominator: int,
    steps: Sequence[Arithmetic],
    seconds: Callable[[Arithmetic], float],
    space: Space,
    request: Request,
    rule: tuple[Floats, Floats] | None = None,
) -> Fraction:
    """known + summed/divisor, where the factors of the sum's terms add up to `size` at most.

    The `rule` of a pair sum may be so small that long integers are quicker than primes.
    """
    kernels, orders = space.kernels, len(space.order_weights)
    sums = [Fraction(1)] + [Fraction(0)] * orders
    for kernel in kernels:  # the most that the terms of each add up to, without their signs
        most = Fraction(1.01 * kernel.cancellation * float(kernel.largest))
        sums[1:] = [_rounded_up(a + most * b) for a, b in zip(sums[1:], sums, strict=False)]
    by_order = list(map(Fraction, space.order_weights))
    largest = size * sum(weight * bound for weight, bound in zip(by_order, sums[1:], strict=True))
    roundings = orders * (max(k.roundings for k in kernels) + 2) + 2 * len(kernels) + 16
    underflow = (1 + size) * (1 + sum(by_order)) * sum(sums) * len(kernels) / 2**960

    bounds: Bounds | None = None
    for step, arithmetic in enumerate(steps):
        if step:
            request.require_repeat(arithmetic, seconds(arithmetic), bounds)
        try:
            with progress_bar(request.progress, f"sum in {arithmetic.name}", 1) as advance:
                square = known + summed(arithmetic, advance) / divisor
        except OverflowError:
            break
        slack = (Fraction(roundings * arithmetic.unit) * largest + underflow) / divisor
        if request.is_met(square, slack):
            return square
        bounds = bounds_of(square, slack)

    numerator, first = math.ceil(largest * denominator), next(modular())
    each = seconds(first) + SECONDS_PER_FACTOR * sum(k.terms for k in kernels) * request.threads
    by_primes = prime_count(numerator) * each
    by_pairs = long_sum.seconds(rule[0], space) * request.threads if rule else math.inf
    request.require_repeat(first, min(by_primes, by_pairs), bounds)
    if rule and by_pairs < by_primes:
        return long_sum.squared_error(*rule, space)
    primes = primes_for(numerator)
    with progress_bar(request.progress, "sum in exact integers", len(primes)) as advance:
        residues = [summed(arithmetic, advance) for arithmetic in primes]
    return known + joined(primes, residues, denominator) / divisor


def _rounded_up(number: Fraction) -> Fraction:
    """To about 64 bits, with any exponent."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - 64)
    return math.ceil(number / unit) * unit


def _denominator(of_kernels: list[int], space: Space) -> int:
    """Of K - 1, whose terms hold no more kernels than there are order weights."""
    common = math.lcm(*of_kernels) ** len(space.order_weights)
    return math.gcd(common, math.prod(of_kernels)) << binary_places(np.array(space.order_weights))
