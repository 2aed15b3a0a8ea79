"""Random integrands with known integrals: Genz's six families, and a logistic expectation."""

import math

import numpy as np
from scipy import special

from problems.case import Case, cube

DIFFICULTY = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "gaussian": 7.03,
    "kinked": 20.4,
    "jump": 4.3,
}
SMOOTH = list(DIFFICULTY)[:4]


def draw(family, d, seed):
    if family == "smooth":  # its four families take turns
        family = SMOOTH[seed % 4]
    rng = np.random.default_rng([seed, d, len(family)])
    if family == "logistic":
        return _logistic(d, rng)
    return cube(f"{family}-{d}", family, d, *_genz(family, d, rng))


def _genz(family, d, rng):
    """The integrand and its integral."""
    a, u = rng.random(d), rng.random(d)
    a *= DIFFICULTY[family] / a.sum()
    if family == "oscillatory":
        phase = 2 * np.pi * u[0]
        exact = np.cos(phase + a.sum() / 2) * np.prod(np.sinc(a / (2 * np.pi)))
        return lambda x: np.cos(phase + x @ a), exact
    if family == "product peak":
        exact = np.prod(a * (np.arctan(a * (1 - u)) + np.arctan(a * u)))
        return lambda x: 1 / np.prod(a**-2 + (x - u) ** 2, axis=1), exact
    if family == "corner peak":
        # s^-(d+1) = ∫ t^d·exp(-st) dt / d!, by the trapezoidal rule in log t
        t = np.exp(np.arange(-640, 96) / 16)
        terms = t ** (d + 1) * np.exp(-t) * np.prod(special.exprel(-np.outer(t, a)), axis=1)
        return lambda x: (1 + x @ a) ** -(d + 1.0), terms.sum() / 16 / math.factorial(d)
    if family == "gaussian":
        exact = np.prod(np.pi**0.5 / (2 * a) * (special.erf(a * (1 - u)) + special.erf(a * u)))
        return lambda x: np.exp(-((x - u) ** 2) @ a**2), exact
    if family == "kinked":
        exact = np.prod(-(np.expm1(-a * u) + np.expm1(-a * (1 - u))) / a)
        return lambda x: np.exp(-np.abs(x - u) @ a), exact
    u[2:] = 1
    exact = np.prod(np.expm1(a * u) / a)
    return lambda x: np.exp(x @ a) * np.all(x[:, :2] < u[:2], axis=1), exact


def _logistic(d, rng):
    rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
    a, b = rng.uniform(0.5, 1.5, d), rng.uniform(-1, 1, d)
    z = np.arange(-100, 101) / 8
    means = np.exp(-(z**2) / 2) @ special.expit(np.outer(z, a) + b) / (8 * math.sqrt(2 * np.pi))
    return Case(
        f"logistic-{d}",
        "logistic",
        d,
        lambda x: special.expit(x @ rotation * a + b).prod(axis=1),
        means.prod(),
    )
