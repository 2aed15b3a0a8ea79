"""An array that notes the operations at which a function of it may jump or have a kink.

Each note is the difference whose sign decides the operation, such as a - b for `a < b`. Whatever
is computed from a watched array is watched too, and shares its notebook.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from frolov.support.types import Array, Floats, Integrand

MOST_COLUMNS = 2000  # in all notes; a function with more has too many breaks to cut
_MOST_PAIRED = 4  # entries of a maximum; beyond, each is compared with the best of the others
COMPARISONS = {"less", "less_equal", "greater", "greater_equal"}
_EXTREMES = {"maximum", "minimum", "fmax", "fmin"}
CHOICES = {*_EXTREMES, "where", "select"}  # which pass on one of their operands
RESULT, _MOST_RESULTS = "result", 200  # the name and the number of notes on intermediate results
_AT_ZERO = {"absolute", "fabs", "sign", "signbit", "heaviside"}
_AT_INTEGERS = {"floor": 0.0, "ceil": 0.0, "trunc": 0.0, "modf": 0.0, "rint": 0.5}
_QUOTIENTS = {"floor_divide", "remainder", "fmod", "divmod"}
# By name: the place of `axis` among the arguments and its default, and 1 or -1 for an extreme.
_ORDERINGS = {
    **dict.fromkeys(["sort", "argsort"], (1, -1, 0)),
    **dict.fromkeys(["partition", "argpartition"], (2, -1, 0)),
    **dict.fromkeys(["median", "nanmedian"], (1, None, 0)),
    **dict.fromkeys(["quantile", "percentile", "nanquantile", "nanpercentile"], (2, None, 0)),
    **dict.fromkeys(["argmax", "nanargmax", "nanmax"], (1, None, 1)),
    **dict.fromkeys(["argmin", "nanargmin", "nanmin"], (1, None, -1)),
}

Axes = tuple[int | None, ...]


class UnwatchableError(Exception):
    """The function does not behave under watch as it did before."""


class Note(NamedTuple):
    operation: str
    columns: Floats  # by point
    at_integers: bool = False  # whether every integer is a break, and not only zero


class _Notebook:
    """Which axis of an operand runs over the points is learned from a batch of an unusual size.

    `axes` lists it for each operation, with None where there is none. Later batches reuse it.
    """

    def __init__(self, rows: int, axes: Axes | None, results: bool) -> None:
        self._results = _MOST_RESULTS * results  # that may yet be noted
        self.rows, self.width, self.is_open = rows, 0, True
        self.notes: list[Note] = []
        self.axes: list[int | None] = []
        self._known = None if axes is None else iter(axes)

    def _axis_of_points(self, array: Array, but: int | None = None) -> int | None:
        """An operand without it, as after a mask, cannot be followed."""
        if self._known is not None:
            axis = next(self._known, None)
            if axis is not None and array.shape[axis : axis + 1] != (self.rows,):
                raise UnwatchableError
            return axis
        fitting = (k for k, size in enumerate(array.shape) if size == self.rows and k != but)
        self.axes.append(axis := next(fitting, None) if array.dtype.kind == "f" else None)
        return axis

    def add(self, operation: str, values: Any, at_integers: bool = False) -> None:
        array = np.asarray(values)
        if (axis := self._axis_of_points(array)) is None:
            return
        self.width += array.size // self.rows
        if self.width > MOST_COLUMNS:
            raise UnwatchableError
        by_point = np.moveaxis(array, axis, 0).reshape(self.rows, -1)
        self.notes.append(Note(operation, np.array(by_point, float), at_integers))

    def add_result(self, operation: str, result: Any) -> None:
        """One number for each point, which may be a smooth part of the function's value."""
        wanted = self._results and operation not in CHOICES
        if wanted and type(result) is np.ndarray and result.ndim == 1 and result.dtype.kind == "f":
            self._results -= 1
            self.add(RESULT, result)

    def add_ordering(self, operation: str, values: Any, axis: Any, sign: int = 0) -> None:
        """For the largest along an axis, the least, or with no `sign` their whole order."""
        array = np.asarray(values)
        if not isinstance(axis, int) or array.ndim < 2:
            return
        if (
            self._axis_of_points(array, axis % array.ndim) is None
            or (count := array.shape[axis]) < 2
        ):
            return
        if count * (1 if sign else count) > MOST_COLUMNS:
            raise UnwatchableError
        entries = np.moveaxis(array, axis, -1)
        if count <= _MOST_PAIRED or not sign:
            first, second = np.transpose(list(combinations(range(count), 2)))
            self.add(operation, entries[..., first] - entries[..., second])
            return
        runner_up, best = np.split(np.sort(sign * entries)[..., -2:], 2, axis=-1)
        self.add(operation, sign * entries - np.where(sign * entries == best, runner_up, best))

    def note(self, name: str, method: str, given: list[Any], options: dict[str, Any]) -> None:
        if any(np.asarray(part).dtype.kind not in "fiu" for part in given):
            return
        if method == "reduce" and name in _EXTREMES:
            self.add_ordering(name, given[0], options.get("axis", 0), 1 if "max" in name else -1)
        elif method == "accumulate" and name in _EXTREMES:
            self.add_ordering(name, given[0], options.get("axis", 0))
        elif method != "__call__":
            return
        elif name in COMPARISONS or name in _EXTREMES or name == "clip":
            for other in given[1:]:
                self.add(name, np.subtract(given[0], other))
        elif name in _AT_ZERO or name == "copysign":
            self.add(name, given[name == "copysign"])
        elif name in _AT_INTEGERS:
            self.add(name, given[0] + _AT_INTEGERS[name], at_integers=True)
        elif name in _QUOTIENTS:
            self.add(name, np.divide(*given), at_integers=True)

    def note_function(self, name: str, given: list[Any], options: dict[str, Any]) -> None:
        """For NumPy's functions that no ufunc is behind."""

        def argument(place: int, key: str, default: Any = None) -> Any:
            return _plain(options.get(key, given[place] if len(given) > place else default))

        if name in _ORDERINGS:
            place, default, sign = _ORDERINGS[name]
            self.add_ordering(name, given[0], argument(place, "axis", default), sign)
        elif name in ("interp", "digitize"):
            self.add(name, np.subtract.outer(given[0], argument(1, "xp", options.get("bins"))))
        elif name == "searchsorted":
            self.add(name, np.subtract.outer(argument(1, "v"), given[0]))
        elif name in ("round", "around"):
            self.add(name, given[0] * 10.0 ** argument(1, "decimals", 0) + 0.5, at_integers=True)
        elif name == "norm" and argument(1, "ord") in (1, np.inf, -np.inf):
            self.add(name, given[0])
            if (order := argument(1, "ord")) != 1:
                self.add_ordering(name, np.abs(given[0]), argument(2, "axis"), int(np.sign(order)))


