"""Expectations under the distributions that `frolov.expectation` accepts."""

import math

import numpy as np
from scipy import special, stats

from problems.generated import parts
from problems.generated.parts import (
    KINDS,
    dimension,
    direction,
    pick,
    profile_under,
    squares,
    under,
)


def _law(rng):
    shape, scale, loc = rng.uniform(0.6, 5), 10 ** rng.uniform(-2, 2), rng.uniform(-3, 3)
    family, *shapes = pick(
        rng,
        (stats.gamma, shape),
        (stats.beta, shape, rng.uniform(0.6, 5)),
        (stats.lognorm, shape / 5),
        (stats.uniform,),
        (stats.t, 3 + shape),
        (stats.gumbel_r,),
        (stats.weibull_min, 0.3 + shape),
        (stats.logistic,),
        (stats.expon,),
        (stats.norm,),
    )
    return family(*shapes, loc=loc * scale, scale=scale)


def normal(rng, kind):
    d = dimension(rng, 1, 16)
    mean, root, w = rng.uniform(-3, 3, d), parts.square_root(rng, d), direction(rng, d)
    name, cov = f"normal, {kind}", root @ root.T
    if kind == "smooth" and rng.random() < 0.5:
        w *= rng.uniform(0.3, 2.5) / np.linalg.norm(w @ root)
        return under(
            name, d, lambda x: np.exp(x @ w), np.exp(mean @ w + w @ cov @ w / 2), mean, cov
        )
    if kind == "peak" and rng.random() < 0.5:  # the likelihood of one observation
        noise, seen = 10 ** rng.uniform(-1, 0), mean + root @ rng.standard_normal(d)
        density = stats.multivariate_normal(mean, cov + noise**2 * np.eye(d)).pdf(seen)
        exact = (2 * np.pi * noise**2) ** (d / 2) * density
        return under(name, d, lambda x: np.exp(-squares((x - seen) / noise) / 2), exact, mean, cov)
    h, exact = profile_under(rng, kind, stats.norm(mean @ w, np.linalg.norm(w @ root)))
    return under(name, d, lambda x: h(x @ w), exact, mean, cov)


def independent(rng, kind):
    d = dimension(rng, 1, 8)
    laws = [_law(rng) for _ in range(d)]
    kinds = rng.permutation([kind] + [pick(rng, kind, "smooth", "smooth") for _ in laws[1:]])
    factors, means = zip(
        *(profile_under(rng, k, law) for k, law in zip(kinds, laws, strict=True)), strict=True
    )

    def f(x):
        return math.prod(h(x[:, j]) for j, h in enumerate(factors))

    return under(f"independent laws, {kind}", d, f, math.prod(means), laws)


def gammas(rng, kind):
    d = dimension(rng, 2, 8)
    shapes, scales = rng.uniform(0.6, 5, d), 10 ** rng.uniform(-2, 2, d)
    laws = [stats.gamma(shape, scale=scale) for shape, scale in zip(shapes, scales, strict=True)]
    h, exact = profile_under(rng, kind, stats.gamma(shapes.sum()))
    return under(f"sum of gammas, {kind}", d, lambda x: h(x @ (1 / scales)), exact, laws)


def student(rng, kind):
    d, freedom = dimension(rng, 2, 8), rng.uniform(3, 12)
    loc, root, w = rng.uniform(-3, 3, d), parts.square_root(rng, d), direction(rng, d)
    h, exact = profile_under(rng, kind, stats.t(freedom, loc @ w, np.linalg.norm(w @ root)))
    law = stats.multivariate_t(loc, root @ root.T, df=freedom)
    return under(f"multivariate_t, {kind}", d, lambda x: h(x @ w), exact, law)


def dirichlet(rng, kind):
    d = dimension(rng, 3, 8)
    alpha, chosen = rng.uniform(0.6, 6, d), rng.permutation(d) < rng.integers(1, d)
    h, exact = profile_under(rng, kind, stats.beta(alpha[chosen].sum(), alpha[~chosen].sum()))
    return under(
        f"dirichlet, {kind}", d, lambda x: h(x @ (1.0 * chosen)), exact, stats.dirichlet(alpha)
    )


def uniform_direction(rng, kind):
    d = dimension(rng, 2, 8)
    w, (h, exact) = direction(rng, d), profile_under(rng, kind, parts.coordinate_on_sphere(d))
    return under(
        f"uniform_direction, {kind}", d, lambda x: h(x @ w), exact, stats.uniform_direction(d)
    )


def von_mises_fisher(rng, kind):
    d, kappa = dimension(rng, 2, 6), 10 ** rng.uniform(0, 2)
    mu, name = direction(rng, d), f"vonmises_fisher, {kind}"
    law = stats.vonmises_fisher(mu, kappa)
    if kind == "smooth":
        w, order = direction(rng, d) * rng.uniform(0.5, 4), d / 2 - 1
        tilted = np.linalg.norm(kappa * mu + w)
        exact = special.iv(order, tilted) / special.iv(order, kappa) * (kappa / tilted) ** order
        return under(name, d, lambda x: np.exp(x @ w), exact, law)

    def density(angle):
        return np.sin(angle) ** (d - 2) * np.exp(kappa * (np.cos(angle) - 1))

    scale = min((d - 1) / (2 * kappa), 0.7)  # about the mean of 1 - mu·x
    h, edges = parts.profile(rng, kind, 1 - scale * rng.uniform(0.3, 1.5), scale)
    angles = [0, np.pi, *np.arccos(np.clip(edges, -1, 1))]
    exact = parts.line(lambda a: h(np.cos(a)) * density(a), angles) / parts.line(density, angles)
    return under(name, d, lambda x: h(x @ mu), exact, law)


def draw(rng):
    others = gammas, student, dirichlet, uniform_direction, von_mises_fisher
    return pick(rng, *[normal, independent] * 2, *others)(rng, pick(rng, *KINDS))
