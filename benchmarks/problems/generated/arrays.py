"""Array values whose components differ."""

import numpy as np
from scipy import special

from problems.generated import parts
from problems.generated.parts import NORMAL, dimension, direction, on_cube, pick, under


def _stacked(functions):
    return lambda x: np.stack([f(x) for f in functions], axis=1)


def _standard(d):
    return np.zeros(d), np.eye(d)


def peaks(rng):
    d, m = dimension(rng, 1, 5), dimension(rng, 2, 8)
    bells = [parts.bell(rng.uniform(0.1, 0.9, d), 10 ** rng.uniform(-1.7, -0.7)) for _ in range(m)]
    functions, exact = zip(*bells, strict=True)
    return on_cube("peaks", d, _stacked(functions), np.array(exact))


def scales(rng):
    d, m = dimension(rng, 1, 8), dimension(rng, 2, 8)
    rates = rng.standard_normal((d, m)) * 10 ** rng.uniform(-1, 1, m)
    sizes = 10 ** rng.uniform(-30, 30, m) * rng.choice([-1, 1], m)
    exact = sizes * special.exprel(rates).prod(axis=0)
    return on_cube("scales", d, lambda x: sizes * np.exp(x @ rates), exact)


def likelihoods(rng):
    """Each component is the likelihood of a subject's Poisson counts, one for each effect."""
    d, m = dimension(rng, 1, 4), dimension(rng, 2, 20)
    base, spread = rng.uniform(0, 4, d), rng.uniform(0.3, 1.2, d)
    counts = rng.poisson(np.exp(base + spread * rng.standard_normal((m, d))))
    constants = special.gammaln(counts + 1)

    def log_mean(i, j):
        def integrand(z):
            effect = base[j] + spread[j] * z
            return np.exp(counts[i, j] * effect - np.exp(effect) - constants[i, j] - z * z / 2)

        top = (np.log(counts[i, j] + 0.5) - base[j]) / spread[j]
        edges = np.clip([-12, top - 1, top + 1, 12], -12, 12)
        return np.log(parts.line(integrand, edges) / (2 * np.pi) ** 0.5)

    def f(x):
        return x @ counts.T - np.exp(x).sum(axis=1)[:, None] - constants.sum(axis=1)

    exact = np.array([sum(log_mean(i, j) for j in range(d)) for i in range(m)])
    return under("likelihoods", d, f, exact, base, np.diag(spread**2), log=True)


def histogram(rng):
    d, m = dimension(rng, 1, 5), int(rng.integers(4, 17))
    w, inner = direction(rng, d), np.linspace(-rng.uniform(1, 3), rng.uniform(2.5, 4.5), m - 1)
    low, high = np.r_[-np.inf, inner], np.r_[inner, np.inf]

    def f(x):
        t = (x @ w)[:, None]
        return (t > low) & (t <= high)

    return under("histogram", d, f, special.ndtr(-low) - special.ndtr(-high), *_standard(d))


def waves(rng):
    d, m = dimension(rng, 1, 8), dimension(rng, 2, 8)
    k = np.outer(direction(rng, d), np.linspace(0.1, 1, m))
    if rng.random() < 0.5:  # a characteristic function
        k, mean = k * rng.uniform(1, 4), rng.uniform(-2, 2, d)
        exact = np.exp(1j * mean @ k - parts.squares(k.T) / 2)
        return under("complex", d, lambda x: np.exp(1j * (x @ k)), exact, mean, np.eye(d))
    rates = 1j * k * rng.uniform(3, 25) - rng.uniform(0.5, 2, (d, 1))
    exact = np.prod(np.expm1(rates) / rates, axis=0)
    return on_cube("complex", d, lambda x: np.exp(x @ rates), exact)


def smooth_and_rough(rng):
    d = dimension(rng, 1, 6)
    kinds = rng.permutation(
        ["smooth", pick(rng, "kink", "jump"), *rng.choice(parts.KINDS, rng.integers(3))]
    )
    profiles, exact = zip(*(parts.profile_under(rng, kind, NORMAL) for kind in kinds), strict=True)
    ridges = [lambda x, h=h, w=w: h(x @ w) for h, w in ((h, direction(rng, d)) for h in profiles)]
    return under("smooth and rough", d, _stacked(ridges), np.array(exact), *_standard(d))


def draw(rng):
    return pick(rng, peaks, scales, likelihoods, histogram, waves, smooth_and_rough)(rng)
