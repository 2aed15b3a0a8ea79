"""Published test models of uncertainty quantification, and models with known Sobol' indices."""

from functools import cache

import numpy as np
from scipy import special, stats

import frolov
from problems import published
from problems.case import Case


def uniform(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


def friedman(x):
    a, b, c, d, e = x.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def circuit(x):
    """The output transformerless circuit of Ben-Ari and Steinberg (2007)."""
    b1, b2, f, c1, c2, beta = x.T
    gain = beta * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * gain + 11.35 * f + 0.74 * f * gain / c1) / (gain + f)


def piston(x):
    """The cycle time of Kenett and Zacks (1998)."""
    mass, area, v0, k, p0, ambient, t0 = x.T
    a, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(a**2 + 4 * k * gas) - a)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


OWN = {
    "friedman": (friedman, uniform(*[(0, 1)] * 10)),
    "ishigami": (ishigami, uniform(*[(-np.pi, np.pi)] * 3)),
    "circuit": (
        circuit,
        uniform((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
    ),
    "piston": (
        piston,
        uniform(
            (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
        ),
    ),
}
PUBLISHED = *OWN, "borehole", "wing_weight", "oscillator_mean", "robot_arm"


@cache
def case(name):
    """The first four get their values from Gauss grids with millions of nodes."""
    if name not in OWN:
        return published.case(name)
    f, inputs = OWN[name]
    value, error = frolov.expectation(f, inputs, method="gauss", rtol=1e-12, max_evals=2**22)
    return Case(name, "model", len(inputs), f, value, distribution=inputs, known_to=error / value)


def with_known_indices(kind, d, rng):
    """A product of factors with the mean 1: the model, its inputs, and both orders of indices."""
    w = rng.uniform(0.3, 1, d) / np.arange(1, d + 1) ** rng.uniform(0.5, 2)
    w, at = rng.permutation(w), rng.uniform(0.2, 0.8, d)
    if kind == "smooth":
        factors, inputs = lambda x: np.exp(2 * w * x), [stats.uniform()] * d
        means, squares = special.exprel(2 * w), special.exprel(4 * w)
    elif kind == "normal":
        factors, inputs = lambda x: np.exp(w * x / 2), [stats.norm()] * d
        means, squares = np.exp(w**2 / 8), np.exp(w**2 / 2)
    else:
        factors, inputs = lambda x: 1 + 4 * w * np.abs(x - at), [stats.uniform()] * d
        first, second = (
            4**k * w**k * (at ** (k + 1) + (1 - at) ** (k + 1)) / (k + 1) for k in (1, 2)
        )
        means, squares = 1 + first, 1 + 2 * first + second
    ratios = squares / means**2
    variance = ratios.prod() - 1
    orders = (ratios - 1) / variance, (1 - 1 / ratios) * ratios.prod() / variance
    return lambda x: (factors(x) / means).prod(axis=1), inputs, *orders
