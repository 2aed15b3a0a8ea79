"""Checks of the hints that a user may give."""

import numpy as np

from frolov.integration.problem.domain import Domain
from frolov.support.checks import real_array
from frolov.support.types import Floats

MAX_POINTS = 1000


def checked_points(points: object, domain: Domain) -> Floats:
    """By rows. One point may come without its list, and in one dimension as a number."""
    width = domain.width
    array = real_array("points", [] if points is None else points)
    if array.ndim < 2 and (width == 1 or array.size in (0, width)):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(
            f"points has the shape {array.shape}, but each point must have the length {width}; "
            f"give a list such as [{[0.5] * min(width, 8)}]"
        )
    if len(array) > MAX_POINTS:
        raise ValueError(
            f"there are {len(array)} points, past the limit of {MAX_POINTS}; give fewer"
        )
    if not np.isfinite(array).all():
        raise ValueError("points must be finite, without NaN; leave out those at infinity")
    return array
