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
_TILE = 64  # numbers in a row of limits: enough for the kernel's loop to vectorise


@dataclass(frozen=True)
class Box(Map):
    """The plain map of a finite box, of variable limits within one, or of a region."""

    # Whether it goes onto a region with a constant Jacobian: less smooth, but adding no variance.
    is_even: bool = False

    def for_samples(self, domain: Domain) -> Map:
        return Box(is_even=True) if domain.region else self

    def route(self, domain: Domain, onward: Route) -> Route:
        stretch, region = _Stretch(domain), domain.region

        def route(points: Points) -> Iterator[Points]:
            nodes = stretch(points)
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


class _Stretch:
    """The linear map from edges: distances to the nearer face, negative for the upper one."""

    def __init__(self, domain: Domain) -> None:
        widths = domain.upper - domain.lower
        columns = np.arange(_TILE - _TILE % domain.d + domain.d) % domain.d
        self._tiles = np.array([domain.lower, domain.upper, *domain.inside]).take(columns, axis=1)
        self._sign, self._volume = domain.sign, float(widths.prod())
        self._log_volume = math.fsum(np.log(widths))

    def __call__(self, points: Points) -> Points:
        x = np.empty(points.x.shape)
        _stretch(points.x.ravel(), self._tiles, x.ravel(), points.clamped, points.x.shape[-1])
        if abs(self._log_volume) > _MOST_LOG_VOLUME:
            points = points._replace(factor=points.factor * self._sign)
            return points.moved(x, np.full(len(x), self._log_volume))
        return points._replace(x=x, factor=points.factor * self._sign * self._volume)


@compiled
def _stretch(edges: Floats, tiles: Floats, x: Floats, clamped: Array, d: int) -> None:
    """All arrays are flat. The rows of `tiles` repeat lower, upper, least and most."""
    lower, upper, least, most = tiles[0], tiles[1], tiles[2], tiles[3]
    for start in range(0, len(edges), len(lower)):
        block, out, moved = edges[start : start + len(lower)], x[start:], False
        for k in range(len(block)):
            low, high = lower[k], upper[k]
            value = (low if block[k] > 0 else high) + (high - low) * block[k]
            out[k] = value
            moved |= (value < least[k]) | (value > most[k]) | (abs(block[k]) <= NEAREST)
        for k in range(len(block) if moved else 0):
            if not least[k] <= out[k] <= most[k] or abs(block[k]) <= NEAREST:
                out[k], clamped[(start + k) // d] = min(max(out[k], least[k]), most[k]), True
