"""The paper's kernel and error formula, word for word, in exact fractions."""

from fractions import Fraction
from functools import cache
from math import comb, factorial, prod
from operator import mul

import flint
import numpy as np


@cache
def inverse_gram(r):
    entries = [
        flint.fmpq(1, factorial(j) * factorial(k) * (j + k + 1)) for j in range(r) for k in range(r)
    ]
    inverse = flint.fmpq_mat(r, r, entries).inv()
    return {(j, k): Fraction(str(inverse[j, k])) for j in range(r) for k in range(r)}


@cache
def _powers(x, r):
    return [Fraction(x) ** (j + r) / factorial(j + r) for j in range(r)]


@cache
def _gram_times_powers(x, r):
    return [sum(inverse_gram(r)[j, k] * _powers(x, r)[k] for k in range(r)) for j in range(r)]


def kernel(x, y, r):
    return _kernel(*sorted([Fraction(x), Fraction(y)]), r)


@cache
def _kernel(low, high, r):
    terms = (comb(2 * r - 1, k) * (-low) ** k * high ** (2 * r - 1 - k) for k in range(r, 2 * r))
    correction = sum(map(mul, _powers(low, r), _gram_times_powers(high, r)))
    return Fraction((-1) ** r, factorial(2 * r - 1)) * sum(terms) - correction


def representer(y, r):
    y = Fraction(y)
    terms = (comb(2 * r, k) * (-y) ** k for k in range(r, 2 * r + 1))
    return Fraction((-1) ** r, factorial(2 * r)) * sum(terms) - sum(
        g * y ** (k + r) / (factorial(j + r + 1) * factorial(k + r))
        for (j, k), g in inverse_gram(r).items()
    )


def double_integral(r):
    return Fraction(1, factorial(r) ** 2 * (2 * r + 1)) - sum(
        g / (factorial(j + r + 1) * factorial(k + r + 1)) for (j, k), g in inverse_gram(r).items()
    )


def pair_sum(nodes, weights, orders):
    """Σ w_i·w_j·K(x_i, x_j) / ∬K."""
    rule = [(x, Fraction(w)) for x, w in zip(nodes, weights, strict=True)]
    total = sum(v * w * prod(map(kernel, x, y, orders)) for x, v in rule for y, w in rule)
    return total / prod(map(double_integral, orders))


def squared_error(nodes, weights, orders):
    linear = sum(
        Fraction(w) * prod(map(representer, x, orders)) for x, w in zip(nodes, weights, strict=True)
    )
    return 1 - 2 * linear / prod(map(double_integral, orders)) + pair_sum(nodes, weights, orders)


def bernoulli(k, x):
    """B_k(x)/k!."""
    numbers = [Fraction(1)]
    for m in range(1, k + 1):
        numbers.append(-sum(comb(m + 1, i) * b for i, b in enumerate(numbers)) / (m + 1))
    return sum(comb(k, i) * b * x ** (k - i) for i, b in enumerate(numbers)) / factorial(k)


@cache
def bernoulli_kernel(x, y, r, gamma, space):
    x, y = Fraction(x), Fraction(y)
    value = (-1) ** (r + 1) * bernoulli(2 * r, abs(x - y))
    if space == "unanchored":
        value += sum(bernoulli(k, x) * bernoulli(k, y) for k in range(1, r + 1))
    return 1 + Fraction(gamma) * value


def squared_error_in(space, nodes, weights, orders, gammas):
    if space == "zero-boundary":
        return squared_error(nodes, weights, orders)
    rule = [(x, Fraction(w)) for x, w in zip(nodes, weights, strict=True)]
    spaces = [space] * len(orders)
    pairs = sum(
        v * w * prod(map(bernoulli_kernel, x, y, orders, gammas, spaces))
        for x, v in rule
        for y, w in rule
    )
    return 1 - 2 * sum(w for _, w in rule) + pairs


def awkward_rule(size, d):
    """Ties, repeated nodes, nodes on faces, and weights of any sign."""
    rng = np.random.default_rng([size, d])
    nodes = np.where(
        rng.random((size, d)) < 0.3, rng.integers(0, 9, (size, d)) / 8, rng.random((size, d))
    )
    nodes[1] = nodes[0]
    return nodes, rng.choice([-1, 0, 1, 2, 3], size) * rng.random(size) / size
