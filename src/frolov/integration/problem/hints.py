"""The hints that a user may give, and their checks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frolov.support.checks import real_array
from frolov.support.integrand import returned_by
from frolov.support.types import Args, Array, Floats, Integrand

MAX_POINTS = MAX_BREAKS = 1000

# The function through which counted breaks are evaluated, so that their calls of the integrand are
# charged to the budget. Each call sets it for its own thread, and each task for its worker's.
_meter: ContextVar[Callable[["Breaks", Floats], Floats]] = ContextVar("meter")


@contextmanager
def metering(meter: Callable[["Breaks", Floats], Floats]) -> Iterator[None]:
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)


@dataclass(frozen=True, eq=False)
class Breaks:
    """Functions that change their sign where the integrand jumps or has a kink."""

    functions: tuple[Integrand, ...]
    args: Args
    vectorized: bool
    columns: Array | None = None  # the indices or the mask of those in use, if not all are
    counted: bool = False  # whether they call the integrand, and so must go through a meter

    def __call__(self, x: Floats) -> Floats:
        """Return the values by point and function. They are NaN where one is undefined."""
        if self.counted:
            return _meter.get()(replace(self, counted=False), x)
        with np.errstate(all="ignore"):
            values = np.hstack([self._values(function, x.copy()) for function in self.functions])
        if values.shape[1] > MAX_BREAKS:
            raise ValueError(f"breaks gives {values.shape[1]} functions; give at most {MAX_BREAKS}")
        return values if self.columns is None else values[:, self.columns]

    def only(self, columns: Array | None) -> "Breaks":
        return replace(self, columns=columns)

    def _values(self, function: Integrand, x: Floats) -> Floats:
        returned = returned_by(function, x, self.args, self.vectorized)
        values = real_array("the values of breaks", returned)
        if len(x) == 1 and values.shape[:1] != (1,):
            values = values[None]
        if values.ndim not in (1, 2) or len(values) != len(x) or not values.size:
            raise ValueError(
                f"breaks returned shape {values.shape} for points of shape {x.shape}, but must "
                f"return shape ({len(x)},) or ({len(x)}, m); stack several functions with axis=-1"
            )
        # A comparison becomes ±1/2, so that it changes its sign.
        return values.reshape(len(x), -1) - 0.5 * (np.asarray(returned).dtype == bool)


def checked_breaks(breaks: object, args: Args, vectorized: bool) -> Breaks | None:
    """Return the user's function or list of functions as `Breaks`, or None if there is none."""
    if breaks is None:
        return None
    is_a_list = isinstance(breaks, Iterable) and not callable(breaks)
    functions: tuple[Any, ...] = tuple(breaks) if is_a_list else (breaks,)  # type: ignore[arg-type]
    if not all(map(callable, functions)):
        raise ValueError(
            "breaks must be a function of the points, or a list of them, such as "
            "lambda x: x[:, 0] - 0.3; give places as points="
        )
    return Breaks(functions, args, vectorized) if functions else None


def checked_points(points: object, width: int, members: int = 0) -> Floats:
    """Return the points by rows. One may come without its list, and in one dimension as a number.

    A call with `members` may give each of them a list of its own.
    """
    array = real_array("points", [] if points is None else points)
    if array.ndim < 2 and (width == 1 or array.size in (0, width)):
        array = array.reshape(-1, width)
    if array.ndim < 2 or array.shape[-1] != width or array.shape[:-2] not in [(), (members,)]:
        by_member = f", or the shape ({members}, m, {width}) for each member" if members else ""
        raise ValueError(
            f"points has the shape {array.shape}, but each point must have the length {width}; "
            f"give a list such as [{[0.5] * min(width, 8)}]{by_member}"
        )
    count = array.shape[-2]
    if count > MAX_POINTS:
        raise ValueError(f"there are {count} points, past the limit of {MAX_POINTS}; give fewer")
    if not np.isfinite(array).all():
        raise ValueError("points must be finite, without NaN; leave out those at infinity")
    return np.broadcast_to(array, (members, count, width)) if members else array
