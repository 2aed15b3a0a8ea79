"""Jumps and kinks."""

import itertools
import math

import mpmath as mp
import numpy as np
from scipy import special as sp

from problems.case import Case, cube
from problems.field.routes import INF, line, rotation


def cases(rng):
    for d in (2, 3, 5):
        p, r = rng.uniform(0.45, 0.55, d), rng.uniform(0.35, 0.44)
        exact = np.pi ** (d / 2) / math.gamma(d / 2 + 1) * r**d
        yield cube(
            f"ball-{d}",
            "broken",
            d,
            lambda x, p=p, r=r: (((x - p) ** 2).sum(1) < r * r) * 1.0,
            exact,
            breaks=lambda x, p=p, r=r: ((x - p) ** 2).sum(1) - r * r,
        )
    for d in (3, 6):  # a linear constraint and a kink across the cube
        c = rng.uniform(0.5, 1.5, d)
        t = 0.45 * c.sum()
        with mp.workdps(50):

            def power(k):
                return float(
                    sum(
                        (-1) ** sum(e)
                        * max(
                            mp.mpf(t)
                            - mp.fsum(mp.mpf(v) for v, on in zip(c, e, strict=False) if on),
                            0,
                        )
                        ** (d + k)
                        for e in itertools.product((0, 1), repeat=d)
                    )
                    / math.factorial(d + k)
                    / mp.fprod(c)
                )

            volume, shortfall = power(0), power(1)
        yield cube(
            f"constraint-{d}",
            "broken",
            d,
            lambda x, c=c, t=t: (x @ c < t) * 1.0,
            volume,
            breaks=lambda x, c=c, t=t: x @ c - t,
        )
        yield cube(
            f"shortfall-{d}",
            "broken",
            d,
            lambda x, c=c, t=t: np.maximum(t - x @ c, 0),
            shortfall,
            breaks=lambda x, c=c, t=t: x @ c - t,
        )
    for d in (3, 8):  # options on the spread of two geometric baskets
        u, v = (rng.uniform(0.5, 1.5, d) for _ in range(2))
        u, v = 0.3 * u / np.linalg.norm(u), 0.2 * v * (-1) ** np.arange(d) / np.linalg.norm(v)
        k, sv = rng.uniform(0.05, 0.15), np.linalg.norm(v)
        along = u @ v / sv
        across = np.sqrt(u @ u - along**2)
        z = 0.002 * np.arange(-7000, 7000)
        w = 0.002 * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        strike = k + np.exp(sv * z)
        d2 = (along * z - np.log(strike)) / across
        call = w @ (np.exp(along * z + across**2 / 2) * sp.ndtr(d2 + across) - strike * sp.ndtr(d2))

        def gain(x, u=u, v=v, k=k):
            return np.exp(x @ u) - np.exp(x @ v) - k

        yield Case(
            f"spread-call-{d}",
            "broken",
            d,
            lambda x, gain=gain: np.maximum(gain(x), 0),
            call,
            breaks=gain,
        )
        yield Case(
            f"spread-digital-{d}",
            "broken",
            d,
            lambda x, gain=gain: (gain(x) > 0) * 1.0,
            w @ sp.ndtr(d2),
            breaks=gain,
        )
    d, q = 6, rotation(rng, 6)  # a failure probability with a curved limit state
    beta, bend = rng.uniform(3.5, 4), rng.uniform(0.05, 0.1)
    exact = line(
        lambda s: (
            sp.ndtr(-beta - bend * s)
            * s ** ((d - 3) / 2)
            * np.exp(-s / 2)
            / 2 ** ((d - 1) / 2)
            / math.gamma((d - 1) / 2)
        ),
        0,
        INF,
    )

    def margin(x):
        return beta + bend * ((x @ q)[:, 1:] ** 2).sum(1) - (x @ q)[:, 0]

    yield Case("failure-6", "broken", d, lambda x: (margin(x) < 0) * 1.0, exact, breaks=margin)
    m = rng.uniform(-0.3, 0.3, 4)  # the best of four
    exact = line(lambda t: 1 - np.prod(sp.ndtr(t - m)), 0, 12) - line(
        lambda t: np.prod(sp.ndtr(t - m)), -12, 0
    )
    yield Case(
        "best-of-4",
        "broken",
        4,
        lambda x: (x + m).max(1),
        exact,
        breaks=lambda x: np.column_stack(
            [(x + m)[:, i] - (x + m)[:, j] for i, j in itertools.combinations(range(4), 2)]
        ),
    )
