"""An array that notes the operations at which a function of it may jump or have a kink.

Each note is the difference whose sign decides the operation, such as a - b for `a < b`. Whatever
is computed from a watched array is watched too, and shares its notebook.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np

from frolov.support.types import Array, Floats, Integrand

_MOST_COLUMNS = 2000  # in all notes; a function with more has too many breaks to cut
_MOST_PAIRED = 4  # entries of a maximum; beyond, they have more pairs than entries by far
_MOST_ORDERED = 7  # entries of a sort; more have too many pairs to cut at, and are not noted
RESULT, _MOST_RESULTS = "result", 200  # the name and the number of notes on intermediate results

# NumPy's operations, by what decides them:
# the first operand less each other one,
COMPARISONS = {"less", "less_equal", "greater", "greater_equal"}
_EXTREMES = {"maximum", "minimum", "fmax", "fmin"}
# the operand itself,
_AT_ZERO = {"absolute", "fabs", "sign", "signbit", "heaviside", "copysign"}
# the integer part of the operand plus an offset, or of a quotient,
_AT_INTEGERS = {"floor": 0, "ceil": 0, "trunc": 0, "modf": 0, "rint": 0.5}
_QUOTIENTS = {"floor_divide", "remainder", "fmod", "divmod"}
# the operand less each entry of a table,
_LOOKUPS = {"interp", "digitize"}
# and the differences of all pairs along an axis.
_ORDERINGS = {
    "sort",
    "argsort",
    "partition",
    "argpartition",
    "median",
    "quantile",
    "percentile",
    "argmax",
    "argmin",
    "max",
    "min",
}

CHOICES = {*_EXTREMES, "where", "select"}  # which pass on one of their operands

Axes = tuple[int | None, ...]


class UnwatchableError(Exception):
    """The function does not behave under watch as it did before."""


class Note(NamedTuple):
    operation: str
    columns: Floats  # by point
    at_integers: bool = False  # whether every integer is a break, and not only zero


class _Notebook:
    """Which axis of an operand runs over the points is learned from a batch of an unusual size.

    `axes` lists it for each operation, with None where there is none, as after a mask. Later
    batches reuse it.
    """

    def __init__(self, rows: int, axes: Axes, results: bool) -> None:
        self.rows, self.axes, self.is_open = rows, list(axes), True
        self.notes: list[Note] = []
        self._results = _MOST_RESULTS * results  # that may yet be noted
        self._operations = self._columns = 0

    def _axis_of_points(self, array: Array) -> int | None:
        if self._operations == len(self.axes):
            is_followed = array.dtype.kind == "f" and array.size and self.rows in array.shape
            self.axes.append(array.shape.index(self.rows) if is_followed else None)
        self._operations += 1
        return self.axes[self._operations - 1]

    def add(self, operation: str, values: Any, at_integers: bool = False) -> None:
        array = np.asarray(values)
        if (axis := self._axis_of_points(array)) is None:
            return
        self._columns += array.size // self.rows
        if self._columns > _MOST_COLUMNS or array.shape[axis] != self.rows:
            raise UnwatchableError
        by_point = np.moveaxis(array, axis, 0).reshape(self.rows, -1)
        self.notes.append(Note(operation, np.array(by_point, float), at_integers))

    def add_pairs(self, operation: str, values: Any, axis: Any) -> None:
        array = np.asarray(values)
        if not (array.ndim and isinstance(axis, int)):
            return
        is_within_a_point = self._axis_of_points(array) not in (None, axis % array.ndim)
        if not is_within_a_point:
            return
        sign = ("max" in operation) - ("min" in operation)
        if sign and array.shape[axis] > _MOST_PAIRED:  # each entry against the best of the others
            runner_up, best = (np.sort(sign * array, axis).take([k], axis) for k in (-2, -1))
            self.add(operation, sign * array - np.where(sign * array == best, runner_up, best))
        elif array.shape[axis] <= _MOST_ORDERED:
            first, second = np.triu_indices(array.shape[axis], 1)
            self.add(operation, array.take(first, axis) - array.take(second, axis))

    def note(self, name: str, method: str, given: Any, options: dict[str, Any]) -> None:
        """Note a call of a ufunc's method."""
        if any(np.asarray(part).dtype.kind not in "fiu" for part in given):
            return
        if method != "__call__":
            if method in ("reduce", "accumulate") and name in _EXTREMES:
                self.add_pairs(name, given[0], options.get("axis", 0))
        elif name in {*COMPARISONS, *_EXTREMES, "clip"}:
            for other in given[1:]:
                self.add(name, np.subtract(given[0], other))
        elif name in _AT_ZERO:
            self.add(name, given[name == "copysign"])
        elif name in _AT_INTEGERS:
            self.add(name, given[0] + _AT_INTEGERS[name], at_integers=True)
        elif name in _QUOTIENTS:
            self.add(name, np.divide(*given), at_integers=True)

    def note_function(self, function: Any, args: Any, kwargs: Any) -> None:
        """Note a call of a function that no ufunc is behind."""
        name = function.__name__.removeprefix("nan")
        if name not in {*_ORDERINGS, *_LOOKUPS, "searchsorted", "round", "around", "norm"}:
            return
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        (first, second, *_), axis = call.args, call.arguments.get("axis")
        if name in _ORDERINGS:
            self.add_pairs(name, first, axis)
        elif name in _LOOKUPS:
            self.add(name, np.subtract.outer(first, second))
        elif name == "searchsorted":
            self.add(name, np.subtract.outer(second, first))
        elif name != "norm":
            self.add(name, first * 10.0**second + 0.5, at_integers=True)
        elif second in (1, np.inf, -np.inf):
            self.add(name, first)
            self.add_pairs(name, np.abs(first), None if second == 1 else axis)

    def note_result(self, operation: str, result: Any) -> None:
        """Note one number for each point, which may be a smooth part of the function's value."""
        if (
            self._results
            and operation not in CHOICES
            and result.ndim == 1
            and result.dtype.kind == "f"
        ):
            self._results -= 1
            self.add(RESULT, result)


