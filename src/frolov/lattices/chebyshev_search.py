"""Enumeration of the Chebyshev lattices, d = 2^m, by their recursive structure.

The method is that of Suzuki and Yoshiki (arXiv:1612.05342). With the roots ξ of half the degree
and D = diag √(2 + ξ), the lattice of twice the dimension has the points (y + Dz, y - Dz) for y
and z in the smaller one. A box for such a point gives a box for y, the mean of its two halves,
and, once y is fixed, a box for z.

Here the recursion is a binary tree over the coordinates, cut off at leaves of four. A leaf lists
all its points at once, and a depth-first search chooses one point in each leaf, left to right.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from frolov.lattices.placement import Placement
from frolov.lattices.polynomials import Polynomial, named_polynomial
from frolov.support.checks import require_memory
from frolov.support.jit import compiled, inlined
from frolov.support.types import Floats, Ints

_LEAF = 4
_STEPS_PER_CALL = 1 << 17  # some tens of milliseconds
# The time to count, as factor·H^power seconds for H first halves y; fitted to measurements.
_TIME_MODEL = {8: (2e-9, 2.0), 16: (1.5e-8, 1.7), 32: (4e-7, 1.45)}


def has_recursion(polynomial: Polynomial) -> bool:
    d = len(polynomial) - 1
    return d in _TIME_MODEL and polynomial == named_polynomial("chebyshev", d)


class _Tables(NamedTuple):
    factors: Floats  # factors[s:2s] is the diagonal of D that doubles the dimension s
    places: Ints  # the coordinate, by ascending roots, of each position in the tree
    scale: Floats
    origin: Floats
    mirrored: bool


class _Tree(NamedTuple):
    """A node of `size` coordinates on row d/size's logarithm owns `size` neighbouring columns."""

    lower: Floats
    upper: Floats
    point: Floats
    listed: Floats  # listed[t] holds the points of leaf t
    cursor: Ints  # the next point to try in each leaf
    stop: Ints
    zero_at: Ints  # in a mirrored search: where the leaf lists 0, if its half is 0 so far; or -1


class ChebyshevSearch:
    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        d = placement.d
        factors, angles, basis = np.ones(d), np.array([math.pi / 2]), np.ones((1, 1))
        while len(angles) < d:
            diagonal = factors[len(angles) : 2 * len(angles)] = 2 * np.cos(angles / 2)
            doubled = diagonal[:, None] * basis
            basis = np.block([[basis, doubled], [basis, -doubled]])
            angles = np.concatenate([angles / 2, math.pi - angles / 2])
        places = np.argsort(np.argsort(-angles))
        centre, half, _ = placement.inner_box(basis[np.argsort(places)])
        self._box = (centre - half)[places], (centre + half)[places]
        scale, origin = placement.scale[places], placement.origin[places]
        self._tables = _Tables(factors, places, scale, origin, placement.mirrored)

        widths = 2 * half[places][None, :]
        while widths.shape[1] > _LEAF:
            top, bottom = np.split(widths, 2, axis=1)
            size = top.shape[1]
            widths = np.vstack(
                [(top + bottom) / 2, np.minimum(top, bottom) / factors[size:][:size]]
            )
        # A box holds at most its volume plus one points of a lattice whose norm form is ≥ 1.
        self._leaf_room = int(widths.prod(axis=1).max()) + 2
        require_memory(8 * d * self._leaf_room, "the search for these points", "lower n")

    def seconds(self) -> float:
        d = self.placement.d
        top, bottom = np.split(self._box[1] - self._box[0], 2)
        halves = np.prod((top + bottom) / 2) * math.sqrt(2) / d ** (d / 4)
        factor, power = _TIME_MODEL[d]
        return float(factor * halves**power / (4 if self.placement.mirrored else 1))

    def split(self, count: int) -> list[tuple[int, int]]:
        """A piece is a range of the first leaf's points."""
        tree = self._new_tree()
        cuts = np.unique(np.linspace(tree.cursor[0], tree.stop[0], count + 1).round())
        return list(pairwise(map(int, cuts)))

    def walk(self, piece: tuple[int, int]) -> "_ChebyshevWalk":
        tree = self._new_tree()
        tree.cursor[0], tree.stop[0] = piece
        return _ChebyshevWalk(self._tables, tree)

    def _new_tree(self) -> _Tree:
        d = self.placement.d
        leaves = d // _LEAF
        lower, upper, point = np.zeros((3, leaves.bit_length(), d))
        lower[0], upper[0] = self._box
        cursor, stop, zero_at = np.zeros((3, leaves), np.int64)
        listed = np.empty((leaves, self._leaf_room, _LEAF))
        tree = _Tree(lower, upper, point, listed, cursor, stop, zero_at)
        _enter_first_leaf((tuple(self._tables), tuple(tree)))
        return tree


