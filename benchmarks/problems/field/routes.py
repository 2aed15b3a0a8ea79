"""The slow, independent routes to the suite's values."""

import numpy as np
from scipy import special as sp
from scipy.integrate import quad

INF = np.inf


def line(f, a, b, points=None):
    return quad(f, a, b, epsabs=0, epsrel=2e-14, limit=500, points=points)[0]


def gauss(n, a=0.0, b=1.0):
    x, w = np.polynomial.legendre.leggauss(n)
    return a + (b - a) * (x + 1) / 2, w * (b - a) / 2


def hermite(n):
    x, w = sp.roots_hermitenorm(n)
    return x, w / w.sum()


def rotation(rng, d):
    return np.linalg.qr(rng.normal(size=(d, d)))[0]
