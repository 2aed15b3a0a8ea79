"""A smooth bijection of R^d that turns the standard normal law into a skewed, curved or heavy one.

From the normal side, in turn:

1. a radial stretch |v|² = (exp(k|z|²) - 1)/k, which gives tails like the power 1/k;
2. a sinh-arcsinh shape in each coordinate (Jones and Pewsey, Biometrika 96, 2009);
3. a triangular map, in which each coordinate gets a mean that is quadratic in the earlier ones and
   a log scale that grows linearly with them: ridges and funnels. Both may also level off, as in a
   hierarchical model;
4. a linear map.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from frolov.support.types import Array, Floats

KNEE = 2.5  # where a shape or a log scale turns; its singularities lie this far off the real line
_FARTHEST = 1e40  # a point that lands beyond has lost its digits, and is given no weight


class Stages(NamedTuple):
    """The way of some points towards the normal side, by point and coordinate."""

    u: Floats
    products: Floats  # of pairs of the u
    ramps: Floats  # the u, their smoothed absolute values, and their smoothed signs
    log_scales: Floats
    e: Floats
    inner: Floats  # the arcsinh
    outer: Floats  # the argument of the sinh
    v: Floats
    squares: Floats  # |v|², by point
    shrink: Floats  # |z|²/|v|², by point


class Bend(NamedTuple):
    linear: Floats  # u = linear·x
    shift: Floats
    quadratic: Floats  # by coordinate and pair
    steps: Floats  # of the mean, by coordinate and ramp
    slopes: Floats  # of the log scale, by coordinate and ramp
    skew: Floats
    log_lightness: Floats  # of each coordinate's tails
    radial: Floats  # k, as an array of one

    @classmethod
    def of(cls, linear: Floats) -> "Bend":
        d = len(linear)
        shapes = [(d,), (d, len(pairs(d)[0])), (d, 3 * d), (d, 3 * d), (d,), (d,), (1,)]
        return cls(linear, *(np.zeros(shape) for shape in shapes))

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """The points x, and the logarithm of the Jacobian."""
        d, squares = z.shape[1], np.einsum("ij,ij->i", z, z)
        exponent = np.maximum(self.radial[0] * squares, 1e-300)
        stretch = np.expm1(exponent) / exponent
        log_slope = exponent + (d / 2 - 1) * np.log(stretch)

        v = z.T * (np.sqrt(stretch) / KNEE)
        u = np.sinh((np.arcsinh(v) + self.skew[:, None]) * np.exp(-self.log_lightness)[:, None])
        log_slope += 0.5 * np.log((1 + u * u) / (1 + v * v)).sum(axis=0)
        u = np.ascontiguousarray(KNEE * u)

        if self.quadratic.any() or self.slopes.any():
            forms, ramps = np.zeros((d, d, d)), np.empty((d, 3, len(z)))
            forms[:, *pairs(d)] = self.quadratic
            by_ramp = np.stack([self.steps, self.slopes], axis=1).reshape(d, 2, 3, d).mT
            for j in range(d):
                mean, log_scale = by_ramp[j, :, :j].reshape(2, -1) @ ramps[:j].reshape(-1, len(z))
                mean += np.einsum("ij,ij->j", forms[j, :j, :j] @ u[:j], u[:j])
                u[j] = self.shift[j] + mean + u[j] * np.exp(log_scale)
                ramps[j] = _ramps(u[j])
                log_slope += log_scale
        else:
            u += self.shift[:, None]
        x = u.T @ np.linalg.inv(self.linear).T
        lost = ~(np.einsum("ij,ij->i", x, x) < _FARTHEST**2) | ~np.isfinite(log_slope)
        x[lost], log_slope[lost] = 0, -np.inf
        return x, log_slope - self._log_volume()

    def stages(self, x: Floats) -> Stages:
        u, (first, second) = x @ self.linear.T, pairs(x.shape[1])
        products = u[:, first] * u[:, second]
        ramps = np.hstack(_ramps(u))
        log_scales = ramps @ self.slopes.T
        means = self.shift + products @ self.quadratic.T + ramps @ self.steps.T
        e = (u - means) * np.exp(-log_scales)
        inner = np.arcsinh(e / KNEE)
        outer = np.exp(self.log_lightness) * inner - self.skew
        v = KNEE * np.sinh(outer)
        squares = np.einsum("ij,ij->i", v, v)
        exponent = np.maximum(self.radial[0] * squares, 1e-300)
        shrink = np.log1p(exponent) / exponent
        return Stages(u, products, ramps, log_scales, e, inner, outer, v, squares, shrink)

    def inverse(self, x: Floats) -> tuple[Floats, Floats]:
        return self.backward(self.stages(x))

    def backward(self, at: Stages) -> tuple[Floats, Floats]:
        """The points z, and the logarithm of the Jacobian dz/dx."""
        by_coordinate = np.log(np.cosh(at.outer) / np.cosh(at.inner)) - at.log_scales
        radial = (at.u.shape[1] / 2 - 1) * np.log(at.shrink) - np.log1p(self.radial[0] * at.squares)
        log_slope = np.einsum("ij->i", by_coordinate) + radial + self._log_volume()
        return at.v * np.sqrt(at.shrink)[:, None], log_slope

    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.linear)[1] + self.log_lightness.sum())


def _ramps(u: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(KNEE**2 + u * u)
    return u, root - KNEE, KNEE * u / root


@cache
def pairs(d: int) -> tuple[Array, Array]:
    """The products that a mean may hold. Past d = 12 there would be too many, so squares only."""
    first, second = np.triu_indices(d - 1)
    kept = (first == second) | (d <= 12)
    return first[kept], second[kept]
