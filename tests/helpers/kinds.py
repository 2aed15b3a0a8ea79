"""Integrals that trip integrators, with their closed forms: the first of each kind, then harder."""

from math import e, erf, erfc, gamma, inf, log, pi, sqrt

import numpy as np
from scipy import special
from shapes import cube, of_columns, space, squares


class Watched:
    """An integrand that keeps count, and the range of the points it was given."""

    def __init__(self, f):
        self.f, self.calls, self.least, self.most = f, 0, np.inf, -np.inf

    def __call__(self, x):
        self.calls += len(x)
        self.least = np.minimum(self.least, x.min(axis=0))
        self.most = np.maximum(self.most, x.max(axis=0))
        return self.f(x)

    def without_a_look(self, x):
        """It only counts, so that it adds no operation of its own."""
        self.calls += len(x)
        return self.f(x)


def covered(result, exact):
    return np.all(np.abs(result.estimate - exact) <= result.error + 1e-13 * np.abs(exact))


def bell(centre, widths, correlation=0.0):
    """A normal density, whose integral is 1."""
    d = len(centre)
    matrix = (1 - correlation) * np.eye(d) + correlation
    precision, scale = np.linalg.inv(matrix), np.prod(np.ones(d) * widths)
    volume = sqrt(np.linalg.det(2 * pi * matrix)) * scale

    def density(x):
        z = (x - centre) / widths
        return np.exp(-0.5 * np.sum(z @ precision * z, axis=1)) / volume

    return density


def circle(x):
    return np.sqrt(np.maximum(1 - squares(x), 0))


c, exp = of_columns, np.exp

