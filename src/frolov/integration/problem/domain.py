"""The domain of an integral: a box with any kind of limits, or a distribution."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from frolov.integration.problem.arguments import (
    MAX_DIMENSION,
    checked_arguments,
    checked_covariance,
    ordered_limits,
)
from frolov.integration.problem.regions import Region
from frolov.rules.periodization import NEAREST
from frolov.support.checks import real_array, require_order
from frolov.support.integrand import returned_by
from frolov.support.types import Array, Floats

Limit = float | Callable[[Floats], Any]

AT_A_FACE = 1e-7  # a difference such as 1 - cos(x) is lost from about 1e-8 on


@dataclass(frozen=True)
class Domain:
    """A box with lower < upper. A coordinate with variable limits has (0, 1) or (0, ∞) here."""

    lower: Floats
    upper: Floats
    sign: float = 1.0  # 0 for a domain without width
    variable: dict[int, tuple[Limit, Limit]] = field(default_factory=dict)
    vectorized: bool = True
    normal: tuple[Floats, Floats] | None = None  # the user's point is mean + factor·x, x ~ N(0, I)
    law: Any = None  # or the image of that point under a `maps.laws.Joint`
    region: Region | None = None  # the image of the box, which is then the unit cube
    is_backward: bool = False  # whether any pair of limits was reversed
    remark: str = ""  # on limits that are valid, but look like a mistake

    @property
    def d(self) -> int:
        return len(self.lower)

    @property
    def width(self) -> int:
        """The number of coordinates of the user's points."""
        if self.law:
            return int(self.law.width)
        if self.region:
            return self.region._width
        return self.d if self.normal is None else len(self.normal[0])

    @cached_property
    def finite(self) -> Array:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @property
    def flat_axes(self) -> frozenset[int]:
        """The coordinates in which the law is smooth as a function of Φ(z), up to both ends."""
        return self.law.flat_axes if self.law else frozenset()

    def in_box(self, points: Floats) -> Floats:
        """Return the points of the box that the region or the variable limits map to these."""
        if self.region:
            return self.region._in_cube(points)
        x = points.copy()
        for j, limits in self.variable.items() if len(points) else ():
            column = points[:, j]
            a, b = (self.limit_at(limit, points[:, :j]) for limit in limits)
            # The place as u in (0, 1) between finite limits, and otherwise as s in (0, ∞). That is
            # the distance from the finite limit, or on the whole line the root of x = s - 1/s.
            u = np.nan_to_num((column - a) / (b - a), nan=0.5)
            s = np.abs(column - np.where(np.isinf(b), a, b))
            s = np.where(np.isinf(s), np.exp(np.arcsinh(column / 2)), s)
            if self.finite[j]:
                x[:, j] = np.where(np.isfinite(b - a), u, s / (1 + s))
            else:
                x[:, j] = np.where(np.isfinite(b - a), u / (1 - u), s)
        return x

    def distance_to_face(self, x: Floats) -> float:
        """Return how far the user's point is from a limit; relatively, in a width below 1."""
        if self.region:
            return self.region._depth(x)
        return math.inf if self.normal is not None else float(self._to_a_face(x[None], 1)[0])

    def _to_a_face(self, x: Floats, unit: float) -> Floats:
        """Return each row's distance to the nearest limit. Rows may lack the last coordinates.

        A distance is in units of its coordinate's width, or of `unit` if that is less.
        """
        distances = np.full(len(x), math.inf)
        for j, column in enumerate(x.T):
            limits = self.variable.get(j, (self.lower[j], self.upper[j]))
            a, b = (self.limit_at(limit, x[:, :j]) for limit in limits)
            width = np.minimum(np.abs(b - a), unit if self.finite[j] else 1)
            distances = np.fmin(distances, np.minimum(abs(column - a), abs(column - b)) / width)
        return distances

    @cached_property
    def inside(self) -> tuple[Floats, Floats]:
        """The outermost points at which the integrand may be called."""
        return inside_of(self.lower, self.upper)

    @cached_property
    def sizes(self) -> tuple[Floats, float, float]:
        """Of a finite box: the limits and `inside` by rows, the volume, and its logarithm."""
        widths, limits = self.upper - self.lower, np.array([self.lower, self.upper, *self.inside])
        return limits, float(widths.prod()), math.fsum(np.log(widths))

    def limit_at(self, limit: Limit, earlier: Floats) -> Floats:
        """Return the limit for each row of earlier coordinates.

        NaN is let through at a face, where rounding can spoil a root like √(1 - x² - y²).
        """
        if not callable(limit):
            return np.full(len(earlier), limit)
        returned = returned_by(limit, earlier.copy(), (), self.vectorized)
        values, j = real_array("a variable limit's values", returned), earlier.shape[1]
        if values.shape not in [(), (len(earlier),), (len(earlier), 1)]:
            raise ValueError(
                f"a limit of coordinate {j + 1} returned shape {values.shape} for earlier "
                f"coordinates of shape {earlier.shape}; return one number for each row, as in "
                "lambda x: x[:, 0]"
            )
        values = np.broadcast_to(values.ravel(), len(earlier))
        undefined = earlier[np.isnan(values)]
        if len(undefined):
            for point in undefined[~(self._to_a_face(undefined, math.inf) < AT_A_FACE)]:
                raise ValueError(
                    f"a limit of coordinate {j + 1} is nan at the earlier coordinates "
                    f"{point.tolist()}; a limit must be finite or infinite, never NaN"
                )
        return values


