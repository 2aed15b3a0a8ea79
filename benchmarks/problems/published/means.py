"""Means of engineering models, and integrals over the unit cube, as in UQTestFuns and Cuba."""

import numpy as np
from numpy import pi
from scipy import special, stats
from scipy.stats import norm as N

from problems.case import Case, cube
from problems.published.laws import lognormal, uniform

CASES, SOURCES = [], {}


def mean(name, f, laws, exact, known_to, source):
    """`laws` is a list of distributions, or the dimension of the unit cube."""
    SOURCES[name] = source
    if isinstance(laws, int):
        CASES.append(cube(name, "mean", laws, f, exact, known_to=known_to))
    else:
        CASES.append(Case(name, "mean", len(laws), f, exact, distribution=laws, known_to=known_to))


def borehole(x):  # NaN where the normal radius is negative, 6.2 sigma out
    rw, r, tu, hu, tl, hl, length, kw = x.T
    ratio = np.log(r / rw)
    return 2 * pi * tu * (hu - hl) / (ratio * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def wing_weight(x):
    s, fuel, aspect, sweep, q, taper, tc, nz, gross, paint = x.T
    c = np.cos(np.radians(sweep))
    return s * paint + (
        0.036
        * s**0.758
        * fuel**0.0035
        * (aspect / c**2) ** 0.6
        * q**0.006
        * taper**0.04
        * (100 * tc / c) ** -0.3
        * (nz * gross) ** 0.49
    )


def oscillator(x):  # the secondary spring's rms displacement
    mp, ms, kp, ks, zp, zs, s0 = x.T[:7]
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    tuning = za * zs / (zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2)
    return np.sqrt(
        pi * s0 / (4 * zs * ws**3) * tuning * (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    )


def cuba10(x):
    p = x.prod(axis=1)
    return np.where(x[:, 0] > 0.5, (p + 1e-5) ** -0.5, p**0.5)


OSCILLATOR = [
    lognormal(*p)
    for p in [
        (1.5, 0.15),
        (0.01, 0.001),
        (1, 0.2),
        (0.01, 0.002),
        (0.05, 0.02),
        (0.02, 0.01),
        (100, 10),
    ]
]
mean(
    "borehole",
    borehole,
    [N(0.1, 0.0161812), stats.lognorm(1.0056, scale=np.exp(7.71))]
    + [
        uniform(*p)
        for p in [
            (63070, 115600),
            (990, 1100),
            (63.1, 116),
            (700, 820),
            (1120, 1680),
            (9985, 12045),
        ]
    ],
    72.89566603168,
    1e-10,
    "Harper and Gupta 1983, ranges of UQTestFuns; tensor Gauss",
)
mean(
    "wing_weight",
    wing_weight,
    [
        uniform(*p)
        for p in [
            (150, 200),
            (220, 300),
            (6, 10),
            (-10, 10),
            (16, 45),
            (0.5, 1),
            (0.08, 0.18),
            (2.5, 6),
            (1700, 2500),
            (0.025, 0.08),
        ]
    ],
    268.0752368823,
    2e-8,
    "Forrester et al. 2008; tensor Gauss",
)
mean(
    "oscillator_mean",
    oscillator,
    OSCILLATOR,
    188.508837854,
    5e-7,
    "Igusa and Der Kiureghian 1985; tensor Gauss",
)
mean(
    "robot_arm",
    lambda x: abs((x[:, :4] * np.exp(2j * pi * x[:, 4:].cumsum(axis=1))).sum(axis=1)),
    8,
    1.02608035353,
    1e-9,
    "An and Owen 2001; Kluyver's 1-D Bessel integral",
)
mean(
    "genz_discontinuous_12",
    lambda x: np.exp(5 * x.sum(axis=1)) * (x <= 0.5).all(axis=1),
    12,
    (np.expm1(2.5) / 5) ** 12,
    1e-14,
    "Genz 1984, as in UQTestFuns; closed form",
)
mean(
    "genz_gaussian_12",
    lambda x: np.exp(-25 * ((x - 0.5) ** 2).sum(axis=1)),
    12,
    (pi**0.5 / 5 * special.erf(2.5)) ** 12,
    1e-14,
    "Genz 1984, as in UQTestFuns; closed form",
)
mean(
    "genz_corner_12",
    lambda x: (1 + 5 * x.sum(axis=1)) ** -13.0,
    12,
    1 / np.prod(1 + 5 * np.arange(1.0, 13)),
    1e-14,
    "Genz 1984, as in UQTestFuns; closed form",
)
mean(
    "genz_oscillatory_6",
    lambda x: np.cos(pi + 5 * x.sum(axis=1)),
    6,
    np.cos(pi + 15) * (np.sin(2.5) / 2.5) ** 6,
    1e-14,
    "Genz 1984, as in UQTestFuns; closed form",
)
mean("cuba_10", cuba10, 3, 2.3962437642589407, 1e-11, "Hahn 2005, Cuba's demo; 2-D quadrature")
