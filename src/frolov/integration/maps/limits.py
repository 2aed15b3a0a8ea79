"""From the box to a region, or to variable limits: the intervals that earlier coordinates give."""

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats, Mapped


def between_limits(domain: Domain, points: Points) -> Points:
    """Map points of the box onward, one coordinate after the other. It overwrites them."""
    if region := domain.region:
        x, log_density = region._at(points.x)
        return points.moved(x, log_density + region._log_measure)
    x, clamped, factor, log_factor, *_ = points
    for j, limits in domain.variable.items():
        a, b = (domain.limit_at(limit, x[:, :j]) for limit in limits)
        closed = np.isnan(a) | np.isnan(b)  # within rounding of an earlier face
        a, b, factor = np.where(closed, 0, a), np.where(closed, 1, b), np.where(closed, 0.0, factor)
        t, bounded = x[:, j], np.isfinite(a) & np.isfinite(b)
        if domain.finite[j] and bounded.all():
            column, slope = _onto_interval(a, b, t, 1 - t)
        elif domain.finite[j]:
            column, slope = onto_any(a, b, t / (1 - t))
            slope = slope / (1 - t) ** 2
        else:
            column, slope = onto_any(a, b, t)
        factor = factor * np.where((a != b) & (np.nextafter(a, b) != b), slope, 0)
        low, high = np.minimum(a, b), np.maximum(a, b)
        x[:, j] = np.clip(column, np.nextafter(low, high), np.nextafter(high, low))
        clamped = clamped | (x[:, j] != column)
    return Points(x, clamped, factor, log_factor)


def _onto_interval(a: Floats, b: Floats, below: Floats, above: Floats) -> Mapped:
    """Return the points with these shares of the interval on either side, and the Jacobian."""
    return np.where(below < 0.5, a + (b - a) * below, b - (b - a) * above), b - a


def onto_any(a: Floats, b: Floats, s: Floats) -> Mapped:
    """Map (0, ∞) to intervals, half lines or the line. Return the signed Jacobian too."""
    sign, bounded, line = np.sign(b - a), np.isfinite(b - a), np.isinf(a) & np.isinf(b)
    inside, width = _onto_interval(a, b, s / (1 + s), 1 / (1 + s))
    on_a_half_line = np.where(np.isinf(b), a + sign * s, b - sign * s)
    column = np.select([bounded, line], [inside, s - 1 / s], on_a_half_line)
    return column, np.select([bounded, line], [width / (1 + s) ** 2, sign * (1 + s**-2)], sign)
