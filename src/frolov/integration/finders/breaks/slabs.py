"""Slabs and strips, which remove the kinks that a cut along the inner coordinate leaves.

The integral along an inner line has a kink wherever the line's roots change their pattern: where a
root meets a face, or another root. In two and three dimensions those places become cuts too, as in
Saye's recursion (SIAM J. Sci. Comput. 37, 2015).
"""

from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from frolov.integration.maps import roots
from frolov.integration.maps.cuts import Cuts, InCube, Line, Slab
from frolov.integration.maps.points import Points, as_edges
from frolov.support.types import Array, Floats, Function

_NODES = 20  # across a slab, for the series of its borders; they are analytic there
_SCANNED = {2: 257, 3: 41}  # places on the outer coordinate; in d = 3 each costs a whole plane
_ALONG = 33  # places on an inner line; its extremes are then exact for a quadric, and else to 1e-6
_HALVINGS = 44  # so many take the spacing of those places down to rounding
_CLUSTER = 1e-6  # of the outer line; nearer changes of the pattern count as one
_MOST_CHANGES = 24  # of the pattern; more slabs would make too many pieces


def found(
    cuts: Cuts, breaks: InCube, planes: dict[Line, Floats], through: Floats
) -> tuple[Slab, ...]:
    """Return the slabs along the coordinates that `cuts` names.

    The `planes` are among the cuts, and the scan includes the points `through`.
    """
    inner, middle, outer, d = cuts.inner, cuts.middle, cuts.outer, through.shape[1]
    assert inner and outer

    def next_roots(edges: Floats) -> tuple[Floats, Array]:
        """Return the roots along the coordinate that follows the outer one."""
        if not middle:
            return inner.roots(breaks, edges)

        def critical(edges: Floats) -> Floats:
            offsets = middle.variable(edges[:, [middle.axis]]) - planes.get(middle, np.empty(0))
            return np.hstack([_critical(inner, breaks, edges), offsets])

        return middle.roots(critical, edges)

    # Far out in a normal coordinate, a kink has no weight.
    scanned = outer.places(_SCANNED[d]) * (0.7 if outer.unbounded else 1)
    scanned = np.union1d(scanned, outer.variable(through[:, outer.axis]))
    changes = _changes(lambda s: next_roots(np.tile(outer.edges(s)[:, None], d))[1], scanned)

    # The roots are counted off a strip's centre, since a symmetric region may touch a face there.
    nodes, t = Points.at(np.full((_NODES, d), 1 / 3)), (chebyshev.chebpts1(_NODES) + 1) / 2
    nodes.x[:, outer.axis] = as_edges(t)
    slabs = []
    for ends in pairwise([-np.inf, *np.union1d(changes, planes.get(outer, [])), np.inf]):
        slab = Slab([], ends)
        if middle:
            borders = next_roots(cuts.strips(slab, nodes)[0].x)[0]
            slab = slab._replace(borders=_series(2 * t - 1, borders))
        counts = [inner.roots(breaks, strip.x)[0].shape[1] for strip in cuts.strips(slab, nodes)]
        slabs.append(slab._replace(roots=counts))
    return tuple(slabs)


def _series(nodes: Floats, borders: Floats) -> Floats:
    """Fit Chebyshev series to the borders, at the nodes that have the usual number of them.

    If some nodes drop out, interpolation is unstable, so the degree is halved.
    """
    counts = np.isfinite(borders).sum(axis=1)
    count = np.bincount(counts).argmax()
    usual = counts == count
    degree = len(nodes) - 1 if usual.all() else usual.sum() // 2
    return chebyshev.chebfit(nodes[usual], borders[usual, :count], degree)


def _changes(pattern: Function, s: Floats) -> Floats:
    """Return the places where the pattern changes, by bisection of the intervals whose ends differ.

    The pattern has a row for each place, which lists the functions whose roots lie on that line.

    Roots pass for one, or for an end, just before they are, and rounding then makes the pattern
    change many times. Such a cluster counts as one change, in its middle. Only its first and last
    intervals are halved, so that it cannot crowd out the other changes.
    """

    def labels(s: Floats) -> Array:
        return np.array([hash(tuple(row[row >= 0].tolist())) for row in pattern(s)])

    known, gap = labels(s), _CLUSTER * np.ptp(s)
    for turn in range(_HALVINGS + 1):
        at = np.flatnonzero(np.diff(known))
        is_apart = np.diff(s[at], prepend=-np.inf, append=np.inf) > gap
        first, last = at[is_apart[:-1]][:_MOST_CHANGES], at[is_apart[1:]][:_MOST_CHANGES]
        if turn == _HALVINGS or not len(at):
            break
        at = np.union1d(first, last) + 1
        middle = (s[at - 1] + s[at]) / 2
        s, known = np.insert(s, at, middle), np.insert(known, at, labels(middle))
    changes = (s[first] + s[last + 1]) / 2
    return np.asarray(changes[(s[0] + gap < changes) & (changes < s[-1] - gap)])


def _critical(line: Line, breaks: InCube, edges: Floats) -> Floats:
    """Return functions that change their sign where the roots on the line change their pattern.

    A root meets a face where a break vanishes there. Two roots of one break meet where its least or
    greatest value vanishes. Roots of two breaks meet where one vanishes at the other's root.
    """
    on_lines, places = partial(line.values, breaks, edges), line.places(_ALONG)
    values = roots.scan(on_lines, len(edges), places)
    columns = [] if line.unbounded else [values[:, 0], values[:, -1]]
    columns += [_extremes(values, side) for side in (1, -1)]
    for j in range(1, values.shape[2]):
        own = line.roots(lambda edges: breaks(edges)[:, [j]], edges)[0]  # noqa: B023
        nearest = places[np.nan_to_num(np.abs(values[:, :, j]), nan=np.inf).argmin(axis=1)]
        for outermost in np.fmin, np.fmax:
            root = outermost.reduce(own, axis=1, where=own < np.inf, initial=np.nan)
            columns.append(on_lines(np.arange(len(edges)), np.nan_to_num(root, nan=nearest))[:, :j])
    return np.hstack(columns)


def _extremes(values: Floats, side: int) -> Floats:
    """Return by line and function the least value if `side` is 1, and the greatest if it is -1.

    It is that of the parabola through the best of the evenly spaced `values` and its neighbours.
    """
    at = np.nan_to_num(side * values, nan=np.inf).argmin(axis=1, keepdims=True)
    three = at.clip(1, values.shape[1] - 2) + np.arange(-1, 2)[:, None]
    left, middle, right = np.take_along_axis(values, three, 1).swapaxes(0, 1)
    slope, bend = (right - left) / 2, left - 2 * middle + right
    vertex = middle - slope * slope / (2 * bend)
    return np.where(np.abs(slope) < side * bend, vertex, np.take_along_axis(values, at, 1)[:, 0])
