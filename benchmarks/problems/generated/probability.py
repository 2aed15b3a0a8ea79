"""Limit states g with P(g(X) < 0) between 1e-9 and 1e-2. Each variant is given that probability."""

import numpy as np
from scipy import optimize, special, stats

from problems.field.routes import rotation
from problems.generated.parts import NORMAL, dimension, drawn, line, pick, squares

LOG_PROBABILITIES = -9, -2  # the range of log10 of the probability


def _level(probability, p, low=-8, high=12):
    """The argument at which a monotone function takes the value p."""
    return optimize.brentq(lambda t: np.log(probability(t) / p + 1e-300), low, high, xtol=1e-14)


def _rotated(rng, variant, k, g, p, idle=6):
    """A limit state of k standard normal variables, which are random directions among more."""
    d = max(k + dimension(rng, 0, idle), 2)
    axes = rotation(rng, d)[:, :k]
    return drawn(variant, d, lambda x: g(x @ axes), p, [NORMAL] * d, call="probability")


def _modes(rng, least):
    return round(least * (40 / least) ** rng.random())


def plane(rng, p):
    beta, curved = -special.ndtri(p), rng.random() < 0.5

    def g(z):
        return np.expm1((beta - z[:, 0]) / 3) if curved else beta - z[:, 0]

    return _rotated(rng, "plane", 1, g, p, idle=50)


def _system(rng, p, in_series):
    """Modes that are independent once a common factor is given."""
    m, rho = _modes(rng, 1 if in_series else 2), pick(rng, 0, rng.uniform(0.1, 0.9))
    offsets, units = rng.uniform(0, pick(rng, 0.1, 1), m), 10 ** rng.uniform(-0.5, 0.5, m)
    common, own = rho**0.5, (1 - rho) ** 0.5

    def probability(beta):
        def given(z):
            margins = (beta + offsets - common * z[:, None]) / own
            if in_series:
                return -np.expm1(special.log_ndtr(margins).sum(axis=1)) * NORMAL.pdf(z)
            return special.ndtr(-margins).prod(axis=1) * NORMAL.pdf(z)

        return line(given, [-12, 0, 12])

    betas = _level(probability, p) + offsets

    def g(z):
        margins = units * (betas - common * z[:, :1] - own * z[:, 1:])
        return margins.min(axis=1) if in_series else margins.max(axis=1)

    return _rotated(rng, f"{'series' if in_series else 'parallel'}, {m} modes", m + 1, g, p)


def series(rng, p):
    return _system(rng, p, in_series=True)


def parallel(rng, p):
    return _system(rng, p, in_series=False)


def polygon(rng, p):
    """A series system with more modes than directions: the tangents of a circle."""
    m = _modes(rng, 3)
    angles = 2 * np.pi * (np.arange(m) + rng.uniform(-0.2, 0.2, m)) / m
    slopes = np.tan(np.diff(angles, append=angles[0] + 2 * np.pi) / 2)
    beta = _level(lambda beta: 2 * special.owens_t(beta, slopes).sum(), p, low=0)
    normals = np.array([np.cos(angles), np.sin(angles)])
    return _rotated(rng, f"polygon, {m} modes", 2, lambda z: (beta - z @ normals).min(axis=1), p)


def paraboloid(rng, p):
    k, bend = dimension(rng, 1, 12), pick(rng, -rng.uniform(0.02, 0.15), 10 ** rng.uniform(-1.5, 0))
    radius = stats.chi(k)

    def probability(beta):
        return line(lambda r: special.ndtr(-beta - bend * r * r) * radius.pdf(r), [0, 4, 16])

    beta = _level(probability, p, high=30)
    return _rotated(
        rng, "paraboloid", k + 1, lambda z: beta - z[:, 0] + bend * squares(z[:, 1:]), p
    )


def sphere(rng, p):
    k = dimension(rng, 2, 10)
    if rng.random() < 0.5:
        limit = stats.chi2.isf(p, k)
        return _rotated(rng, "outside a sphere", k, lambda z: limit - squares(z), p)
    off = -special.ndtri(p) + rng.uniform(0, 2)
    radius = _level(lambda r: stats.ncx2.cdf(r * r, k, off**2), p, low=1e-3)
    centre = off * np.eye(k)[0]
    return _rotated(rng, "inside a sphere", k, lambda z: squares(z - centre) - radius**2, p)


def slab(rng, p):
    """A thin slab, and a half-space that is less likely to be met."""
    other, half = p * 10 ** rng.uniform(-2, -0.4), 10 ** rng.uniform(-1.7, -0.7)
    beta, opposite, smooth = -special.ndtri(other), rng.random() < 0.5, rng.random() < 0.5
    own = (p - other) / (1 if opposite else 1 - other)
    at = _level(lambda at: special.ndtr(half - at) - special.ndtr(-half - at), own, low=0)

    def g(z):
        across = (z[:, 0] - at) ** 2 - half**2 if smooth else np.abs(z[:, 0] - at) - half
        return np.minimum(across, beta + z[:, 0] if opposite else beta - z[:, 1])

    return _rotated(rng, "slab", 2, g, p)


def non_normal(rng, p):
    d, variant = dimension(rng, 2, 10), pick(rng, "gammas", "lognormals", "Weibull", "Gumbel")
    shapes = rng.uniform(1, 5, d)
    if variant == "gammas":
        laws, limit = [stats.gamma(s) for s in shapes], stats.gamma.isf(p, shapes.sum())
        return drawn(variant, d, lambda x: limit - x.sum(axis=1), p, laws, call="probability")
    if variant == "lognormals":
        laws = [stats.lognorm(s / 15) for s in shapes]
        limit = np.exp(special.ndtri(p) * np.linalg.norm(shapes / 15))
        return drawn(variant, d, lambda x: x.prod(axis=1) - limit, p, laws, call="probability")
    if variant == "Weibull":  # the weakest link of a chain
        power, scales = rng.uniform(3, 12), 1 + shapes / 10
        laws = [stats.weibull_min(power, scale=s) for s in scales]
        load = (-np.log1p(-p) / np.sum(scales**-power)) ** (1 / power)
        return drawn(variant, d, lambda x: x.min(axis=1) - load, p, laws, call="probability")
    # A Gumbel load exceeds a sum of normal strengths.
    spread = np.linalg.norm(deviations := shapes[1:] / 5)

    def probability(mean):
        return line(lambda z: stats.gumbel_r.sf(mean + spread * z) * NORMAL.pdf(z), [-14, 0, 14])

    mean = _level(probability, p, high=60) / (d - 1)
    laws = [stats.gumbel_r(), *(stats.norm(mean, s) for s in deviations)]
    return drawn(variant, d, lambda x: x[:, 1:].sum(axis=1) - x[:, 0], p, laws, call="probability")


def draw(rng):
    variants = plane, series, series, polygon, parallel, paraboloid, sphere, slab, non_normal
    return pick(rng, *variants)(rng, 10 ** rng.uniform(*LOG_PROBABILITIES))