# name: integrand, (a, b), answer. Each converges at rtol=1e-6.
EASY_TO_MISS = {
    "peak": (c(lambda x, y: exp(-((x - 30) ** 2 + (y + 12) ** 2) / 0.18)), space(2), 0.18 * pi),
    "peak in 3": (bell([40, -25, 10], 0.5), space(3), 1),
    "peak in 5": (bell([5, -8, 3, 10, -2], 0.2, 0.6), space(5), 1),
    "peak, narrow": (bell([3, 4], [0.01, 2], 0.999), space(2), 1),
    "peak, tiny": (bell([0, 0, 0], 1e-6), space(3), 1),
    "peak, huge": (bell([0, 0], 1e7), space(2), 1),
    "peak, unlike axes": (bell([0, 1000], [1e-3, 300]), space(2), 1),
    "peak in a box": (bell([0.31, 0.77, 0.52], 0.004), cube(3), 1),
    "two peaks": (lambda x: bell([-9, 0], 0.7)(x) + bell([12, 5], 0.5)(x), space(2), 2),
    "two peaks, one central": (lambda x: bell([0, 0], 1)(x) + bell([25, -20], 1)(x), space(2), 2),
    "two peaks in a box": (
        lambda x: bell([0.2, 0.3], 0.01)(x) + bell([0.8, 0.6], 0.005)(x),
        cube(2),
        2,
    ),
    "peak on a floor": (lambda x: 1 + bell([0.3, 0.6], 0.01)(x), cube(2), 2),
    "far": (lambda x: x[:, 0] ** 2 * bell([250], 1)(x), space(1), 62501),
    "farther": (bell([-1e4], 3), space(1), 1),
    "far in 2": (bell([300, -200], 4), space(2), 1),
    "far on a half line": (bell([800], 2), ([0], [inf]), 1),
    "left half line": (c(lambda x: exp(-((x - 1) ** 2))), ([-inf], [0]), 0.139402792640331),
    "half line from afar": (bell([0], 1), ([-1000], [inf]), 1),
    "half line, tail only": (bell([0], 1), ([8], [inf]), erfc(8 / sqrt(2)) / 2),
    "half lines, mixed": (
        c(lambda x, y, z, t: exp(-x + 2 * y - z * z) * t),
        ([0, -inf, -inf, 0], [inf, 0, inf, 2]),
        sqrt(pi),
    ),
    "half lines, gamma": (
        c(lambda x, y: x**4.5 * exp(-x - y / 1000)),
        cube(2, 0, inf),
        1000 * gamma(5.5),
    ),
    "half lines in 5": (lambda x: exp(-x.sum(axis=1)) * np.cos(x[:, 0]), cube(5, 0, inf), 0.5),
    "half lines, orthant": (bell([0, 0, 0, 0], 1, 0.5), cube(4, -inf, 0), 0.2),
    "half lines, powers": (lambda x: (1 + x.sum(axis=1)) ** -5.0, cube(3, 0, inf), 1 / 24),
    "half lines, mixed scales": (
        c(lambda x, y: exp(-y) * (exp(-x) + 1e-3 * exp(-x / 300))),
        cube(2, 0, inf),
        1.3,
    ),
    "heavy tails": (lambda x: np.prod(1 / (1 + x**2), axis=1), space(3), pi**3),
    "heavy tails, round": (lambda x: (1 + squares(x)) ** -2.0, space(2), pi),
    "heavier tail": (c(lambda x: x**-1.5), ([1], [inf]), 2),
    "overflow in a tail": (c(lambda x: exp(x) * exp(-x * x)), space(1), sqrt(pi) * exp(0.25)),
    "overflow, logistic": (
        c(lambda x, y: exp(x - y) / (1 + exp(x)) ** 2),
        ([-inf, 0], [inf, inf]),
        1,
    ),
    "overflow, Planck": (c(lambda x: x**3 / np.expm1(x)), ([0], [inf]), pi**4 / 15),
    "wide box": (lambda x: exp(-squares(x)), cube(3, -60, 60), pi**1.5),
    "wider box": (lambda x: exp(-squares(x)), cube(4, -1e6, 1e6), pi**2),
    "wide box, corner": (lambda x: exp(-x.sum(axis=1)), cube(3, 0, 1e4), 1),
    "wide box, off centre": (bell([70, -300], 1), cube(2, -1000, 1000), 1),
    "wide box, one axis": (c(lambda x, y: exp(-x * x) * y), ([-1e5, 0], [1e5, 1]), sqrt(pi) / 2),
    "reversed": (c(lambda x, y: x * y**2), ([2, 0], [0, 3]), -18),
    "reversed, infinite": (c(lambda x, y: exp(-x - y * y)), ([inf, -inf], [0, inf]), -sqrt(pi)),
    "tiny": (c(lambda x, y: 1e-30 * np.cos(x + y)), cube(2), 4.96751448283422e-31),
    "tinier": (c(lambda x, y: 1e-290 * exp(x + y)), cube(2), 1e-290 * (e - 1) ** 2),
    "vast": (c(lambda x, y: 1e290 * exp(x + y)), cube(2), 1e290 * (e - 1) ** 2),
    "tiny box": (c(lambda x, y: x * y), cube(2, 0, 1e-40), 2.5e-161),
    "box far out": (c(lambda x, y: x * y), cube(2, 1e6, 1e6 + 1), (1e6 + 0.5) ** 2),
    "unlike scales": (lambda x: x * [1e-40, 1e40], cube(2), [5e-41, 5e39]),
    "unlike places": (
        lambda x: np.stack([bell([0], 1)(x), 1e-30 * bell([60], 0.5)(x)], axis=1),
        space(1),
        [1, 1e-30],
    ),
    "matrix": (lambda x: x[:, :, None] * x[:, None], cube(2), [[1 / 3, 1 / 4], [1 / 4, 1 / 3]]),
    "complex": (c(lambda x, y: exp(1j * (x + y))), cube(2), -((exp(1j) - 1) ** 2)),
    "complex on the plane": (
        c(lambda x, y: exp(3j * x - x * x - y * y)),
        space(2),
        pi * exp(-2.25),
    ),
    "singular below": (c(lambda x, y: 1 / np.sqrt(x * y)), cube(2), 4),
    "singular below, stronger": (c(lambda x, y: x**-0.8 * y), cube(2), 2.5),
    "singular, logarithms": (lambda x: np.log(x).prod(axis=1), cube(3), -1),
    "singular corner": (c(lambda x, y: 1 / np.hypot(x, y)), cube(2), 2 * log(1 + sqrt(2))),
    "singular above": (c(lambda x: 1 / np.sqrt(1 - x)), cube(1), 2),
    "singular on both": (c(lambda x, y: y / np.sqrt(1 - x * x)), ([-1, 0], [1, 1]), pi / 2),
    "singular on a half line": (c(lambda x: exp(-x) / np.sqrt(x)), ([0], [inf]), sqrt(pi)),
    "kink": (lambda x: x.max(axis=1), cube(3), 0.75),
    "kink, oblique": (c(lambda x, y: np.abs(x - y)), cube(2), 1 / 3),
    "kink on the plane": (lambda x: exp(-np.abs(x - 0.3).sum(axis=1)), space(2), 4),
    "oscillating": (
        c(lambda x, y: np.cos(60 * x) * np.cos(45 * y)),
        cube(2),
        np.sin(60) * np.sin(45) / 2700,
    ),
    "triangle": (c(lambda x, y: x * y), ([0, 0], [1, c(lambda x: x)]), 1 / 8),
    "simplex": (
        lambda x: x.prod(axis=1),
        ([0] * 4, [lambda x: 1 - x.sum(axis=1)] * 4),
        1 / gamma(9),
    ),
    "ball": (squares, ([lambda x: -circle(x)] * 3, [circle] * 3), 4 * pi / 5),
    "wedge to infinity": (c(lambda x, y: exp(-x - y)), ([0, c(lambda x: x)], [inf, inf]), 0.5),
    "limits that cross": (c(lambda x, y: x + 0 * y), ([-1, 0], [1, c(lambda x: x)]), 2 / 3),
}

