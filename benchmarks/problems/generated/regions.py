"""Smooth, peaked, kinked and jumping integrands on regions and between variable limits."""

import math

import numpy as np
from scipy import interpolate, special, stats

import frolov
from problems.generated import parts
from problems.generated.parts import KINDS, ball_volume, dimension, direction, drawn, pick, squares


def _on_simplex(rng, kind, vertices):
    """A function on the simplex, and its integral."""
    d = len(vertices) - 1
    corners = np.column_stack([vertices, np.ones(d + 1)])
    inverse, volume = np.linalg.inv(corners), abs(np.linalg.det(corners)) / math.factorial(d)

    def shares(x):
        return x @ inverse[:d] + inverse[d]

    if kind == "peak" and rng.random() < 0.5:  # a Dirichlet density
        powers = rng.integers(2, 25, d + 1)
        top = powers / powers.sum()
        logs = special.gammaln(powers + 1).sum() - special.gammaln(powers.sum() + d + 1)
        mean = math.factorial(d) * np.exp(logs - powers @ np.log(top))
        return lambda x: ((shares(x) / top) ** powers).prod(axis=1), volume * mean
    # The density of a linear function is the B-spline whose knots are its values at the vertices.
    knots = rng.standard_normal(d + 1)
    spline, scale = interpolate.BSpline.basis_element(np.sort(knots)), knots.std() / (d + 2) ** 0.5
    h, edges = parts.profile(rng, kind, knots.mean() + scale * rng.uniform(-1, 1), scale)
    edges = np.clip([*knots, *edges], knots.min(), knots.max())
    mean = parts.line(lambda t: h(t) * spline(t), edges) * d / np.ptp(knots)
    return lambda x: h(shares(x) @ knots), volume * mean


def _on_ball(rng, kind, centre, radius):
    """A function on the ball, and its integral."""
    d = len(centre)
    w, volume = direction(rng, d), ball_volume(d) * radius**d
    if kind == "peak" and rng.random() < 0.5:
        off, width = rng.uniform(0, 0.9), 10 ** rng.uniform(-1.4, -0.6)
        inside = stats.ncx2.cdf(width**-2, d, (off / width) ** 2)
        top, width = centre + radius * off * w, radius * width
        exact = (2 * np.pi * width**2) ** (d / 2) * inside
        return lambda x: np.exp(-squares((x - top) / width) / 2), exact
    if rng.random() < 0.3:
        h, mean = parts.profile_under(rng, kind, stats.beta(d / 2, 1))
        return lambda x: h(squares((x - centre) / radius)), volume * mean
    h, mean = parts.profile_under(rng, kind, parts.coordinate_on_sphere(d + 2))
    return lambda x: h((x - centre) @ w / radius), volume * mean


def simplex(rng, kind):
    d = dimension(rng, 2, 7)
    vertices = np.eye(d + 1, d) @ parts.square_root(rng, d) + rng.uniform(-3, 3, d)
    return drawn(f"simplex, {kind}", d, *_on_simplex(rng, kind, vertices), frolov.Simplex(vertices))


def ball(rng, kind):
    d = dimension(rng, 2, 7)
    shape = rng.uniform(-3, 3, d), 10 ** rng.uniform(-1, 1)
    return drawn(f"ball, {kind}", d, *_on_ball(rng, kind, *shape), frolov.Ball(*shape))


def sphere(rng, kind):
    d = dimension(rng, 2, 7)
    centre, radius, w = rng.uniform(-3, 3, d), 10 ** rng.uniform(-1, 1), direction(rng, d)
    h, mean = parts.profile_under(rng, kind, parts.coordinate_on_sphere(d))
    exact, region = d * ball_volume(d) * radius ** (d - 1) * mean, frolov.Sphere(centre, radius)
    return drawn(f"sphere, {kind}", d, lambda x: h((x - centre) @ w / radius), exact, region)


def limits(rng, kind):
    d, size = dimension(rng, 2, 5), 10 ** rng.uniform(-1, 1)
    if rng.random() < 0.5:  # each coordinate lies below the one before it
        integral = _on_simplex(rng, kind, size * np.tri(d + 1, d, -1))
        upper = [size] + [lambda x: x[:, -1]] * (d - 1)
        return drawn(f"ordered limits, {kind}", d, *integral, [0.0] * d, upper)

    def rim(x):
        return np.sqrt(np.maximum(size**2 - squares(x), 0))

    lower, upper = [-size] + [lambda x: -rim(x)] * (d - 1), [size] + [rim] * (d - 1)
    return drawn(f"round limits, {kind}", d, *_on_ball(rng, kind, np.zeros(d), size), lower, upper)


def draw(rng):
    return pick(rng, simplex, ball, sphere, limits)(rng, pick(rng, *KINDS))
