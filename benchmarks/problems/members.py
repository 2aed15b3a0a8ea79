"""Batches of integrals with values by another route: mixed models, second peaks and sweeps.

In a mixed model with q effects, each observation loads on one of q hidden, orthogonal directions of
the standardized effects. So a likelihood is a product of q integrals over a line, which a dense
trapezoid rule gives. The integrator sees a full covariance and a full design.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import frolov

OBSERVATIONS = 6  # at most, for each effect


class Batch(NamedTuple):
    call: Callable
    f: Callable
    domain: tuple
    each: tuple
    exact: np.ndarray
    log: bool = False

    def solve(self, **options):
        return self.call(self.f, *self.domain, each=self.each, log=self.log, **options)

    def judged(self, results, rtol):
        """By member: whether it is converged and wrong, and whether it is outside its error."""
        miss, unit = np.abs(results.estimate - self.exact), 1 if self.log else np.abs(self.exact)
        slack = 1e-12 * np.maximum(unit, np.abs(self.exact))
        return results.converged & ~(miss <= rtol * unit + slack), ~(miss <= results.error + slack)


def item_response(eta, y):
    """With a chance of 1/5 to guess right, so that it is not log-concave."""
    return np.where(y, np.log(0.2 + 0.8 * special.expit(eta)), np.log(0.8) - np.logaddexp(0, eta))


LINKS = {  # the log likelihood of a response, and a draw of one
    "logistic": (
        lambda eta, y: y * eta - np.logaddexp(0, eta),
        lambda eta, rng: rng.random(eta.shape) < special.expit(eta),
    ),
    "probit": (
        lambda eta, y: special.log_ndtr((2 * y - 1) * eta),
        lambda eta, rng: rng.standard_normal(eta.shape) < eta,
    ),
    "Poisson": (
        lambda eta, y: y * eta - np.exp(np.minimum(eta, 100)) - special.gammaln(y + 1),
        lambda eta, rng: rng.poisson(np.exp(np.minimum(eta, 6))),
    ),
    "item response": (
        item_response,
        lambda eta, rng: rng.random(eta.shape) < 0.2 + 0.8 * special.expit(eta),
    ),
}


def on_a_line(log_likelihood):
    """The logarithm of its mean under the standard normal law, for each row of z."""
    z = np.linspace(-12, 12, 301)[None]
    logs = log_likelihood(z) - z**2 / 2
    heavy = np.where(logs > logs.max(axis=1, keepdims=True) - 45, z, np.nan)
    z = np.linspace(np.nanmin(heavy, axis=1) - 0.08, np.nanmax(heavy, axis=1) + 0.08, 600, axis=1)
    step = (z[:, -1] - z[:, 0]) / (z.shape[1] - 1)
    return special.logsumexp(log_likelihood(z) + stats.norm.logpdf(z), axis=1) + np.log(step)


def mixed_model(link, q, count, rng):
    """Deviations run from 0.3 to 5, groups differ in size, and one in eight has only zeros."""
    terms, draw = LINKS[link]
    shape = count, q, OBSERVATIONS
    deviations = np.exp(rng.uniform(np.log(0.3), np.log(5), (count, q, 1)))
    slopes, offsets = deviations * rng.uniform(0.4, 1.2, shape), rng.normal(0, 1, shape)
    y = 1.0 * draw(offsets + slopes * rng.standard_normal((count, q, 1)), rng)
    y[rng.random(count) < 1 / 8] = 0
    mask = np.arange(OBSERVATIONS) <= rng.integers(0, OBSERVATIONS, (count, q, 1))

    def along(j):
        a, b, responses, present = (part[:, j, None] for part in (offsets, slopes, y, mask))
        return on_a_line(lambda z: (terms(a + b * z[..., None], responses) * present).sum(axis=2))

    root = (np.eye(q) + 0.3 * rng.standard_normal((count, q, q)) / q**0.5) * deviations
    design = np.linalg.inv(root)[:, :, None] * slopes[..., None]  # the effects are root·z

    def f(u, design, offsets, y, mask):
        return (terms(offsets + u @ design[:, 0].mT, y) * mask).sum(axis=-1)

    each = design.reshape(count, -1, q), *(part.reshape(count, -1) for part in (offsets, y, mask))
    exact = sum(map(along, range(q)))
    return Batch(frolov.expectation_many, f, (np.zeros(q), root @ root.mT), each, exact, True)


def second_peak(q, count, rng):
    """A likelihood of two bells, 0.05 to 1 wide and up to 3 times as wide as each other."""
    centres = rng.normal(0, 1.5, (count, 2, q))
    widths = np.exp(rng.uniform(-2.5, -0.5, (count, 1)) + rng.uniform(-0.55, 0.55, (count, 2)))
    log_weights = rng.uniform(-8, 0, (count, 2))

    def bells(squares, variances, log_weights):
        logs = log_weights - squares / variances / 2 - q * np.log(2 * np.pi * variances) / 2
        return np.logaddexp(logs[..., 0], logs[..., 1])

    def f(u, centres, widths, log_weights):
        return bells(((u[:, :, None] - centres) ** 2).sum(axis=-1), widths**2, log_weights)

    exact = bells((centres**2).sum(axis=2), 1 + widths**2, log_weights)
    each = centres, widths, log_weights
    return Batch(frolov.expectation_many, f, (np.zeros(q), 1), each, exact, True)


def option(q, count, rng):
    """A call on a lognormal price, with a kink anywhere within five deviations."""
    strikes, slopes = rng.uniform(-5, 2, count), rng.normal(0, 0.3, (count, q))
    s = np.linalg.norm(slopes, axis=1)

    def f(z, slopes, level):
        return np.maximum(np.exp((z * slopes).sum(axis=-1)) - level, 0)

    level = np.exp(s * strikes)
    exact = np.exp(s**2 / 2) * special.ndtr(s - strikes) - level * special.ndtr(-strikes)
    return Batch(frolov.expectation_many, f, (np.zeros(q), 1), (slopes, level), exact)


FACTORS = {  # of x, a place and a rate; and an antiderivative
    "smooth": (lambda x, c, k: np.exp(k * (c - x)), lambda x, c, k: -np.exp(k * (c - x)) / k),
    "wave": (lambda x, c, k: 2 + np.cos(k * x + c), lambda x, c, k: 2 * x + np.sin(k * x + c) / k),
    "peak": (
        lambda x, c, k: 1 / (1 + (k * (x - c)) ** 2),
        lambda x, c, k: np.arctan(k * (x - c)) / k,
    ),
    "kink": (
        lambda x, c, k: np.exp(x) + np.abs(x - c) / k**3,
        lambda x, c, k: np.exp(x) + (x - c) * np.abs(x - c) / 2 / k**3,
    ),
    "jump": (lambda x, c, k: x + (x < c) / k, lambda x, c, k: x**2 / 2 + np.minimum(x, c) / k),
    "singular end": (lambda x, c, k: x ** (c - 0.7), lambda x, c, k: x ** (c + 0.3) / (c + 0.3)),
}


def sweep(kind, d, count, rng):
    """A product over a box. Only its first factor is of this kind, and the others are smooth."""
    upper, places = rng.uniform(0.5, 1.5, (count, d)), rng.random((count, d))
    rates = np.exp(rng.uniform(-1, [3.5] + [1] * (d - 1), (count, d)))
    factors = [FACTORS[kind]] + [FACTORS["smooth"]] * (d - 1)

    def product(side, x, c, k):
        return np.prod(
            [pair[side](x[..., j], c[..., j], k[..., j]) for j, pair in enumerate(factors)], axis=0
        )

    exact = np.ones(count)
    for (_, whole), b, c, k in zip(factors, upper.T, places.T, rates.T, strict=True):
        exact *= whole(b, c, k) - whole(0 * b, c, k)
    return Batch(
        frolov.integrate_many, lambda *given: product(0, *given), (0, upper), (places, rates), exact
    )
