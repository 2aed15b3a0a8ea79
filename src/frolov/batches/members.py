"""The user's function with each member's data and domain, and a first look at it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from frolov.batches.domains import Boxes, Normals
from frolov.integration.calls.first_look import precision_of, require_room_for
from frolov.integration.problem.hints import checked_points
from frolov.integration.problem.integrand import arguments_of
from frolov.integration.problem.mistakes import differ
from frolov.support.checks import require_memory
from frolov.support.integrand import require_callable, returned_by
from frolov.support.types import Args, Array, Floats, Integrand, Ints, Shape

_LOOKED_AT, _TRIED = 3, 32  # members in the first look; more are tried only if those raise
_POINTS = 7  # for each of them; few other axes have this length, so a mixed-up axis shows
_WIDE = 16  # points all over the domain, which show whether a coordinate matters
_FOR_A_RESULT = 32  # bytes for an estimate and its error, and a copy of both


class ShapeError(ValueError):
    """The integrand's values have the wrong shape, which is no single member's fault."""


@dataclass(frozen=True)
class Members:
    f: Integrand
    each: tuple[Array, ...]
    args: Args
    domain: Boxes | Normals
    ambiguous: str  # the name of a vector of coordinates that may be meant for the members
    points: Floats  # by member, the user's singular points
    shape: Shape = ()  # of one value

    @classmethod
    def checked(
        cls,
        f: Integrand,
        each: tuple[Array, ...],
        args: Any,
        domain: Boxes | Normals,
        ambiguous: str,
        points: object,
    ) -> Self:
        require_callable(f)
        (count, d), law = domain.shape, getattr(domain, "law", None)
        points = checked_points(points, law.width if law else d, count)
        return cls(f, each, arguments_of(args), domain, ambiguous, points)

    @property
    def components(self) -> int:
        return math.prod(self.shape)

    def rows(self, rows: Ints) -> Self:
        each = tuple(array[rows] for array in self.each)
        return replace(self, each=each, domain=self.domain.rows(rows), points=self.points[rows])

    def returned(self, rows: Ints, x: Floats) -> Any:
        """Return what f gives for these members. It gets a copy of x, which it may overwrite."""
        data = (array[rows, None] for array in self.each)
        return returned_by(self.f, x.copy("K"), (*data, *self.args), vectorized=True)

    def values(self, rows: Ints, x: Floats, any_shape: bool = False) -> Array:
        """Return the values by member and point, in the function's own type."""
        returned = self.returned(rows, x)
        values = np.asarray(returned)
        if values.dtype.kind not in "biufc":
            raise ShapeError(f"the integrand must return numbers, not {returned!r:.60}")
        wanted = (*x.shape[:2], *(values.shape[2:] if any_shape else self.shape))
        if values.shape != wanted or 0 in wanted:
            raise ShapeError(
                f"the integrand returned the shape {values.shape} for points of the shape "
                f"{x.shape}, but must return {wanted}, by member and "
                "point, without an empty axis; take a coordinate as x[..., 0], and sum with axis=-1"
            )
        return values


def data_of(each: object) -> tuple[Array, ...]:
    """Return the members' data as arrays. A lone array may come without its tuple."""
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
    """Return the members with their shape, and the relative spacing of the values; 0 for float64.

    A few members are evaluated alone, and then together. It raises if f fails for all that are
    tried, or if it mixes members or points. The evaluations are added to `n_evals`.
    """
    count, d = members.domain.shape
    nonempty = np.flatnonzero(members.domain.sign)
    if not len(nonempty):
        return members, 0

    def values(rows: Any, y: Floats, columns: int | None = None, remark: str = "") -> Array:
        n_evals[rows] += len(y)
        x = members.domain.rows(rows).at(np.tile(y, (len(rows), 1, 1))).x[..., :columns]
        try:
            return members.values(rows, x, any_shape=True)
        except Exception as error:
            if not isinstance(error, ShapeError):
                error.add_note(remark + _how_it_is_called(members, rows, len(y)))
            raise

    spread = _spread(nonempty, _LOOKED_AT)
    if members.ambiguous:
        y = 4 * np.sin(np.arange(1, 1 + _WIDE * d) ** 2).reshape(-1, d)
        ignores_the_rest = False
        with suppress(Exception):  # f needs its later coordinates
            ignores_the_rest = np.array_equal(values(spread, y), values(spread, y, 1), True)
        if ignores_the_rest:
            raise ValueError(_ambiguity(members.ambiguous, count, d))

    y = np.sin(np.arange(1, 1 + _POINTS * d)).reshape(-1, d)
    alone, failures = {}, []
    for row in dict.fromkeys(spread + _spread(nonempty, _TRIED)):
        try:
            alone[row] = values([row], y[:2])[0]
        except ShapeError:
            raise
        except Exception as error:
            failures.append(error)
        if len(alone) == _LOOKED_AT:
            break
    if not alone:
        raise failures[0]
    rows = list(alone)
    together = values(rows, y, remark="It works for one member at a time. ")

    members = replace(members, shape=together.shape[2:])
    require_room_for(members.components)
    what = f"a call of {count} members with {members.components} components"
    require_memory(_FOR_A_RESULT * count * members.components, what, "give fewer at a time")
    if differ(alone[rows[-1]] + 0.0, together[-1, :2], together[-1] + 0.0):
        raise ValueError(
            f"the integrand mixes members or points: member {rows[-1]} has other values alone than "
            "beside others; a sum, a maximum or an index may lack its axis, or the values are "
            f"random. {_how_it_is_called(members, rows, _POINTS)}"
        )
    return members, precision_of(together)


def _ambiguity(name: str, count: int, d: int) -> str:
    """Return the message for a vector of coordinates that seems to be meant for the members."""
    apart = "cov[:, None, None]" if name == "cov" else f"{name}[:, None]"
    shared = "np.diag(cov)" if name == "cov" else f"np.tile({name}, ({count}, 1))"
    return (
        f"{name} has the shape ({d},), which means {d} coordinates, but the integrand uses "
        f"only the first; for {d} members in one dimension, give {apart}, and likewise any "
        f"other such vector; for one domain in {d} dimensions, give {shared}"
    )


def _spread(rows: Ints, most: int) -> list[int]:
    """Return up to so many of the rows, evenly spaced from the first to the last."""
    return sorted({int(rows[int(i)]) for i in np.linspace(0, len(rows) - 1, most)})


def _how_it_is_called(members: Members, rows: list[int], points: int) -> str:
    data = [(len(rows), 1, *array.shape[1:]) for array in members.each]
    return (
        f"For the members {rows}, f(x, *each, *args) got x of the shape "
        f"{len(rows), points, members.domain.shape[1]} and data of the shapes {data}, which are by "
        "member and point."
    )
