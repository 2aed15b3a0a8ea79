"""Student's t as a normal law whose limits are multiplied by s = √(χ²/df).

The logarithm v of s has a density that is proportional to exp(df·(v - (exp(2v) - 1)/2)). It is
drawn from a logistic law around the s that holds most of a box's probability. The tails of that law
are heavier than the true ones, so the weights are bounded.
"""

import math
from typing import NamedTuple

import numpy as np

from frolov.boxes.intervals import SMALL
from frolov.boxes.separation import Separated
from frolov.boxes.tilting import tilts
from frolov.support.jit import inlined
from frolov.support.types import Floats

_STEPS, _STEP = 12, 1e-2  # the most steps of the search, and the width of its differences in v
_STIRLING = 300  # degrees of freedom; from there on, the series has more digits than the formula


class Radius(NamedTuple):
    """The law of v, and the width of the logistic law that it is drawn from."""

    df: float
    spread: float  # the scale of the logistic law
    log_constant: float  # of the density of v

    @classmethod
    def of(cls, df: float) -> "Radius":
        # For a small df, the lower tail exp(df·v) needs a scale above 1/df. For a large one, v is
        # nearly normal with the deviation 1/√(2·df), and this scale gives 1.5 times that.
        spread = 0.6 * max(2 / df, 1 / math.sqrt(df))
        if df > _STIRLING:
            return cls(df, spread, math.log(df / math.pi) / 2 - 1 / (6 * df) + df**-3 / 45)
        return cls(df, spread, math.log(2) + df / 2 * (math.log(df / 2) - 1) - math.lgamma(df / 2))


def likeliest_scales(boxes: Separated, radius: Radius) -> Floats:
    """Return by box the s at which s²·df = df + d(log P)/dv. Botev's bound stands for P.

    The iteration starts at the solution for the box's farthest limit alone.
    """
    reach = np.maximum(np.maximum(boxes.low, -boxes.high) * boxes.scales, 0).max(axis=1)
    v = -np.log(np.hypot(1, reach / math.sqrt(radius.df)))
    for _ in range(_STEPS):
        change = tilts(boxes, np.exp(v + _STEP))[1] - tilts(boxes, np.exp(v))[1]
        slopes = np.nan_to_num(change / _STEP / radius.df)
        steps = np.log((1 + slopes.clip(0)) / (np.exp(2 * v) - slopes.clip(None, 0))) / 2
        v += steps
        if np.abs(steps).max() < radius.spread / 4:
            break
    return np.asarray(np.exp(v))


@inlined
def drawn_scale(radius: Radius, likeliest: float, edge: float) -> tuple[float, float]:
    """Return the draw of s at an edge of the unit interval, and the logarithm of its weight."""
    df, spread, log_constant = radius
    near, far = math.log(abs(edge)), math.log1p(-abs(edge))
    v = min(
        math.log(likeliest) + spread * (near - far if edge > 0 else far - near), -math.log(SMALL)
    )
    log_density = log_constant + df * (v - math.expm1(2 * v) / 2)
    return max(math.exp(v), SMALL**2), log_density + math.log(spread) - near - far