# These need not converge, but their error must cover the answer.
ROUGH = {
    "jump": (lambda x: squares(x) < 1, cube(3, -1.5, 1.5), 4 * pi / 3),
    "jump in 1": (c(lambda x: x < 0.3), cube(1), 0.3),
    "jump, small ball": (lambda x: squares(x - 0.4) < 1e-4, cube(2), pi * 1e-4),
    "jump, thin strip": (c(lambda x, y: 1 + (x < 0.002)), cube(2), 1.002),
    "jump, tiny step": (
        c(lambda x, y: exp(x + y) + 1e-3 * (x + y < 1)),
        cube(2),
        (e - 1) ** 2 + 5e-4,
    ),
    "jump on the plane": (lambda x: bell([0, 0], 1)(x) * (squares(x) < 4), space(2), 1 - exp(-2)),
    "singular above, stronger": (c(lambda x: (1 - x) ** -0.9), cube(1), 10),
    "singular below, strongest": (c(lambda x: x**-0.97), cube(1), 100 / 3),
    "singular inside": (c(lambda x: np.abs(x - 0.3) ** -0.5), cube(1), 2 * (0.3**0.5 + 0.7**0.5)),
    "singular diagonal": (c(lambda x, y: np.abs(x - y) ** -0.5), cube(2), 8 / 3),
    "ring": (lambda x: exp(-((np.sqrt(squares(x)) - 20) ** 2)), space(2), 40 * pi**1.5),
    "banana": (c(lambda x, y: exp(-x * x - 25 * (y - x * x) ** 2)), space(2), pi / 5),
    "heaviest tail": (c(lambda x: x**-1.02), ([1], [inf]), 50),
    "slow oscillation": (c(lambda x: np.sinc(x) ** 2), space(1), 1),
    "ridge in a box": (
        c(lambda x, y: exp(-1e6 * (x - y) ** 2)),
        cube(2),
        sqrt(pi) * erf(1e3) / 1e3 - 1e-6,
    ),
    "many dimensions": (lambda x: special.expit(x.sum(axis=1) - 15), cube(30), 0.5),
}

ZERO = {
    "odd": (c(lambda x, y: y * np.sin(x)), ([-pi, 0], [pi, 1])),
    "odd on the plane": (c(lambda x, y: x * exp(-x * x - y * y)), space(2)),
    "a period": (lambda x: np.cos(2 * pi * x[:, 0]) * exp(x[:, 1] + x[:, 2]), cube(3)),
    "odd in 4": (lambda x: x[:, 0] * exp(x[:, 1:].sum(axis=1)), cube(4, -1, 1)),
}

DIVERGENT = {
    "pole": (c(lambda x, y: 1 / (x * y)), cube(2)),
    "pole above": (c(lambda x: 1 / (1 - x)), cube(1)),
    "pole inside": (c(lambda x: 1 / (x - 0.4 - 1e-17) ** 2), cube(1)),
    "pole with both signs": (c(lambda x: 1 / x), ([-1], [1])),
    "faint pole": (c(lambda x: 1 + 1e-6 / x), cube(1)),
    "harmonic tail": (c(lambda x: 1 / x), ([1], [inf])),
    "constant": (lambda x: np.ones(len(x)), space(2)),
    "flat direction": (c(lambda x, y: exp(-((x - y) ** 2))), space(2)),
    "sine": (c(np.sin), ([0], [inf])),
}
