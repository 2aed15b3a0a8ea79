"""Random models whose output has a known distribution, and so exact quantiles and shortfalls."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

Z = stats.norm()


class Case(NamedTuple):
    f: Callable
    inputs: Any
    cdf: Callable
    sf: Callable
    atoms: Any = None  # all values of a discrete output

    def exact(self, q):
        """The quantile and the shortfall."""
        sign, p, beyond = (1, 1 - q, self.sf) if q >= 0.5 else (-1, q, self.cdf)
        if self.atoms is not None:
            t = self.atoms[
                np.argmax(self.sf(self.atoms) <= p if sign > 0 else self.cdf(self.atoms) >= p)
            ]
            masses = np.diff(
                -self.sf(self.atoms) if sign > 0 else self.cdf(self.atoms), prepend=-(sign > 0)
            )
            return t, t + sign * masses @ np.maximum(sign * (self.atoms - t), 0) / p
        with np.errstate(all="ignore"):
            t, inner = (
                optimize.brentq(
                    lambda t, p=share: beyond(t) - p, -1e9, 1e9, xtol=1e-300, maxiter=2000
                )
                for share in (p, p / 2)
            )
            ends = t + (inner - t) * np.append(0, 2.0 ** np.arange(30))
            parts = (
                integrate.quad(beyond, a, b, epsabs=1e-9 * p * abs(inner - t), full_output=1)[0]
                for a, b in pairwise(ends)
            )
            return t, t + sum(parts) / p


def _of_law(f, inputs, law):
    return Case(f, inputs, law.cdf, law.sf)


def _direction(rng, d):
    u = rng.standard_normal(d) * rng.random(d) ** 2
    return u / np.linalg.norm(u)


def linear(rng, d):
    u, mean = _direction(rng, d), rng.uniform(6, 12)
    return _of_law(lambda x: mean + x @ u, [Z] * d, stats.norm(mean))


def lognormal(rng, d):
    u, s = _direction(rng, d), rng.uniform(0.2, 1.3)
    return _of_law(lambda x: np.exp(s * x @ u), [Z] * d, stats.lognorm(s))


def gammas(rng, d):
    a = rng.uniform(0.7, 3)
    return _of_law(lambda x: x.sum(axis=1), [stats.gamma(a)] * d, stats.gamma(a * d))


def squares(rng, d):
    """Its upper tail surrounds the origin, and its lower tail is a small ball there."""
    k = rng.integers(1, d + 1)
    return _of_law(lambda x: np.sum(x[:, :k] ** 2, axis=1), [Z] * d, stats.chi2(k))


def student(rng, d):
    u, df = _direction(rng, d), rng.uniform(4, 12)
    return _of_law(lambda x: 3 + x @ u, stats.multivariate_t(np.zeros(d), df=df), stats.t(df, 3))


def largest(rng, d):
    """Each input makes a separate upper tail, and the lower tail is a corner."""
    kinds = [stats.norm, stats.gumbel_r, stats.logistic]
    laws = [kinds[rng.integers(3)](rng.uniform(9, 10), rng.uniform(0.8, 1.2)) for _ in range(d)]

    def log_cdf(t):
        return sum(law.logcdf(t) for law in laws)

    return Case(
        lambda x: x.max(axis=1), laws, lambda t: np.exp(log_cdf(t)), lambda t: -np.expm1(log_cdf(t))
    )


def both_sides(rng, d):
    """Two separate upper tails along each of up to six oblique axes."""
    k = rng.integers(1, min(d, 6) + 1)
    axes, (a, b) = np.linalg.qr(rng.standard_normal((d, k)))[0], rng.uniform(0.8, 1.2, (2, k))

    def log_cdf(t):
        t = max(t - 1, 0)
        return np.log(special.erf(t / a / 2**0.5) / 2 + special.erf(t / b / 2**0.5) / 2).sum()

    def f(x):
        return 1 + np.maximum(a * (x @ axes), -b * (x @ axes)).max(axis=1)

    return Case(f, [Z] * d, lambda t: np.exp(log_cdf(t)), lambda t: -np.expm1(log_cdf(t)))


def steps(rng, d):
    """An output with atoms, and with a large one at its lower end."""
    u, scale = _direction(rng, d), rng.uniform(1, 5)
    law = stats.norm(2 * scale - 1, scale)
    return Case(
        lambda x: np.floor(scale * (2 + x @ u)).clip(0), [Z] * d, law.cdf, law.sf, np.arange(70.0)
    )


def claims(rng, d):
    """A discrete input beside continuous ones."""
    u, count, k = _direction(rng, d), stats.poisson(rng.uniform(0.5, 5)), np.arange(60)
    return Case(
        lambda x: 8 + 2 * x[:, 0] + x[:, 1:] @ u,
        [count] + [Z] * d,
        lambda t: count.pmf(k) @ special.ndtr(t - 8 - 2 * k),
        lambda t: count.pmf(k) @ special.ndtr(8 + 2 * k - t),
    )


FAMILIES = linear, lognormal, gammas, squares, student, largest, both_sides, steps, claims


def draw(seed):
    """The family's name, the dimension, the case, and a level from 1e-6 to 1 - 1e-6."""
    rng, family = np.random.default_rng([seed, 41]), FAMILIES[seed % len(FAMILIES)]
    d, p = int(21 ** rng.random()), 10 ** rng.uniform(-6, np.log10(0.5))
    return family.__name__, d, family(rng, d), p if rng.random() < 0.4 else 1 - p
