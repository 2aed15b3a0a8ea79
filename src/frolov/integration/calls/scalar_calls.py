"""Functions of separate numbers, as SciPy's `nquad` takes them, called for many points at once."""

import math
import re
from typing import Any

import numpy as np

from frolov.support.types import Args, Floats, Integrand

_SAME = 1e-9  # of the values' size: NumPy's loops may round otherwise than its scalars do
_FIRST_SPOTS = 16  # evenly spaced points of the first batch that are also evaluated alone
# How the `math` module words a ValueError: up to Python 3.13, and since.
_DOMAIN_ERROR = re.compile(
    "math domain error|expected (a (positive|nonnegative|finite) input|a number (in range|between)"
    "|a noninteger|argument value)"
)


class ArraysDifferError(Exception):
    """A function that had agreed on arrays no longer does. Its earlier values are in doubt."""


class ScalarCalls:
    """Maps rows of arguments to rows of the `width` numbers that the function gives for them.

    It passes whole columns as long as that gives the same values at some points of every batch.
    """

    def __init__(self, function: Integrand, args: Args, name: str, width: int = 1) -> None:
        self._function, self._args, self._name, self._width = function, args, name, width
        self._takes_arrays: bool | None = None  # None until it has been tried

    def __call__(self, rows: Floats) -> Floats:
        if self._takes_arrays is not False and len(rows) > 1:
            values, was_trusted = self._on_arrays(rows), self._takes_arrays
            self._takes_arrays = values is not None
            if values is not None:
                return values
            if was_trusted:
                raise ArraysDifferError
        return self._one_by_one(rows)

    def _on_arrays(self, rows: Floats) -> Floats | None:
        """Return the values from one call, or None if they are not those of single calls."""
        try:
            returned = self._function(*rows.T.copy(), *self._args)
            parts = (
                np.broadcast_arrays(*returned) if isinstance(returned, list | tuple) else [returned]
            )
            values = np.transpose(parts).astype(float, casting="same_kind")
        except Exception:  # a true error shows again, point by point
            return None
        # One number for all points is refused, since it may be a minimum or a sum over them.
        if values.shape != (len(rows), self._width):
            return None
        spread = range(0, len(rows), len(rows) // (2 if self._takes_arrays else _FIRST_SPOTS) + 1)
        spots = np.array([*spread, -1, values[:, 0].argmin(), values[:, -1].argmax()])
        return values if _agree(self._one_by_one(rows[spots]), values[spots]) else None

    def _one_by_one(self, rows: Floats) -> Floats:
        function, args, width = self._function, self._args, self._width
        values: list[float] = []
        for row in rows.tolist():
            try:
                value = function(*row, *args)
            except (OverflowError, ZeroDivisionError, ValueError) as error:
                if isinstance(error, ValueError) and not _DOMAIN_ERROR.match(str(error)):
                    raise
                value = [math.nan] * width  # as in NumPy; it is forgiven far out and at a face
            values += [value] if isinstance(value, float) and width == 1 else self._numbers(value)
        return np.array(values, float).reshape(-1, width)

    def _numbers(self, value: Any) -> list[float]:
        """Check what the function has returned for one point."""
        parts = value if isinstance(value, tuple) else (value,)
        if len(parts) == self._width and {float, int, bool}.issuperset(map(type, parts)):
            return list(parts)  # the usual case, for which NumPy would take several times as long
        array = np.ravel(value)
        if array.dtype.kind == "c":
            if self._takes_arrays:  # Python's root of a negative float, where NumPy's is NaN
                return [math.nan] * self._width
            raise TypeError(f"{self._name} is complex; frolov.integrate takes complex integrands")
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"{self._name} must return real numbers, not {value!r:.60}")
        if len(array) != self._width:
            wanted = "one number" if self._width == 1 else "two numbers"
            advice = "; frolov.integrate takes arrays of values" * (self._name == "func")
            raise ValueError(f"{self._name} must return {wanted}, not {len(array)}{advice}")
        return list(map(float, array))


def _agree(alone: Floats, together: Floats) -> bool:
    """Whether each pair is close, or has no finite number."""
    size = np.abs(together).max(where=np.isfinite(together), initial=0)
    is_close = np.isclose(alone, together, _SAME, _SAME**2 * size)
    return bool(is_close.all(where=np.isfinite(alone) | np.isfinite(together)))
