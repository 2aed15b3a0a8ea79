"""The n at which an error of Frolov's rule falls to a target."""

import math
from collections.abc import Callable
from decimal import ROUND_UP, Context

from frolov.support.checks import TooLargeError

_FIGURES = Context(3, ROUND_UP)  # of an n; the error ripples by more than the last one changes it
_MOST_GROWTH = 32  # of n in a step, so that the slope is measured near where it is used
_LEAST_SLOPE = 0.5  # of the error against n, in logarithms: that of random points
_SECANT_STEPS = 4  # within a bracket; after them it is halved


def needed_n(
    target: float,
    error_at: Callable[[int], float],
    rate: int,
    is_affordable: Callable[[float], bool],
    start: int = 1,
) -> tuple[int, float]:
    """An n of three figures whose error meets the target, where the one before it does not.

    Returns it with its error. No n below `start` is tried, and `rate` is the least smoothness.
    """
    _require(is_affordable, target, start)
    n, error, slope = start, error_at(start), _LEAST_SLOPE
    low, high, inside = start - 1, None, 0
    while True:
        if error <= target:
            high = n, error
        else:
            low = n
        if high and _rounded_up(low + 1) == high[0]:
            return high
        log_excess = math.log(error) - math.log(target)
        guess = n * math.exp(min(log_excess / slope, math.log(_MOST_GROWTH)))
        if high:
            inside += 1
            guess = guess if inside <= _SECANT_STEPS else math.sqrt(low * high[0])
            guess = min(guess, int(_FIGURES.next_minus(high[0])))
        else:
            # In the long run the error falls no faster than n^-r.
            hopeful = n * math.exp(min(log_excess / rate, 600))
            _require(is_affordable, target, max(guess, hopeful))
        following = _rounded_up(max(guess, low + 1))
        next_error = error_at(following)
        measured = math.log(error / next_error) / math.log(following / n)
        n, error, slope = following, next_error, min(max(measured, _LEAST_SLOPE), rate)


def _require(is_affordable: Callable[[float], bool], target: float, n: float) -> None:
    if not is_affordable(n):
        raise TooLargeError(
            f"an error of {target:g} needs an n of roughly {n:.0e} or more, and the error there "
            "would take too long for --max-seconds; raise that or the target"
        )


def _rounded_up(n: float) -> int:
    return math.ceil(_FIGURES.create_decimal_from_float(n))
