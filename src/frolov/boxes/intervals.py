"""The standard normal law on an interval (a, b), without cancellation and without underflow.

The width b - a is passed on its own, since a narrow interval's ends may have lost it.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from frolov.support.jit import inlined
from frolov.support.types import Floats

DEEP = 12.0  # from here on, a tail is kept as its logarithm
NARROW = 1 / 16  # the width times the log density's slope, up to which a series gives the mass
_TABULATED, _SEGMENTS, _DEGREE = 8, 32, 9  # deviations, and segments in each
_LOG_ROOT = math.log(2 * math.pi) / 2


@cache
def tail_table() -> Floats:
    """By segment, the tail's Taylor series at its middle, which is faster than `erfc`."""
    x = (np.arange(_TABULATED * _SEGMENTS) + 0.5) / _SEGMENTS
    density = np.exp(-x * x / 2 - _LOG_ROOT)
    terms = (
        (-1) ** k * special.eval_hermitenorm(k - 1, x) * density / math.factorial(k)
        for k in range(1, _DEGREE + 1)
    )
    return np.column_stack([special.ndtr(-x), *terms])


@inlined
def tail(x: float, table: Floats) -> float:
    """1 - Φ(x), for x ≥ 0."""
    if not x < _TABULATED:
        return math.erfc(x / math.sqrt(2)) / 2 if x < 3 * DEEP else 0.0
    k = np.uint64(x * _SEGMENTS)
    c, s = table[k], x - (float(k) + 0.5) / _SEGMENTS
    s2 = s * s
    high = (c[6] + c[7] * s) + (c[8] + c[9] * s) * s2
    rest = (c[2] + c[3] * s) + (c[4] + c[5] * s) * s2 + high * (s2 * s2)
    return float(c[0] + (c[1] * s + rest * s2))


@inlined
def mills(x: float) -> float:
    """The tail over the density, by Laplace's continued fraction, for x ≥ `DEEP`."""
    fraction = x
    for k in range(10, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@inlined
def is_narrow(a: float, width: float) -> bool:
    return width * (1 + abs(a)) < NARROW


@inlined
def log_narrow_mass(a: float, width: float) -> float:
    m, w = (a + width / 2) ** 2, width * width
    sixth = (m * (m * (m - 15) + 45) - 15) / 322560
    series = w * ((m - 1) / 24 + w * ((m * (m - 6) + 3) / 1920 + w * sixth))
    return math.log(width) + math.log1p(series) - m / 2 - _LOG_ROOT


@inlined
def log_share_beyond(a: float, width: float) -> float:
    """Of the deep tail from a on, that lies beyond a + width."""
    if width == math.inf:
        return -math.inf
    return math.log(mills(a + width) / mills(a)) - width * (a + width / 2)


@inlined
def log_deep_mass(a: float, width: float) -> float:
    if is_narrow(a, width):
        return log_narrow_mass(a, width)
    return math.log(-mills(a) * math.expm1(log_share_beyond(a, width))) - a * a / 2 - _LOG_ROOT


@inlined
def deep_draw(a: float, width: float, beyond: float) -> float:
    """The point with this share of the interval's mass beyond it, by Newton's method."""
    rest = math.exp(log_share_beyond(a, width))
    depth = -math.log(rest + beyond * (1 - rest))
    step = 2 * depth / (a + math.sqrt(a * a + 2 * depth))
    for _ in range(3):
        step += (depth + log_share_beyond(a, step)) * mills(a + step)
    return a + step


@inlined
def split(a: float, b: float, width: float, table: Floats) -> tuple[float, float, float]:
    """The masses below, in and above an interval that is not deep."""
    first, second = tail(abs(a), table), tail(abs(b), table)
    below, above = 1 - first if a > 0 else first, 1 - second if b < 0 else second
    if is_narrow(a, width):
        return below, math.exp(log_narrow_mass(a, width)), above
    return (
        below,
        first - second if a > 0 else second - first if b < 0 else 1 - first - second,
        above,
    )


@inlined
def moments(a: float, b: float, width: float, table: Floats) -> tuple[float, float, float]:
    """The logarithm of the mass, the mean, and roughly the variance."""
    sign = -1.0 if a + b < 0 else 1.0
    a, b = (-b, -a) if sign < 0 else (a, b)
    if is_narrow(a, width):
        return log_narrow_mass(a, width), sign * (a + width / 2), width * width / 12
    if a > DEEP:
        share = math.expm1(-width * (a + width / 2)) / math.expm1(log_share_beyond(a, width))
        return log_deep_mass(a, width), sign * share / mills(a), min(1 / a, width / 3.5) ** 2
    mass = split(a, b, width, table)[1]
    a, b = max(a, -4 * DEEP), min(b, 4 * DEEP)
    first, second = math.exp(-a * a / 2 - _LOG_ROOT) / mass, math.exp(-b * b / 2 - _LOG_ROOT) / mass
    variance = 1 + a * first - b * second - (first - second) ** 2
    return math.log(mass), sign * (first - second), min(max(variance, 0.0), 1.0)
