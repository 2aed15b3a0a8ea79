"""Simplices, balls and spheres, as analytic images of the unit cube."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from frolov.integration.problem.arguments import MAX_DIMENSION
from frolov.support.checks import positive_number, real_array
from frolov.support.types import Floats, Mapped

_FLAT = 1e-13  # a height against the coordinates, which rounding alone may have caused


class Region(ABC):
    """A domain that is a smooth image of the unit cube. Its methods are private to the package."""

    _d: int  # the dimension of the region itself
    _width: int  # that of the space around it
    _log_measure: float

    @abstractmethod
    def _at(self, t: Floats) -> Mapped:
        """Return the images of t, and the log density of t under which the images are uniform."""

    @abstractmethod
    def _in_cube(self, x: Floats) -> Floats:
        """The inverse of `_at`. A point beyond the region's rim lands outside the cube."""

    def _depth(self, x: Floats) -> float:
        """Return how far, relatively, one point is from where the integrand may be undefined.

        Those places are the images of the cube's faces, at which periodized nodes gather: the rim,
        and also a round region's centre, poles and seam.
        """
        t = self._in_cube(x[None])
        return float(np.minimum(t, 1 - t).min())


class Simplex(Region):
    """A segment, a triangle, a tetrahedron and so on, in place of the limits of `integrate`.

    Parameters
    ----------
    vertices : array_like of shape (k + 1, d)
        With d ≥ k. For d > k the integral is over the surface, as on a triangle in space.

    Examples
    --------
    >>> from frolov import Simplex, integrate
    >>> result = integrate(lambda x: x[:, 0] * x[:, 1], Simplex([[0, 0], [1, 0], [0, 1]]))
    >>> print(f"{24 * result.estimate:.6f}")
    1.000000
    """

    def __init__(self, vertices: ArrayLike) -> None:
        self.vertices = _coordinates("the vertices", vertices)
        shape = self.vertices.shape
        if len(shape) != 2 or not 2 <= shape[0] <= shape[1] + 1:
            raise ValueError(
                f"the vertices have the shape {shape}, but a simplex in d dimensions has 2 to "
                "d + 1 of them; give one in each row, as in [[0, 0], [1, 0], [0, 1]]"
            )
        self._d, self._width = shape[0] - 1, shape[1]
        self._sides = self.vertices[:-1] - self.vertices[-1]
        units = np.abs(self.vertices).max(axis=0)
        if np.linalg.svd(self._sides / np.where(units > 0, units, 1))[1][-1] <= _FLAT:
            raise ValueError(
                f"the simplex is flat: its {shape[0]} vertices span fewer than {self._d} "
                "dimensions; leave out any that is repeated or lies between the others"
            )
        heights = np.abs(np.diag(np.linalg.qr(self._sides.T).R))
        self._log_measure = float(np.log(heights).sum()) - math.lgamma(self._d + 1)
        self._powers = np.arange(self._d, 0, -1)

    def __repr__(self) -> str:
        return f"Simplex({self.vertices.tolist()})"

    def _at(self, t: Floats) -> Mapped:
        log_density = np.log1p(-t) @ (self._powers - 1) + math.lgamma(self._d + 1)
        return broken_stick(t, 1 - t) @ self.vertices, log_density

    def _shares(self, x: Floats) -> Floats:
        """Return the barycentric coordinates."""
        shares = np.linalg.lstsq(self._sides.T, (x - self.vertices[-1]).T)[0].T
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
        return np.where(np.abs(shares) < _FLAT, 0, shares)

    def _in_cube(self, x: Floats) -> Floats:
        own, rest = parts_and_rests(self._shares(x))
        return np.nan_to_num(own / (own + rest), nan=0.5)

    def _depth(self, x: Floats) -> float:
        """Near a vertex, a share is far smaller than any distance in the cube."""
        return float(self._shares(x[None]).min())


