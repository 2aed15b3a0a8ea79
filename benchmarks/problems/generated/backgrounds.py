"""A narrow peak or ridge on a wide background that holds 1% to 50% of the mass."""

import numpy as np
from scipy import special

from problems.generated import parts
from problems.generated.parts import dimension, direction, drawn, on_cube, pick, squares


def _width(rng, k):
    """A width relative to the background's, for a feature that is narrow in k directions."""
    return 10 ** rng.uniform(max(-3, -6 / k), -1 if k < 4 else -0.8)


def in_cube(rng, d, share, is_ridge):
    k = int(rng.integers(1, d)) if is_ridge else d
    across = rng.permutation(d)[:k]
    bell, mass = parts.bell(rng.uniform(0.15, 0.85, k), _width(rng, k) / 2)
    rates = pick(rng, 0, 1) * rng.uniform(-2, 2, d)
    level = share / special.exprel(rates).prod()

    def f(x):
        return level * np.exp(x @ rates) + (1 - share) / mass * bell(x[:, across])

    variant = f"{'ridge' if is_ridge else 'peak'} in a cube"
    return on_cube(variant, d, f, 1.0, hidden=lambda x: 1 - level * np.exp(x @ rates) / f(x))


def in_space(rng, d, share, is_ridge):
    """A mixture of two normal densities; the ridge lies in a random direction."""
    k, log = int(rng.integers(1, d)) if is_ridge else d, bool(rng.random() < 0.5)
    axes = np.linalg.qr(rng.standard_normal((d, d)))[0]
    widths = np.where(np.arange(d) < k, _width(rng, k), 1.0)
    top = direction(rng, d) * rng.uniform(0, 2)
    origin, scale = rng.uniform(-3, 3, d), 10 ** rng.uniform(-1, 1)

    def log_density(x):
        z = (x - origin) / scale
        narrow = np.log((1 - share) / widths.prod()) - squares((z - top) @ axes / widths) / 2
        return np.logaddexp(np.log(share) - squares(z) / 2, narrow)

    def hidden(x):
        return -np.expm1(np.log(share) - squares((x - origin) / scale) / 2 - log_density(x))

    exact = d * np.log(scale * (2 * np.pi) ** 0.5)
    integral = (log_density, exact) if log else (lambda x: np.exp(log_density(x)), np.exp(exact))
    variant = f"{'ridge' if is_ridge else 'peak'} in space"
    return drawn(variant, d, *integral, [-np.inf] * d, [np.inf] * d, log=log, hidden=hidden)


def draw(rng):
    is_ridge, share = rng.random() < 0.5, 0.01 * 50 ** rng.random()
    return pick(rng, in_cube, in_space)(rng, dimension(rng, 1 + is_ridge, 6), share, is_ridge)
