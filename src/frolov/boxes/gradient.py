"""The derivatives of a box's probability, by the chain rule backwards through each node.

The shifts and the law of s are held fixed, which leaves the estimate unbiased. The *slopes* of a
box have a row for each z. Its columns are the derivatives by the entries of that row of Cholesky's
factor, and then by the row's lower and upper limit, all in units of the row's deviation.
"""

import numpy as np

from frolov.boxes.separation import Separated
from frolov.integration.maps.normal import log_density
from frolov.integration.result import Gradient
from frolov.support.types import Floats

# A conditional deviation below the first, against the coordinate's own, leaves a layer that is too
# thin for the nodes. Across a width below the second, the two limits' derivatives cancel too far.
_THINNEST, _NARROWEST = 1e-3, 1e-8


def require_slopes(parts: Separated, has_no_width: object) -> None:
    if parts.scales.min() < _THINNEST or np.any(parts.starts[:, -1] > parts.rank):
        raise ValueError(
            "gradient=True needs a covariance that is not singular, or nearly so, in the "
            "coordinates that have a limit; leave out those that the others determine"
        )
    if has_no_width or np.any((parts.width > 0) & (parts.width < _NARROWEST)):
        raise ValueError(
            f"gradient=True needs limits that are over {_NARROWEST:g} deviations apart, and a "
            "variance for a coordinate that lies on its limit; condition on that coordinate"
        )


def slopes_of(tape: Floats, factors: Floats, shifts: Floats, edges: Floats) -> Floats:
    """Return the slopes of the weighted sums. `tape` is by box, entry, z and node.

    Its entries are the ends of z's interval and the draw, all less the shift, and the logarithm of
    the interval's mass. The last two hold the node's term and its s, in the place of the first z.
    """
    ends, draws, log_masses, terms, s = tape[:, :2], *tape[:, 2:].swapaxes(0, 1)
    # The derivatives by both ends: of the logarithm of the mass, and of the draw.
    by_ends = np.exp(log_density(ends[..., None]) - log_masses[:, None]) * [[[-1]], [[1]]]
    moves = np.exp((draws[:, None] ** 2 - ends**2) / 2)
    by_centres, shifts = np.zeros(draws.shape), shifts[..., None]
    for j in reversed(range(len(draws[0]))):
        if j < len(edges.T):  # the last z is not drawn
            by_draw = factors[:, None, j + 1 :, j] @ by_centres[:, j + 1 :] - shifts[:, [j]]
            by_ends[:, :, j] += by_draw * moves[:, :, j] * (np.outer([-1, 1], edges[:, j]) % 1)
        by_centres[:, j] = -by_ends[:, :, j].sum(axis=1)
    by_ends *= terms[:, None, :1]
    by_factor = np.tril((by_centres * terms[:, :1]) @ (draws + shifts).mT, -1)
    by_deviation = -np.vecdot(by_ends, (ends + shifts[:, None]).clip(-1e300, 1e300)).sum(axis=1)
    by_factor += by_deviation[..., None] * np.eye(len(draws[0]))
    return np.dstack([by_factor, np.vecdot(by_ends, s[:, None, :1]).mT])


def by_arguments(slopes: Floats, parts: Separated, deviations: Floats) -> Floats:
    """Return a row for each coordinate: the derivatives by cov, and by its two limits.

    For cov = CCᵀ, the derivative by cov is C⁻ᵀ·T·C⁻¹ made symmetric, where T is the lower triangle
    of Cᵀ times the derivative by C, with half of its diagonal (Murray, arXiv:1602.07527).
    """
    rank, d = len(slopes[0]), len(deviations[0])
    factors, is_own = parts.factor[:, :rank, :rank] + np.eye(rank), parts.owners[:, :rank, None]
    units = np.where(
        is_own == np.arange(d), 1 / (parts.scales[:, :rank, None] * deviations[:, None]), 0
    )
    triangle = factors.mT @ slopes[..., :rank] * (np.tri(rank) - np.eye(rank) / 2)
    inverses = np.linalg.solve(factors, units)
    by_cov = inverses.mT @ triangle @ inverses
    return np.dstack([(by_cov + by_cov.mT) / 2, units.mT @ slopes[..., rank:]])


def gradient_of(rows: Floats) -> Gradient:
    lower, upper = rows[..., -2], rows[..., -1]
    return Gradient(lower, upper, -lower - upper, rows[..., :-2])
