"""Any number of random integrals with exact values: sums of products of small blocks.

A block is a function of one to three standard coordinates, with its integral over them. A
standard coordinate lies in (0, 1), in (0, ∞) or on the whole line, and is then scaled and moved.
"""

import itertools
import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
from scipy import special
from scipy.stats import qmc

from problems.case import Case

KINDS = "smooth", "ridge", "peak", "singular face", "kink", "jump"
INTERVAL, HALF_LINE, LINE = range(3)


def across(w, t, antiderivative):
    """∫ g(w·u - t) du over the unit cube, from the antiderivative of g of the order len(w)."""
    with mp.workdps(40):
        corners = itertools.product((0, 1), repeat=len(w))
        terms = (
            (-1) ** (len(w) - sum(e)) * antiderivative(mp.fdot(w.tolist(), e) - t) for e in corners
        )
        return float(mp.fsum(terms) / mp.fprod(w.tolist()))


def _bell_antiderivative(order, z):
    first, bell = mp.sqrt(mp.pi) / 2 * mp.erf(z), mp.exp(-z * z)
    return [first, z * first + bell / 2, (z * z / 2 + 0.25) * first + z * bell / 4][order - 1]


def _on_intervals(kind, k, rng):
    c, at, other = rng.uniform(0.3, 3, k), rng.uniform(0.1, 0.9, k), rng.random() < 0.5
    w = rng.uniform(0.5, 1.5, k) * rng.choice([-1, 1], k)
    t = float(w @ rng.uniform(0.3, 0.7, k))
    if kind == "smooth" and other:
        return lambda u: np.exp(u @ w), special.exprel(w).prod()
    if kind == "smooth":
        wave = np.cos(t + c.sum()) * np.sinc(c / np.pi).prod()
        return lambda u: 1.5 + np.cos(t + 2 * u @ c), 1.5 + wave
    if kind == "ridge":
        w, t = w / (width := 10 ** rng.uniform(-1.5, -0.3)), t / width
        exact = across(w, t, lambda z: _bell_antiderivative(k, z))
        return lambda u: np.exp(-((u @ w - t) ** 2)), exact
    if kind == "peak":
        s = 10 ** rng.uniform(-1.7, -0.5, k)
        if other:
            exact = np.prod(s * (np.arctan(at / s) + np.arctan((1 - at) / s)))
            return lambda u: 1 / (1 + ((u - at) / s) ** 2).prod(axis=1), exact
        exact = np.prod(s * np.pi**0.5 / 2 * (special.erf(at / s) + special.erf((1 - at) / s)))
        return lambda u: np.exp(-(((u - at) / s) ** 2).sum(axis=1)), exact
    if kind == "singular face":
        powers = rng.uniform(-0.5, 0.5, k)
        if other:
            return lambda u: (u**powers).prod(axis=1), 1 / (1 + powers).prod()
        return lambda u: -np.log(u).sum(axis=1), k
    if kind == "kink" and other:
        exact = np.prod(-(np.expm1(-c * at) + np.expm1(-c * (1 - at))) / c)
        return lambda u: np.exp(-np.abs(u - at) @ c), exact
    if kind == "kink":
        exact = across(w, t, lambda z: max(z, 0) ** (k + 1) / math.factorial(k + 1))
        return lambda u: np.maximum(u @ w - t, 0), exact
    if other:
        return lambda u: np.exp(u @ w) * (u < at).all(axis=1), np.prod(np.expm1(w * at) / w)
    floor, exact = rng.choice([0, 0.5]), across(w, t, lambda z: max(z, 0) ** k / math.factorial(k))
    return lambda u: floor + (u @ w > t), floor + exact


def _on_half_lines(kind, k, rng):
    c, at = rng.uniform(0.5, 2, k), rng.uniform(0.5, 2, k)
    if kind == "ridge":
        return lambda u: (1 + u @ c) ** -(k + 3.0), 2 / math.factorial(k + 2) / c.prod()
    if kind == "kink":
        return lambda u: np.exp(-np.abs(u - at) @ c), np.prod((2 - np.exp(-c * at)) / c)
    if kind == "jump":
        return lambda u: np.exp(-u @ c) * (u > at).all(axis=1), np.prod(np.exp(-c * at) / c)
    shapes = {
        "smooth": rng.integers(0, 3, k),
        "peak": rng.uniform(10, 60, k),
        "singular face": rng.uniform(-0.5, 0.5, k),
    }[kind]
    logs = np.sum(special.gammaln(shapes + 1) - (shapes + 1) * np.log(c))
    return lambda u: np.exp(np.log(u) @ shapes - u @ c - logs), 1


