"""The change of variable that makes an integrand vanish on the faces of the unit cube.

With the power p it is u(t) with u'(t) ∝ (t(1 - t))^p, which is the regularized incomplete beta
function u = t^(p+1)·Σ_{k≤p} C(p+k, k)·(1 - t)^k. Nguyen, Ullrich and Ullrich (Constr. Approx. 46,
2017) show that Frolov's rule keeps its order under such a map. The power 0 changes nothing.
"""

import math
from collections.abc import Iterable

import numpy as np

from frolov.rules.spaces import integers_for_each
from frolov.support.jit import compiled_allocating
from frolov.support.types import Floats, Orders

Powers = int | Iterable[int]

NEAREST = 1e-100  # no point is nearer to a face: its cube, or its inverse's, is still a float64
_BELOW_1 = math.nextafter(1, 0)
_BLOCK = 512  # numbers whose work arrays stay in the first cache


def powers_of(periodization: Powers, d: int) -> Orders:
    """What the argument `periodization` stands for: one power for each coordinate."""
    return integers_for_each("the power of periodization", periodization, d, least=0)


def move(points: Floats, powers: Orders, weights: Floats) -> None:
    """Replace the contiguous points by their images, and multiply the weights by the Jacobian."""
    if len(set(powers)) == 1:
        substitute(points, powers[0], weights, 1.0)
        return
    for j, power in enumerate(powers):
        substitute(column := points[:, j].copy(), power, weights, 1.0)
        points[:, j] = column


def substitute(points: Floats, power: int, weights: Floats, top: float) -> None:
    """`move` for one power. An image in the upper half is `top` less its distance to that face.

    So 1 gives the image itself, and 0 keeps all digits of that distance.
    """
    coefficients = np.array([math.comb(power + k, k) for k in range(power + 1)], float)
    _substitute(points.reshape(-1), coefficients, weights, top)


@compiled_allocating
def _substitute(t: Floats, coefficients: Floats, weights: Floats, top: float) -> None:
    # All coordinates of a block of points stand in one row, so that the innermost loops vectorise.
    d, p = len(t) // max(len(weights), 1), len(coefficients) - 1
    rows, leading = _BLOCK // max(d, 1) + 1, coefficients[p]
    near, series = np.empty(rows * d), np.empty(rows * d)
    product, slope = np.empty(rows * d), np.empty(rows * d)
    for start in range(0, len(weights), rows):
        block, own = t[start * d : (start + rows) * d], weights[start : start + rows]
        for i in range(len(block)):
            near[i] = product[i] = min(block[i], 1 - block[i])
            series[i], slope[i] = leading * near[i], (2 * p + 1) * leading
        # Horner's scheme, with one more factor `near` at each step; `product` is its power.
        for coefficient in coefficients[:p][::-1]:
            for i in range(len(block)):
                both = near[i] * (1 - near[i])
                product[i] *= near[i]
                series[i] = series[i] * both + coefficient * product[i]
                slope[i] *= both
        for i in range(len(block)):
            distance = max(series[i], NEAREST)
            block[i] = distance if block[i] <= 0.5 else min(top - distance, _BELOW_1)
        for j in range(d):
            column = slope[j:]
            for i in range(len(own)):
                own[i] *= column[i * d]
