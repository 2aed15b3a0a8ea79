"""Charts: smooth maps from the real line onto an interval, in which mass is looked for.

A chart is linear on the whole line, exponential on a half line, and logistic on a finite
interval. Where the interval holds 0, the chart sends 0 to 0, so that small x keep their digits
however far away the limits are.
"""

import math

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import Domain
from frolov.rules.periodization import NEAREST
from frolov.support.types import Array, Floats, Mapped

FARTHEST = 1 / NEAREST  # no point lies farther out
LOG_FARTHEST = math.log(FARTHEST)


def onto_domain(domain: Domain, points: Points) -> Points:
    """Map each coordinate from its line onto its interval."""
    y, clamped = points.x, points.clamped
    x, log_factor = np.empty(y.shape), np.zeros(len(y))
    for j, (least, most) in enumerate(zip(*domain.inside, strict=True)):
        column, log_slope, held = from_line(y[:, j], domain.lower[j], domain.upper[j])
        x[:, j] = np.minimum(np.maximum(column, least), most)
        clamped = clamped | held | (x[:, j] != column)
        log_factor += log_slope
    return Points(y, clamped, points.factor * domain.sign, points.log_factor).moved(x, log_factor)


def centres(domain: Domain) -> Floats:
    """Return where the middle of each finite interval lies on its line; 0 for the others."""
    y = np.zeros(domain.d)
    for j in np.flatnonzero(domain.finite & (domain.lower < 0)):
        y[j] = _centre(domain.lower[j], domain.upper[j])
    return y


def of_points(domain: Domain, points: Floats, margin: float) -> Floats:
    """Map the user's points onto the lines. One on a face lands within `margin` of the middle."""
    if domain.normal is not None:
        mean, factor = domain.normal
        points = domain.law.inverse(points) if domain.law else points
        return np.asarray(np.linalg.lstsq(factor, (points - mean).T)[0].T)
    x = np.clip(domain.in_box(points), *domain.inside)
    y = np.column_stack(list(map(to_line, x.T, domain.lower, domain.upper)))
    on_face = (x == domain.inside[0]) | (x == domain.inside[1])
    return np.where(on_face, np.clip(y, centres(domain) - margin, centres(domain) + margin), y)


def straightened(domain: Domain, y: Floats, around: Floats) -> Mapped:
    """Return the points under the charts' tangents at `around`, and the log of the Jacobian."""
    columns = map(from_line, np.vstack([around, y]).T, domain.lower, domain.upper)
    x, log_slopes, _ = (np.transpose(part) for part in zip(*columns, strict=True))
    log_jacobian = (log_slopes[1:] - log_slopes[0]).sum(axis=1)
    return around + (x[1:] - x[0]) / np.exp(log_slopes[0]), log_jacobian


def from_line(y: Floats, low: float, high: float) -> tuple[Floats, Floats, Array]:
    """Return the points, the logarithm of dx/dy, and which points were held back from infinity.

    Past the farthest point the derivative is made to fade, so that a little mass is still seen.
    """
    if math.isinf(low) and math.isinf(high):
        excess = np.maximum(np.abs(y) / FARTHEST, 1)
        return y / excess, -2 * np.log(excess), excess > 1
    if math.isinf(low):
        x, log_slope, held = from_line(-y, -high, math.inf)
        return -x, log_slope, held
    if math.isinf(high):
        log_unit = math.log(-low) if low < 0 else 0.0
        most = max(LOG_FARTHEST - log_unit, 2)
        near = np.clip(y, -LOG_FARTHEST, most)
        x = -low * np.expm1(near) if low < 0 else low + np.exp(near)
        return x, near + log_unit - np.abs(y - near), near != y

    shifted, most = y - _centre(low, high), 3 * LOG_FARTHEST  # exp(-most) is still a float64
    small = np.exp(-np.minimum(np.abs(shifted), most))
    distance = (high - low) * small / (1 + small)
    x = np.where(shifted < 0, low + distance, high - distance)
    if low < 0 < high:  # the same function, written so that it keeps its digits near 0
        growth = np.expm1(np.clip(y, -1, 1))
        x = np.where(np.abs(y) < 1, -low * (high / (high - low - low * growth)) * growth, x)
    log_slope = math.log(high - low) - np.abs(shifted) - 2 * np.log1p(small)
    return x, log_slope, np.abs(shifted) > most


def to_line(x: Floats, low: float, high: float) -> Floats:
    """Return the inverse of `from_line`."""
    if math.isinf(low) and math.isinf(high):
        return x
    if low < 0 < high:
        return np.log1p(x / -low) - np.log1p(x / -high)
    above = np.log(x - low) if math.isfinite(low) else np.zeros_like(x)
    return above - np.log(high - x) if math.isfinite(high) else above


def _centre(low: float, high: float) -> float:
    return math.log(high) - math.log(-low) if low < 0 < high else 0.0
