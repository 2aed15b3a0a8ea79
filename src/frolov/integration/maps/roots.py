"""The roots of functions along many lines at once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from frolov.support.types import Array, Floats

# Takes the numbers of some lines and a place on each, and gives the functions there by columns.
OnLines = Callable[[Array, Floats], Floats]

_PARABOLAS = 3  # steps towards an extreme; the first is exact for a quadric
_SAME = 1e-9  # of a line's length: roots this near each other or an end count as one or none


def scan(functions: OnLines, lines: int, places: Floats) -> Floats:
    """By line, place and function."""
    values = functions(np.repeat(np.arange(lines), len(places)), np.tile(places, lines))
    return values.reshape(lines, len(places), -1)


def roots(functions: OnLines, lines: int, places: Floats, steps: int) -> tuple[Floats, Array]:
    """By line, the roots in rising order and then infinities; and which function has each.

    `places` are scanned for changes of sign. A function that comes near 0 between them is followed
    to its extreme, since a line that nearly touches a surface has two roots close together.
    """
    values = scan(functions, lines, places)
    values = np.where(np.isfinite(values) | np.isnan(values), values, np.sign(values) * 1e300)
    above, known = values > 0, ~np.isnan(values)
    line, at, which = np.nonzero((above[:, 1:] != above[:, :-1]) & known[:, 1:] & known[:, :-1])
    brackets = [
        (
            line,
            which,
            places[at],
            places[at + 1],
            values[line, at, which],
            values[line, at + 1, which],
        )
    ]

    sizes = np.pad(np.abs(values), [(0, 0), (1, 1), (0, 0)], constant_values=np.inf)
    line, at, which = np.nonzero(
        (sizes[:, 1:-1] < sizes[:, :-2]) & (sizes[:, 1:-1] <= sizes[:, 2:])
    )
    three = np.clip(at, 1, len(places) - 2)[:, None] + np.arange(-1, 2)
    heights = values[line[:, None], three, which[:, None]]
    side = np.where(above[line, at, which], 1.0, -1.0)
    vertex, depth = _vertex(places[three], side[:, None] * heights)
    near = np.all(side[:, None] * heights >= 0, axis=1) & (
        depth < 0.5 * np.abs(heights).min(axis=1)
    )
    near &= (places[three[:, 0]] < vertex) & (vertex < places[three[:, 2]])
    line, which, three, heights, side = (a[near] for a in (line, which, three, heights, side))
    place, height = _extreme(functions, line, which, places[three], heights, side)
    for end, (low, high) in (0, (0, 1)), (2, (1, 0)):
        pair = (places[three[:, end]], place), (heights[:, end], height)
        bracket = line, which, pair[0][low], pair[0][high], pair[1][low], pair[1][high]
        brackets.append(tuple(a[side * height < 0] for a in bracket))

    line, which, *ends = map(np.concatenate, zip(*brackets, strict=True))
    found = _refined(functions, line, which, np.array(ends), steps)
    return _by_line(lines, line, which, found, places[0], places[-1])


def critical(functions: OnLines, lines: int, places: Floats, at_ends: bool) -> Floats:
    """By line, values that change their sign where the roots on a line change their pattern.

    A root meets an end where a function vanishes there, two of its roots meet where its least or
    greatest value does, and roots of two functions meet where one vanishes at the other's root
    (Saye, SIAM J. Sci. Comput. 37, 2015).
    """
    values = scan(functions, lines, places)
    count = values.shape[2]
    line, which = np.divmod(np.arange(lines * count), count)
    columns = [values[:, 0], values[:, -1]] if at_ends else []
    for side in 1.0, -1.0:
        at = np.nan_to_num(side * values, nan=np.inf).argmin(axis=1).ravel()
        three = np.clip(at, 1, len(places) - 2)[:, None] + np.arange(-1, 2)
        heights, sides = values[line[:, None], three, which[:, None]], np.full(len(line), side)
        columns.append(
            _extreme(functions, line, which, places[three], heights, sides)[1].reshape(lines, -1)
        )
    for j in range(1, count):
        found = roots(partial(_column, functions, j), lines, places, 12)[0]
        own = np.where(np.isfinite(found), found, np.nan)
        nearest = places[np.nan_to_num(np.abs(values[:, :, j]), nan=np.inf).argmin(axis=1)]
        for outermost in np.fmin, np.fmax:
            place = outermost.reduce(own, axis=1, initial=np.nan)
            columns.append(
                functions(np.arange(lines), np.where(np.isnan(place), nearest, place))[:, :j]
            )
    return np.hstack(columns)


def _column(functions: OnLines, j: int, lines: Array, s: Floats) -> Floats:
    return functions(lines, s)[:, [j]]


def _vertex(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The minimum of the parabola through three points; NaN if it has none."""
    slopes = np.diff(y) / np.diff(x)
    curvature = (slopes[:, 1] - slopes[:, 0]) / (x[:, 2] - x[:, 0])
    slope = slopes[:, 0] + curvature * (x[:, 1] - x[:, 0])
    step = np.where(curvature > 0, -slope / (2 * curvature), np.nan)
    return x[:, 1] + step, y[:, 1] + slope * step / 2


def _extreme(
    functions: OnLines, line: Array, which: Array, x: Floats, y: Floats, side: Floats
) -> tuple[Floats, Floats]:
    """Where side·function is least between the outer of three places, and the function there."""
    x, y, low, high = x.copy(), side[:, None] * y, x[:, 0].copy(), x[:, 2].copy()
    for _ in range(_PARABOLAS):
        vertex = _vertex(x, y)[0]
        new = np.abs(x - vertex[:, None]).min(axis=1) > 1e-7 * (high - low)
        rows = np.flatnonzero(new & (low < vertex) & (vertex < high))
        if not len(rows):
            break
        worst = y[rows].argmax(axis=1)
        x[rows, worst] = vertex[rows]
        y[rows, worst] = (
            side[rows] * functions(line[rows], vertex[rows])[np.arange(len(rows)), which[rows]]
        )
    best = np.arange(len(x)), np.nan_to_num(y, nan=np.inf).argmin(axis=1)
    return x[best], side * y[best]


def _refined(functions: OnLines, line: Array, which: Array, ends: Floats, steps: int) -> Floats:
    """Chandrupatla's method: inverse quadratic steps where they are safe, and else bisection."""
    a, b, fa, fb = ends
    found, live = np.where(np.abs(fa) < np.abs(fb), a, b), np.arange(len(a))
    t, tolerance = (
        np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0, 1),
        2e-16 * (np.abs(a) + np.abs(b)),
    )
    going = (fa != 0) & (fb != 0)
    for _ in range(steps):
        live, a, b, fa, fb, t, tolerance = (v[going] for v in (live, a, b, fa, fb, t, tolerance))
        if not len(live):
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
    lines: int, line: Array, which: Array, found: Floats, low: float, high: float
) -> tuple[Floats, Array]:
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
