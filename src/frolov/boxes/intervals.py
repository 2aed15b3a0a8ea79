"""The standard normal law on an interval (a, b), without cancellation and without underflow.

The width b - a is passed on its own, since a narrow interval's ends may have lost it. There are
three cases. The mass of a *narrow* interval comes from a series, and that of a *deep* one, far out
in a tail, from Mills' ratio. Both are kept as logarithms. Any other mass is a difference of tails.
"""

import math

import numpy as np

from frolov.integration.maps.normal import quantile_of
from frolov.support.jit import inlined
from frolov.support.types import Floats

SMALL = 1e-150  # the product of two larger numbers is still a normal float64
_DEEP = 12  # deviations; from there on, as many levels of the continued fraction give all digits
_NARROW = 1 / 16  # the width times the log density's slope; a difference would lose over a digit
_ENDLESS = 3 * _DEEP  # beside the mass of an interval that is not deep, nothing lies farther out
_LOG_ROOT = math.log(2 * math.pi) / 2


@inlined
def _tail(x: float) -> float:
    """Return 1 - Φ(x), for x ≥ 0."""
    return math.erfc(x / math.sqrt(2)) / 2 if x < _ENDLESS else 0.0


@inlined
def _log_density(x: float) -> float:
    return -x * x / 2 - _LOG_ROOT


@inlined
def _mills(x: float) -> float:
    """Return the tail over the density, by Laplace's continued fraction, for a deep x."""
    fraction = x
    for k in range(_DEEP, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@inlined
def _is_narrow(a: float, width: float) -> bool:
    return width * (1 + abs(a)) < _NARROW


@inlined
def _log_narrow_mass(a: float, width: float) -> float:
    """Integrate the density's Taylor series at the middle m, over the half width h on each side.

    Its terms are He_k(m)·h^k/k!, and follow from the recurrence of the Hermite polynomials.
    """
    h = width / 2
    even, odd, series = 1.0, (a + h) * h, 0.0
    for k in range(2, 8, 2):  # the next term is about one rounding
        even = h * ((a + h) * odd - h * even) * (1 / k)
        odd = h * ((a + h) * even - h * odd) * (1 / (k + 1))
        series += even * (1 / (k + 1))
    return math.log(width) + math.log1p(series) + _log_density(a + h)


@inlined
def _log_share_beyond(a: float, width: float) -> float:
    """Return the logarithm of the share of the tail from a deep a on that lies beyond a + width."""
    if width == math.inf:
        return -math.inf
    return math.log(_mills(a + width) / _mills(a)) - width * (a + width / 2)


@inlined
def _log_deep_mass(a: float, width: float) -> float:
    if _is_narrow(a, width):
        return _log_narrow_mass(a, width)
    return math.log(-_mills(a) * math.expm1(_log_share_beyond(a, width))) + _log_density(a)


@inlined
def _deep_quantile(a: float, width: float, beyond: float) -> float:
    """Return the point with this share of the interval's mass beyond it.

    The first guess takes Mills' ratio for constant, and three of Newton's steps give all digits.
    """
    rest = math.exp(_log_share_beyond(a, width))
    depth = -math.log(rest + beyond * (1 - rest))
    step = 2 * depth / (a + math.sqrt(a * a + 2 * depth))
    for _ in range(3):
        step += (depth + _log_share_beyond(a, step)) * _mills(a + step)
    return a + step


@inlined
def _masses(a: float, b: float, width: float) -> tuple[float, float, float]:
    """Return the masses below, in and above an interval that is not deep."""
    first, second = _tail(abs(a)), _tail(abs(b))
    below = 1 - first if a > 0 else first
    above = 1 - second if b < 0 else second
    if _is_narrow(a, width):
        return below, math.exp(_log_narrow_mass(a, width)), above
    return below, abs(first - second) if a > 0 or b < 0 else 1 - first - second, above


@inlined
def drawn(
    a: float, b: float, width: float, edge: float, quantiles: Floats
) -> tuple[float, float, float, float, float]:
    """Draw from the law within the interval, at an edge of the unit interval; 0 asks for no draw.

    Returns the masses below, in and above the interval, the logarithm of a further factor of the
    mass in it, and the draw. The table of `quantiles` is `normal.polynomials()`.
    """
    u, v = (edge, 1 - edge) if edge > 0 else (1 + edge, -edge)
    if not width > 0:
        return 1.0, 0.0, 1.0, 0.0, 0.0
    if a > _DEEP:
        return 1.0, 1.0, 0.0, _log_deep_mass(a, width), _deep_quantile(a, width, v) if edge else 0.0
    if b < -_DEEP:
        draw = -_deep_quantile(-b, width, u) if edge else 0.0
        return 0.0, 1.0, 1.0, _log_deep_mass(-b, width), draw
    below, mass, above = _masses(a, b, width)
    lower, upper, log_mass = below + u * mass, above + v * mass, 0.0
    if mass < SMALL:  # only a narrow interval holds so little
        mass, log_mass = 1.0, _log_narrow_mass(a, width)
    nearer = np.float64(lower if lower < upper else -upper)
    draw = quantile_of(nearer.view(np.int64), quantiles) if edge else 0.0  # type: ignore[arg-type]
    return below, mass, above, log_mass, draw


@inlined
def moments(a: float, b: float, width: float) -> tuple[float, float, float]:
    """Return the logarithm of the mass, the mean, and roughly the variance."""
    uniform = width * width / 12  # the variance of a uniform law, which is never exceeded
    if _is_narrow(a, width):
        return _log_narrow_mass(a, width), a + width / 2, uniform
    near = max(a, -b)
    if near > _DEEP:
        share = math.expm1(-width * (near + width / 2)) / math.expm1(_log_share_beyond(near, width))
        mean = math.copysign(share / _mills(near), a)
        return _log_deep_mass(near, width), mean, min(near**-2, uniform)
    mass = _masses(a, b, width)[1]
    a, b = max(a, -_ENDLESS), min(b, _ENDLESS)
    first, second = math.exp(_log_density(a)) / mass, math.exp(_log_density(b)) / mass
    variance = 1 + a * first - b * second - (first - second) ** 2
    return math.log(mass), first - second, min(max(variance, 0.0), 1.0)
