"""SciPy's `ranges` and `opts`, as one of our problems.

SciPy's first variable is the innermost. Ours is the outermost, so the order is reversed here.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from frolov.integration.calls.scalar_calls import ScalarCalls
from frolov.integration.calls.settings import Settings
from frolov.integration.problem.domain import Limit, between
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import real_array, whole_number
from frolov.support.types import Args, Floats, Integrand

EPS = 1.49e-8  # SciPy's default for both tolerances
_LIMIT, _BUDGET = 50, 2**24  # SciPy's default limit on subintervals, and ours on evaluations
_ANY = 1e300  # in place of an infinite tolerance
_HONOURED = ("epsabs", "epsrel", "points", "limit")
_IDLE = ("weight", "wvar", "wopts", "complex_func", "full_output")  # as long as they are not set
_SAMPLE = 32  # points at which the limits are looked at


def translated(func: Any, ranges: list[Any], args: Args, opts: Any) -> tuple[Problem, Settings]:
    """Return the problem and the unchecked settings for the arguments of SciPy's `nquad`.

    As for `dblquad`, a range may also be a pair with functions in it. Those take the outer
    variables in our order.
    """
    if type(func).__name__ == "LowLevelCallable" or not callable(func):
        raise TypeError(f"func must be a Python function, not {type(func).__name__}")
    if not ranges:
        raise ValueError("ranges is empty; give a pair of limits for each variable")
    d = len(ranges)
    options = [opts or {}] * d if opts is None or isinstance(opts, Mapping) else list(opts)
    if len(options) < d:
        raise ValueError(f"opts has {len(options)} entries for {d} ranges; give one for each")

    limits, asked, points = [], [], []
    breaks: list[Integrand] = []
    outer = np.empty((1, 0))  # some values of the variables outside of the present one
    for j, (pair, option) in enumerate(zip(ranges[::-1], options[d - 1 :: -1], strict=True)):
        limits.append([_limit(end, outer) for end in _ends(pair, args)])
        given = _checked(option(*outer[0, ::-1].tolist(), *args) if callable(option) else option)
        asked.append(given)
        places = real_array("points", _points_of(given)).ravel()
        if d == 1:
            points = places.tolist()
        elif callable(option) and j and "points" in given:
            breaks.append(_moving_points(option, args, j, max(len(places), 1)))
        elif len(places):
            breaks.append(lambda x, j=j, places=places: x[:, [j]] - places)
        outer = _with_column(outer, *limits[j])

    tolerances = (min(s.get(name, EPS) for s in asked) for name in ("epsabs", "epsrel"))
    epsabs, epsrel = (min(max(tolerance, 0), _ANY) for tolerance in tolerances)
    limit = max(whole_number("limit", s.get("limit", _LIMIT)) for s in asked)
    f, (a, b) = _column(ScalarCalls(func, args, "func")), zip(*limits, strict=True)
    problem = Problem.checked(f, between(a, b, True), (), True, False, points, breaks or None)
    return problem, Settings(epsrel, epsabs, _BUDGET * max(limit // _LIMIT, 1))


def _column(calls: ScalarCalls, column: int = 0, order: int = -1) -> Integrand:
    """Return one number of each value, as a function of our points. `order` -1 reverses them."""
    return lambda x: calls(x[:, ::order])[:, column]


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


def _points_of(option: Mapping[str, Any]) -> Any:
    points = option.get("points")
    return [] if points is None else points


def _ends(pair: Any, args: Args) -> list[Any]:
    """Return the two ends of a range, each a number or a function of our outer coordinates."""
    if callable(pair):
        calls = ScalarCalls(pair, args, "a range", width=2)
        return [_column(calls, 0), _column(calls, 1)]
    if np.array(pair, object).shape != (2,):
        raise ValueError(f"each range must be a pair of limits or a function, not {pair!r:.60}")
    return [_column(ScalarCalls(e, (), "a limit"), order=1) if callable(e) else e for e in pair]


def _limit(end: Any, outer: Floats) -> Any:
    """Return an end as `integrate` takes it, after a look at its values at the points `outer`."""
    if not callable(end):
        return float(end) if isinstance(end, Fraction | Decimal) else end
    values = end(outer)
    if not outer.size:
        return values[0]
    if np.isinf(values[0]) and np.all(values == values[0]):
        end.usual_value = values[0]
    return end


def _with_column(outer: Floats, low: Limit, high: Limit) -> Floats:
    """Add a coordinate to the points, spread between its limits, which may be infinite."""
    outer = np.resize(outer, (_SAMPLE, outer.shape[1]))
    u = (np.arange(1, 1 + _SAMPLE) * math.sqrt(2 + 3 * outer.shape[1]) * math.pi) % 1
    a, b = (np.broadcast_to(end(outer) if callable(end) else end, _SAMPLE) for end in (low, high))
    with np.errstate(all="ignore"):
        angles = np.arctan(a) + u * (np.arctan(b) - np.arctan(a))
    return np.column_stack([outer, np.clip(np.tan(angles), np.minimum(a, b), np.maximum(a, b))])


def _moving_points(option: Any, args: Args, j: int, count: int) -> Integrand:
    """Return the breaks in coordinate j, for options that are a function of the outer variables.

    Their number must stay `count`. A hint may be incomplete, so any surplus is dropped.
    """

    def places(*variables: Any) -> list[Any]:
        return [*_points_of(option(*variables)), *[math.nan] * count][:count]

    calls = ScalarCalls(places, args, "points", count)
    return lambda x: x[:, [j]] - calls(x[:, j - 1 :: -1])