def _as_function(name: str, in_place: bool = False) -> Any:
    """Return a method that calls NumPy's function of the same name, so that it is noted."""

    def method(self: "Watched", *args: Any, **options: Any) -> Any:
        result = getattr(np, name)(self, *args, **options)
        if not in_place:
            return result
        self[...] = result
        return None

    return method


class Watched(np.ndarray[Any, Any]):
    notebook: _Notebook | None
    sort, partition = (_as_function(name, in_place=True) for name in ("sort", "partition"))
    argmax, argmin, argsort, argpartition, round = map(
        _as_function, ["argmax", "argmin", "argsort", "argpartition", "round"]
    )

    def __array_finalize__(self, source: Any) -> None:
        self.notebook = getattr(source, "notebook", None)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        given, targets = _plain(inputs), options.get("out", ())
        if self.notebook and self.notebook.is_open:
            self.notebook.note(ufunc.__name__, method, given, options)
        result = self._watched(ufunc, getattr(ufunc, method)(*given, **_plain(options)))
        return targets[0] if len(targets) == 1 and isinstance(targets[0], Watched) else result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function.__name__ in ("max", "min", "amax", "amin", "ptp", "clip"):
            return super().__array_function__(function, types, args, kwargs)  # they use ufuncs
        args, kwargs = _plain((args, kwargs))
        if self.notebook and self.notebook.is_open:
            self.notebook.note_function(function, args, kwargs)
        return self._watched(function, function(*args, **kwargs))

    def _watched(self, function: Any, result: Any) -> Any:
        if type(result) in (tuple, list):
            return type(result)(self._watched(function, part) for part in result)
        if type(result) is not np.ndarray:
            return result
        if self.notebook and self.notebook.is_open:
            self.notebook.note_result(function.__name__, result)
        view = result.view(Watched)
        view.notebook = self.notebook
        return view


def _plain(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {key: _plain(part) for key, part in value.items()}
    return value.view(np.ndarray) if isinstance(value, Watched) else value


def under_watch(
    f: Integrand, x: Floats, args: tuple[Any, ...], results: bool, axes: Axes = ()
) -> tuple[Array, list[Note], Axes]:
    """Return the function's values, the notes of its operations, and the `axes` for later calls.

    With `results`, its intermediate results are noted too.
    """
    points = x.copy().view(Watched)
    points.notebook = notebook = _Notebook(len(x), axes, results)
    try:
        return np.asarray(f(points, *args)), notebook.notes, tuple(notebook.axes)
    except Exception as error:
        raise UnwatchableError from error
    finally:
        notebook.is_open = False  # the function may have kept its points


def signature(notes: list[Note]) -> list[tuple[str, int]]:
    return [(note.operation, note.columns.shape[1]) for note in notes]


class Replay(NamedTuple):
    """Breaks that take a call of the function: some columns of its notes, less a level each."""

    f: Integrand
    results: bool
    axes: Axes
    expected: list[tuple[str, int]]
    columns: Array
    levels: Floats

    def __call__(self, x: Floats, *args: Any) -> Floats:
        notes = under_watch(self.f, x, args, self.results, self.axes)[1]
        if signature(notes) != self.expected:
            raise UnwatchableError
        return np.asarray(np.hstack([n.columns for n in notes])[:, self.columns] - self.levels)
