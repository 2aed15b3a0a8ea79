"""Features on the unit cube that `breaks` or `points` name, alone or with one that they omit.

A named feature is a function, its integral and its hint.
"""

import math

import numpy as np
from scipy import special

from problems.composed import across
from problems.generated import parts
from problems.generated.parts import ball_volume, on_cube, pick, squares

LOG_WIDTHS = -3, -1.3  # the range of log10 of a named peak's width


def _ball(rng, d, share):
    """The centre and the radius of a ball that fills this share of the cube."""
    radius = (share / ball_volume(d)) ** (1 / d)
    return rng.uniform(radius, 1 - radius, d), radius


def plane(rng, d):
    w, power = rng.uniform(0.5, 1.5, d) * rng.choice([-1, 1], d), pick(rng, 0, 1)
    t = float(w @ rng.uniform(0.3, 0.7, d))
    exact = across(w, t, lambda z: max(z, 0) ** (d + power) / math.factorial(d + power))

    def f(x):
        return np.maximum(x @ w - t, 0) if power else 1.0 * (x @ w > t)

    return f, exact, {"breaks": lambda x: x @ w - t}


def corner(rng, d):
    at, w = rng.uniform(0.3, 0.9, d), rng.uniform(-1, 1, d)
    exact = np.prod(at * special.exprel(w * at))
    return lambda x: np.exp(x @ w) * (x < at).all(axis=1), exact, {"breaks": lambda x: x - at}


def ball(rng, d):
    centre, radius = _ball(rng, d, share := ball_volume(d) * rng.uniform(0.25, 0.45) ** d)

    def inside(x):
        return 1 - squares((x - centre) / radius)

    if rng.random() < 0.5:
        return lambda x: np.maximum(inside(x), 0), share * 2 / (d + 2), {"breaks": inside}
    return lambda x: 1.0 * (inside(x) > 0), share, {"breaks": inside}


def pole(rng, d):
    """A power of the distance, which is a mixture of Gaussian peaks of all widths."""
    at, power = rng.uniform(0.1, 0.9, d), rng.uniform(0.3, min(d - 0.5, 2))

    def mixture(logs):
        rate = np.exp(logs)[:, None]
        sides = np.pi**0.5 / 2 * (special.erf(rate * at) + special.erf(rate * (1 - at))) / rate
        return np.exp(power * logs) * sides.prod(axis=1)

    exact = 2 * parts.line(mixture, [-130, -8, 8, 80]) / special.gamma(power / 2)
    return lambda x: squares(x - at) ** (-power / 2), exact, {"points": [at]}


def peak(rng, d):
    f, mass = parts.bell(at := rng.uniform(0.1, 0.9, d), 10 ** rng.uniform(*LOG_WIDTHS))
    return lambda x: f(x) / mass, 1.0, {"points": [at]}


def _omitted(rng, d, shape):
    """A feature that fills 0.1% to 3% of the cube, and its integral."""
    centre, radius = _ball(rng, d, share := 10 ** rng.uniform(-3, math.log10(0.03)))
    if shape == "peak":
        return parts.bell(centre, radius / 1.5)
    if shape == "ball":
        return lambda x: squares(x - centre) < radius**2, share
    return lambda x: (np.abs(x - centre) < share ** (1 / d) / 2).all(axis=1), share


def draw(rng):
    d, named = int(rng.integers(1, 6)), pick(rng, plane, corner, ball, pole, peak)
    feature, mass, hint = named(rng, d)
    level, rates = (
        pick(rng, 0, 1, 1, 1) * rng.uniform(0.2, 2),
        pick(rng, 0, 1) * rng.uniform(-1, 1, d),
    )
    exact = mass + level * special.exprel(rates).prod()

    def f(x):
        return feature(x) + level * np.exp(x @ rates)

    if rng.random() < 0.4:
        return on_cube(f"{named.__name__}, complete", d, f, exact, **hint)
    shape, height = pick(rng, "peak", "ball", "box"), 10 ** rng.uniform(-0.5, 1.5)
    second, more = _omitted(rng, d, shape)
    variant = f"{named.__name__}, omitted {shape}"

    def both(x):
        return f(x) + height * second(x)

    hint |= {"hidden": lambda x: height * second(x) / both(x)}
    return on_cube(variant, d, both, exact + height * more, **hint)
