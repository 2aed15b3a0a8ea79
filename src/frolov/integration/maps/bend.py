"""A smooth bijection of R^d that turns the standard normal law into a skewed, curved or heavy one.

It takes a normal point z to x in four steps:

1. a radial stretch |v|² = (exp(k|z|²) - 1)/k, which gives tails like the power 1/k;
2. a sinh-arcsinh shape from v to e in each coordinate (Jones and Pewsey, Biometrika 96, 2009);
3. a triangular map u = mean + exp(log scale)·e, whose mean and log scale in each coordinate are
   linear in some *features* of the earlier coordinates, which gives ridges and funnels;
4. a linear map from u to x.

Within this module, arrays of points are by coordinate and point.
"""

from typing import NamedTuple

import numpy as np

from frolov.support.types import Array, Floats, Mapped

KNEE = 2.5  # where a shape or a ramp turns; its singularities lie this far off the real line
FEATURES = 4  # of each coordinate, as `_features_of` lists them


class Stages(NamedTuple):
    """Some points on their way from x to the normal side, and what a fit needs to know of it."""

    u: Floats
    features: Floats
    log_scales: Floats
    e: Floats
    inner: Floats  # the arcsinh of e
    outer: Floats  # the argument of the sinh that gives v
    v: Floats
    squares: Floats  # |v|², by point
    shrink: Floats  # |z|²/|v|², by point
    log_slope: Floats  # the logarithm of the Jacobian dz/dx, by point


class Bend(NamedTuple):
    """Each field is a matrix, and all but the last have a row for each coordinate.

    A fit also uses it for masks of the same shapes.
    """

    linear: Array  # u = linear·x
    means: Array  # a column for each feature
    log_scales: Array  # likewise
    skew: Array
    log_lightness: Array  # of each coordinate's tails
    radial: Array  # k

    @classmethod
    def of(cls, linear: Array) -> "Bend":
        """Return the linear map alone."""
        means, shapes = np.zeros_like(features(linear).T), np.zeros((len(linear), 1))
        return cls(linear, means, means, shapes, shapes, shapes[:1])

    def forward(self, z: Floats) -> Mapped:
        """Return the points x by rows, and the logarithm of the Jacobian."""
        d, k = z.shape[1], self.radial.item()
        exponent = np.maximum(k * np.einsum("ij,ij->i", z, z), 1e-300)
        stretch = np.expm1(exponent) / exponent
        log_slope = exponent + (d / 2 - 1) * np.log(stretch) - self._log_volume()

        v = np.ascontiguousarray(z.T) * (np.sqrt(stretch) / KNEE)
        e = np.sinh((np.arcsinh(v) + self.skew) * np.exp(-self.log_lightness))
        log_slope += np.log((1 + e * e) / (1 + v * v)).sum(axis=0) / 2

        u, known = KNEE * e, np.ones((1, len(z)))
        for j in range(d):
            log_scale = self.log_scales[j, : len(known)] @ known
            u[j] = self.means[j, : len(known)] @ known + u[j] * np.exp(log_scale)
            log_slope += log_scale
            known = np.vstack([known, _features_of(u[j])])

        return u.T @ np.linalg.inv(self.linear).T, log_slope

    def inverse(self, x: Floats) -> Mapped:
        """Return the points z by rows, and the logarithm of the Jacobian."""
        at = self.stages(x)
        return (at.v * np.sqrt(at.shrink)).T, at.log_slope

    def stages(self, x: Floats) -> Stages:
        """Undo each step in turn, for points x by rows."""
        u = self.linear @ x.T
        known = features(u)
        log_scales = self.log_scales @ known
        e = (u - self.means @ known) * np.exp(-log_scales)

        inner = np.arcsinh(e / KNEE)
        outer = np.exp(self.log_lightness) * inner - self.skew
        v = KNEE * np.sinh(outer)
        log_slope = np.sum(np.log(np.cosh(outer) / np.cosh(inner)) - log_scales, axis=0)

        squares = np.sum(v * v, axis=0)
        exponent = np.maximum(self.radial.item() * squares, 1e-300)
        shrink = np.log1p(exponent) / exponent
        log_slope += (len(u) / 2 - 1) * np.log(shrink) - np.log1p(exponent) + self._log_volume()
        return Stages(u, known, log_scales, e, inner, outer, v, squares, shrink, log_slope)

    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.linear)[1] + self.log_lightness.sum())


def features(u: Floats) -> Floats:
    """Return the constant, and the features of all coordinates but the last."""
    return np.vstack([np.ones(u.shape[1]), *map(_features_of, u[:-1])])


def _features_of(u: Floats) -> list[Floats]:
    """Return one coordinate itself, its smoothed size and sign, and its square.

    The size and the sign let a ridge or a funnel level off, as it does in a hierarchical model.
    """
    root = np.sqrt(KNEE**2 + u**2)
    return [u, root - KNEE, KNEE * u / root, u**2]


def layout(d: int) -> tuple[Array, Array]:
    """Return for each feature the coordinate that it depends on, and its place among that one's.

    The constant comes first, and counts as the last feature of the coordinate -1.
    """
    return np.divmod(np.arange(-1, FEATURES * (d - 1)), FEATURES)
