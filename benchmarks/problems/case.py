"""An integral with a known value, as all suites describe it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

import frolov


class Verdict(NamedTuple):
    """How a result compares with the exact value. Errors are relative, and by component."""

    miss: float | list
    claimed: float | list
    wrong: bool  # it is converged, and a component misses the tolerance
    outside: bool  # a component misses by more than its error estimate
    digits: float  # the true digits of the worst component


@dataclass
class Case:
    name: str
    group: str
    d: int
    f: Callable
    exact: float
    a: list | None = None  # None: an expectation under the standard normal law
    b: list | None = None
    log: bool = False
    breaks: Callable | None = None  # changes its sign where f jumps or has a kink
    point: list | None = None  # where f is singular
    distribution: list | None = None  # for an expectation under another law
    known_to: float = 1e-15  # the relative error of `exact`

    def solve(self, hinted=False, **options):
        if hinted:
            options |= {
                "breaks": self.breaks,
                "points": None if self.point is None else [self.point],
            }
        if self.distribution:
            return frolov.expectation(self.f, self.distribution, **options)
        if self.a is None:
            normal = np.zeros(self.d), np.eye(self.d)
            return frolov.expectation(self.f, *normal, log=self.log, **options)
        return frolov.integrate(self.f, self.a, self.b, log=self.log, **options)

    def on_cube(self, u):
        """For a peer that knows the unit cube alone; `from_cube` reads its result."""
        if self.a is not None and np.isfinite(self.a).all():
            widths = np.subtract(self.b, self.a)
            return self.f(self.a + widths * u) * widths.prod()
        u = np.clip(u, 1e-16, 1 - 1e-16)
        if self.distribution:
            x = [law.ppf(column) for law, column in zip(self.distribution, u.T, strict=True)]
            return np.nan_to_num(self.f(np.transpose(x)))
        if self.a is None:
            return self.f(special.ndtri(u))
        t = 2 * u - 1  # the map of the whole line that hcubature's manual recommends
        values = self.f(t / (1 - t * t))
        values = np.exp(values - self.exact) if self.log else values
        return np.nan_to_num(values * np.prod(2 * (1 + t * t) / (1 - t * t) ** 2, axis=1))

    def from_cube(self, estimate):
        return self.exact + math.log(max(estimate, 1e-300)) if self.log else estimate

    def miss(self, estimate):
        """The relative error."""
        return abs(np.expm1(estimate - self.exact) if self.log else estimate / self.exact - 1)

    def claimed(self, result):
        """The relative error that a result admits to."""
        return result.error if self.log else result.error / abs(self.exact)

    def digits(self, estimate):
        return digits(max(self.miss(estimate), self.known_to))

    def certified(self, result):
        """The digits that a result's error estimate claims, up to those of the exact value."""
        return digits(max(self.claimed(result), self.known_to))

    def verdict(self, result, rtol):
        """Compare a result with the exact value; with `log`, compare the logarithms."""
        miss = np.abs(result.estimate - self.exact) if self.log else self.miss(result.estimate)
        claimed = self.claimed(result)
        wrong = result.status == "converged" and not np.all(miss <= rtol + self.known_to)
        outside = not np.all(miss <= claimed + self.known_to)
        found = digits(np.maximum(np.max(miss), self.known_to))
        return Verdict(np.array(miss).tolist(), np.array(claimed).tolist(), wrong, outside, found)


def cube(name, group, d, f, exact, **hints):
    return Case(name, group, d, f, float(exact), [0.0] * d, [1.0] * d, **hints)


def digits(relative_error):
    """At most 13: even a closed form loses some in float64."""
    return -math.log10(max(relative_error, 1e-13)) if relative_error < 1 else 0.0