def _as_function(name: str, in_place: bool = False) -> Any:
    """A method that NumPy's function of the same name stands for, so that it is noted."""

    def method(self: "Watched", *args: Any, **options: Any) -> Any:
        result = getattr(np, name)(self, *args, **options)
        if in_place:
            self[...] = result
        return None if in_place else result

    return method


class Watched(np.ndarray[Any, Any]):
    notebook: _Notebook | None
    sort, partition = (_as_function(name, True) for name in ("sort", "partition"))
    argmax, argmin, argsort, argpartition, round = map(
        _as_function, ["argmax", "argmin", "argsort", "argpartition", "round"]
    )

    def __array_finalize__(self, source: Any) -> None:
        self.notebook = getattr(source, "notebook", None)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        given, targets = list(_plain(inputs)), options.get("out")
        if self.notebook and self.notebook.is_open:
            self.notebook.note(ufunc.__name__, method, given, options)
        result = getattr(ufunc, method)(*given, **{k: _plain(v) for k, v in options.items()})
        if self.notebook and self.notebook.is_open:
            self.notebook.add_result(ufunc.__name__, result)
        if targets and len(targets) == 1 and isinstance(targets[0], Watched):
            return targets[0]
        return self._watching(result)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        notebook = self.notebook if self.notebook and self.notebook.is_open else None
        if notebook and args:
            notebook.note_function(name, list(_plain(args)), kwargs)
        if name in ("max", "min", "amax", "amin", "ptp", "clip"):
            return super().__array_function__(function, types, args, kwargs)  # they use ufuncs
        result = function(*_plain(args), **{k: _plain(v) for k, v in kwargs.items()})
        if notebook:
            notebook.add_result(name, result)
        return self._watching(result)

    def _watching(self, value: Any) -> Any:
        if type(value) in (tuple, list):
            return type(value)(map(self._watching, value))
        if type(value) is not np.ndarray:
            return value
        view = value.view(Watched)
        view.notebook = self.notebook
        return view


def _plain(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, Watched) else value


def under_watch(
    f: Integrand, x: Floats, args: tuple[Any, ...], results: bool, axes: Axes | None = None
) -> tuple[Array, list[Note], Axes]:
    """The function's values, the notes of its operations, and the `axes` for later calls."""
    points = x.copy().view(Watched)
    points.notebook = notebook = _Notebook(len(x), axes, results)
    try:
        return np.asarray(f(points, *args)), notebook.notes, tuple(notebook.axes)
    except Exception as error:
        raise UnwatchableError from error
    finally:
        notebook.is_open = False  # the function may have kept its points


def signature(notes: list[Note]) -> tuple[tuple[str, int], ...]:
    return tuple((note.operation, note.columns.shape[1]) for note in notes)


class Replay(NamedTuple):
    """Breaks that take a call of the function: some columns of its notes, less a level each."""

    f: Integrand
    results: bool
    axes: Axes
    expected: tuple[tuple[str, int], ...]
    columns: Array
    levels: Floats

    def __call__(self, x: Floats, *args: Any) -> Floats:
        notes = under_watch(self.f, x, args, self.results, self.axes)[1]
        if signature(notes) != self.expected:
            raise UnwatchableError
        return np.asarray(np.hstack([n.columns for n in notes])[:, self.columns] - self.levels)
