"""Functions of separate numbers, as SciPy's `nquad` takes them, called for many points at once."""

import dis
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from frolov.support.types import Floats

_SAME = 1e-9  # of the values' size: NumPy's loops may round otherwise than its scalars do
_DOMAIN_ERRORS = "math domain error", "expected a "  # as the `math` module words them
_SPOTS, _FIRST_SPOTS = 3, 16  # points of a batch that are also evaluated alone


class ArraysDifferError(Exception):
    """A function that had agreed on arrays no longer does. Its earlier values are in doubt."""


class ScalarCalls:
    """Maps rows of arguments to the rows of numbers that the function gives for them.

    It passes whole columns as long as that gives the same values at some points of every batch.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], name: str) -> None:
        self._function, self._args, self._name = function, args, name
        self._arrays: bool | None = None  # whether it takes them; None until it has been tried
        self._constant: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        if self._arrays is None and len(rows) > 1:
            self._constant = self._without_reading(rows.shape[1])
        if self._constant is not None:
            return np.tile(self._constant, (len(rows), 1))
        if self._arrays is not False and len(rows) > 1:
            values, trusted = self._on_arrays(rows), self._arrays
            self._arrays = values is not None
            if values is not None:
                return values
            if trusted:
                raise ArraysDifferError
        return self._one_by_one(rows)

    def _without_reading(self, count: int) -> Floats | None:
        """The values, if the function gives them without a look at its variables."""
        try:
            return np.array(_parts(self._function(*[_Unread()] * count, *self._args)), float)
        except Exception:
            return None

    def _on_arrays(self, rows: Floats) -> Floats | None:
        try:
            parts = [np.asarray(p) for p in _parts(self._function(*rows.T.copy(), *self._args))]
        except Exception:  # a true error shows again, point by point
            return None
        # One number for all points may be a sum over them, or an `all` that is rarely false.
        shapes = {part.shape for part in parts}
        if shapes - {()} != {(len(rows),)} or any(p.dtype.kind not in "biuf" for p in parts):
            return None
        values = np.empty((len(rows), len(parts)))
        for column, part in enumerate(parts):
            values[:, column] = part
        gaps = (_SPOTS if self._arrays else _FIRST_SPOTS) - 1
        spread = ((len(rows) - 1) * k // gaps for k in range(gaps + 1))
        spots = sorted({*spread, int(values[:, 0].argmin()), int(values[:, -1].argmax())})
        return values if _agree(self._one_by_one(rows[spots]), values[spots]) else None

    def _one_by_one(self, rows: Floats) -> Floats:
        function, args, values = self._function, self._args, []
        for row in rows.tolist():
            try:
                value = function(*row, *args)
            except (OverflowError, ZeroDivisionError, ValueError) as error:
                if not _is_arithmetic(error):
                    raise
                value = math.nan  # what NumPy would give; it is forgiven far out and at a face
            values.append(value if isinstance(value, float) else self._numbers(value))
        if not any(isinstance(value, list) for value in values):
            return np.array(values, float)[:, None]
        width = max(len(value) for value in values if isinstance(value, list))
        return np.array([v if isinstance(v, list) else [v] * width for v in values], float)

    def _numbers(self, value: Any) -> float | list[float]:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            if self._arrays:  # Python's root of a negative float, where NumPy's is NaN
                return math.nan
            raise TypeError(f"{self._name} is complex; frolov.integrate takes complex integrands")
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"{self._name} must return real numbers, not {value!r:.60}")
        return float(array.item()) if array.size == 1 else array.astype(float).ravel().tolist()


class _Unread:
    """Stands for a variable, and fails at any use."""

    def __bool__(self) -> bool:
        raise TypeError

    def __eq__(self, other: object) -> bool:
        raise TypeError


def _agree(alone: Floats, together: Floats) -> bool:
    """Both are close, or neither is finite. For so few numbers, Python is faster than NumPy."""
    if alone.shape != together.shape:
        return not np.isfinite(together).any() and bool(np.isnan(alone).all())
    pairs = zip(alone.ravel().tolist(), together.ravel().tolist(), strict=True)
    finite = [(a, b) for a, b in pairs if math.isfinite(a) or math.isfinite(b)]
    floor = _SAME * max((abs(b) for _, b in finite), default=0)
    return all(abs(a - b) <= _SAME * (abs(b) + floor) < math.inf for a, b in finite)


def _parts(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _is_arithmetic(error: Exception) -> bool:
    """Whether an operator or the `math` module raised it, and no `raise` of the user's."""
    frame, traceback = None, error.__traceback__
    while traceback:
        frame, traceback = traceback, traceback.tb_next
    if frame and dis.opname[frame.tb_frame.f_code.co_code[frame.tb_lasti]] == "RAISE_VARARGS":
        return False
    return not isinstance(error, ValueError) or str(error).startswith(_DOMAIN_ERRORS)