class _Round(Region):
    """What a sphere and a ball share. The cube's coordinates are polar angles and an azimuth."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = _coordinates("the center", center)
        self.radius = positive_number("the radius", radius)
        if self.center.ndim != 1 or not self.center.size:
            raise ValueError(
                f"the center has the shape {self.center.shape}; give its coordinates, as in [0, 0]"
            )
        if self.radius <= _FLAT * np.abs(self.center).max():
            raise ValueError("the radius is lost in the rounding of the center; move that to 0")
        self._width = len(self.center)
        self._powers = np.arange(self._width - 2, 0, -1)  # of the sines of the polar angles

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.center.tolist()}, {self.radius})"

    def _directions(self, t: Floats) -> Mapped:
        """Return unit vectors, and the log density of t under which they are uniform."""
        angles = np.pi * t
        angles[:, -1] *= 2
        sines = np.sin(angles)
        means = special.betaln(0.5, (self._powers + 1) / 2) - math.log(math.pi)
        log_density = np.log(sines[:, :-1]) @ self._powers - means.sum()
        return broken_stick(np.cos(angles), sines), log_density

    def _in_cube(self, x: Floats) -> Floats:
        angles = angles_of(x - self.center) / np.pi
        angles[:, -1] = angles[:, -1] / 2 % 1
        return angles


class Sphere(_Round):
    """A circle, or the surface of a ball, in place of the limits of `integrate`.

    Parameters
    ----------
    center : array_like of shape (d,)
        With d ≥ 2. The integrand gets points with d coordinates.
    radius : float

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import Sphere, integrate
    >>> result = integrate(lambda x: x[:, 2] ** 2, Sphere([0, 0, 0], 1))
    >>> print(f"{result.estimate / np.pi:.5f}")
    1.33333
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        super().__init__(center, radius)
        if self._width == 1:
            raise ValueError("a sphere in one dimension is two points; add the two values yourself")
        self._d = self._width - 1
        self._log_measure = log_area(self._width) + self._d * math.log(self.radius)

    def _at(self, t: Floats) -> Mapped:
        directions, log_density = self._directions(t)
        return self.center + self.radius * directions, log_density


class Ball(_Round):
    """An interval, a disc or a ball, in place of the limits of `integrate`.

    Parameters
    ----------
    center : array_like of shape (d,)
    radius : float

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import Ball, integrate
    >>> result = integrate(lambda x: 1 / np.linalg.norm(x, axis=1), Ball([0, 0, 0], 1))
    >>> print(f"{result.estimate / np.pi:.6f}")
    2.000000
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        super().__init__(center, radius)
        self._d = self._width
        self._log_measure = log_area(self._d) + self._d * math.log(self.radius) - math.log(self._d)

    def _at(self, t: Floats) -> Mapped:
        if self._d == 1:
            return self.center + self.radius * (2 * t - 1), np.zeros(len(t))
        directions, log_density = self._directions(t[:, 1:])
        log_density += (self._d - 1) * np.log(t[:, 0]) + math.log(self._d)
        return self.center + self.radius * t[:, :1] * directions, log_density

    def _in_cube(self, x: Floats) -> Floats:
        if self._d == 1:
            return ((x - self.center) / self.radius + 1) / 2
        radii = np.linalg.norm(x - self.center, axis=1) / self.radius
        return np.column_stack([np.where(np.abs(radii - 1) < _FLAT, 1, radii), super()._in_cube(x)])


def log_area(width: int) -> float:
    """Return the logarithm of the area of the unit sphere with so many coordinates."""
    return math.log(2) + width / 2 * math.log(math.pi) - math.lgamma(width / 2)


def broken_stick(own: Floats, rest: Floats) -> Floats:
    """Return the pieces of a stick, from which each column in turn breaks its own part.

    With the cosines and the sines of polar angles and an azimuth, the pieces are a unit vector.
    """
    left = np.cumprod(rest, axis=1)
    return np.column_stack([own[:, :1], own[:, 1:] * left[:, :-1], left[:, -1]])


def parts_and_rests(shares: Floats) -> tuple[Floats, Floats]:
    """Return each share and the sum of all later ones. Their ratios invert `broken_stick`."""
    return shares[:, :-1], np.cumsum(shares[:, ::-1], axis=1)[:, -2::-1]


def angles_of(x: Floats) -> Floats:
    """Return the polar angles of each row, and then its azimuth in [-π, π]."""
    rest = np.sqrt(parts_and_rests(x * x)[1])
    rest[:, -1] = x[:, -1]
    return np.arctan2(rest, x[:, :-1])


def _coordinates(name: str, given: Any) -> Floats:
    array = real_array(name, given).copy()
    if not np.isfinite(array).all() or max(array.shape, default=0) > MAX_DIMENSION:
        raise ValueError(f"{name} must be finite, with at most {MAX_DIMENSION} coordinates")
    array.flags.writeable = False
    return array
