"""The linear map from the unit cube onto a finite box."""

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import Domain
from frolov.rules.periodization import NEAREST
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats, Mapped

_MOST_LOG_VOLUME = 600  # a larger or smaller volume is kept as a logarithm


def nodes(domain: Domain, points: Points) -> Points:
    """Map edges onto a finite box, and on to variable limits or a region; see `Transform`."""
    x, (limits, volume, log_volume) = np.empty(points.x.shape), domain.sizes
    clamped, factor = points.clamped.copy(), points.factor * domain.sign
    stretch(np.ascontiguousarray(points.x)[None], limits[None], x[None], clamped[None])
    if abs(log_volume) > _MOST_LOG_VOLUME:
        mapped = Points(x, clamped, factor, np.full(len(x), log_volume))
    else:
        mapped = Points(x, clamped, factor * volume)

    def on_lines(rows: Array) -> Mapped:
        y = charts.centres(domain) + np.sign(points.x[rows]) * special.logit(np.abs(points.x[rows]))
        return y, inverse(domain, y)[1] + points.log_jacobian(rows)

    return between_limits(domain, mapped)._replace(on_lines=on_lines)


def inverse(domain: Domain, y: Floats) -> Mapped:
    """Return the logits of the points of the cube that lead to y, and the log Jacobian."""
    logits = y - charts.centres(domain)
    return logits, (logits - 2 * special.log_expit(logits)).sum(axis=1)


@compiled
def stretch(edges: Floats, limits: Floats, x: Floats, clamped: Array) -> None:
    """Map edges linearly onto boxes. The first axis runs over those, which may share their edges.

    The rows of a box's `limits` are both faces, and the least and the largest point between them.
    """
    for m, box in enumerate(limits):
        for i, point in enumerate(edges[m % len(edges)]):
            for j, edge in enumerate(point):
                value = (box[0, j] if edge > 0 else box[1, j]) + (box[1, j] - box[0, j]) * edge
                x[m, i, j] = min(max(value, box[2, j]), box[3, j])
                clamped[m, i] |= (x[m, i, j] != value) | (abs(edge) <= NEAREST)
