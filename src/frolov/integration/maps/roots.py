"""The roots of functions along many lines at once.

The functions are scanned at a few places on each line. One that is a parabola there has its roots
in closed form. For any other, each interval between two places is held with its two neighbours, as
a *window* of four places. A window is split for as long as it holds a root, or may hide a pair.
"""

from collections.abc import Callable

import numpy as np

from frolov.support.types import Array, Floats

# Takes the numbers of some lines and a place on each, and gives the functions there by columns.
OnLines = Callable[[Array, Floats], Floats]

_SUSPECTS = 4  # windows without a change of sign that are halved at once, for each line
_EXACT = 1e-13  # of the largest value on a line: the third differences of a parabola
# As shares of a line's length:
_SAME = 1e-9  # roots this near each other count as one, and this near an end as none
_PRECISION = 2 * np.finfo(float).eps  # to which a root is found


def scan(functions: OnLines, lines: int, places: Floats) -> Floats:
    """Return the values by line, place and function."""
    values = functions(np.repeat(np.arange(lines), len(places)), np.tile(places, lines))
    return values.reshape(lines, len(places), -1)


def roots(
    functions: OnLines, lines: int, places: Floats, most: float = np.inf
) -> tuple[Floats, Array]:
    """Return the roots on each line in rising order, and the function that has each.

    The `places` are evenly spaced, and their number is odd.
    The rows are filled up with infinities, and with -1. The work ends before `most` evaluations.
    """
    values = scan(functions, lines, places)
    is_parabola, *exact = _of_parabolas(places, values)
    if is_parabola.all():
        return _by_line(lines, places, *exact)
    found, most, length = [exact], most - lines * len(places), np.ptp(places)

    # The windows are the columns of x and y. At a line's ends, the missing neighbour is NaN.
    line, which = np.nonzero(~is_parabola)
    windows = np.arange(4)[:, None] + np.arange(len(places) - 1)
    x = np.tile(np.pad(places, 1, constant_values=np.nan)[windows], len(line))
    y = np.pad(values[line, :, which], [(0, 0), (1, 1)], constant_values=np.nan)
    y = y[:, windows].swapaxes(0, 1).reshape(4, -1)
    line, which = np.repeat([line, which], len(places) - 1, axis=1)
    is_halved = np.ones(len(line), bool)
    while True:
        crosses = ((y[1] > 0) != (y[2] > 0)) & ~np.isnan(y[1] - y[2])
        suspect = is_halved & ~crosses & _may_hide_a_pair(x, y) & (x[2] - x[1] > _SAME * length)
        kept = crosses | (suspect & (np.cumsum(suspect) <= _SUSPECTS * lines))
        line, which, crosses, x, y = line[kept], which[kept], crosses[kept], x[:, kept], y[:, kept]
        split = _interpolated(x, y)
        is_halved = np.isnan(split)
        split = np.where(is_halved, (x[1] + x[2]) / 2, split)
        is_open = np.minimum(split - x[1], x[2] - split) > _PRECISION * length
        most -= is_open.sum()
        is_open &= most >= 0
        found.append([part[crosses & ~is_open] for part in (line, which, split)])
        if not is_open.any():
            return _by_line(lines, places, *map(np.concatenate, zip(*found, strict=True)))
        line, which, split = line[is_open], which[is_open], split[is_open]
        x = _split(x[:, is_open], split)
        y = _split(y[:, is_open], functions(line, split)[np.arange(len(line)), which])
        line, which, is_halved = (np.tile(part, 2) for part in (line, which, is_halved[is_open]))


def _split(windows: Floats, middle: Floats) -> Floats:
    """Return the windows to the left of a new middle row, and then those to its right."""
    five = np.insert(windows, 2, middle, axis=0)
    return np.hstack([five[:-1], five[1:]])


def _interpolated(x: Floats, y: Floats) -> Floats:
    """Return each window's root by inverse quadratic interpolation, or NaN where that is unsafe.

    It is safe if the neighbouring slopes are within a factor 2 of the middle one. Otherwise the
    function may jump, or have three roots where it seems to have one.
    """
    slopes = np.diff(x, axis=0) / np.diff(y, axis=0)  # of the place, as a function of the value
    ratios = slopes / slopes[1]
    left, right = y[2] * np.diff(slopes, axis=0) / (y[2:] - y[:2])
    bend = np.where(np.isnan(right) | (abs(y[0]) < abs(y[-1])), left, right)
    is_safe = ~np.any((ratios < 1 / 2) | (ratios > 2), axis=0) & ((y[1] > 0) != (y[2] > 0))
    return np.where(is_safe, x[1] + y[1] * (bend - slopes[1]), np.nan)


def _may_hide_a_pair(x: Floats, y: Floats) -> Array:
    """Tell whether the secant on either side, continued into the middle interval, reaches zero.

    A convex function lies above both secants, and any other may follow one of them and then jump.
    A thousandth at each end does not count. A secant that reaches zero there has come down from a
    pole, or points to a root at that end, and would do the same in every half.
    """
    widths = np.diff(x, axis=0)
    left, _, right = np.diff(y, axis=0) / widths * widths[1]
    shares = np.array([-y[1] / left, y[2] / right])  # of the interval, up to that zero
    return np.asarray(np.any(np.minimum(shares, 1 - shares) > 1e-3, axis=0))


def _of_parabolas(places: Floats, values: Floats) -> tuple[Array, ...]:
    """Solve the functions that are parabolas, as a plane or a quadric is on a straight line.

    Returns whether each is one, by line and function; and the line, the function and the place of
    each root. That place is NaN or infinite where a parabola has fewer than two.
    """
    values = values / np.abs(values).max(axis=1, keepdims=True)
    is_parabola = np.abs(np.diff(values, 3, axis=1)).max(axis=1) <= _EXACT
    # In a variable that runs from -1 to 1, it is a·u² + b·u + c.
    first, c, last = values.mT[is_parabola].T[:: len(places) // 2]
    a, b = (first + last) / 2 - c, (last - first) / 2
    q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2  # neither root then cancels
    found = places.mean() + np.ptp(places) / 2 * np.append(q / a, c / q)
    return is_parabola, *np.tile(np.nonzero(is_parabola), 2), found


def _by_line(
    lines: int, places: Floats, line: Array, which: Array, found: Floats
) -> tuple[Floats, Array]:
    """Sort a list of roots into the two tables that `roots` returns."""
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
