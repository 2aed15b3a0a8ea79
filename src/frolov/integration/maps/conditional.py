"""A bend for a density that is nearly normal once a few coordinates are held fixed.

Those outer coordinates, such as a hierarchical model's scales, follow their own marginal laws. The
inner ones are normal, with a mean and a Cholesky factor that are cubic splines in the outer ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from frolov.support.types import Array, Floats

_FINE = 16  # steps of a marginal's quantile, for each of the lattice
_FAR = 1e6  # deviations; a point beyond has no weight
_DROP = 20  # in the logarithm, by which a marginal falls over twice its range beyond each end


class Quantile(NamedTuple):
    """A smooth, rising map from the normal variable to the lattice's index, and back."""

    forward: Any
    backward: Any

    @classmethod
    def of(cls, logs: Floats) -> "Quantile":
        """From the log density at 0, 1, 2, and so on. Beyond those, the tails are exponential."""
        from scipy.interpolate import PchipInterpolator  # it takes a while to load

        n = len(logs)
        knots = [-2 * n, *range(n), 3 * n]
        spline = PchipInterpolator(knots, [logs[0] - _DROP, *logs, logs[-1] - _DROP])
        u = np.arange(knots[0], knots[-1], 1 / _FINE)
        masses = special.softmax(spline((u[1:] + u[:-1]) / 2))
        # Each tail is summed from its own end, to keep its digits.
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
    rows: Array  # by index of the lattice, the row of `table` that serves it
    table: Floats  # the splines' coefficients, by row and inner coordinate: the mean, the factor

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """The points x, and the logarithm of the Jacobian."""
        k, x, near = len(self.outer), np.empty(z.shape), z.clip(-_FAR, _FAR)
        index = np.column_stack([q.forward(near[:, j]) for j, q in enumerate(self.quantiles)])
        x[:, self.outer] = self.origin + self.spacing * index
        log_slope = self._log_outer_slope(near)
        for j, (mean, factors) in enumerate(self._laws(index)):
            x[:, self.inner[j]] = mean + np.einsum("ij,ij->i", factors, near[:, k : k + j + 1])
            log_slope += np.log(factors[:, j])
        return x, np.where((near == z).all(axis=1), log_slope, -np.inf)

    def inverse(self, x: Floats) -> tuple[Floats, Floats]:
        """The points z, and the logarithm of the Jacobian."""
        k, z = len(self.outer), np.zeros(x.shape)
        index = ((x[:, self.outer] - self.origin) / self.spacing).clip(-_FAR, _FAR)
        z[:, :k] = np.column_stack([q.backward(index[:, j]) for j, q in enumerate(self.quantiles)])
        log_slope = self._log_outer_slope(z)
        for j, (mean, factors) in enumerate(self._laws(index)):
            known = mean + np.einsum("ij,ij->i", factors, z[:, k : k + j + 1])
            z[:, k + j] = (x[:, self.inner[j]] - known) / factors[:, j]
            log_slope += np.log(factors[:, j])
        return z, -log_slope

    def _log_outer_slope(self, z: Floats) -> Floats:
        slopes = [q.forward(z[:, j], 1) for j, q in enumerate(self.quantiles)]
        return np.asarray(np.log(self.spacing * np.transpose(slopes)).sum(axis=1))

    def _laws(self, index: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each inner coordinate, its mean and its row of the factor at each of these indices.

        The lattice is padded with copies of its faces, so the splines are constant beyond it.
        """
        from scipy.interpolate import NdBSpline

        if not len(index):  # SciPy's matrix needs a point
            return
        rows = np.pad(self.rows, 2, mode="edge")
        knots = tuple(np.arange(-4.0, size) for size in rows.shape)
        inside = np.ascontiguousarray(np.nan_to_num(index).clip(-1, self.rows.shape))
        basis = NdBSpline.design_matrix(inside, knots, 3)
        entries = basis.data, rows.ravel()[basis.indices], basis.indptr
        weights = sparse.csr_array(entries, shape=(len(index), len(self.table)))
        for j in range(len(self.inner)):
            blend = weights @ self.table[:, j, : j + 2]
            yield blend[:, 0], blend[:, 1:]
