"""The search for design points of a limit state g, in standard normal coordinates.

A point *fails* if g < 0 there. A design point is a failure that lies nearer to the origin than any
other around it. It *explains* the failures beyond its tangent plane.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from frolov.support.types import Array, Floats

LimitState = Callable[[Floats], Floats]  # NaN where g has no value

STEP = 1e-4  # the least step of a difference quotient
_MOST_POINTS = 256  # design points; each costs an evaluation for every point of the cube
_FRUITLESS = 3  # searches in a row that may find no new one
_SAME = 0.5  # deviations; a unit normal law at one such point serves the other
_ALIGNED = 0.9  # the cosine between two starts, from which on the second one is not tried
_BISECTIONS = 6  # along the ray to a failure; they leave a sixty-fourth of its distance


class SpentError(Exception):
    """The search has used up its evaluations, or the number of design points."""


class _KnownError(Exception):
    """A search has come near to a design point that is known."""


def design_points(
    g: LimitState, y: Floats, values: Floats, unit: float, central: Floats
) -> tuple[Floats, bool]:
    """Return the design points as they were found, and whether they explain every failure.

    The `values` of g at the points y lead the search, and its noise is measured at `central` ones.
    `unit` is g at the origin. A far point may fail in many ways at once, and so hide a further
    way. So the failures are drawn back behind the known tangent planes, and tried again.
    """
    found: list[Floats] = []
    is_complete = True
    try:
        noise = _noise(g, central) / unit
        while unit > 0 and _found_more(lambda z: g(z) / unit, y, values / unit, found, noise):
            y, values = y[values < 0], values[values < 0]
            for point in found:
                y -= np.outer(np.maximum(_beyond(y, point) + 2 * _SAME, 0), _direction(point))
            values = g(y)
    except SpentError:
        is_complete = not np.any((values < 0) & ~_are_explained(y, found))
    return np.reshape(found, (-1, y.shape[1])), is_complete


def _noise(g: LimitState, starts: Floats) -> float:
    """Return the scatter of g, or its rounding, from the misfit of a quintic along short rays.

    One of the rays may cross a kink, so the least misfit counts.
    """
    places = np.sin(np.arange(10.0))  # uneven, since a rounded line may rise by even steps
    lines = starts[:, None] * (1 + places / 10)[:, None]
    values = g(lines.reshape(-1, starts.shape[1])).reshape(len(starts), -1)
    misfits = values @ linalg.null_space(np.vander(places, 6).T)
    scatter = np.where(np.ptp(values, axis=1) > 0, np.sqrt(np.mean(misfits**2, axis=1)), np.nan)
    return float(np.nan_to_num(np.fmin.reduce(scatter), posinf=0))


def _found_more(
    g: LimitState, y: Floats, values: Floats, found: list[Floats], noise: float
) -> bool:
    """Add design points to `found`, and return whether there were any. Here g is 1 at the origin.

    Each search starts where a failure seems nearest and is not yet explained. A start need not
    fail itself, since a thin failure region may hold none of the points.
    """
    fails, before = values < 0, len(found)
    shares = np.where(values < 1, 1 / (1 - values), np.inf)  # of the radius, if g were linear
    distances = np.linalg.norm(y, axis=1) * np.maximum(shares, 1 / 2)
    failures = y * np.maximum(shares, 1)[:, None]
    waiting = np.isfinite(distances) & ~_are_explained(failures, found)
    fruitless = np.zeros(len(y))  # searches in a row; starts that fail have a count of their own
    directions = _direction(y)
    for i in np.argsort(distances):
        if not waiting[i] or fruitless[i] >= _FRUITLESS:
            continue
        if len(found) == _MOST_POINTS:
            raise SpentError
        point = _nearest_failure(g, y[i], fails[i], found, noise)
        waiting &= directions @ directions[i] < _ALIGNED
        fruitless[fails == fails[i]] = fruitless[i] + 1 if point is None else 0
        if point is not None:
            found.append(point)
            waiting &= ~_are_explained(failures, [point])
    return len(found) > before


def _are_explained(y: Floats, points: Iterable[Floats]) -> Array:
    """Return whether each y lies beyond the tangent plane at a design point, or nearly so."""
    return np.asarray(np.any([_beyond(y, point) >= -_SAME for point in points], axis=0))


def _beyond(y: Floats, point: Floats) -> Floats:
    """Return how far each y lies beyond the tangent plane at a design point."""
    return (y - point) @ _direction(point)


def _direction(y: Floats) -> Floats:
    return np.asarray(y / np.linalg.norm(y, axis=-1, keepdims=True))


def _nearest_failure(
    g: LimitState, start: Floats, fails: bool, known: list[Floats], noise: float
) -> Floats | None:
    """Return the design point that SLSQP reaches from the start; None if it finds no new one.

    Where g jumps, the first failure on the ray to a failed start takes its place.
    """

    def is_known(z: Floats) -> bool:
        return any(np.linalg.norm(point - z) < _SAME for point in known)

    @lru_cache(1)  # SLSQP asks for the value at a point, and then for the slopes
    def value(z: tuple[float, ...]) -> float:
        if is_known(np.array(z)):
            raise _KnownError
        return float(np.nan_to_num(g(np.array([z]))[0], nan=1, posinf=1e10, neginf=-1e10))

    def slopes(z: Floats) -> Floats:
        step = np.clip(10 * noise**0.5, STEP, _SAME)
        return np.asarray(np.nan_to_num(g(z + step * np.eye(len(z))) - value(tuple(z))) / step)

    low = 0 * start
    for _ in range(_BISECTIONS * fails):
        middle = (low + start) / 2
        low, start = (low, middle) if g(middle[None])[0] < 0 else (middle, start)
    failure = {"type": "ineq", "fun": lambda z: -value(tuple(z)), "jac": lambda z: -slopes(z)}
    tolerance = max(STEP, 10 * noise)
    try:
        end: Floats = optimize.minimize(  # type: ignore[call-overload]
            lambda z: (z @ z / 2, z),
            start,
            jac=True,
            method="SLSQP",
            constraints=failure,
            tol=tolerance,
            options={"maxiter": 30},
        ).x
        is_nearer = not fails or end @ end <= start @ start
        # It must lie on the surface g = 0, or just before it.
        if is_nearer and (value(tuple(end)) < max(1e-3, tolerance) or value(tuple(1.02 * end)) < 0):
            return end
    except _KnownError:
        return None
    return start if fails and not is_known(start) else None
