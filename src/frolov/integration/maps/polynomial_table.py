"""A smooth function of a standard normal variable, as a table of polynomials on equal segments.

Looking up a quantile or a tail's mass is many times faster than SciPy's own functions.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from frolov.support.jit import compiled, inlined
from frolov.support.types import Floats

REACH, _PER_UNIT = 9, 16  # deviations that are tabulated, and segments in each
_DEGREE = 9  # enough for the normal tail itself, as far as it is tabulated
_ROUNDINGS = 8  # the most misfit, in what rounding the value and its argument would cause


def tabulated(function: Callable[[Floats], Floats]) -> Floats:
    """Return, by segment, the coefficients of a polynomial in a variable that runs from -1 to 1.

    It is fitted at about twice as many points as it needs. A segment on which it does not
    reproduce all of those holds NaN.
    """
    # Rounding may put a z just below `REACH` into the next segment, so there is one more.
    middles = (np.arange(2 * REACH * _PER_UNIT + 1) + 0.5) / _PER_UNIT - REACH
    s = chebyshev.chebpts1(2 * _DEGREE + 1).astype(np.float32).astype(float)  # so each z is exact
    z = middles + s[:, None] / (2 * _PER_UNIT)
    x = function(z.ravel()).reshape(z.shape)
    # The value at the middle is taken out, so that the fit's own rounding is that of small changes.
    powers, centre = np.vander(s, _DEGREE + 1, increasing=True), x[len(s) // 2]
    q, r = np.linalg.qr(powers)
    series = np.linalg.solve(r, q.T @ (x - centre))
    slopes = np.abs(x[-1] - x[0]) * _PER_UNIT
    rounding = np.spacing(np.abs(x) + slopes * (1 + np.abs(z)))
    fits = np.all(np.abs(powers @ series - (x - centre)) <= _ROUNDINGS * rounding, axis=0)
    series[0] += centre
    return np.where(fits, series, np.nan).T.copy()


@inlined
def value_at(table: Floats, z: float) -> float:
    """Return the function at one point, with |z| < `REACH`, by Estrin's scheme."""
    k = int((z + REACH) * _PER_UNIT)
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = table[np.uint64(k)]
    s = 2 * (z * _PER_UNIT - (k - REACH * _PER_UNIT)) - 1
    s2 = s * s
    high = (c6 + c7 * s) + (c8 + c9 * s) * s2
    return float(c0 + (c1 * s + ((c2 + c3 * s) + (c4 + c5 * s) * s2 + high * (s2 * s2)) * s2))


@compiled
def look_up(table: Floats, z: Floats, x: Floats) -> None:
    """Fill x with the function's values, or with NaN where the table has none."""
    for i in range(len(z)):
        x[i] = value_at(table, z[i]) if abs(z[i]) < REACH else np.nan
