"""The linear map from the unit cube onto a finite box."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.map import Map, Route
from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import NEAREST, Domain
from frolov.support.jit import compiled
from frolov.support.types import Array, Floats

_MOST_LOG_VOLUME = 600  # a larger or smaller volume is kept as a logarithm


@dataclass(frozen=True)
class Box(Map):
    """The plain map of a finite box, of variable limits within one, or of a region."""

    # Whether it goes onto a region with a constant Jacobian: less smooth, but adding no variance.
    is_even: bool = False

    def for_samples(self, domain: Domain) -> Map:
        return Box(is_even=True) if domain.region else self

    def route(self, domain: Domain, onward: Route) -> Route:
        region, widths = domain.region, domain.upper - domain.lower
        limits = np.array([domain.lower, domain.upper, *domain.inside])
        volume, log_volume = float(widths.prod()), math.fsum(np.log(widths))

        def stretched(points: Points) -> Points:
            x = np.empty(points.x.shape)
            _stretch(np.ascontiguousarray(points.x), limits, x, points.clamped)
            factor = points.factor * domain.sign
            if abs(log_volume) > _MOST_LOG_VOLUME:
                return points._replace(factor=factor).moved(x, np.full(len(x), log_volume))
            return points._replace(x=x, factor=factor * volume)

        def route(points: Points) -> Iterator[Points]:
            nodes = stretched(points)
            if region and self.is_even:
                t = np.clip(region._evenly(nodes.x), *domain.inside)
                points = nodes._replace(x=t - np.rint(t))
                nodes = nodes.moved(region._at(t)[0], np.full(len(t), region._log_measure))
            else:
                nodes = between_limits(domain, nodes)
            return onward(nodes._replace(on_lines=partial(self._on_lines, domain, points)))

        return route

    def _on_lines(self, domain: Domain, points: Points, rows: Array) -> tuple[Floats, Floats]:
        """Return `Points.on_lines`, for points that are edges of the cube."""
        edges = points.x[rows]
        y = charts.centres(domain) + np.sign(edges) * special.logit(np.abs(edges))
        return y, self.inverse(domain, y)[1] + points.log_jacobian(rows)

    def inverse(self, domain: Domain, y: Floats) -> tuple[Floats, Floats]:
        logits = y - charts.centres(domain)
        log_slope = (logits - 2 * special.log_expit(logits)).sum(axis=1)
        if domain.region and self.is_even:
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
