"""`GaussianCopula`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.problem.arguments import checked_covariance
from frolov.support.checks import real_array


class GaussianCopula:
    """Dependent inputs with given marginals, for `expectation` and `probability`.

    Each input is its marginal's quantile of Φ(Y), for a normal vector Y with unit variances.

    Parameters
    ----------
    marginals : sequence of distributions
        SciPy's distributions on the line, continuous or discrete.
    correlation : array_like of shape (d, d), or float
        That of Y, which differs somewhat from that of the inputs. One number holds for every pair.
        For a rank correlation r after Spearman, give ``2 * sin(pi * r / 6)``.

    Examples
    --------
    >>> from scipy import stats
    >>> from frolov import GaussianCopula, expectation
    >>> inputs = GaussianCopula([stats.lognorm(0.5), stats.lognorm(1)], 0.8)
    >>> print(f"{expectation(lambda x: x[:, 0] * x[:, 1], inputs):.4f}")
    2.7871
    """

    def __init__(self, marginals: Sequence[Any], correlation: ArrayLike) -> None:
        if not isinstance(marginals, list | tuple) or not marginals:
            raise TypeError("the marginals of a GaussianCopula must be a list of distributions")
        d, matrix = len(marginals), real_array("correlation", correlation)
        matrix = np.where(np.eye(d), 1, matrix) if not matrix.ndim else matrix.copy()
        if (
            matrix.shape != (d, d)
            or not np.isfinite(matrix).all()
            or not np.allclose(np.diag(matrix), 1, 0, 1e-6)
        ):
            raise ValueError(
                f"the correlation of {d} marginals must be one number, or a finite {d} × {d} "
                "matrix with ones on its diagonal; divide a covariance by the standard deviations"
            )
        checked_covariance(matrix, d, "correlation")
        self.marginals, self.correlation = tuple(marginals), matrix

    def __repr__(self) -> str:
        return f"GaussianCopula({list(self.marginals)}, {self.correlation.tolist()})"
