"""SciPy's `ranges` and `opts`, as one of our problems.

SciPy's first variable is the innermost. Ours is the outermost, so the order is reversed here.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.calls.scalar_calls import ScalarCalls
from frolov.integration.problem.domain import Limit, between
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import real_array, whole_number
from frolov.support.types import Array, Floats, Integrand

EPS = 1.49e-8  # SciPy's default for both tolerances
_LIMIT, _BUDGET = 50, 2**24  # SciPy's default limit on subintervals, and ours on evaluations
_ANY = 1e300  # in place of an infinite tolerance
_HONOURED = ("epsabs", "epsrel", "points", "limit")
_IDLE = ("weight", "wvar", "wopts", "complex_func", "full_output")  # as long as they are not set
_SAMPLE = 32  # points at which the limits are looked at


class Request(NamedTuple):
    problem: Problem
    epsabs: float
    epsrel: float
    budget: int


def translated(func: Any, ranges: list[Any], args: tuple[Any, ...], opts: Any) -> Request:
    """A range may also be a pair with functions in it, of the outer variables in our order."""
    if type(func).__name__ == "LowLevelCallable" or not callable(func):
        raise TypeError(f"func must be a Python function, not {type(func).__name__}")
    if not ranges:
        raise ValueError("ranges is empty; give a pair of limits for each variable")
    d, calls = len(ranges), ScalarCalls(func, args, "func")
    options = [opts or {}] * d if opts is None or isinstance(opts, Mapping) else list(opts)
    if len(options) < d:
        raise ValueError(f"opts has {len(options)} entries for {d} ranges; give one for each")

    limits, outer, settings, points = [], np.empty((1, 0)), [], []
    breaks: list[Integrand] = []
    for j, (pair, option) in enumerate(zip(ranges[::-1], options[d - 1 :: -1], strict=True)):
        limits.append(_limits(pair, args, outer))
        for end in limits[j]:  # the map changes where a limit turns infinite
            if callable(end) and 0 < np.isinf(end(outer)).mean() < 1:
                breaks.append(partial(_is_infinite, end, j))
        given = _checked(option(*outer[0, ::-1].tolist(), *args) if callable(option) else option)
        settings.append(given)
        places = real_array("points", [] if given.get("points") is None else given["points"])
        if d == 1:
            points = places.ravel().tolist()
        elif callable(option) and j and "points" in given:
            breaks.append(_MovingPoints(option, args, j, places.size))
        elif places.size:
            breaks.append(partial(_distances, j, places.ravel()))
        outer = _with_column(outer, *limits[j])

    epsabs, epsrel = (min(s.get(name, EPS) for s in settings) for name in ("epsabs", "epsrel"))
    limit = max(whole_number("limit", s.get("limit", _LIMIT)) for s in settings)
    f, (a, b) = partial(_value, calls), zip(*limits, strict=True)
    problem = Problem.checked(f, between(a, b, True), (), True, False, points, breaks or None)
    return Request(
        problem,
        min(max(epsabs, 0), _ANY),
        min(max(epsrel, 0), _ANY),
        _BUDGET * max(limit // _LIMIT, 1),
    )


def _value(calls: ScalarCalls, x: Floats) -> Floats:
    values = calls(x[:, ::-1])
    if values.shape[1] != 1:
        raise TypeError("func must return one number; frolov.integrate takes arrays of values")
    return values[:, 0]


def _checked(option: Any) -> Mapping[str, Any]:
    if not isinstance(option, Mapping):
        raise TypeError(f"each entry of opts must be a dict, not {type(option).__name__}")
    for name, value in option.items():
        if name not in _HONOURED and not (name in _IDLE and value in (None, False)):
            remedy = "multiply func by the weight" if name.startswith("w") else "leave it out"
            raise ValueError(
                f"the option {name!r} is not supported, only {', '.join(_HONOURED)}; {remedy}, "
                "or use scipy.integrate.nquad"
            )
    return option


def _limits(pair: Any, args: tuple[Any, ...], outer: Floats) -> tuple[Limit, Limit]:
    """As `integrate` takes them. `outer` holds some values of the outer variables."""
    if callable(pair):
        calls = ScalarCalls(pair, args, "a range")
        sides: list[Any] = [partial(_side, calls, side, True) for side in range(2)]
    elif np.ndim(np.array(pair, object)) != 1 or len(pair) != 2:
        raise ValueError(f"each range must be a pair of limits or a function, not {pair!r:.60}")
    else:
        sides = [
            partial(_side, ScalarCalls(end, (), "a limit"), None, False) if callable(end) else end
            for end in pair
        ]
    for side, end in enumerate(sides):
        if isinstance(end, Fraction | Decimal):
            sides[side] = float(end)
        elif callable(end):
            values = end(outer)
            if not outer.shape[1]:
                sides[side] = float(values[0])
            elif math.isinf(values[0]) and np.all(values == values[0]):
                end.usual_value = float(values[0])
    return sides[0], sides[1]


def _side(calls: ScalarCalls, side: int | None, reverse: bool, outer: Floats) -> Floats:
    values = calls(outer[:, ::-1] if reverse else outer)
    if values.shape[1] != (1 if side is None else 2) and not np.isnan(values).all():
        wanted = "a limit must be one number" if side is None else "a range must be two numbers"
        raise ValueError(f"{wanted}, but its function returned {values.shape[1]}")
    return values[:, -1 if side else 0]


def _with_column(outer: Floats, low: Limit, high: Limit) -> Floats:
    """Points spread over the domain so far, with one more coordinate."""
    outer = np.resize(outer, (_SAMPLE, outer.shape[1]))
    u = (np.arange(1, 1 + _SAMPLE) * math.sqrt(2 + 3 * outer.shape[1]) * math.pi) % 1
    a, b = (np.broadcast_to(end(outer) if callable(end) else end, _SAMPLE) for end in (low, high))
    with np.errstate(all="ignore"):
        angles = np.arctan(a) + u * (np.arctan(b) - np.arctan(a))
    return np.column_stack([outer, np.clip(np.tan(angles), np.minimum(a, b), np.maximum(a, b))])


def _is_infinite(limit: Integrand, j: int, x: Floats) -> Array:
    return np.asarray(np.isinf(limit(x[:, :j])))


def _distances(j: int, places: Floats, x: Floats) -> Floats:
    return np.asarray(x[:, [j]] - places)


class _MovingPoints:
    """The breaks in coordinate j, from a function of the outer variables that returns options."""

    def __init__(self, option: Any, args: tuple[Any, ...], j: int, count: int) -> None:
        self._option, self._j, self._count = option, j, max(count, 1)
        self._calls = ScalarCalls(self._places, args, "points")

    def _places(self, *variables: Any) -> list[Any]:
        """A hint may be incomplete, so any surplus is dropped."""
        places = self._option(*variables).get("points")
        return [*([] if places is None else places), *[math.nan] * self._count][: self._count]

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(x[:, [self._j]] - self._calls(x[:, self._j - 1 :: -1]))
