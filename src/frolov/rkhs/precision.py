"""What a caller asks of an error: how many digits, in how much time, on how many threads."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from frolov.lattices.enumeration import MAX_HOURS
from frolov.rkhs.arithmetic import Arithmetic
from frolov.support.checks import TooLargeError, thread_count, whole_number

MAX_DIGITS = 15  # what a float64 holds
# With N nodes and the least smoothness r in η coordinates, the improved lattices have errors of
# roughly (2.2^η/N)^r or more.
_GROWTH_OF_BEST = 2.2

Bounds = tuple[Fraction, Fraction]  # on a squared error


class PrecisionError(ArithmeticError):
    """The requested digits of a worst-case error would take longer than `max_seconds`.

    Attributes
    ----------
    lower, upper : float
        The error is certain to lie between these.
    """

    def __init__(self, message: str, lower: float = 0.0, upper: float = math.inf) -> None:
        super().__init__(message)
        self.lower, self.upper = lower, upper


@dataclass(frozen=True)
class Request:
    digits: int
    threads: int
    progress: bool
    max_seconds: float
    scale: Fraction  # from the normalized square to the one that is reported

    @classmethod
    def of(
        cls,
        digits: int,
        workers: int,
        progress: bool,
        max_seconds: float,
        scale: Fraction = Fraction(1),
    ) -> "Request":
        if not max_seconds >= 0:
            raise ValueError(f"max_seconds must be zero or more, not {max_seconds!r}")
        digits = whole_number("digits", digits, most=MAX_DIGITS)
        return cls(digits, thread_count(workers), progress, max_seconds, scale)

    def is_met(self, square: Fraction, slack: Fraction) -> bool:
        """The square has the digits; the error itself is then twice as accurate."""
        return slack * Fraction(10) ** self.digits <= square

    def require_first_pass(self, what: str, seconds: float, remedy: str) -> None:
        """`seconds` is the forecast for one thread, here and below."""
        if seconds / self.threads > max(3600 * MAX_HOURS, self.max_seconds):
            raise TooLargeError(
                f"{what} would take about {seconds / self.threads / 86400:.2g} days, and the "
                f"limit is {MAX_HOURS} hours; {remedy} or more workers, or raise max_seconds"
            )

    def require_repeat(self, arithmetic: Arithmetic, seconds: float, bounds: Bounds | None) -> None:
        if seconds / self.threads > self.max_seconds:
            raise self.refusal(
                f"need a pass in {arithmetic.name}, which would take about "
                f"{seconds / self.threads:.2g} s, and the limit is {self.max_seconds:g} s",
                bounds,
                "raise max_seconds (--max-seconds) or workers, or ",
            )

    def refusal(self, cause: str, bounds: Bounds | None, remedy: str = "") -> PrecisionError:
        lower, upper = (0.0, math.inf) if bounds is None else map(self._root, bounds)
        lower, upper = math.nextafter(lower, 0), math.nextafter(upper, math.inf)
        return PrecisionError(
            f"{self.digits} digits {cause}; the error is certain to lie between "
            f"{lower * (1 - 1e-7):.8g} and {upper * (1 + 1e-7):.8g}; "
            f"{remedy}lower digits (--digits)",
            lower,
            upper,
        )

    def error(self, square: Fraction) -> float:
        """The number to report, from the normalized square."""
        error, square = self._root(square), square * self.scale
        if square and not sys.float_info.min <= error < math.inf:
            exponent = (math.log10(square.numerator) - math.log10(square.denominator)) / 2
            remedy = "ask for the normalized error" if self.scale < 1 else "lower the smoothness"
            raise ValueError(
                f"the error, near 1e{exponent:.0f}, is past float64's range; "
                + (remedy if error < 1 else "check the weights")
            )
        return error

    def _root(self, square: Fraction) -> float:
        """The square may lie outside float64's range where its root does not."""
        square *= self.scale
        half = (square.numerator.bit_length() - square.denominator.bit_length()) // 2
        root = math.sqrt(square / Fraction(4) ** half)
        return math.ldexp(root, half) if half < 1023 else math.inf


def likely_square(size: float, orders: Sequence[int]) -> Fraction:
    """A low guess at a squared error, to tell whether a cheap pass will do. It proves nothing."""
    ratio = Fraction(_GROWTH_OF_BEST) ** orders.count(min(orders)) / Fraction(size)
    return min(ratio, Fraction(1)) ** (2 * min(orders))


def bounds_of(square: Fraction, slack: Fraction) -> Bounds:
    return max(square - slack, Fraction(0)), square + slack
