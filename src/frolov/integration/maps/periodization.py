"""The change of variable that makes an integrand vanish on the faces of the unit cube.

With the power p it is u(t) with u'(t) ∝ (t(1 - t))^p, which is the regularized incomplete beta
function u = t^(p+1)·Σ_{k≤p} C(p+k, k)·(1 - t)^k. We keep u as an *edge*: the distance to the nearer
face, negative for the upper one. So a point near the upper face keeps its digits too.
"""

import math

import numpy as np
from scipy import special

from frolov.integration.maps.points import as_edges
from frolov.integration.problem.domain import NEAREST
from frolov.support.jit import compiled_allocating
from frolov.support.types import Array, Floats

# A higher power gains only at a strong pole on a face, and costs digits at a kink or a peak.
MOST_POWER = 6
_BLOCK = 256  # points whose work arrays stay in the first cache


def power_for(n: float, d: int) -> int:
    """Return the power that n points resolve. The power p takes 2p + 1 of them along each axis."""
    return min(int((n ** (1 / d) - 1) / 2), MOST_POWER)


def periodize(t: Floats, power: int) -> tuple[Floats, Floats]:
    """Return the edges of the points' images, and the Jacobian at each point."""
    if not power:
        return as_edges(t), np.ones(len(t))
    return _periodize(t, power, special.binom(power + np.arange(power + 1), power))


def log_weights(edges: Floats, power: int) -> Floats:
    """Return the log Jacobian of `periodize` at the points whose images have these edges."""
    t = special.betaincinv(power + 1, power + 1, np.abs(edges))
    return np.asarray(np.sum(power * np.log(t * (1 - t)) - special.betaln(power + 1, power + 1), 1))


@compiled_allocating
def _periodize(t: Floats, p: int, coefficients: Array) -> tuple[Floats, Floats]:
    edges, weights = np.empty(t.shape), np.ones(len(t))
    # One coordinate of a block of points at a time, so that the innermost loops vectorise.
    near, series, product = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(t), _BLOCK):
        block, out, weight = t[start : start + _BLOCK], edges[start:], weights[start:]
        for j in range(t.shape[1]):
            leading = coefficients[p]
            for i in range(len(block)):
                near[i] = min(block[i, j], 1 - block[i, j])
            for i in range(len(block)):
                series[i], product[i] = leading * near[i], near[i]
                weight[i] *= (2 * p + 1) * leading
            # Horner's scheme, with one more factor `near` at each step; `product` is its power.
            for coefficient in coefficients[:p][::-1]:
                for i in range(len(block)):
                    both = near[i] * (1 - near[i])
                    product[i] *= near[i]
                    series[i] = series[i] * both + coefficient * product[i]
                    weight[i] *= both
            for i in range(len(block)):
                out[i, j] = math.copysign(max(series[i], NEAREST), 0.5 - block[i, j])
    return edges, weights
