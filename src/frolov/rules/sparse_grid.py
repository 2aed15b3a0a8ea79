"""The sparse grid on the trapezoidal rule, from the paper's appendix."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, count

import numpy as np

from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import require_memory, whole_number
from frolov.support.types import Floats

_MOST_DIMENSIONS = 1000
_PAST_MEMORY = 100  # levels above the first, each of which at least doubles the nodes


def sparse_grid_rule(d: int, level: int, *, boundary: bool = False) -> Rule:
    """The sparse grid Σ_{|k| ≤ level} Δ_k on the trapezoidal rule.

    Each node appears once, also where its weight is zero, as the paper counts them. In d = 2 that
    is a quarter of the nodes.

    Parameters
    ----------
    d : int
        The dimension.
    level : int
        The largest sum of the levels k_j, where level k has mesh width 2^-k.
    boundary : bool
        Keep the nodes that have a coordinate 0. That is the rule of the paper's appendix, for
        periodic functions. Without them it is for functions that vanish on the boundary, and has
        no node below ``level = d``.

    Returns
    -------
    Rule
        The nodes and their weights, some of which are negative.

    Examples
    --------
    >>> from frolov import sparse_grid_rule
    >>> len(sparse_grid_rule(2, 8)), len(sparse_grid_rule(2, 8, boundary=True))
    (769, 1280)
    """
    d = whole_number("the dimension d", d, most=_MOST_DIMENSIONS)
    level = whole_number("level", level, least=0)
    size = sparse_grid_size(d, min(level, (0 if boundary else d) + _PAST_MEMORY), boundary)
    require_memory(8 * (d + 3) * size, f"the sparse grid of level {level}", "lower the level")
    nodes, weights = np.empty((size, d)), np.empty(size)
    for rows, weight, columns in _layers(d, level, boundary):
        weights[rows] = weight
        for j, column in enumerate(columns):
            nodes[rows, j] = column
    origin = {"rule": "sparse_grid", "d": d, "level": level}
    return made_rule(nodes, weights, origin | ({"boundary": True} if boundary else {}))


def sparse_grid_arguments(nodes: Floats, weights: Floats) -> tuple[int, bool] | None:
    """The `level` and `boundary` for which `sparse_grid_rule` gives exactly these arrays."""
    size, d = nodes.shape
    boundary = not nodes[:1].any()
    if not size or np.any(nodes[0] != (0 if boundary else 0.5)):
        return None
    level = next(level for level in count() if sparse_grid_size(d, level, boundary) >= size)
    same = sparse_grid_size(d, level, boundary) == size and all(
        np.all(weights[rows] == weight) and all(map(np.array_equal, nodes[rows].T, columns))
        for rows, weight, columns in _layers(d, level, boundary)
    )
    return (level, boundary) if same else None


def sparse_grid_size(d: int, level: int, boundary: bool = False) -> int:
    return sum(size for _, _, size in _kinds(d, level, boundary))


def _kinds(d: int, level: int, boundary: bool) -> Iterator[tuple[int, int, int]]:
    """For each kind of node: the sum of its levels, its coordinates other than 0, its count."""
    if boundary:
        yield 0, 0, 1
    for total in range(1 if boundary else d, level + 1):
        for inner in range(1 if boundary else d, min(total, d) + 1):
            ways = math.comb(d, inner) * math.comb(total - 1, inner - 1)
            yield total, inner, ways << (total - inner)


def _layers(d: int, level: int, boundary: bool) -> Iterator[tuple[slice, float, Iterable[Floats]]]:
    """For each kind: the rows of its nodes, their weight, and their coordinates."""
    start = 0
    for total, inner, size in _kinds(d, level, boundary):
        columns = _columns(d, total) if inner == d else _on_faces(d, inner, total)
        yield slice(start, start + size), _weight(d, total, level), columns
        start += size


def _on_faces(d: int, inner: int, total: int) -> Iterator[Floats]:
    """Each face through the origin with `inner` dimensions holds the inner nodes of that many."""
    columns = list(_columns(inner, total)) if inner else []
    faces = np.array(list(combinations(range(d), inner)))
    for j in range(d):
        coordinate = np.zeros((len(faces), len(columns[0]) if inner else 1))
        for place, column in enumerate(columns):
            coordinate[faces[:, place] == j] = column
        yield coordinate.ravel()


def _columns(d: int, total: int) -> Iterator[Floats]:
    # Each choice of levels k_j with this sum adds the odd multiples of 2^-k_j. The bits of
    # `index` are dealt out to the coordinates, k_j - 1 to each.
    cuts = np.array([(0, *inner, total) for inner in combinations(range(1, total), d - 1)])
    index = np.arange(1 << (total - d))
    for j in range(d):
        levels, dealt = cuts[:, [j + 1]] - cuts[:, [j]], cuts[:, [j]] - j
        odd = (2 * (index >> dealt) + 1) % (1 << levels)
        yield (odd * 0.5**levels).ravel()


def _weight(d: int, total: int, level: int) -> float:
    """The merged weight of a node whose levels sum to `total`.

    A node of level l has weight 2^-l in Δ_l, and -2^-k in each Δ_k above it. That holds for the
    node 0 too, whose level is 0.
    """
    signs = [1] + [0] * (level - total)  # summed over all k, by their excess |k| - total
    for _ in range(d):
        signs = [sign - sum(signs[:excess]) for excess, sign in enumerate(signs)]
    return float(sum(Fraction(sign, 1 << (total + excess)) for excess, sign in enumerate(signs)))
