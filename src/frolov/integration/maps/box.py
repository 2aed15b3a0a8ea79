"""The linear map from the unit cube onto a finite box."""

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import NEAREST, Domain
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

_MOST_LOG_VOLUME = 600  # a larger or smaller volume is kept as a logarithm


def nodes(domain: Domain, is_even: bool, points: Points) -> Points:
    """Map edges onto a finite box, and on to variable limits or a region; see `Transform`."""
    x, (limits, volume, log_volume) = np.empty(points.x.shape), domain.sizes
    clamped, factor = points.clamped.copy(), points.factor * domain.sign
    _stretch(np.ascontiguousarray(points.x), limits, x, clamped)
    if abs(log_volume) > _MOST_LOG_VOLUME:
        mapped = Points(x, clamped, factor, np.full(len(x), log_volume))
    else:
        mapped = Points(x, clamped, factor * volume)
    edges, region = points.x, domain.region
    if region and is_even:
        t = np.clip(region._evenly(x), *domain.inside)
        edges = t - np.rint(t)
        mapped = mapped.moved(region._at(t)[0], np.full(len(t), region._log_measure))
    else:
        mapped = between_limits(domain, mapped)

    def on_lines(rows: Array) -> tuple[Floats, Floats]:
        y = charts.centres(domain) + np.sign(edges[rows]) * special.logit(np.abs(edges[rows]))
        return y, inverse(domain, is_even, y)[1] + points.log_jacobian(rows)

    return mapped._replace(on_lines=on_lines)


def inverse(domain: Domain, is_even: bool, y: Floats) -> tuple[Floats, Floats]:
    """Return the logits of the points of the cube that lead to y, and the log Jacobian."""
    logits = y - charts.centres(domain)
    log_slope = (logits - 2 * special.log_expit(logits)).sum(axis=1)
    if domain.region and is_even:
        log_slope -= domain.region._at(np.clip(special.expit(y), *domain.inside))[1]
    return logits, log_slope


@compiled
def _stretch(edges: Floats, limits: Floats, x: Floats, clamped: Array) -> None:
    """Map edges linearly. They are distances to the nearer face, and negative for the upper one.

    The rows of `limits` are both faces, and the least and the largest point between them.
    """
    for i in range(len(edges)):
        is_moved = False
        for j in range(edges.shape[1]):
            edge, lower, upper = edges[i, j], limits[0, j], limits[1, j]
            value = (lower if edge > 0 else upper) + (upper - lower) * edge
            inside = min(max(value, limits[2, j]), limits[3, j])
            x[i, j] = inside
            is_moved |= (inside != value) | (abs(edge) <= NEAREST)
        clamped[i] |= is_moved