def _on_lines(kind, k, rng):
    c, at, w = rng.uniform(0.5, 2, k), rng.uniform(-1, 1, k), rng.standard_normal(k)
    t, volume = rng.uniform(-1, 1), np.pi ** (k / 2)
    if kind == "kink":
        return lambda u: np.exp(-np.abs(u - at) @ c), np.prod(2 / c)
    if kind == "jump":
        w /= np.linalg.norm(w)
        return lambda u: np.exp(-(u * u).sum(axis=1)) * (u @ w > t), volume * math.erfc(t) / 2
    if kind == "ridge":
        w *= rng.uniform(2, 10) / np.linalg.norm(w)
        return lambda u: np.exp(-(u * u).sum(axis=1) - (u @ w) ** 2), volume / (1 + w @ w) ** 0.5
    if kind == "peak":
        c *= rng.uniform(2, 8)
    elif rng.random() < 0.5:  # tails that fall like a power
        return lambda u: (1 + (c * (u - at)) ** 2).prod(axis=1) ** -2.0, np.prod(np.pi / 2 / c)
    return lambda u: np.exp(-((u - at) ** 2) @ c**2), volume / c.prod()


def _product(types, kinds, rng):
    """Its blocks, each as columns, a function and its integral; and their kinds."""
    blocks, used = [], set()
    for which, make in enumerate((_on_intervals, _on_half_lines, _on_lines)):
        free = rng.permutation(np.flatnonzero(types == which))
        while len(free):
            k = min(int(rng.integers(1, 4)), len(free))
            kind = str(rng.choice(kinds)) if not used or rng.random() < 0.35 else "smooth"
            function, exact = make(kind, k, rng)
            blocks.append((free[:k], function, float(exact)))
            free, used = free[k:], used | {kind}
    return blocks, used


@dataclass
class Composed(Case):
    rtol: float = 1e-6
    budget: int = 2**16

    def by_sobol(self, seed):
        """One scrambling, with as many points as the budget pays for; t/(1 - t) leads to ∞."""
        u = qmc.Sobol(self.d, rng=seed).random_base2(int(math.log2(self.budget))) + 2.0**-31
        x, slopes = np.empty_like(u), np.ones(len(u))
        for j, (t, a, b) in enumerate(zip(u.T, self.a, self.b, strict=True)):
            if math.isfinite(b - a):
                x[:, j], slope = a + (b - a) * t, b - a
            elif math.isfinite(a):
                x[:, j], slope = a + t / (1 - t), (1 - t) ** -2
            else:
                x[:, j], slope = (t - 0.5) / (t * (1 - t)), (0.5 - t + t * t) / (t * (1 - t)) ** 2
            slopes *= slope
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.f(x) * slopes).mean()


def draw(seed, most=2**18):
    """An integral in d = 2 to 12, with a tolerance and a budget of 2^10 to `most` evaluations."""
    rng = np.random.default_rng([seed, 18])
    d = int(min(rng.integers(2, 13, 2)))
    types = rng.choice(3, d, p=[0.5, 0.2, 0.3]) * (rng.random() < 0.3)
    scales = np.where(types == INTERVAL, 10 ** rng.uniform(-3, 3, d), 10 ** rng.uniform(-1, 1, d))
    origins = scales * rng.uniform(-5, 5, d) * (rng.random(d) < 0.5)
    if rng.random() < 0.3:
        scales, origins = np.ones(d), np.zeros(d)
    ends = origins + scales
    scales = ends - origins  # exactly the width
    kinds = rng.choice(KINDS, rng.integers(1, 3), replace=False)
    terms = [_product(types, kinds, rng) for _ in range(rng.choice([1, 1, 2]))]
    exact = 10 ** rng.uniform(-20, 20)
    masses = rng.dirichlet([3] * len(terms)) * exact / scales.prod()

    def f(x):
        u = (x - origins) / scales
        products = (math.prod(g(u[:, at]) / own for at, g, own in blocks) for blocks, _ in terms)
        return sum(mass * product for mass, product in zip(masses, products, strict=True))

    group = max(set.union(*(used for _, used in terms)), key=KINDS.index)  # its roughest block
    a = np.where(types == LINE, -np.inf, origins).tolist()
    b = np.where(types == INTERVAL, ends, np.inf).tolist()
    rtol, budget = 10 ** -rng.uniform(1, 7), int(2 ** rng.uniform(10, math.log2(most)))
    name = f"composed-{seed}"
    return Composed(name, group, d, f, exact, a, b, known_to=1e-13, rtol=rtol, budget=budget)
