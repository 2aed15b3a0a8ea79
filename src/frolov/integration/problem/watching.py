"""An array that notes the operations at which a function of it may jump or have a kink.

Each note is the difference whose sign decides the operation, such as a - b for `a < b`. Whatever
is computed from a watched array is watched too. Most of NumPy's functions come down to ufuncs and
to a few methods, as `median` does to `partition`, so only those need to be known here.
"""

from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from frolov.support.types import Args, Array, Floats, Integrand

_MOST_COLUMNS = 2000  # in all notes; a function with more has too many breaks to cut at
_MOST_PAIRED = 4  # entries of a maximum; more have far more pairs than entries
_MOST_ORDERED = 7  # entries of a sort; more have too many pairs to cut at, and are not noted
_MOST_RESULTS = 200  # notes, after which no more intermediate results are noted

# The operation in a note on an intermediate result. Such a result becomes a break only if a minimum
# or a maximum passes it on, so a message calls it by this name.
RESULT = "minima or maxima"

# NumPy's ufuncs, by what decides them:
# the first operand less each other one,
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal"}
EXTREMES = {"maximum", "minimum", "fmax", "fmin"}
# the operand itself,
_AT_ZERO = {"absolute", "fabs", "sign", "heaviside", "copysign"}
# and the integer part of the operand, or of a quotient.
_AT_INTEGERS = {"floor", "ceil", "trunc", "modf", "rint"}
_QUOTIENTS = {"floor_divide", "remainder", "fmod", "divmod"}

# For each operation, the axis of its operand that runs over the points. It is None if there is no
# such axis, as after a mask. A batch of an unusual size reveals them, and later batches reuse them.
Axes = tuple[int | None, ...]


class Note(NamedTuple):
    operation: str
    columns: Floats  # by point
    at_integers: bool = False  # whether every integer is a break, and not only zero


class _Notebook:
    """The notes on one call of a function."""

    def __init__(self, rows: int, axes: Axes, with_results: bool) -> None:
        self.rows, self.axes, self.with_results = rows, list(axes), with_results
        self.notes: list[Note] = []
        self._operations = self._columns = 0

    def _axis_of_points(self, array: Array) -> int | None:
        if self._operations == len(self.axes):
            is_followed = array.dtype.kind == "f" and array.size and self.rows in array.shape
            self.axes.append(array.shape.index(self.rows) if is_followed else None)
        self._operations += 1
        return self.axes[self._operations - 1]

    def add(self, operation: str, values: Any, at_integers: bool = False) -> None:
        array = np.asarray(values)
        axis = self._axis_of_points(array)
        if axis is None:
            return
        self._columns += array.size // self.rows
        if self._columns > _MOST_COLUMNS or array.shape[axis] != self.rows:
            raise ValueError("the function has too many operations, or has changed them")
        by_point = np.moveaxis(array, axis, 0).reshape(self.rows, -1)
        self.notes.append(Note(operation, np.array(by_point, float), at_integers))

    def add_pairs(self, operation: str, values: Any, axis: Any) -> None:
        """Note an operation that compares the entries along an axis, unless those are points."""
        array = np.asarray(values)
        has_the_axis = array.ndim and isinstance(axis, int)
        if not has_the_axis or self._axis_of_points(array) in (None, axis % array.ndim):
            return
        sign = ("max" in operation) - ("min" in operation)
        if sign and array.shape[axis] > _MOST_PAIRED:  # each entry against the best of the others
            runner_up, best = (np.sort(sign * array, axis).take([k], axis) for k in (-2, -1))
            self.add(operation, sign * array - np.where(sign * array == best, runner_up, best))
        elif array.shape[axis] <= _MOST_ORDERED:
            first, second = np.triu_indices(array.shape[axis], 1)
            self.add(operation, array.take(first, axis) - array.take(second, axis))

    def add_ufunc(self, name: str, method: str, operands: Any, axis: Any) -> None:
        if any(np.asarray(operand).dtype.kind not in "fiu" for operand in operands):
            return
        if method != "__call__":
            if method in ("reduce", "accumulate") and name in EXTREMES:
                self.add_pairs(name, operands[0], axis)
        elif name in {*_COMPARISONS, *EXTREMES, "clip"}:
            for other in operands[1:]:
                self.add(name, np.subtract(operands[0], other))
        elif name in _AT_ZERO:
            self.add(name, operands[name == "copysign"])
        elif name in _AT_INTEGERS:
            self.add(name, operands[0] + (name == "rint") / 2, at_integers=True)
        elif name in _QUOTIENTS:
            self.add(name, np.divide(*operands), at_integers=True)

    def add_function(self, name: str, args: Any, options: dict[str, Any]) -> None:
        """Note one of the functions that unwrap their arguments before they do their work."""
        first, second, *_ = _viewed([*args, *options.values(), None], np.ndarray)
        if name in ("interp", "digitize"):
            self.add(name, np.subtract.outer(first, second))
        elif name == "searchsorted":
            self.add(name, np.subtract.outer(second, first))
        elif name == "norm":
            order = second if args[1:] else options.get("ord")
            if order in (1, np.inf):
                self.add(name, first)
            if order == np.inf:
                self.add_pairs(name, np.abs(first), options.get("axis", -1))

    def add_result(self, name: str, result: Any) -> None:
        """Note one number for each point, which may be a smooth part of the function's value."""
        is_wanted = self.with_results and len(self.notes) < _MOST_RESULTS
        if is_wanted and name not in EXTREMES and np.ndim(result) == 1:
            self.add(RESULT, result)


