"""The search for design points of a limit state g, in standard normal coordinates.

A point *fails* if g < 0 there. A design point is a failure that lies nearer to the origin than any
other around it. It *explains* the failures beyond its tangent plane.

Where g has no value, it gives NaN.
"""

from collections.abc import Iterable

import numpy as np
from scipy import optimize

from frolov.support.types import Array, Floats, Function

# Deviations, to each side in a difference quotient. So wide a step shows the slope of a model that
# prints two digits, and a central quotient is still exact for a paraboloid.
_STEP = 0.2
ACCURACY = 1e-4  # of a design point's distance, and of g there against its value at the origin
_MOST_POINTS = 256  # design points; each costs an evaluation for every point of the cube
_FRUITLESS = 3  # searches in a row that may find no new one
_SAME = 0.5  # deviations; a unit normal law at one such point serves the other
_ALIGNED = 0.9  # the cosine between two starts, from which on the second one is not tried
_BISECTIONS = 6  # along the ray to a failure; they leave a sixty-fourth of its distance


class SpentError(Exception):
    """The search has used up its evaluations, or the number of design points."""


def design_points(g: Function, y: Floats, values: Floats, unit: float) -> tuple[Floats, bool]:
    """Return the design points as they were found, and whether they explain every failure.

    The `values` of g at the points y lead the search, and `unit` is g at the origin. A far point
    may fail in many ways at once, and so hide a further way. So the failures are drawn back behind
    the known tangent planes, and tried again.
    """
    found: list[Floats] = []
    is_complete = True
    try:
        while unit > 0 and _found_more(lambda z: g(z) / unit, y, values / unit, found):
            y, values = y[values < 0], values[values < 0]
            for point in found:
                y -= np.outer(np.maximum(_beyond(y, point) + 2 * _SAME, 0), _direction(point))
            values = g(y)
    except SpentError:
        is_complete = not np.any((values < 0) & ~_are_explained(y, found))
    return np.reshape(found, (-1, y.shape[1])), is_complete


def _found_more(g: Function, y: Floats, values: Floats, found: list[Floats]) -> bool:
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
        point = _nearest_failure(g, y[i], fails[i])
        waiting &= directions @ directions[i] < _ALIGNED
        fruitless[fails == fails[i]] = fruitless[i] + 1
        if point is not None and all(np.linalg.norm(point - known) >= _SAME for known in found):
            fruitless[fails == fails[i]] = 0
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


def _nearest_failure(g: Function, start: Floats, fails: bool) -> Floats | None:
    """Return the design point that SLSQP reaches from the start; None if it finds none.

    Where g jumps, the first failure on the ray to a failed start takes its place.
    """

    def value(z: Floats) -> float:
        return float(np.nan_to_num(g(z[None])[0], nan=1, posinf=1e10, neginf=-1e10))

    def slopes(z: Floats) -> Floats:
        steps = _STEP * np.eye(len(z))
        return np.asarray(np.nan_to_num(g(z + steps) - g(z - steps)) / (2 * _STEP))

    low = 0 * start
    for _ in range(_BISECTIONS * fails):
        middle = (low + start) / 2
        low, start = (low, middle) if g(middle[None])[0] < 0 else (middle, start)
    failure = {"type": "ineq", "fun": lambda z: -value(z), "jac": lambda z: -slopes(z)}
    end: Floats = optimize.minimize(  # type: ignore[call-overload]
        lambda z: (z @ z / 2, z),
        start,
        jac=True,
        method="SLSQP",
        constraints=failure,
        tol=ACCURACY,
        options={"maxiter": 30},
    ).x
    is_nearer = not fails or end @ end <= start @ start
    # It must lie on the surface g = 0, or just before it.
    if is_nearer and (value(end) < 10 * ACCURACY or value(1.02 * end) < 0):
        return end
    return start if fails else None
