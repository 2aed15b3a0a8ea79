"""A bend for a density that is nearly normal once a few coordinates are held fixed.

Those outer coordinates, such as a hierarchical model's scales, follow their own marginal laws. The
inner ones are normal, with a mean and a Cholesky factor that are cubic splines in the outer ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from frolov.support.types import Array, Floats, Mapped

_FAR = 1e6  # deviations; beyond, a quantile is NaN, and its point gets no weight
_FLOOR = 1e-10  # the least share of a lattice point, so that its step of the quantile has digits
# The z at which a quantile is tabled, to invert it. Farther out, the normal density underflows.
_TABLE = np.linspace(-40, 40, 4001)


def quantile_of(masses: Array) -> Any:
    """Return a smooth, rising map from a normal variable to an index that has these masses."""
    from scipy.interpolate import PchipInterpolator  # it takes a while to load

    n, sums = len(masses), np.cumsum(masses / masses.sum() + _FLOOR)
    z = np.r_[-_FAR, special.ndtri(sums[:-1] / sums[-1]), _FAR]
    return PchipInterpolator(
        z, np.r_[-_FAR * n, np.arange(n - 1) + 1 / 2, _FAR * n], extrapolate=False
    )


@dataclass(frozen=True, eq=False)
class Conditional:
    """The first coordinates of z give the outer ones, origin + spacing·index."""

    outer: Array
    inner: Array
    origin: Floats
    spacing: Floats
    quantiles: Sequence[Any]  # from each of the first coordinates of z to its index
    rows: Array  # by index of the lattice, the row of `table` that serves it
    table: Floats  # the splines' coefficients, by row and inner coordinate: the mean, the factor

    def forward(self, z: Floats) -> Mapped:
        """Return the points x, and the logarithm of the Jacobian."""
        k, x = len(self.outer), np.empty(z.shape)
        index = np.column_stack([q(z[:, j]) for j, q in enumerate(self.quantiles)])
        x[:, self.outer] = self.origin + self.spacing * index
        log_slope = self._log_outer_slope(z)
        for j, (mean, factors) in enumerate(self._laws(index)):
            x[:, self.inner[j]] = mean + np.vecdot(factors, z[:, k : k + j + 1])
            log_slope += np.log(factors[:, j])
        return x, log_slope

    def inverse(self, x: Floats) -> Mapped:
        """Return the points z, and the logarithm of the Jacobian."""
        k, z = len(self.outer), np.zeros(x.shape)
        index = (x[:, self.outer] - self.origin) / self.spacing
        for j, quantile in enumerate(self.quantiles):
            z[:, j] = np.interp(index[:, j], quantile(_TABLE), _TABLE)
        log_slope = self._log_outer_slope(z)
        for j, (mean, factors) in enumerate(self._laws(index)):
            known = mean + np.vecdot(factors, z[:, k : k + j + 1])
            z[:, k + j] = (x[:, self.inner[j]] - known) / factors[:, j]
            log_slope += np.log(factors[:, j])
        return z, -log_slope

    def _log_outer_slope(self, z: Floats) -> Floats:
        slopes = [q(z[:, j], 1) for j, q in enumerate(self.quantiles)]
        return np.asarray(np.log(self.spacing * np.transpose(slopes)).sum(axis=1))

    def _laws(self, index: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield each inner coordinate's mean and its row of the factor, at these indices.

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