# It is None outside `under_watch`, so a function may keep its points and use them later.
_notebook: ContextVar[_Notebook | None] = ContextVar("notebook", default=None)


def _ordering(name: str) -> Any:
    """Return the array method of this name, which first notes the entries that it will order."""

    def method(self: Array, *args: Any, **options: Any) -> Any:
        if notebook := _notebook.get():
            notebook.add_pairs(name, self, options.get("axis", -1))
        return getattr(np.ndarray, name)(self, *args, **options)

    return method


class Watched(np.ndarray[Any, Any]):
    sort, argsort, partition, argpartition, argmax, argmin = map(
        _ordering, ["sort", "argsort", "partition", "argpartition", "argmax", "argmin"]
    )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        notebook, operands = _notebook.get(), _viewed(inputs, np.ndarray)
        if notebook:  # before the call, which may overwrite an operand
            notebook.add_ufunc(ufunc.__name__, method, operands, options.get("axis", 0))
        plain = {key: _viewed(value, np.ndarray) for key, value in options.items()}
        result = getattr(ufunc, method)(*operands, **plain)
        if notebook:
            notebook.add_result(ufunc.__name__, result)
        return _viewed(result, Watched)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if notebook := _notebook.get():
            notebook.add_function(function.__name__, args, options)
        return _viewed(super().__array_function__(function, types, args, options), Watched)


def _viewed(value: Any, kind: type[Array]) -> Any:
    """Return an array, or a sequence of them, as plain or as watched ones."""
    if type(value) in (tuple, list):
        return type(value)(_viewed(part, kind) for part in value)
    return value.view(kind) if type(value) in (np.ndarray, Watched) else value


def under_watch(
    f: Integrand, x: Floats, args: Args, with_results: bool, axes: Axes = ()
) -> tuple[Array, list[Note], Axes]:
    """Return the function's values, the notes on its operations, and the `axes` for later calls."""
    notebook = _Notebook(len(x), axes, with_results)
    token = _notebook.set(notebook)
    try:
        return np.asarray(f(x.copy().view(Watched), *args)), notebook.notes, tuple(notebook.axes)
    finally:
        _notebook.reset(token)


def signature(notes: list[Note]) -> list[tuple[str, int]]:
    """Return what must be the same in all calls of a function, if its notes are to serve."""
    return [(note.operation, note.columns.shape[1]) for note in notes]


class Replay(NamedTuple):
    """Breaks that take a call of the function: some columns of its notes, less a level each."""

    f: Integrand
    with_results: bool
    axes: Axes
    expected: list[tuple[str, int]]  # the signature
    columns: Array
    levels: Floats

    def __call__(self, x: Floats, *args: Any) -> Floats:
        notes = under_watch(self.f, x, args, self.with_results, self.axes)[1]
        if signature(notes) != self.expected:
            raise ValueError("the function has changed its operations")
        return np.hstack([n.columns for n in notes])[:, self.columns] - self.levels
