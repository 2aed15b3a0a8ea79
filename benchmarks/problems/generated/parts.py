"""What the families share: the drawn case, functions of one variable, and 1-D quadrature."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import frolov
from problems.case import Case
from problems.field.routes import gauss

KINDS = "smooth", "peak", "kink", "jump"
NORMAL = stats.norm()
_PANELS = 32
_NODES, _WEIGHTS = gauss(20)


@dataclass
class Drawn(Case):
    """A problem that is solved by ``frolov.<call>(f, *domain, **given)``."""

    call: str = "integrate"
    domain: tuple = ()
    given: dict = field(default_factory=dict)
    rtol: float = 1e-6
    budget: int = 2**16
    hidden: Callable | None = None  # at each point, the share of f that a small feature adds

    def solve(self, **options):
        logarithms = {"log": True} if self.log else {}
        return getattr(frolov, self.call)(self.f, *self.domain, **logarithms | self.given | options)


def drawn(variant, d, f, exact, *domain, call="integrate", log=False, hidden=None, **given):
    """A case whose name, tolerance and budget are still to be set."""
    how = {"call": call, "domain": domain, "given": given, "hidden": hidden}
    return Drawn("", variant, d, f, exact, log=log, known_to=1e-11, **how)


def on_cube(variant, d, f, exact, **given):
    return drawn(variant, d, f, exact, [0.0] * d, [1.0] * d, **given)


def under(variant, d, f, exact, *law, **given):
    return drawn(variant, d, f, exact, *law, call="expectation", **given)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def dimension(rng, least, most):
    """A number from `least` to `most`; the small ones are likelier."""
    return int(rng.integers(least, most + 1, 2).min())


def direction(rng, d):
    w = rng.standard_normal(d)
    return w / np.linalg.norm(w)


def square_root(rng, d):
    """A random matrix whose singular values lie between 0.3 and 3."""
    left, _, right = np.linalg.svd(rng.standard_normal((d, d)))
    return left * 10 ** rng.uniform(-0.5, 0.5, d) @ right


def squares(x):
    return (x * x).sum(axis=1)


def ball_volume(d):
    return np.pi ** (d / 2) / special.gamma(d / 2 + 1)


def bell(centre, width):
    """A Gaussian peak of height 1, and its integral over the unit cube."""
    sides = (
        width * np.pi**0.5 / 2 * (special.erf(centre / width) + special.erf((1 - centre) / width))
    )
    return lambda x: np.exp(-squares((x - centre) / width)), sides.prod()


def line(f, edges):
    """∫ f from the first edge to the last, for an f that is analytic between the edges."""
    steps = (np.arange(_PANELS)[:, None] + _NODES).ravel() / _PANELS
    weights = np.tile(_WEIGHTS, _PANELS) / _PANELS
    pieces = itertools.pairwise(np.unique(edges))
    return sum((b - a) * (weights @ f(a + (b - a) * steps)) for a, b in pieces)


def mean_of(h, law, edges=()):
    """E h(T), as an integral over the normal score of T, in which no density is singular."""

    def integrand(z):
        tail, t = special.ndtr(-np.abs(z)), np.empty_like(z)
        t[z < 0], t[z >= 0] = law.ppf(tail[z < 0]), law.isf(tail[z >= 0])
        return h(t) * NORMAL.pdf(z)

    return line(integrand, [-10, 10, *np.clip(special.ndtri(law.cdf(edges)), -10, 10)])


def profile(rng, kind, at, scale):
    """A function of one variable with its feature near `at`, and edges for its quadrature."""
    other, c = rng.random() < 0.5, rng.uniform(0.3, 1.5) / scale
    if kind == "smooth" and other:
        return lambda t: 0.2 + special.expit(c * (t - at)), [at]
    if kind == "smooth":
        return lambda t: 1 / (1 + (c * (t - at) / 2) ** 2), [at]
    if kind == "peak":
        width = scale * 10 ** rng.uniform(-1.3, -0.3)
        edges = at + width * np.array([-8, 0, 8])
        if other:
            return lambda t: 1 / (1 + ((t - at) / width) ** 2), edges
        return lambda t: np.exp(-(((t - at) / width) ** 2)), edges
    if kind == "kink" and other:
        return lambda t: np.exp(-c * np.abs(t - at)), [at]
    if kind == "kink":
        return lambda t: np.maximum(t - at, 0) / scale, [at]
    return lambda t: 0.5 * other + (t > at), [at]


def profile_under(rng, kind, law):
    """A function of one variable with its feature in the bulk of the law, and its mean."""
    low, at, high = law.ppf([0.16, rng.uniform(0.1, 0.9), 0.84])
    h, edges = profile(rng, kind, at, (high - low) / 2)
    return h, mean_of(h, law, edges)


def coordinate_on_sphere(d):
    """The law of one coordinate of a uniform point on the unit sphere in d dimensions."""
    return stats.beta((d - 1) / 2, (d - 1) / 2, loc=-1, scale=2)