class _ChebyshevWalk:
    def __init__(self, tables: _Tables, tree: _Tree) -> None:
        self.done = False
        self._state, self._leaf = (tuple(tables), tuple(tree)), 0

    def advance(self, out: Floats | None) -> int:
        rows = np.empty((0, 0)) if out is None else out
        self._leaf, found = _walk(self._state, self._leaf, rows, out is None)
        self.done = self._leaf < 0
        return found


@inlined
def _second_range(
    low: float, high: float, low2: float, high2: float, y: float, factor: float
) -> tuple[float, float]:
    """The range of z with y + factor·z in [low, high] and y - factor·z in [low2, high2]."""
    inverse = 1 / factor
    return max(low - y, y - high2) * inverse, min(high - y, y - low2) * inverse


@inlined
def _integers(low: float, high: float) -> range:
    return range(int(np.ceil(low)), int(np.floor(high)) + 1)


@inlined
def _list_leaf(factors: Floats, lower: Floats, upper: Floats, listed: Floats) -> int:
    """List the four-dimensional lattice's points in a box: the recursion, written out twice."""
    root2, d0, d1 = factors[1], factors[2], factors[3]
    l0, l1, l2, l3 = lower[0], lower[1], lower[2], lower[3]
    u0, u1, u2, u3 = upper[0], upper[1], upper[2], upper[3]
    yl0, yu0, yl1, yu1 = (l0 + l2) / 2, (u0 + u2) / 2, (l1 + l3) / 2, (u1 + u3) / 2
    found = 0
    for k0 in _integers((yl0 + yl1) / 2, (yu0 + yu1) / 2):
        low, high = _second_range(yl0, yu0, yl1, yu1, k0, root2)
        for k1 in _integers(low, high):
            y0, y1 = k0 + root2 * k1, k0 - root2 * k1
            zl0, zu0 = _second_range(l0, u0, l2, u2, y0, d0)
            zl1, zu1 = _second_range(l1, u1, l3, u3, y1, d1)
            for k2 in _integers((zl0 + zl1) / 2, (zu0 + zu1) / 2):
                low, high = _second_range(zl0, zu0, zl1, zu1, k2, root2)
                for k3 in _integers(low, high):
                    z0, z1 = d0 * (k2 + root2 * k3), d1 * (k2 - root2 * k3)
                    listed[found, 0], listed[found, 1] = y0 + z0, y1 + z1
                    listed[found, 2], listed[found, 3] = y0 - z0, y1 - z1
                    found += 1
    return found


@inlined
def _join(factors: Floats, point: Floats, end: int, largest: int) -> int:
    """Compute the points of the nodes that end at column `end`, up to the `largest` size.

    Returns the row of the largest.
    """
    row, size = len(point) - 1, _LEAF
    while size < largest:
        start = end - 2 * size
        for i in range(size):
            y, z = point[row, start + i], factors[size + i] * point[row, start + size + i]
            point[row - 1, start + i], point[row - 1, start + size + i] = y + z, y - z
        row, size = row - 1, 2 * size
    return row


