"""Integrals from other people's collections, written anew from their definitions.

"(recalled)" in a source means that the definition was not checked against that source.
`REF` holds the values that were computed by a route of lower dimension, each with its number of
digits. The other values are closed forms or have been published.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, inf, log, pi, sin, sqrt
from scipy import special as sp

from problems.case import Case

REF = {
    "loper-A": (1.5136817743454956, 14),
    "lk-peak": (39.41820027667899, 14),
    "lk-pole-2d": (3.4392285814014816, 14),
    "lk-thin-ridge": (3.136668807614623, 14),
    "lk-layer": (0.4966134683116702, 14),
    "lk-front": (0.5721786526195457, 13),
    "quadpack-458": (-0.18927518788209333, 14),
    "box-B10(-1)": (0.5667234365954772, 14),
    "box-Delta5(1)": (0.8785309152674803, 14),
    "green-sc-d4": (1.2394671218484814, 14),
    "banana-3loop": (8.268104535868964, 14),
    "box-1loop": (0.013474086953220107, 13),
    "vegas-ridge-d4": (0.9999425993434712, 14),
    "vegas-3cusps-d8": (1.2546594310625644e-08, 13),
    "keister-9": (-71.63323428022508, 14),
    "keister-25": (-1356914.0978979187, 14),
    "asian-arithmetic-16": (4.1711403689342905, 12),
    "asian-arithmetic-64": (4.022443116865801, 12),
    "mvn-genz-3": (0.8279848974568336, 14),
    "botev-tail-25": (3.0264669865647406e-17, 13),
}
CATALAN, ZETA3, ZETA5 = 0.915965594177219015, 1.202056903159594285, 1.036927755143369926
GROUPS = {"2-D and 3-D": [], "1-D": [], "physics": [], "finance and statistics": []}


@dataclass
class Collected(Case):
    source: str = ""
    seen: bool = False  # a similar integral is in one of the other suites
    outside: bool = False  # the integral does not converge absolutely
    weight: tuple | None = None  # QUADPACK's weight, its parameter, and the remaining factor
    rotation: np.ndarray | None = None  # z = rotation @ y builds a path from principal components
    cov: np.ndarray | None = None  # the integral is the probability of a box under this normal law


def case(name):
    return next(c for cases in GROUPS.values() for c in cases if c.name == name)


def add(name, source, d, f, a=0.0, b=1.0, exact=None, digits=15, normal=False, **more):
    """Add a case to the current `GROUP`. With `normal`, it is a standard normal expectation."""
    if exact is None:
        exact, digits = REF[name]
    limits = [] if normal else [np.full(d, limit, float).tolist() for limit in (a, b)]
    more |= {"source": source, "known_to": 10.0**-digits}
    GROUPS[GROUP].append(Collected(name, GROUP, d, f, float(exact), *limits, **more))


def cols(g):
    return lambda x: g(*x.T)


def r2(x, centre=0.0):
    return ((x - centre) ** 2).sum(axis=1)


GROUP = "2-D and 3-D"
S = "Burkardt, test_int_2d"
add("burkardt-2", S, 2, cols(lambda x, y: 1 / sqrt(1 - (x * y) ** 2)), -1, 1, 2 * pi * log(2))
add(
    "burkardt-4",
    S,
    2,
    cols(lambda x, y: 1 / sqrt(3 - x - 2 * y)),
    -1,
    1,
    sqrt(32) / 3 * (sqrt(27) - sqrt(8) - 1),
)
add("burkardt-7", S, 2, cols(lambda x, y: sqrt(abs(x - y))), 0, 1, 8 / 15)
S = "Burkardt, test_nint"
add("nint-6-d3", S, 3, lambda x: abs(4 * x - 2).prod(axis=1), 0, 1, 1)
S = "Bailey and Borwein, ARPREC's 2-D tanh-sinh problems"
add("bailey-1", S, 2, cols(np.hypot), 0, 1, (sqrt(2) + math.asinh(1)) / 3)
add(
    "bailey-5",
    S,
    2,
    cols(lambda s, t: sqrt(s * s + s * t + t * t) * exp(-s - t)),
    0,
    inf,
    1 + 0.75 * log(3),
)
S = "Shampine, TwoD"
add(
    "twod-ss2",
    S,
    2,
    cols(lambda x, y: (y * sin(x + y)) ** 2 * cos(x)),
    [-pi / 2, -pi],
    [pi / 2, pi],
    2 * pi**3 / 3 - pi / 3,
)
add(
    "twod-kahaner4",
    S,
    2,
    lambda x: x[:, 0] * r2(x) ** 1.5 / (r2(x) + 1e-6) - 100 * r2(x),
    -1,
    1,
    -800 / 3,
)
S = "Espelid and Genz, DECUHR, as in CUBPACK's examples"
add(
    "decuhr-2d",
    S,
    2,
    cols(lambda x, y: exp(2 * x + y * (1 - x)) * (1 - x) / sqrt(x)),
    0,
    1,
    3.22289153891637,
    14,
)
add(
    "decuhr-vertex",
    S,
    3,
    lambda x: -0.5 * log(r2(x)) * r2(x) ** -0.25 * exp(x[:, 0] * x[:, 1] + x[:, 2]),
    0,
    1,
    0.1176364548,
    9,
)
S = "Cubpack++ examples"


def loper(m, phi, q=1.0):
    t = (1 - m * m) ** 2 * sin(phi) ** 2
    return t / (t * sin(phi) ** 2 + (q * m) ** 2)


add("loper-A", S + " (vb9, q = 1)", 2, cols(loper), 0, [1, pi / 2])
S = "in the style of Lyness and Kaganove; parameters chosen here"
C2, C3 = np.array([0.3719, 0.6180]), np.array([0.3719, 0.6180, 0.4567])
add("lk-peak", S, 2, lambda x: 1 / (1e-6 + r2(x, C2)))
add("lk-pole-2d", S, 2, lambda x: r2(x, C2) ** -0.5)
add("lk-thin-ridge", S, 2, cols(lambda x, y: 1e-3 / (1e-6 + (y - 0.2 - 0.6 * x * x) ** 2)))
add(
    "lk-layer",
    S,
    2,
    cols(lambda x, y: np.expm1((x - 1) * 1e3) * np.expm1((y - 1) * 1e3) * cos(x + y)),
)
add(
    "lk-shell-3d",
    S,
    3,
    lambda x: exp(-(((sqrt(r2(x, [0.48, 0.53, 0.5])) - 0.3) / 0.02) ** 2)),
    0,
    1,
    4 * pi * 0.02 * sqrt(pi) * (0.09 + 0.0002),
)
add("lk-front", S, 2, lambda x: np.arctan(1000 * (sqrt(r2(x, -0.05)) - 0.7)))

GROUP = "1-D"


def line(name, g, a, b, exact=None, **more):
    add(name, S, 1, lambda x: g(x[:, 0]), a, b, exact, **more)


def sech(x):
    return 2 * exp(-abs(x)) / (1 + exp(-2 * abs(x)))


S = "Kahaner / Gander and Gautschi / Gonnet, as in Chebfun's BatteryTest"
line("gonnet-2", lambda x: (x >= 0.3) * 1.0, 0, 1, 0.7)
line("gonnet-7", lambda x: x**-0.5, 0, 1, 2)
line("gonnet-12", lambda x: x / (exp(x) - 1), 0, 1, 0.77750463411224827640)
line("gonnet-14", lambda x: sqrt(50) * exp(-50 * pi * x * x), 0, 10, 0.5)
line("gonnet-17", lambda x: 50 * np.sinc(50 * x) ** 2, 0, 1, 0.49898680869304550249)
line(
    "gonnet-21",
    lambda x: sech(20 * (x - 0.2)) + sech(400 * (x - 0.4)) + sech(8000 * (x - 0.6)),
    0,
    1,
    0.16349494301863722618,
)
line("gonnet-24", lambda x: np.floor(exp(x)), 0, 3, 17.664383539246514971)
S = "QUADPACK's book, as in GSL's tests; the exponents were chosen here"
line("quadpack-1", lambda x: -(x**-0.9) * log(x), 0, 1, 100)
line("quadpack-3", lambda x: cos(256 * sin(x)), 0, pi, pi * sp.j0(256), digits=13)
line(
    "quadpack-14",
    lambda x: exp(-x / 32) * cos(x) / sqrt(x),
    0,
    inf,
    (sqrt(pi) * (1 / 32 - 1j) ** -0.5).real,
)
line(
    "quadpack-454",
    lambda x: x**3 * log(abs((x * x - 1) * (x * x - 2))),
    0,
    3,
    61 * log(2) + 77 / 4 * log(7) - 27,
)
line("quadpack-458", lambda x: log(x) / (1 + log(x) ** 2) ** 2, 0, 1)
line(
    "quadpack-459-pv",
    lambda x: 1 / (x * (5 * x**3 + 6)),
    -1,
    5,
    log(125 / 631) / 18,
    outside=True,
    weight=("cauchy", 0.0, lambda x: 1 / (5 * x**3 + 6)),
)
S = "a Fourier tail that converges absolutely (Laplace's integral)"
line(
    "laplace-fourier",
    lambda x: cos(x) / (1 + x * x),
    0,
    inf,
    pi / 2 / math.e,
    weight=("cos", 1.0, lambda x: 1 / (1 + x * x)),
)

GROUP = "physics"
S = "Bailey, Borwein and Crandall, box integrals"
add("box-B4(1)", S, 4, lambda x: sqrt(r2(x)), 0, 1, 1.12189961871586097735)
add("box-B10(-1)", S, 10, lambda x: r2(x) ** -0.5)
add(
    "box-Delta2(-1)",
    S,
    4,
    lambda x: r2(x[:, :2], x[:, 2:]) ** -0.5,
    0,
    1,
    4 / 3 * (1 - sqrt(2)) + 4 * math.asinh(1),
    seen=True,
)
add("box-Delta5(1)", S, 10, lambda x: sqrt(r2(x[:, :5], x[:, 5:])), seen=True)


def ising_a(t):
    out = np.ones(len(t))
    for i in range(t.shape[1]):
        run = np.cumprod(t[:, i:], axis=1)
        out *= ((1 - run) / (1 + run)).prod(axis=1) ** 2
    return out


def ising_b(t):
    return (
        1
        / (1 + np.cumprod(t, axis=1).sum(axis=1))
        / (1 + np.cumprod(t[:, ::-1], axis=1).sum(axis=1))
    )


S = "Bailey, Borwein and Crandall, Ising class; values as in Dolgov and Savostyanov's ttcross"
add(
    "ising-C4-original",
    S,
    4,
    lambda u: 1 / (6 * (u + 1 / u).sum(axis=1) ** 2 * u.prod(axis=1)),
    0,
    inf,
    7 * ZETA3 / 12,
)
add("ising-C16", S, 15, lambda t: 2 * ising_b(t), 0, 1, 0.6305039461732372635, seen=True)
add("ising-D6", S, 5, lambda t: 2 * ising_a(t) * ising_b(t), 0, 1, 0.000489141700188034775)
S, G = "Watson's integrals and lattice Green's functions", math.gamma
add("watson-bcc", S, 3, lambda k: 1 / (1 - cos(k).prod(axis=1)), 0, pi, G(0.25) ** 4 / 4)
add("green-sc-d4", S, 4, lambda k: 1 / (1 - cos(k).mean(axis=1)) / pi**4, 0, pi, seen=True)


def on_simplex(g):
    """Map g of n + 1 Feynman parameters with sum 1 to the n-cube, by breaking a stick."""

    def f(u):
        rest, jacobian, x = 1.0, 1.0, []
        for column in u.T:
            x.append(rest * column)
            jacobian, rest = jacobian * rest, rest * (1 - column)
        return jacobian * g(*x, rest)

    return f


def forests(edges, parts, keep=lambda side: True):
    """The sum, over the spanning forests of `parts` trees, of the product of the other edges."""
    vertices, terms = {v for edge in edges for v in edge}, []
    for kept in itertools.combinations(range(len(edges)), len(vertices) - parts):
        label = {v: v for v in vertices}
        for i in kept:
            old, new = (label[v] for v in edges[i])
            label = {v: new if c == old else c for v, c in label.items()}
        if len(set(label.values())) == parts and keep(label):
            terms.append([i for i in range(len(edges)) if i not in kept])
    return lambda x: sum(math.prod(x[i] for i in term) for term in terms)


def one_scale(edges, keep):
    first, second = forests(edges, 1), forests(edges, 2, keep)
    return on_simplex(lambda *x: 1 / (first(x) * second(x)))


def banana(*x):  # two dimensions of space-time, unit masses, p^2 = -1
    whole = math.prod(x)
    return 1 / (whole + sum(math.prod(x[:i] + x[i + 1 :]) for i in range(len(x))))


S = "Feynman parameters, Euclidean region"
add(
    "box-1loop",
    S + "; unit masses, s = -40, t = -30",
    3,
    on_simplex(lambda a, b, c, d: (1 + 40 * a * c + 30 * b * d) ** -2.0),
)
add("banana-3loop", S + "; Bessel moment", 3, on_simplex(banana))
add(
    "kite",
    S + "; massless, 6 zeta(3)",
    4,
    one_scale([(1, 3), (1, 4), (3, 4), (3, 2), (4, 2)], lambda c: c[1] != c[2]),
    0,
    1,
    6 * ZETA3,
)
add(
    "secdec-triangle3L",
    "pySecDec, triangle3L at order eps^0",
    6,
    one_scale(
        [(1, 2), (1, 4), (1, 5), (2, 4), (2, 5), (3, 4), (3, 5)], lambda c: c[1] == c[2] != c[3]
    ),
    0,
    1,
    34.096929755001252682,
)


def bell(c):
    return (sp.erf(10 * c) + sp.erf(10 * (1 - c))) / 2


def ridge(x):  # the limit of many Gaussians on the diagonal from 0.25 to 0.75
    m = x.mean(axis=1)
    along = sqrt(pi) / 40 * (sp.erf(20 * (0.75 - m)) + sp.erf(20 * (m - 0.25))) / 0.5
    return (100 / pi) ** 2 * exp(-100 * r2(x, m[:, None])) * along


S = "Lepage, vegas"
add(
    "vegas-simple",
    S,
    4,
    lambda x: (100 / pi) ** 2 * exp(-100 * r2(x, 0.5)),
    [-1, 0, 0, 0],
    1,
    bell(0.5) ** 3 * (1 + math.erf(5)) / 2,
)
add("vegas-ridge-d4", S + " (the limit of its 1,000 Gaussians)", 4, ridge)
add(
    "vegas-3cusps-d8",
    S + ", arXiv:2009.05112 (recalled)",
    8,
    lambda x: sum(exp(-50 * sqrt(r2(x, c))) for c in (0.23, 0.39, 0.74)),
)
S, R = "electron repulsion of two centres 1.4 bohr apart (recalled)", np.array([0, 0, 1.4])
add(
    "eri-gauss",
    S + "; Boys",
    6,
    lambda x: pi**-3 * exp(-r2(x[:, :3]) - r2(x[:, 3:], R)) / sqrt(r2(x[:, :3], x[:, 3:])),
    -inf,
    inf,
    math.erf(1.4 / sqrt(2)) / 1.4,
)

GROUP = "finance and statistics"
for n in (9, 25):
    add(
        f"keister-{n}",
        "Keister",
        n,
        lambda z, n=n: pi ** (n / 2) * cos(sqrt(r2(z) / 2)),
        normal=True,
        seen=n == 9,
    )


def walk_rotation(n):
    k = np.arange(1, n + 1)
    values, vectors = np.linalg.eigh(np.minimum.outer(k, k).astype(float))
    return np.diff((vectors * sqrt(values))[:, ::-1], axis=0, prepend=0)


def asian(n, geometric):
    def f(z):
        logs = np.cumsum(0.005 / n + 0.3 / sqrt(n) * z, axis=1)
        mean = exp(logs.mean(axis=1)) if geometric else exp(logs).mean(axis=1)
        return exp(-0.05) * 50 * np.maximum(mean - 1, 0)

    return f


S = "Glasserman, Heidelberger and Shahabuddin (recalled): S = K = 50, r = 0.05, sigma = 0.3, T = 1"


def geometric_asian(n):
    m, s = 0.005 * (n + 1) / (2 * n), 0.3 * sqrt((n + 1) * (2 * n + 1) / 6) / n
    price = exp(-0.05) * 50 * (exp(m + s * s / 2) * sp.ndtr(m / s + s) - sp.ndtr(m / s))
    more = {"source": S, "known_to": 1e-14, "rotation": walk_rotation(n)}
    return Collected(f"asian-geometric-{n}", GROUP, n, asian(n, True), float(price), **more)


for n in (16, 64):
    GROUPS[GROUP].append(geometric_asian(n))
    add(f"asian-arithmetic-{n}", S, n, asian(n, False), normal=True, rotation=walk_rotation(n))


def normal_box(name, source, cov, a, b, exact=None, **more):
    n, root = len(cov), np.linalg.cholesky(cov)
    white, scale = np.linalg.inv(root).T, n / 2 * log(2 * pi) + log(np.diag(root)).sum()
    add(name, source, n, lambda x: exp(-0.5 * r2(x @ white) - scale), a, b, exact, cov=cov, **more)


def halves(n):
    return (np.eye(n) + 1) / 2


normal_box(
    "mvn-genz-3",
    "Genz 1992; mvtnorm's vignette",
    np.array([[1, 3 / 5, 1 / 3], [3 / 5, 1, 11 / 15], [1 / 3, 11 / 15, 1]]),
    -inf,
    [1, 4, 2],
)
normal_box(
    "mvn-orthant-10", "Genz and Bretz, equal correlations", halves(10), -inf, 0, 1 / 11, seen=True
)
normal_box("botev-tail-25", "Botev 2017; mvNqmc", halves(25), 5, inf)
