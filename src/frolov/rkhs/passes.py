"""The passes through ever finer arithmetics, until a squared error has its digits."""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from frolov.rkhs import long_sum
from frolov.rkhs.arithmetic import (
    SECONDS_PER_FACTOR,
    Arithmetic,
    binary_places,
    joined,
    modular,
    prime_count,
    primes_for,
)
from frolov.rkhs.precision import Bounds, Request, bounds_of
from frolov.rkhs.spaces import Space
from frolov.support.progress import Advance, progress_bar
from frolov.support.types import Floats


class Passes(NamedTuple):
    """A normalized square that can be computed in every arithmetic."""

    square: Callable[[Arithmetic, Advance], Fraction]  # modulo a prime, a number congruent to it
    seconds: Callable[[Arithmetic], float]  # the forecast for one thread
    space: Space
    request: Request
    # The nodes and weights of a pair sum. They may be so few that long integers beat the primes.
    rule: tuple[Floats, Floats] | None = None

    def sure(
        self, steps: list[Arithmetic], size: Fraction, units: list[int], unit: int
    ) -> Fraction:
        """The square from the first of these arithmetics that vouches for it, or else exactly.

        It is a sum of the kernel's values, whose factors add up to `size` at most, and are
        multiples of 1/`unit`. The values of each coordinate's kernel have the denominator `units`.
        """
        request, bounds = self.request, None
        largest, roundings, underflow = _limits(self.space)
        for step, arithmetic in enumerate(steps):
            if step:
                request.require_repeat(arithmetic, self.seconds(arithmetic), bounds)
            bar = progress_bar(request.progress, f"sum in {arithmetic.name}", 1)
            with suppress(OverflowError), bar as advance:
                square = self.square(arithmetic, advance)
                slack = Fraction(roundings * arithmetic.unit) * size * largest
                if request.is_met(square, slack := slack + (1 + size) * underflow):
                    return square
                bounds = bounds_of(square, slack)
        return self.exactly((1 + size) * (2 + largest), units, unit, bounds)

    def exactly(
        self, largest: Fraction, units: list[int], unit: int, bounds: Bounds | None
    ) -> Fraction:
        """The square, which is at most `largest`, from its residues by Chinese remainders."""
        square, seconds, space, request, rule = self
        denominator = _denominator(units, space) * unit
        numerator, first = math.ceil(largest * denominator), next(modular())
        to_prepare = SECONDS_PER_FACTOR * sum(k.terms for k in space.kernels) * request.threads
        by_primes = prime_count(numerator) * (seconds(first) + to_prepare)
        by_pairs = long_sum.seconds(rule[0], space) * request.threads if rule else math.inf
        request.require_repeat(first, min(by_primes, by_pairs), bounds)
        if rule and by_pairs < by_primes:
            return long_sum.squared_error(*rule, space)
        primes = primes_for(numerator)
        with progress_bar(request.progress, "sum in exact integers", len(primes)) as advance:
            return joined(primes, [square(each, advance) for each in primes], denominator)


def units_of(nodes: Floats, weights: Floats, space: Space) -> tuple[list[int], int]:
    """The `units` and the `unit` of a pair sum, whose nodes have a column for each kernel."""
    pairs = zip(nodes.T, space.kernels, strict=True)
    units = [kernel.denominator << kernel.degree * binary_places(x) for x, kernel in pairs]
    return units, 1 << 2 * binary_places(weights)


def _limits(space: Space) -> tuple[Fraction, float, Fraction]:
    """Bound a value of the kernel, its roundings against that, and what it loses by underflow."""
    kernels, orders = space.kernels, len(space.order_weights)
    if not orders:
        roundings = 1.01 * sum(kernel.roundings * kernel.cancellation for kernel in kernels)
        return math.prod(kernel.largest for kernel in kernels), roundings, Fraction(0)  # type: ignore[return-value]
    sums = [Fraction(1)] + [Fraction(0)] * orders
    for kernel in kernels:  # the most that the terms of each add up to, without their signs
        most = Fraction(1.01 * kernel.cancellation * float(kernel.largest))
        sums[1:] = [_rounded_up(a + most * b) for a, b in zip(sums[1:], sums, strict=False)]
    by_order = list(map(Fraction, space.order_weights))
    largest = sum(weight * bound for weight, bound in zip(by_order, sums[1:], strict=True))
    roundings = orders * (max(k.roundings for k in kernels) + 2) + 2 * len(kernels) + 16
    return largest, roundings, (1 + sum(by_order)) * sum(sums) * len(kernels) / 2**960  # type: ignore[return-value]


def _rounded_up(number: Fraction) -> Fraction:
    """To about 64 bits, with any exponent."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - 64)
    return math.ceil(number / unit) * unit


def _denominator(of_kernels: list[int], space: Space) -> int:
    """Under order weights, the terms of K hold no more kernels than there are such weights."""
    if not space.order_weights:
        return math.prod(of_kernels)
    common = math.lcm(*of_kernels) ** len(space.order_weights)
    return math.gcd(common, math.prod(of_kernels)) << binary_places(np.array(space.order_weights))
