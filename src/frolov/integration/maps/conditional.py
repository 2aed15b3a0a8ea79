"""A bend for a density that is nearly normal once a few coordinates are held fixed.

Those outer coordinates, such as a hierarchical model's scales, follow their own marginal laws. The
inner ones are normal, with a mean and a Cholesky factor that are cubic splines in the outer ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

_FINE = 16  # steps of a marginal's quantile, for each of the lattice
_FAR = 1e6  # deviations; a point beyond has no weight
_B_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6


class Quantile(NamedTuple):
    """A smooth, rising map from the normal variable to the lattice's index, and back."""

    forward: Any
    backward: Any

    @classmethod
    def of(cls, log_density: Floats) -> "Quantile":
        """For values at 0, 1, 2, and so on. Beyond them it falls exponentially."""
        from scipy.interpolate import PchipInterpolator  # it takes a while to load

        n, logs = len(log_density), log_density - log_density.max()
        knots, logs = [-2 * n, *range(n), 3 * n], [logs[0] - 20, *logs, logs[-1] - 20]
        u = np.arange(-2 * n * _FINE, 3 * n * _FINE + 1) / _FINE
        masses = np.exp(PchipInterpolator(knots, logs)((u[1:] + u[:-1]) / 2))
        masses /= masses.sum()
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
        z = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        rising = np.append(True, np.diff(z) > 1e-12) & np.isfinite(z)
        z, u = np.r_[-_FAR, z[rising], _FAR], np.r_[-_FAR * n, u[1:-1][rising], _FAR * n]
        return cls(PchipInterpolator(z, u), PchipInterpolator(u, z))


@dataclass(frozen=True, eq=False)
class Conditional:
    """The first coordinates of z give the outer ones, origin + spacing·index."""

    outer: Array
    inner: Array
    origin: Floats
    spacing: Floats
    quantiles: Sequence[Quantile]
    nodes: Array  # by index of the lattice, the row of `table` that serves it
    table: Floats  # the splines' coefficients, by row and inner coordinate: the mean, the factor

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """The points x, and the logarithm of the Jacobian."""
        k, x, near = len(self.outer), np.empty(z.shape), z.clip(-_FAR, _FAR)
        index = np.column_stack([q.forward(near[:, j]) for j, q in enumerate(self.quantiles)])
        x[:, self.outer] = self.origin + self.spacing * index
        x[:, self.inner], log_slope = self._applied(index, near, near[:, k:].copy(), False)
        return x, np.where((near == z).all(axis=1), log_slope, -np.inf)

    def inverse(self, x: Floats) -> tuple[Floats, Floats]:
        index = ((x[:, self.outer] - self.origin) / self.spacing).clip(-_FAR, _FAR)
        z = np.column_stack([q.backward(index[:, j]) for j, q in enumerate(self.quantiles)])
        inner, log_slope = self._applied(index, z, np.ascontiguousarray(x[:, self.inner]), True)
        return np.hstack([z, inner]), -log_slope

    def _applied(self, index: Floats, z: Floats, v: Floats, back: bool) -> tuple[Floats, Floats]:
        n = len(index)
        cells, weights, log_slope = np.zeros((n, 1), int), np.ones((n, 1)), np.zeros(n)
        for j, size in enumerate(self.nodes.shape):
            start, s = np.divmod(np.nan_to_num(index[:, [j]]), 1)
            near = (start.astype(int) + np.arange(-1, 3)).clip(0, size - 1)
            own = s ** np.arange(4) @ _B_SPLINE.T
            cells = (cells[:, :, None] * size + near[:, None]).reshape(n, 4 ** (j + 1))
            weights = (weights[:, :, None] * own[:, None]).reshape(cells.shape)
            log_slope += np.log(self.spacing[j] * self.quantiles[j].forward(z[:, j], 1))
        scratch = np.empty((2, len(self.inner) + 1))
        _triangular(self.table, self.nodes.ravel()[cells], weights, back, scratch, v, log_slope)
        return v, log_slope


@compiled
def _triangular(
    table: Floats,
    rows: Array,
    weights: Floats,
    back: bool,
    scratch: Floats,
    v: Floats,
    log_slope: Floats,
) -> None:
    """Each point's own mean + factor·v in place of v, or the inverse. `z` holds 1 and the v."""
    blend, z = scratch[0], scratch[1]
    z[0] = 1
    for i in range(len(v)):
        for j in range(v.shape[1]):
            blend[: j + 2] = 0
            for a in range(rows.shape[1]):
                row, weight = table[rows[i, a], j], weights[i, a]
                for m in range(j + 2):
                    blend[m] += weight * row[m]
            known = 0.0
            for m in range(j + 1):
                known += blend[m] * z[m]
            z[j + 1] = (v[i, j] - known) / blend[j + 1] if back else v[i, j]
            v[i, j] = z[j + 1] if back else known + blend[j + 1] * z[j + 1]
            log_slope[i] += np.log(blend[j + 1])