def inside_of(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the least and the largest point between the limits at which f may be called."""
    margin = NEAREST * np.minimum(upper - lower, 1)
    least = np.maximum(np.nextafter(lower, upper), lower + margin)
    return least, np.minimum(np.nextafter(upper, lower), upper - margin)


def between(a: object, b: object, vectorized: bool) -> Domain:
    """Return the domain of `integrate`."""
    if isinstance(a, Region) and b is None:
        return Domain(np.zeros(a._d), np.ones(a._d), vectorized=vectorized, region=a)
    if b is None or isinstance(a, Region) or isinstance(b, Region):
        raise TypeError("give both limits a and b, or a Simplex, Ball or Sphere in their place")
    first, second = _limits("a", a), _limits("b", b)
    if not _is_listed(a):
        first *= len(second)
    if not _is_listed(b):
        second *= len(first)
    if len(first) != len(second):
        raise ValueError(
            f"the limits have unequal lengths: a has {len(first)} and b has {len(second)}; "
            "give one of each for every coordinate"
        )
    ends, variable, remark = [], {}, ""
    for j, pair in enumerate(zip(first, second, strict=True)):
        if any(map(callable, pair)):
            variable[j] = pair
            # The ranges of `nquad` are functions even where they are infinite, and say so here.
            usual = [getattr(limit, "usual_value", limit) for limit in pair]
            pair = 0.0, math.inf if math.inf in usual or -math.inf in usual else 1.0
        ends.append(pair)
    starts, stops = np.array(ends).T
    lower, upper, sign = ordered_limits(starts, stops)
    if not sign and len(ends) == 2 and starts[0] < starts[1] and stops[0] < stops[1]:
        remark = (
            "the domain has no width, so the integral is 0: a holds the lower limits, and b the "
            f"upper ones; for two ranges as in nquad, write a = [{starts[0]:g}, {stops[0]:g}] and "
            f"b = [{starts[1]:g}, {stops[1]:g}], or call frolov.nquad"
        )
    return Domain(
        lower,
        upper,
        float(sign),
        variable,
        vectorized,
        is_backward=any(starts > stops),
        remark=remark,
    )


def _is_listed(value: object) -> bool:
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _limits(name: str, value: Any) -> list[Limit]:
    require_order(name, value)
    entries: list[Any] = list(value) if _is_listed(value) else [value]
    if not 1 <= len(entries) <= MAX_DIMENSION:
        raise ValueError(f"{name} must have 1 to {MAX_DIMENSION} limits, not {len(entries)}")
    for j, entry in enumerate(entries):
        if not callable(entry):
            number = real_array(f"the limits in {name}", entry)
            if number.ndim or np.isnan(number):
                raise ValueError(
                    f"{name}[{j}] is {entry}; give a number other than NaN, or a function"
                )
            entries[j] = float(number)
    return entries


def under_normal(mean: object, cov: object) -> Domain:
    """Return the domain of `expectation` under a normal law."""
    arrays, batch, d = checked_arguments(mean=mean, cov=cov)
    if batch or np.size(arrays["mean"]) != d:
        raise ValueError(
            "mean must have the shape (d,), and cov the shape (d, d), or be one variance or d of "
            "them; for many distributions, call expectation_many"
        )
    return normal_domain(arrays["mean"].reshape(d), principal_factor(arrays["cov"], d))


def principal_factor(cov: Floats, d: int) -> Floats:
    """Return F with FF' = cov, and as many columns as its rank. The largest column comes first."""
    _, deviations, variances, axes = checked_covariance(cov, d)
    kept = np.flatnonzero(variances > 4 * d * np.finfo(float).eps * variances[-1])
    kept = kept[np.argsort(-variances[kept], kind="stable")]
    return deviations[:, None] * axes[:, kept] * np.sqrt(variances[kept])


def normal_domain(mean: Floats, factor: Floats, law: Any = None) -> Domain:
    """Return the domain of the points mean + factor·x, or of their images under a law.

    If the factor has no column, the domain gets one coordinate that changes nothing.
    """
    factor = factor if factor.size else np.zeros((len(mean), 1))
    infinite = np.full(factor.shape[1], math.inf)
    return Domain(-infinite, infinite, normal=(mean, factor), law=law)
