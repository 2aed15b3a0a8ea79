"""The domain of an integral: a box with any kind of limits, or a distribution."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from frolov.integration.problem.regions import Region
from frolov.support.checks import real_array, require_order
from frolov.support.integrand import returned_by
from frolov.support.types import Array, Floats

Limit = float | Callable[[Floats], Any]

MAX_DIMENSION = 1000
NEAREST = 1e-100  # no point is nearer to a face: its cube, or its inverse's, is still a float64
AT_A_FACE = 1e-7  # a difference such as 1 - cos(x) is lost from about 1e-8 on
_ROUNDING = 1e-10  # what a covariance may be off by, relative to the variances
_SINGLE_ROUNDING = 1e-6  # the same for one that was computed in float32


class Law(Protocol):
    """What turns normal points into those of another distribution."""

    @property
    def width(self) -> int: ...

    @property
    def flat_axes(self) -> frozenset[int]:
        """The coordinates in which it is smooth as a function of Φ(z), up to both ends."""

    @property
    def payload(self) -> list[Any]:
        """The parts that hold the user's distributions."""

    def __call__(self, y: Floats, /) -> tuple[Floats, Array]:
        """The user's points, and which of them had to be moved."""

    def inverse(self, x: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class Domain:
    """A box with lower < upper. A coordinate with variable limits has (0, 1) or (0, ∞) here."""

    lower: Floats
    upper: Floats
    sign: float = 1.0  # 0 for a domain without width
    variable: dict[int, tuple[Limit, Limit]] = field(default_factory=dict)
    vectorized: bool = True
    normal: tuple[Floats, Floats] | None = None  # the user's point is mean + factor·x, x ~ N(0, I)
    law: Law | None = None  # or this law's image of that point
    region: Region | None = None  # the image of the box, which is then the unit cube
    backward: bool = False  # whether any pair of limits was reversed
    remark: str = ""  # on limits that are valid, but look like a mistake

    @property
    def d(self) -> int:
        return len(self.lower)

    @property
    def width(self) -> int:
        """The number of coordinates of the user's points."""
        if self.law:
            return self.law.width
        if self.region:
            return self.region._width
        return self.d if self.normal is None else len(self.normal[0])

    @cached_property
    def finite(self) -> Array:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    def in_box(self, points: Floats) -> Floats:
        """The user's points, with the variable limits or the region undone."""
        if self.region:
            return self.region._in_cube(points)
        x = points.copy()
        for j, limits in self.variable.items() if len(points) else ():
            a, b = (self.limit_at(limit, points[:, :j]) for limit in limits)
            u = np.nan_to_num((points[:, j] - a) / (b - a), nan=0.5)
            s = np.abs(points[:, j] - np.where(np.isinf(b), a, b))
            s = np.where(np.isinf(s), points[:, j] / 2 + np.hypot(points[:, j] / 2, 1), s)
            if self.finite[j]:
                x[:, j] = np.where(np.isfinite(b - a), u, s / (1 + s))
            else:
                x[:, j] = np.where(np.isfinite(b - a), u / (1 - u), s)
        return x

    def distance_to_face(self, x: Floats) -> float:
        """From the user's point to the nearest finite limit; relative, if the width is below 1."""
        if self.region:
            return self.region._depth(x)
        return math.inf if self.normal is not None else float(self._to_a_face(x[None], 1)[0])

    def _to_a_face(self, x: Floats, unit: float) -> Floats:
        """For rows of the first coordinates, in units of each one's width, or of `unit` if less."""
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
        margin = NEAREST * np.minimum(self.upper - self.lower, 1)
        least = np.maximum(np.nextafter(self.lower, self.upper), self.lower + margin)
        return least, np.minimum(np.nextafter(self.upper, self.lower), self.upper - margin)

    def limit_at(self, limit: Limit, earlier: Floats) -> Floats:
        """NaN is let through at a face, where rounding can spoil a root like √(1 - x² - y²)."""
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
        rows = np.flatnonzero(np.isnan(values))
        if len(rows):
            rows = rows[~(self._to_a_face(earlier[rows], math.inf) < AT_A_FACE)]
        if len(rows):
            row = rows[0]
            raise ValueError(
                f"a limit of coordinate {j + 1} is {values[row]} at the earlier coordinates "
                f"{earlier[row].tolist()}; a limit must be finite or infinite, never NaN"
            )
        return values


def between(a: object, b: object, vectorized: bool) -> Domain:
    """The domain of `integrate`."""
    if isinstance(a, Region) and b is None:
        return Domain(np.zeros(a._d), np.ones(a._d), vectorized=vectorized, region=a)
    if b is None or isinstance(a, Region) or isinstance(b, Region):
        raise TypeError("give both limits a and b, or a Simplex, Ball or Sphere in their place")
    first, second = _limits("a", a), _limits("b", b)
    first, second = (
        first * (1 if _is_listed(a) else len(second)),
        second * (1 if _is_listed(b) else len(first)),
    )
    if len(first) != len(second):
        raise ValueError(
            f"the limits have unequal lengths: a has {len(first)} and b has {len(second)}; "
            "give one of each for every coordinate"
        )
    ends, variable, backward = [], {}, False
    for j, pair in enumerate(zip(first, second, strict=True)):
        start, stop = pair
        if callable(start) or callable(stop):
            variable[j] = pair
            usual = [getattr(limit, "usual_value", limit) for limit in pair]
            backward |= usual[0] == math.inf or usual[1] == -math.inf
            start, stop = 0.0, math.inf if math.inf in usual or -math.inf in usual else 1.0
        ends.append((start, stop))
    starts, stops = np.array(ends).T
    lower, upper = np.minimum(starts, stops), np.maximum(starts, stops)
    sign = 0.0 if np.any(lower == upper) else (-1.0) ** int(np.sum(starts > stops))
    domain = Domain(
        lower, upper, sign, variable, vectorized, backward=backward or any(starts > stops)
    )
    if not sign and len(ends) == 2 and starts[0] < starts[1] and stops[0] < stops[1]:
        remark = (
            "the domain has no width, so the integral is 0: a holds the lower limits, and b the "
            f"upper ones; for two ranges as in nquad, write a = [{starts[0]:g}, {stops[0]:g}] and "
            f"b = [{starts[1]:g}, {stops[1]:g}], or call frolov.nquad"
        )
        domain = replace(domain, remark=remark)
    if sign and np.any(np.nextafter(lower, upper) == upper):
        raise ValueError("no float64 lies between two of the limits; shift the variable towards 0")
    if np.any(np.isfinite(ends) & (np.abs(ends) > 1e307)):
        raise ValueError("a limit is past 1e307, where widths overflow; use -inf or inf instead")
    return domain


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


def covariance_array(cov: object) -> Floats:
    """It may be one of SciPy's `Covariance` objects."""
    return real_array("cov", getattr(cov, "covariance", cov))


def principal_axes(cov: Floats, name: Callable[[int], str]) -> tuple[Floats, Floats, Floats]:
    """By matrix: the standard deviations, and the eigenvalues and eigenvectors of the correlations.

    Working with correlations keeps a coordinate whose variance is tiny beside the others'. A matrix
    that is no covariance is refused under its `name`.
    """
    deviations = np.sqrt(np.abs(np.diagonal(cov, axis1=1, axis2=2)))
    least = _ROUNDING * deviations.max(axis=1, keepdims=True)
    units = np.where(deviations > 0, deviations, np.where(least > 0, least, 1))
    correlation = cov / units[:, None] / units[:, :, None]
    asymmetry = np.abs(correlation - correlation.mT).max(axis=(1, 2))
    for row in np.flatnonzero(asymmetry > _SINGLE_ROUNDING * cov.shape[1])[:1]:
        raise ValueError(
            f"{name(row)} is not symmetric; pass the matrix itself, not a factor of it"
        )
    variances, axes = np.linalg.eigh((correlation + correlation.mT) / 2)
    with np.errstate(over="ignore"):
        is_single = (cov.astype(np.float32) == cov).all(axis=(1, 2))
    slack = np.where(is_single, _SINGLE_ROUNDING, _ROUNDING) * cov.shape[1]
    for row in np.flatnonzero(variances[:, 0] < -slack)[:1]:
        raise ValueError(
            f"{name(row)} is not positive semi-definite: its correlation matrix has the eigenvalue "
            f"{variances[row, 0]:.3g}; check its entries"
        )
    return deviations, variances, axes


def under_normal(mean: object, cov: object) -> Domain:
    """The domain of `expectation`: as many standard normal coordinates as the covariance's rank."""
    centre, matrix = np.atleast_1d(real_array("mean", mean)), covariance_array(cov)
    d = len(centre)
    if matrix.shape in [(), (d,)] and d <= MAX_DIMENSION:
        matrix = np.diag(np.broadcast_to(matrix, d))
    if centre.ndim != 1 or not 1 <= d <= MAX_DIMENSION or matrix.shape != (d, d):
        raise ValueError(
            f"mean has shape {centre.shape} and cov has shape {matrix.shape}; they must be (d,) "
            f"and (d, d), with d from 1 to {MAX_DIMENSION}, or cov may be one variance or d of them"
        )
    if not (np.isfinite(centre).all() and np.isfinite(matrix).all()):
        raise ValueError("mean and cov must be finite, without NaN")
    deviations, variances, axes = (
        part[0] for part in principal_axes(matrix[None], lambda _: "cov")
    )
    kept = np.flatnonzero(variances > 4 * d * np.finfo(float).eps * variances[-1])
    kept = kept[np.argsort(-variances[kept], kind="stable")]
    factor = deviations[:, None] * axes[:, kept] * np.sqrt(variances[kept])
    if not len(kept):
        factor = np.zeros((d, 1))
    infinite = np.full(factor.shape[1], math.inf)
    return Domain(-infinite, infinite, normal=(centre, factor))
