"""A quantile as a piecewise polynomial of the normal variable, many times faster than SciPy's."""

import numpy as np
from numpy.polynomial import chebyshev

from frolov.support.jit import compiled
from frolov.support.types import Floats, Function

_REACH, _PER_UNIT = 9, 8  # deviations that are tabulated, and segments in each
_DEGREE = 11  # enough for the normal tail itself, as far as it is tabulated
_EXACT = 2**40  # nodes that are multiples of its inverse are mapped to a segment without rounding
_ROUNDINGS = 8  # the most misfit, in what rounding the quantile and its argument would cause


def tabulated(quantiles: Function) -> Floats:
    """Return by segment the value at its middle and Chebyshev's coefficients of the rest.

    A segment that does not reproduce the quantile between its nodes holds NaN.
    """
    middles = (np.arange(2 * _REACH * _PER_UNIT) + 0.5) / _PER_UNIT - _REACH
    s = np.round(chebyshev.chebpts1(3 * _DEGREE + 2) * _EXACT) / _EXACT
    z = middles + s[:, None] / (2 * _PER_UNIT)
    x = quantiles(z.ravel()).reshape(z.shape)
    basis, centre = chebyshev.chebvander(s, _DEGREE), x[len(s) // 2]
    series = np.linalg.pinv(basis) @ (x - centre)
    slopes = np.abs(x[-1] - x[0]) * _PER_UNIT
    rounding = np.spacing(np.abs(x) + slopes * (1 + np.abs(z)))
    good = np.all(np.abs(basis @ series - (x - centre)) <= _ROUNDINGS * rounding, axis=0)
    return np.ascontiguousarray(np.where(good, np.vstack([centre, series]), np.nan).T)


@compiled
def look_up(table: Floats, z: Floats, x: Floats) -> None:
    """Fill x with the quantiles, by Clenshaw's recurrence. It is NaN where the table has none."""
    for i in range(len(z)):
        x[i] = np.nan
        if abs(z[i]) < _REACH:
            start = np.floor(z[i] * _PER_UNIT)
            row, s = table[int(start) + _REACH * _PER_UNIT], 2 * (z[i] * _PER_UNIT - start) - 1
            last = before = 0.0
            for k in range(_DEGREE + 1, 1, -1):
                last, before = row[k] + 2 * s * last - before, last
            x[i] = row[0] + (row[1] + s * last - before)
