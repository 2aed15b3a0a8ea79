"""Failure probabilities P(g(X) < 0).

Those named RP are from TNO's black-box reliability challenge of 2019, as otbenchmark gives them.
"""

import numpy as np
from numpy import pi
from scipy import integrate, special, stats
from scipy.stats import norm as N

from problems.case import Case
from problems.published.laws import gumbel, lognormal, uniform
from problems.published.means import OSCILLATOR, oscillator

CASES, SOURCES, LIMIT_STATES = [], {}, {}
Z = N()


def failure(name, laws, parts, join, exact, known_to, source):
    """`join` makes the limit state of its smooth `parts`, which serve as the hint."""

    def g(x):
        return parts(*x.T) if join is None else join(parts(*x.T))

    hint = g if join is None else lambda x: np.stack(parts(*x.T), axis=1)
    given = {"breaks": hint, "distribution": laws, "known_to": known_to}
    CASES.append(Case(name, "failure", len(laws), lambda x: g(x) < 0, exact, **given))
    SOURCES[name], LIMIT_STATES[name] = source, g


any_, all_, r2 = np.minimum.reduce, np.maximum.reduce, 2**0.5
failure(
    "RP77",
    [N(10, 0.5), Z, N(4, 1)],
    lambda a, b, c: np.where(c <= 5, a - b - c, c - b),
    None,
    2.690843952199e-07,
    1e-11,
    "1-D quadrature",
)
failure(
    "RP24",
    [N(10, 3)] * 2,
    lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
    None,
    0.0028599456875398306,
    1e-12,
    "1-D quadrature",
)
failure(
    "RP31",
    [Z] * 2,
    lambda a, b: 2 - b + 256 * a**4,
    None,
    0.0032266812095876896,
    1e-12,
    "1-D quadrature",
)
failure(
    "RP60",
    [lognormal(*p) for p in [(2200, 220), (2100, 210), (2300, 230), (2000, 200), (1200, 480)]],
    lambda a, b, c, d, e: [a - e, b - e / 2, c - e / 2, d - e / 2, b - e, c - e, d - e],
    lambda g: any_([g[0], all_([any_(g[1:4]), g[6], any_(g[4:6])])]),
    4.483969997678e-02,
    1e-10,
    "1-D quadrature",
)
failure(
    "RP33",
    [Z] * 3,
    lambda a, b, c: [3 * 3**0.5 - a - b - c, 3 - c],
    any_,
    2.575597790800e-03,
    1e-12,
    "1-D quadrature",
)
failure(
    "RP53",
    [N(1.5, 1), N(2.5, 1)],
    lambda a, b: np.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20,
    None,
    0.03132048568668238,
    1e-12,
    "1-D quadrature",
)
failure(
    "RP55",
    [uniform(-1, 1)] * 2,
    lambda a, b: (
        [0.2 + 0.6 * (a - b) ** 4 + s * (a - b) / r2 for s in (1, -1)]
        + [s * (a - b) + 5 / r2 - 2.2 for s in (1, -1)]
    ),
    any_,
    0.5600144282863704,
    1e-13,
    "closed form in two roots",
)
failure(
    "RP57",
    [Z] * 2,
    lambda a, b: [3 - a * a + b**3, 2 - a - 8 * b, (a + 3) ** 2 + (b + 3) ** 2 - 4],
    lambda g: any_([all_(g[:2]), g[2]]),
    2.8237498e-02,
    5e-6,
    "roots along lines, quadrature across",
)
failure(
    "RP14",
    [uniform(70, 80), N(39, 0.1), gumbel(1500, 350), N(400, 0.1), N(25e4, 35e3)],
    lambda a, b, c, d, e: a - 32 / (pi * b**3) * np.hypot(c * d / 4, e),
    None,
    7.72852e-04,
    3e-6,
    "conditioning and tensor Gauss",
)
failure(
    "RP54",
    [stats.expon()] * 20,
    lambda *x: sum(x) - 8.951,
    None,
    stats.gamma(20).cdf(8.951),
    1e-13,
    "closed form",
)
failure("RP107", [Z] * 10, lambda *x: 5 * 10**0.5 - sum(x), None, Z.cdf(-5), 1e-14, "closed form")
for label, strength, p in [
    ("oscillator_15", 15, 4.77386e-03),
    ("oscillator_27", 27.5, 3.78441e-07),
]:
    failure(
        label,
        [*OSCILLATOR, lognormal(strength, strength / 10)],
        lambda *x: x[7] - 3 * x[3] * oscillator(np.stack(x, axis=1)),
        None,
        p,
        5e-5,
        "Der Kiureghian and De Stefano 1990; conditioning and importance-sampled Sobol'",
    )

_SQUARES = stats.chi2(99)
failure(
    "RP63",
    [Z] * 100,
    lambda a, *others: 0.1 * sum(x * x for x in others) - 4.5 - a,
    None,
    _SQUARES.expect(lambda s: Z.sf(0.1 * s - 4.5), lb=0, ub=250, epsabs=0, epsrel=1e-12),
    1e-10,
    "1-D quadrature",
)
failure(
    "RP111",
    [Z] * 2,
    lambda a, b: [12.5 - a * b, 12.5 + a * b],
    any_,
    2 / pi * integrate.quad(special.k0, 12.5, 80, epsabs=0, epsrel=1e-13)[0],
    1e-12,
    "1-D quadrature",
)
