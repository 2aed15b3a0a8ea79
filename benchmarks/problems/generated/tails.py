"""Jumps and kinks 3 to 7 deviations out under a normal law, with and without a hint."""

import numpy as np
from scipy import special

from problems.generated.parts import NORMAL, dimension, direction, line, pick, under

DEVIATIONS = 3, 7


def draw(rng):
    d, far = dimension(rng, 1, 6), rng.uniform(*DEVIATIONS)
    mean, spread = pick(
        rng, (np.zeros(d), np.ones(d)), (rng.uniform(-3, 3, d), 10 ** rng.uniform(-1, 1, d))
    )
    axis = int(rng.integers(d)) if rng.random() < 0.5 else None
    w = direction(rng, d) if axis is None else np.eye(d)[axis]
    middle, scale = mean @ w, np.linalg.norm(w * spread)
    low, high, tail = middle - far * scale, middle + far * scale, special.ndtr(-far)
    weight, rate = 10 ** rng.uniform(-3, 1), rng.uniform(0.1, 0.6) / scale

    def along(x):
        return x @ w if axis is None else x[:, axis]

    def price(t):
        return 100 * np.exp(rate * (t - middle))

    def beyond(h, side=1):
        return line(lambda z: h(middle + side * scale * z) * NORMAL.pdf(z), [far, far + 12])

    def call(t):
        return np.maximum(price(t) - price(high), 0)

    def put(t):
        return np.maximum(price(low) - price(t), 0)

    slope = weight / beyond(lambda t: t - high)
    variant, h, exact, edge = pick(
        rng,
        ("below", lambda t: t < low, tail, low),
        ("above", lambda t: t > high, tail, high),
        ("step on 1", lambda t: 1 + weight / tail * (t > high), 1 + weight, high),
        ("kink on 1", lambda t: 1 + slope * np.maximum(t - high, 0), 1 + weight, high),
        ("call", call, beyond(call), high),
        ("put", put, beyond(put, side=-1), low),
    )
    hint = {"breaks": lambda x: along(x) - edge} if rng.random() < 0.5 else {}
    variant += ", hinted" if hint else ""
    return under(variant, d, lambda x: h(along(x)), exact, mean, np.diag(spread**2), **hint)
