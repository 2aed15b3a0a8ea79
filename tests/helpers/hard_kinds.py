"""Integrands with several modes, a heavy tail, a ridge or a ring: f, limits, answer, options."""

from math import inf, log, pi, sqrt

import numpy as np
from scipy import special
from shapes import cube, of_columns, space, squares

_CENTRES = np.array([[3, 0, -2, 1, 4], [-4, 2, 1, 0, -1], [0, -5, 3, 2, 0]])


def two_modes(x):
    return np.exp(-squares(x - [3, -2])) + 4 * np.exp(-80 * squares(x - [-4, 1]))


def three_modes(x):
    distances = ((x[:, None] - _CENTRES) ** 2).sum(axis=2)
    return special.logsumexp(-distances / 2 / np.array([0.9, 0.6, 0.45]) ** 2, axis=1)


def thin_ridge(x):
    return np.exp(-(((x[:, 0] - x[:, 1]) / 0.004) ** 2) - ((x[:, 2] - x[:, 3]) / 0.05) ** 2)


LOG = {"log": True}
POSTERIORS = {
    "two modes": (two_modes, cube(2, -12, 12), 1.05 * pi, {"rtol": 1e-4}),
    "two modes, in logarithms": (
        lambda x: np.log(two_modes(x)),
        cube(2, -12, 12),
        log(1.05 * pi),
        LOG,
    ),
    "three modes": (three_modes, space(5), 4.218838998334436, LOG),
    "three modes in a box": (
        lambda x: np.exp(three_modes(x)),
        cube(5, -12, 12),
        np.exp(4.218838998334436),
        {},
    ),
    "heavy tail": (lambda x: (1 + squares(x) / 3) ** -3.5, space(4), 23.687050562614456, {}),
    "curved ridge": (
        of_columns(lambda x, y: -(x**2) / 2 - 8 * (y - x**2) ** 2),
        space(2),
        log(pi / 2),
        LOG,
    ),
    "thin ridge": (thin_ridge, cube(4), 6.09216029128179e-4, {}),
    "ring": (
        lambda x: -((np.sqrt(squares(x)) - 3) ** 2) / 0.005,
        space(2),
        log(0.3 * pi * sqrt(2 * pi)),
        LOG,
    ),
    "bounded funnel": (
        of_columns(
            lambda p, s, m: 4 * np.log(p) + np.log1p(-p) + np.log(s) - s - ((m - p) / s) ** 2 / 2
        ),
        ([0, 0, -inf], [1, inf, inf]),
        log(2 * sqrt(2 * pi) / 30),
        LOG,
    ),
}
