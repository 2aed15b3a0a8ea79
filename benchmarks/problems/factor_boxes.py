"""Random boxes under normal and t laws, whose probabilities are sums over one or two factors."""

from typing import NamedTuple

import numpy as np
from scipy import special

import frolov


class Box(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    cov: np.ndarray
    df: float
    log_exact: float

    def solve(self, **options):
        return frolov.box_probability(
            self.lower, self.upper, 0, self.cov, df=self.df, log=True, **options
        )


def log_between(a, b, width):
    """By a Gauss rule where the difference of two tails would cancel."""
    a, b = np.where(a > -b, [-b, -a], [a, b])
    nodes, weights = special.roots_sh_legendre(3)
    with np.errstate(all="ignore"):
        larger = special.log_ndtr(b)
        logs = larger + np.log(-np.expm1(special.log_ndtr(a) - larger))
    width = np.broadcast_to(width, a.shape)
    if (is_narrow := width * (1 + np.abs(b)) < 0.02).any():
        b, width = b[is_narrow], width[is_narrow]
        steps = width[:, None] * nodes
        means = np.exp(steps * (b[:, None] - steps / 2)) @ weights
        logs[is_narrow] = np.log(width * means / np.sqrt(2 * np.pi)) - b**2 / 2
    return logs


def log_sum_over_a_line(logs_at, low, high, count):
    """Of a log-concave function: the grid closes in on its mass, and then has `count` points."""
    for _ in range(3):
        z = np.linspace(low, high, 41)
        logs = np.nan_to_num(logs_at(z), nan=-np.inf)
        heavy = np.flatnonzero(logs > logs.max() - 40)
        low, high = z[max(heavy[0] - 1, 0)], z[min(heavy[-1] + 1, 40)]
    z, step = np.linspace(low, high, count, retstep=True)
    return special.logsumexp(np.nan_to_num(logs_at(z), nan=-np.inf)) + np.log(step)


def log_one_factor(lower, upper, loadings, s):
    rest = np.sqrt((1 - loadings) * (1 + loadings))

    def logs_at(z):
        a, b = ((s * limit - z[:, None] * loadings) / rest for limit in (lower, upper))
        return (
            log_between(a, b, s * (upper - lower) / rest).sum(axis=1)
            - z**2 / 2
            - np.log(2 * np.pi) / 2
        )

    reach = 12 + 3 * s * np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max()
    return log_sum_over_a_line(logs_at, -reach, reach, int(100 + 40 / rest.min()))


def with_factors(lower, upper, loadings, df=np.inf, blocks=None):
    """Coordinates in different blocks have independent factors."""
    blocks = np.zeros(len(lower)) if blocks is None else blocks
    cov = np.outer(loadings, loadings) * (blocks == blocks[:, None])
    np.fill_diagonal(cov, 1)

    def log_normal(s):
        own = (blocks == k for k in np.unique(blocks))
        return sum(log_one_factor(lower[i], upper[i], loadings[i], s) for i in own)

    def logs_at(v):
        density = (
            np.log(2) + df / 2 * (np.log(df / 2) + 2 * v - np.exp(2 * v)) - special.gammaln(df / 2)
        )
        return density + np.array([log_normal(s) for s in np.exp(v)])

    log_exact = log_normal(1) if df == np.inf else log_sum_over_a_line(logs_at, -30, 2.5, 200)
    return Box(lower, upper, cov, df, log_exact)


def random_box(rng, d=None, place=None, strongest=None, df=None):
    """In d = 2 to 50: central, nearly everything, in a tail, or narrow; one in ten is under t."""
    d = d or round(np.exp(rng.uniform(np.log(2), np.log(50))))
    place = place or rng.choice(["central", "central", "wide", "tail", "narrow"])
    strongest = strongest or rng.choice([0.5, 0.9, 0.99, 0.999])
    sizes = np.sqrt(strongest * rng.choice([np.ones(d), rng.random(d), 1 - rng.random(d) ** 4]))
    signs = rng.choice([1, rng.choice([1, -1])], d)
    along = {"central": rng.uniform(-2.5, 0, d), "wide": rng.uniform(-4.5, -2.5) + np.zeros(d)}
    along |= {"tail": rng.uniform(2, 6) + rng.uniform(0, 1, d), "narrow": rng.normal(0, 0.1, d)}
    widths = {"narrow": 10 ** rng.uniform(-6, 0, d), "wide": -2 * along["wide"]}
    widths = widths.get(place, rng.uniform(2.6, 5, d))
    a = along[place]
    b = np.where(rng.random(d) < rng.choice([0, 0.5, 1]) * (place != "narrow"), np.inf, a + widths)
    lower, upper = np.where(signs > 0, [a, b], [-b, -a])
    df = df or (rng.choice([2.0, 5, 30]) if rng.random() < 0.1 and d < 20 else np.inf)
    return with_factors(lower, upper, sizes * signs, df, rng.integers(0, rng.choice([1, 1, 3]), d))
