"""Student's t as a normal law whose limits are multiplied by s = √(χ²/df).

The logarithm of s is drawn from a logistic law around the s that holds most of a box's probability.
Its tails are heavier than those of the true law, so the weights are bounded.
"""

import math

import numpy as np
from scipy import special

from frolov.boxes.separation import Separated
from frolov.boxes.tilting import tilts
from frolov.support.types import Floats

_STEPS, _STEP = 12, 1e-2  # of the search, and of its differences
_STIRLING = 200  # degrees of freedom, from which on the direct formula cancels


def likeliest_scales(boxes: Separated, df: float) -> Floats:
    """Where s²·df = df + d(log P)/d(log s). Botev's bound stands for P."""
    reach = np.maximum(np.maximum(boxes.low, -boxes.high) * boxes.scales, 0).max(axis=1)
    logs = -np.log(np.hypot(1, reach / math.sqrt(df)))
    twice = boxes.rows(np.arange(len(logs)).repeat(2))  # one call gives both ends of a difference
    for _ in range(_STEPS):
        bounds = tilts(twice, np.exp(logs[:, None] + [0, _STEP]).ravel())[1]
        slopes = np.nan_to_num((bounds[1::2] - bounds[::2]) / _STEP / df)
        steps = np.log((1 + slopes.clip(0)) / (np.exp(2 * logs) - slopes.clip(None, 0))) / 2
        logs += steps
        if np.abs(steps).max() < spread(df) / 4:
            break
    return np.asarray(np.exp(logs))


def spread(df: float) -> float:
    """The scale of the logistic law."""
    return max(1.2 / df, 0.6 / math.sqrt(df))


def log_constant(df: float) -> float:
    """Of the density of v = log s, which is this times exp(df·(v - (exp(2v) - 1)/2))."""
    if df > _STIRLING:
        return math.log(df / math.pi) / 2 - (1 - (2 - 16 / 7 / df**2) / 15 / df**2) / 6 / df
    return float(math.log(2) + df / 2 * (math.log(df / 2) - 1) - special.gammaln(df / 2))
