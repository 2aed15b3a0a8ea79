"""The user's function with each member's data and domain, and a first look at it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from frolov.batches.domains import Boxes, Normals
from frolov.integration.calls.first_look import precision_of, require_room_for
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats, Integrand, Ints

_LOOKED_AT, _TRIED = 3, 32  # members; more are tried only if those raise
_POINTS = 7  # for each of them; with another number than any axis of theirs, none is mistaken
_WIDE = 16  # points all over the domain, which show whether a coordinate matters
_FOR_A_RESULT = 32  # bytes for an estimate and its error, and a copy
_SAME = 1e-3  # of the largest value, for results that differ by rounding or by a solver's steps


class ShapeError(ValueError):
    """The integrand's values have the wrong shape, which is no single member's fault."""


@dataclass(frozen=True)
class Members:
    f: Integrand
    each: tuple[Array, ...]
    args: tuple[Any, ...]
    domain: Boxes | Normals
    doubtful: str  # see `doubtful_vector`
    points: Floats  # by member, the user's singular points
    shape: tuple[int, ...] | None = None  # of one value, once it is known

    @property
    def components(self) -> int:
        return int(np.prod(self.shape or ()))

    def rows(self, rows: Ints) -> Self:
        each = tuple(array[rows] for array in self.each)
        return replace(self, each=each, domain=self.domain.rows(rows), points=self.points[rows])

    def returned(self, rows: Ints, x: Floats) -> Any:
        """What f gives for these members, whose points it may overwrite."""
        return self.f(x.copy("K"), *(array[rows, None] for array in self.each), *self.args)

    def values(self, rows: Ints, x: Floats) -> Array:
        """By member and point, in the function's own type."""
        returned = self.returned(rows, x)
        if isinstance(returned, np.ma.MaskedArray):
            returned = np.where(np.ma.getmaskarray(returned), np.nan, returned.data)
        values = np.asarray(returned)
        if values.dtype.kind not in "biufc":
            raise ShapeError(f"the integrand must return numbers, not {returned!r:.60}")
        wanted = (*x.shape[:2], *(values.shape[2:] if self.shape is None else self.shape))
        if values.shape != wanted or 0 in wanted:
            further = ", ..." if self.shape is None else "".join(f", {n}" for n in self.shape)
            raise ShapeError(
                f"the integrand returned the shape {values.shape} for points of the shape "
                f"{x.shape}, but must return ({len(x)}, {x.shape[1]}{further}), by member and "
                "point; take a coordinate as x[..., 0], and sum with axis=-1"
            )
        return values


def data_of(each: object) -> tuple[Array, ...]:
    """A lone array may come without its tuple."""
    arrays = []
    for i, given in enumerate(each if isinstance(each, tuple | list) else (each,)):
        try:
            has_masks = isinstance(given, list | tuple) and any(map(np.ma.is_masked, given))
            arrays.append(np.ma.stack(given) if has_masks else np.asanyarray(given))
        except ValueError:
            raise ValueError(
                f"each[{i}] has rows of unequal length; pad them to one length, and give a mask of "
                "the true entries as a further array"
            ) from None
        if not arrays[-1].ndim:
            raise ValueError(
                f"each[{i}] has no first axis; each is a tuple of arrays with one entry for each "
                "member, and what all members share goes into args"
            )
    return tuple(arrays)


def first_look(members: Members, n_evals: Ints) -> tuple[Members, float]:
    """The members with their shape, and the relative spacing of their values, or 0 for float64's.

    It raises if f fails for all the members that it tries, or if it mixes members or points.
    """
    able, d = np.flatnonzero(members.domain.sign), members.domain.shape[1]
    if members.doubtful and _ignores_the_later_coordinates(members, n_evals):
        name = members.doubtful
        apart = f"{name}[:, None, None]" if name == "cov" else f"{name}[:, None]"
        shared = f"np.diag({name})" if name == "cov" else f"np.tile({name}, ({len(n_evals)}, 1))"
        raise ValueError(
            f"{name} has the shape ({d},), which means {d} coordinates, but the integrand uses "
            f"only the first; for {d} members in one dimension, give {apart}, and likewise any "
            f"other such vector; for one domain in {d} dimensions, give {shared}"
        )
    if not len(able):
        return replace(members, shape=()), 0
    y = np.sin(np.arange(1.0, 1 + _POINTS * d)).reshape(1, _POINTS, d)

    def values(rows: Ints, points: int = _POINTS) -> Array:
        n_evals[rows] += points
        return members.values(
            rows, members.domain.rows(rows).at(y[:, :points].repeat(len(rows), 0)).x
        )

    rows = _spread(able, _LOOKED_AT)
    try:
        together = values(rows)
    except ShapeError:
        raise
    except Exception as error:
        if not len(sound := _sound(values, rows, _spread(able, _TRIED))):
            error.add_note(_how_it_is_called(members, rows))
            raise
        try:
            together = values(rows := sound)
        except Exception as again:
            again.add_note(f"It works for one member at a time. {_how_it_is_called(members, rows)}")
            raise
    members = replace(members, shape=together.shape[2:])
    require_room_for(members.components)
    what = f"a call of {len(n_evals)} members with {members.components} components"
    require_memory(_FOR_A_RESULT * len(n_evals) * members.components, what, "give fewer at a time")
    whole, alone = together[-1, :2] + 0.0, values(rows[-1:], 2)[0] + 0.0
    largest = np.abs(whole[np.isfinite(whole)]).max(initial=0)
    if not np.allclose(alone, whole, 0, _SAME * largest, equal_nan=True):
        raise ValueError(
            f"the integrand mixes members or points: member {rows[-1]} has other values alone than "
            "beside others; a sum, a maximum or an index may lack its axis, or the values are "
            f"random. {_how_it_is_called(members, rows)}"
        )
    return members, precision_of(together)


def _ignores_the_later_coordinates(members: Members, n_evals: Ints) -> bool:
    """Whether f works on the first coordinate alone, and gives the same values as on all."""
    rows, d = _spread(np.arange(len(n_evals)), _LOOKED_AT), members.domain.shape[1]
    y = 4 * np.sin(np.arange(1.0, 1 + _WIDE * d) ** 2).reshape(1, _WIDE, d)
    x = members.domain.rows(rows).at(y.repeat(len(rows), 0)).x
    n_evals[rows] += 2 * _WIDE
    try:
        return np.array_equal(members.values(rows, x), members.values(rows, x[..., :1]), True)
    except Exception:
        return False


def _spread(rows: Ints, most: int) -> Ints:
    return np.unique(rows[np.linspace(0, len(rows) - 1, most).astype(int)])


def _sound(values: Callable[[Ints], Array], first: Ints, more: Ints) -> Ints:
    """A few of these members that do not raise."""
    found: list[int] = []
    for row in dict.fromkeys([*first, *more]):
        with suppress(Exception):
            if len(found) < _LOOKED_AT:
                values(np.array([row]))
                found.append(row)
    return np.array(found, int)


def _how_it_is_called(members: Members, rows: Ints) -> str:
    shapes: list[tuple[int, ...]] = [(len(rows), _POINTS, members.domain.shape[1])]
    shapes += [(len(rows), 1, *array.shape[1:]) for array in members.each]
    return (
        f"For the members {rows.tolist()}, f(x, *each, *args) got arrays of the shapes "
        f"{', '.join(map(str, shapes))}, which are by member and point."
    )