@inlined
def _enter_leaf(tables: _Tables, tree: _Tree, leaf: Any) -> None:
    """List a leaf's points, given the points chosen in the leaves before it."""
    lower, upper, factors = tree.lower, tree.upper, tables.factors
    start = _LEAF * leaf
    row, size = 0, len(factors)
    if leaf > 0:  # the largest node that starts here is the z of its parent
        size = start & -start
        row = _join(factors, tree.point, start, size)
        for i in range(size):
            top, bottom = start - size + i, start + i
            lower[row, bottom], upper[row, bottom] = _second_range(
                lower[row - 1, top],
                upper[row - 1, top],
                lower[row - 1, bottom],
                upper[row - 1, bottom],
                tree.point[row, top],
                factors[size + i],
            )
    while size > _LEAF:  # the smaller ones are each the y of theirs
        row, size = row + 1, size // 2
        for i in range(start, start + size):
            lower[row, i] = (lower[row - 1, i] + lower[row - 1, i + size]) / 2
            upper[row, i] = (upper[row - 1, i] + upper[row - 1, i + size]) / 2
    found = _list_leaf(factors, lower[row, start:], upper[row, start:], tree.listed[leaf])

    # The cube keeps (y, z) when y or z changes sign. While a half is zero so far, a leaf's list
    # is symmetric about the 0 in its middle, and what comes before that can be skipped.
    opens_half = leaf % (len(tree.stop) // 2) == 0
    symmetric = tables.mirrored and (opens_half or _chose_zero(tree, leaf - 1))
    tree.zero_at[leaf] = found // 2 if symmetric else -1
    tree.cursor[leaf], tree.stop[leaf] = max(tree.zero_at[leaf], 0), found


@inlined
def _chose_zero(tree: _Tree, leaf: int) -> bool:
    return bool(tree.zero_at[leaf] == tree.cursor[leaf] - 1)


@inlined
def _write_point(tables: _Tables, tree: _Tree, y_sign: int, z_sign: int, out: Floats) -> None:
    half = len(out) // 2
    for i in range(half):
        y = y_sign * tree.point[1, i]
        z = z_sign * tables.factors[half + i] * tree.point[1, half + i]
        out[tables.places[i]] = tables.origin[i] + tables.scale[i] * (y + z)
        out[tables.places[half + i]] = tables.origin[half + i] + tables.scale[half + i] * (y - z)


@compiled
def _enter_first_leaf(state: Any) -> None:
    _enter_leaf(_Tables(*state[0]), _Tree(*state[1]), np.int64(0))


@compiled
def _walk(state: Any, leaf: int, out: Floats, counting: bool) -> tuple[int, int]:
    """Go on from `leaf` until the search ends, `out` is full, or it is time to pause."""
    tables, tree = _Tables(*state[0]), _Tree(*state[1])
    d, last, found = len(tables.factors), len(tree.stop) - 1, 0
    for _ in range(_STEPS_PER_CALL):
        if leaf < 0:
            break
        if tree.cursor[leaf] >= tree.stop[leaf]:
            leaf -= 1
            continue
        for i in range(_LEAF):
            tree.point[-1, _LEAF * leaf + i] = tree.listed[leaf, tree.cursor[leaf], i]
        tree.cursor[leaf] += 1
        if leaf < last:
            leaf += 1
            _enter_leaf(tables, tree, leaf)
            continue

        y_signs = 1 + (tables.mirrored and not _chose_zero(tree, last // 2))
        z_signs = 1 + (tables.mirrored and not _chose_zero(tree, last))
        if counting:
            found += y_signs * z_signs
        elif found + y_signs * z_signs <= len(out):
            _join(tables.factors, tree.point, d, d // 2)
            for y_flip in range(y_signs):
                for z_flip in range(z_signs):
                    _write_point(tables, tree, 1 - 2 * y_flip, 1 - 2 * z_flip, out[found])
                    found += 1
        else:
            tree.cursor[leaf] -= 1
            break
    return leaf, found
