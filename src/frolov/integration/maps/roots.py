"""The roots of functions along many lines at once."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frolov.support.types import Array, Floats

# Takes the numbers of some lines and a place on each, and gives the functions there by columns.
OnLines = Callable[[Array, Floats], Floats]

_PARABOLAS = 3  # steps towards an extreme; the first is exact for a quadric
_HALVINGS = 24  # of an interval that may hide roots; a thinner region has no weight
_SUSPECTS = 4  # intervals that are halved at once, for each line
_EVEN = 1.7  # the ratio of neighbouring slopes that a smooth function soon falls below
_SAME = 1e-9  # of a line's length: roots this near each other or an end count as one or none
_EXACT = 1e-13  # of the largest value on a line: the misfit of a parabola that is the function
_BLUR = 2 * _EXACT**0.5  # of a line's length: how far that misfit can move a root near a tangent


def scan(functions: OnLines, lines: int, places: Floats) -> Floats:
    """By line, place and function."""
    values = functions(np.repeat(np.arange(lines), len(places)), np.tile(places, lines))
    return values.reshape(lines, len(places), -1)


def roots(
    functions: OnLines,
    lines: int,
    places: Floats,
    steps: int,
    thorough: bool = False,
    most: float = np.inf,
    wary: bool = False,
) -> tuple[Floats, Array]:
    """By line, the roots in rising order and then infinities; and which function has each.

    The functions are scanned at `places`. One that is a parabola on a line has its roots there in
    closed form. For any other, an interval with a change of sign holds a root, and one that may
    hide more roots is halved. So is one with a root that may be three, if it is `thorough`; and one
    in which a jump may pass for a bend, if it is `wary`. The work ends before `most` evaluations.
    """
    values = scan(functions, lines, places)
    most -= lines * len(places)
    is_parabola, *exact = _of_parabolas(functions, places, values, most)
    if is_parabola.all():
        return _by_line(lines, places, *exact)
    most -= len(exact[0])
    values = np.where(is_parabola[:, None], np.nan, values.clip(-1e300, 1e300))
    x = sliding_window_view(np.pad(places, 1, constant_values=np.nan), 4)
    y = sliding_window_view(np.pad(values, [(0, 0), (1, 1), (0, 0)], constant_values=np.nan), 4, 1)
    line, at, which = np.nonzero(_crosses(y) | _may_hide_a_pair(x[:, None], y, wary))
    x, y, brackets = x[at], y[line, at, which], []
    for depth in range(_HALVINGS + 1):
        crosses = _crosses(y)
        suspect = np.where(crosses, thorough and _is_uneven(x, y), _may_hide_a_pair(x, y, False))
        rows = np.flatnonzero(suspect)
        if wary:
            rows = np.append(rows, np.flatnonzero(_may_hide_a_pair(x, y, True) > crosses | suspect))
        rows = rows[: _SUSPECTS * lines if depth < _HALVINGS and len(rows) <= most / 2 else 0]
        crosses[rows] = False
        ends = np.hstack([x[crosses, 1:3], y[crosses, 1:3]])
        brackets.append((line[crosses], which[crosses], ends))
        if not len(rows):
            break
        line, which, middle = line[rows], which[rows], x[rows, 1:3].mean(axis=1)
        most -= len(rows)
        x = np.insert(x[rows], 2, middle, axis=1)
        y = np.insert(y[rows], 2, functions(line, middle)[np.arange(len(rows)), which], axis=1)
        x, y = (np.vstack([five[:, :4], five[:, 1:]]) for five in (x, y))
        line, which = np.tile(line, 2), np.tile(which, 2)
    line, which, ends = map(np.concatenate, zip(*brackets, strict=True))
    found = _refined(functions, line, which, ends.T, steps, most)
    return _by_line(lines, places, *map(np.append, exact, (line, which, found)))  # type: ignore[arg-type]


def _of_parabolas(
    functions: OnLines, places: Floats, values: Floats, most: float
) -> tuple[Array, ...]:
    """The roots of the functions that are parabolas, as a plane or a quadric is on a straight line.

    Returns whether each function is one, by line and function; and for each evaluation that was
    made, the line, the function and the root, which is NaN if there is none after all.

    The parabola comes from values far apart, whose rounding can move a root by many of its digits,
    most of all near a tangent. So the function is evaluated at each root, and the equation is
    solved again around that place. That value must lie on the parabola too.
    """
    sizes, powers = np.abs(values).max(axis=1), np.vander(places, 3)
    values = values / sizes[:, None]
    fit = np.linalg.pinv(powers) @ values
    is_parabola = np.abs(powers @ fit - values).max(axis=1) <= _EXACT
    # A parabola that misses zero by no more than its misfit may have roots after all.
    a, b, c = fit.swapaxes(0, 1)
    rough = np.array([_root(a, b, c - np.copysign(_EXACT, a), side) for side in (-1, 1)])
    s = rough.clip(places[0], places[-1])
    is_chosen = is_parabola & (abs(s - rough) < _BLUR * np.ptp(places))
    side, line, which = np.nonzero(is_chosen)
    s, (a, b, c), y = s[is_chosen], fit[line, :, which].T, np.nan
    if 0 < len(s) <= most:
        y = functions(line, s)[np.arange(len(s)), which] / sizes[line, which]
    np.logical_and.at(is_parabola, (line, which), abs((a * s + b) * s + c - y) <= _EXACT)
    s += _root(a, 2 * a * s + b, y, 2 * side - 1)
    # The roots lie slope / a apart. Two that count as one are a tangent, with no change of sign.
    is_root = is_parabola[line, which] & (abs(2 * a * s + b) > _SAME * abs(a))
    return is_parabola, line, which, np.where(is_root, s, np.nan)


def _root(a: Floats, b: Floats, c: Floats | float, side: Array | int) -> Floats:
    """Where a·s² + b·s + c falls through zero if `side` is -1, or rises if it is 1; else NaN.

    Of the two formulas, the one without cancellation is taken. It also holds for a = 0, where the
    other root is infinite.
    """
    slope: Floats = side * np.sqrt(b * b - 4 * a * c)
    return np.where(slope * b > 0, -2 * c / (b + slope), (slope - b) / (2 * a))


def _crosses(y: Floats) -> Array:
    """Between the middle two of four values."""
    a, b = y[..., 1], y[..., 2]
    return np.asarray(((a > 0) != (b > 0)) & ~np.isnan(a - b))


def _is_uneven(x: Floats, y: Floats) -> Array:
    """Whether a neighbouring slope is so unlike the middle one that a root may be three."""
    slopes = np.diff(y) / np.diff(x)
    ratios = slopes[:, [0, 2]] / slopes[:, [1]]
    return np.asarray(np.any((ratios < 1 / _EVEN) | (ratios > _EVEN), axis=1))


def _may_hide_a_pair(x: Floats, y: Floats, wary: bool) -> Array:
    """Whether the secant on either side, continued between the middle two places, reaches zero.

    A convex function lies above both secants. Any other may follow one of them and then jump.
    """
    y = np.where(y[..., 1:2] > 0, y, -y)
    left, middle, right = np.moveaxis(np.diff(y) / np.diff(x), -1, 0)
    from_left = np.where(left < 0, y[..., 1] / -left, np.inf)
    from_right = np.where(right > 0, y[..., 2] / right, np.inf)
    both = np.where(np.isnan(left), 0, from_left) + np.where(np.isnan(right), 0, from_right)
    convex = ~((left > middle) | (middle > right) | wary)
    reach = np.where(convex, both, np.minimum(from_left, from_right))
    return np.asarray((reach < 0.999 * (x[..., 2] - x[..., 1])) & ~np.isnan(middle))


def critical(functions: OnLines, lines: int, places: Floats, at_ends: bool) -> Floats:
    """By line, values that change their sign where the roots on a line change their pattern.

    A root meets an end where a function vanishes there, two of its roots meet where its least or
    greatest value does, and roots of two functions meet where one vanishes at the other's root
    (Saye, SIAM J. Sci. Comput. 37, 2015).
    """
    values = scan(functions, lines, places)
    columns = [values[:, 0], values[:, -1]] if at_ends else []
    columns += [_extremes(functions, places, values, side) for side in (1, -1)]
    for j in range(1, values.shape[2]):
        found = roots(lambda rows, s, j=j: functions(rows, s)[:, [j]], lines, places, 12)[0]  # type: ignore[misc]
        own = np.where(np.isfinite(found), found, np.nan)
        nearest = places[np.nan_to_num(np.abs(values[:, :, j]), nan=np.inf).argmin(axis=1)]
        for outermost in np.fmin, np.fmax:
            place = outermost.reduce(own, axis=1, initial=np.nan)
            columns.append(
                functions(np.arange(lines), np.where(np.isnan(place), nearest, place))[:, :j]
            )
    return np.hstack(columns)


def _vertex(x: Floats, y: Floats) -> Floats:
    """Where the parabola through three points is least; NaN if it has no minimum."""
    left, right = (np.diff(y) / np.diff(x)).T
    curvature = (right - left) / (x[:, 2] - x[:, 0])
    return np.where(curvature > 0, (x[:, 0] + x[:, 1] - left / curvature) / 2, np.nan)


def _extremes(functions: OnLines, places: Floats, values: Floats, side: int) -> Floats:
    """By line and function, the least value if `side` is 1, and the greatest if it is -1.

    It is sought between the neighbours of the best of the scanned `values`.
    """
    at = np.nan_to_num(side * values, nan=np.inf).argmin(axis=1)
    line, which = np.indices(at.shape).reshape(2, -1)
    three = at.reshape(-1, 1).clip(1, len(places) - 2) + np.arange(-1, 2)
    x, y = places[three], side * values[line, three.T, which].T
    low, _, high = x.T.copy()
    for _ in range(_PARABOLAS):
        vertex = _vertex(x, y)
        new = np.abs(x.T - vertex).min(axis=0) > 1e-7 * (high - low)
        rows = np.flatnonzero(new & (low < vertex) & (vertex < high))
        if not len(rows):
            break
        worst = rows, y[rows].argmax(axis=1)
        x[worst] = vertex[rows]
        y[worst] = side * functions(line[rows], x[worst])[np.arange(len(rows)), which[rows]]
    return np.reshape(side * np.fmin.reduce(y, axis=1), at.shape)


def _refined(
    functions: OnLines, line: Array, which: Array, ends: Floats, steps: int, most: float
) -> Floats:
    """Chandrupatla's method: inverse quadratic steps where they are safe, and else bisection."""
    a, b, fa, fb = ends
    found, live = np.where(np.abs(fa) < np.abs(fb), a, b), np.arange(len(a))
    t = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0, 1)
    tolerance = 2e-16 * (np.abs(a) + np.abs(b))
    going = (fa != 0) & (fb != 0)
    for _ in range(steps):
        live, a, b, fa, fb, t, tolerance = (v[going] for v in (live, a, b, fa, fb, t, tolerance))
        if not len(live) or (most := most - len(live)) < 0:
            break
        x = a + t * (b - a)
        fx = functions(line[live], x)[np.arange(len(live)), which[live]]
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi) & (t >= 0) & (t < 1), t, 0.5)
        found[live] = a + t * (b - a)
        going = np.abs(t * (b - a)) > 4 * tolerance
    return np.asarray(found)


def _by_line(
    lines: int, places: Floats, line: Array, which: Array, found: Floats
) -> tuple[Floats, Array]:
    low, high = places[[0, -1]]
    same = _SAME * (high - low)
    order = np.lexsort((found, line))
    order = order[(low + same < found[order]) & (found[order] < high - same)]
    line, which, found = line[order], which[order], found[order]
    first = np.flatnonzero((np.diff(line, prepend=-1) > 0) | (np.diff(found, prepend=low) > same))
    line, which, found = line[first], np.minimum.reduceat(which, first), found[first]
    rank = np.arange(len(line)) - np.searchsorted(line, line)
    table = np.full((lines, rank.max(initial=-1) + 1), np.inf)
    owners = np.full(table.shape, -1)
    table[line, rank], owners[line, rank] = found, which
    return table, owners
