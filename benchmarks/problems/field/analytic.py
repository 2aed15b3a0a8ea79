"""Integrands that are analytic on their whole domain."""

import math

import mpmath as mp
import numpy as np
from scipy import special as sp

from problems.case import Case, cube
from problems.field.routes import INF, gauss, hermite, line


def cases(rng):
    for d in (3, 6, 10, 16):  # 1/(1 + Σ c x²) = ∫ exp(-t(...)) dt
        c = rng.uniform(0.3, 1.5, d) * 4 / d
        exact = line(
            lambda t: np.exp(-t) * np.prod(np.sqrt(np.pi / (4 * c * t)) * sp.erf(np.sqrt(c * t))),
            0,
            INF,
        )
        yield cube(f"rational-{d}", "analytic", d, lambda x, c=c: 1 / (1 + x**2 @ c), exact)
    for d in (5, 8, 20):  # the mean response of a model whose inputs matter less and less
        c = rng.uniform(0.5, 0.6) / np.arange(1, d + 1) ** 2
        exact = line(
            lambda t: np.prod(-np.expm1(-2 * c * t) / (2 * c * t)) * np.exp(-t * (1 - c.sum())),
            0,
            INF,
        )
        yield cube(f"diffusion-{d}", "analytic", d, lambda x, c=c: 1 / (1 + (2 * x - 1) @ c), exact)
    for d in (4, 8):  # a chain of rotors
        k = rng.uniform(0.8, 1.2)
        x, w = gauss(40)
        transfer = np.exp(k * np.cos(2 * (x[:, None] - x))) * w
        exact = w @ np.linalg.matrix_power(transfer, d - 1) @ np.ones(40)
        yield cube(
            f"rotors-{d}",
            "analytic",
            d,
            lambda x, k=k: np.exp(k * np.cos(2 * np.diff(x, axis=1)).sum(1)),
            exact,
        )
    for n in (5, 9):  # Bailey, Borwein and Crandall's Ising integrals C_n
        exact = (
            2**n
            / math.factorial(n)
            * line(lambda t: t * sp.k0(t) ** n, 0, 40, [1e-6, 1e-3, 0.1, 1])
        )

        def ising(x):
            return 2 / (1 + np.cumprod(x, 1).sum(1)) / (1 + np.cumprod(x[:, ::-1], 1).sum(1))

        yield cube(f"ising-{n - 1}", "analytic", n - 1, ising, exact)
    h = rng.uniform(0.8, 1.2)  # the view factor of two parallel unit squares
    s = 1 / h
    exact = (
        2
        / (np.pi * s * s)
        * (
            np.log((1 + s * s) / np.sqrt(1 + 2 * s * s))
            + 2 * s * np.hypot(1, s) * np.arctan(s / np.hypot(1, s))
            - 2 * s * np.arctan(s)
        )
    )
    yield cube(
        "view-factor-4",
        "analytic",
        4,
        lambda x: h * h / np.pi / (h * h + ((x[:, :2] - x[:, 2:]) ** 2).sum(1)) ** 2,
        exact,
    )
    for d in (5, 9):  # Keister's integral
        k = rng.uniform(0.6, 0.8)
        yield Case(
            f"keister-{d}",
            "analytic",
            d,
            lambda x, k=k: np.cos(k * np.linalg.norm(x, axis=1)),
            float(mp.hyp1f1(d / 2, 0.5, -k * k / 2)),
        )
    for d in (6, 12):  # a bond's price under a short rate that is a random walk
        load = rng.uniform(0.08, 0.12) * np.arange(d, 0, -1) / d
        z, w = hermite(150)
        exact = w @ sp.expit(-1 + np.linalg.norm(load) * 4 * z)
        yield Case(
            f"default-{d}", "analytic", d, lambda x, load=load: sp.expit(-1 + 4 * x @ load), exact
        )
