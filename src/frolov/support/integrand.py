"""Calling a user's integrand, and checking what it returns."""

from copy import deepcopy
from typing import Any

import numpy as np

from frolov.support.types import Args, Array, Floats, Integrand, Shape


def require_callable(f: object) -> None:
    if not callable(f):
        raise TypeError(f"the integrand must be a function, not {type(f).__name__}")


def returned_by(f: Integrand, points: Floats, args: Args, vectorized: bool) -> Any:
    """What a user's function gives for the points, with NaN for whatever is masked."""
    if vectorized:
        return _unmasked(f(points, *args))
    # A function may fill and return the same array or list each time.
    values = (_unmasked(f(point, *args)) for point in points)
    return [value if isinstance(value, float) else deepcopy(value) for value in values]


def _unmasked(value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray):  # the number under a mask is not a value
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    return [_unmasked(part) for part in value] if isinstance(value, list | tuple) else value


def evaluate(f: Integrand, points: Floats, args: Args = (), vectorized: bool = True) -> Array:
    """The values at the points, as float64 or complex128 of shape (N, ...)."""
    values = as_given(f, points, args, vectorized)
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def as_given(f: Integrand, points: Floats, args: Args, vectorized: bool) -> Array:
    """The values at the points, of shape (N, ...) and in the function's own type."""
    returned = returned_by(f, points, args, vectorized)
    try:
        values = np.asarray(returned)
    except ValueError:
        raise ValueError(
            "the shape of the integrand's output changes from point to point; "
            "return the same shape for each"
        ) from None
    if values.dtype.kind == "O" and not any(value is None for value in values.flat):
        values = _as_numbers(values)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"the integrand must return numbers, not {returned!r:.60}")
    if len(points) == 1 and values.shape[:1] != (1,):  # as SciPy's densities squeeze a lone point
        values = values[None]
    if values.shape[:1] != (len(points),):
        transposed = values.shape[-1:] == (len(points),)
        raise ValueError(
            f"the integrand returned shape {values.shape} for points of shape {points.shape}, "
            f"but must return shape ({len(points)}, ...), one row for each point; "
            + ("stack the components with axis=-1, or " if transposed else "")
            + "pass vectorized=False if it takes one point at a time"
        )
    return values


def _as_numbers(objects: Array) -> Array:
    for kind in (float, complex):
        try:
            return objects.astype(kind)
        except (TypeError, ValueError, OverflowError):
            continue
    return objects


def require_same_shape(before: Shape, now: Shape) -> None:
    if before != now:
        raise ValueError(
            f"the shape of the integrand's output changed between calls, from {before} to {now} "
            "for each point; return the same shape every time"
        )


def non_finite_error(point: Floats, value: Array) -> ValueError:
    entries = np.ravel(value)
    worst = entries[np.isnan(entries)] if np.isnan(entries).any() else entries[np.isinf(entries)]
    return ValueError(
        f"the integrand returned a non-finite value, {worst.max()}, at x = {point.tolist()}; "
        "define it there, or choose a domain without this point"
    )
