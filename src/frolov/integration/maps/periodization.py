"""The change of variable that makes an integrand vanish on the faces of the unit cube.

With the power p it is u(t) with u'(t) ∝ (t(1 - t))^p, which is the regularized incomplete beta
function u = t^(p+1)·Σ_{k≤p} C(p+k, k)·(1 - t)^k. We keep u as an *edge*: the distance to the nearer
face, negative for the upper one. So a point near the upper face keeps its digits too.
"""

import math
from functools import cache

import numpy as np

from frolov.integration.problem.domain import NEAREST
from frolov.support.jit import compiled_allocating
from frolov.support.types import Floats, Ints

POWERS = (0, 1, 2, 3, 4, 6, 9, 13, 20)  # past 4, steps of one change too little to tell apart
_BLOCK = 256  # points whose work arrays stay in the first cache


def periodize(t: Floats, power: int) -> tuple[Floats, Floats]:
    """Return the edges of the points' images, and the Jacobian at each point."""
    if not power:
        return t - np.rint(t), np.ones(len(t))
    return _periodize(t, np.full(t.shape[1], power), _coefficients())


def log_weights(log_edges: Floats, power: int) -> Floats | float:
    """Return the log Jacobian of `periodize`, to a few percent, from the logarithms of its edges.

    Towards a face, the Jacobian is a constant times the power p/(p + 1) of the edge. What is left
    beside that power is interpolated.
    """
    if not power:
        return 0
    (edges, weights), slope = _log_table(power), power / (power + 1)
    rests = np.interp(log_edges, edges, weights - slope * edges)
    return np.asarray(np.sum(slope * log_edges + rests, axis=1))


@cache
def _log_table(power: int) -> tuple[Floats, Floats]:
    edges, weights = periodize(np.geomspace(1e-4, 0.5, 200)[:, None], power)
    return np.log(edges[:, 0]), np.log(weights)


@cache
def _coefficients() -> Floats:
    size = range(POWERS[-1] + 1)
    return np.array([[math.comb(p + k, k) for k in size] for p in size], float)


@compiled_allocating
def _periodize(t: Floats, powers: Ints, coefficients: Floats) -> tuple[Floats, Floats]:
    edges, weights = np.empty(t.shape), np.ones(len(t))
    # One coordinate of a block of points at a time, so that the innermost loops vectorise.
    near, series, product = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(t), _BLOCK):
        block, out, weight = t[start : start + _BLOCK], edges[start:], weights[start:]
        for j, p in enumerate(powers):
            leading = coefficients[p, p]
            for i in range(len(block)):
                near[i] = min(block[i, j], 1 - block[i, j])
            for i in range(len(block)):
                series[i], product[i] = leading * near[i], near[i]
                weight[i] *= (2 * p + 1) * leading
            # Horner's scheme, with one more factor `near` at each step; `product` is its power.
            for coefficient in coefficients[p, :p][::-1]:
                for i in range(len(block)):
                    both = near[i] * (1 - near[i])
                    product[i] *= near[i]
                    series[i] = series[i] * both + coefficient * product[i]
                    weight[i] *= both
            for i in range(len(block)):
                out[i, j] = math.copysign(max(series[i], NEAREST), 0.5 - block[i, j])
    return edges, weights
