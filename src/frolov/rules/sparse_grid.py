"""The sparse grid on the trapezoidal rule, from the paper's appendix."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, count

import numpy as np

from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import require_memory, whole_number
from frolov.support.types import Floats

_MOST_DIMENSIONS = 1000


def sparse_grid_rule(d: int, level: int) -> Rule:
    """The sparse grid Σ_{|k| ≤ level} Δ_k for functions that vanish on the boundary.

    Each interior node appears once, also where its weight is zero, as the paper counts them.
    Below ``level = d`` there is none.

    Parameters
    ----------
    d : int
        The dimension.
    level : int
        The largest sum of the levels k_j, where level k has mesh width 2^-k.

    Returns
    -------
    Rule
        The interior nodes and their weights, some of which are negative.

    Examples
    --------
    >>> from frolov import sparse_grid_rule
    >>> len(sparse_grid_rule(2, 8))
    769
    """
    d = whole_number("the dimension d", d, most=_MOST_DIMENSIONS)
    level = whole_number("level", level, least=0)
    size = sparse_grid_size(d, min(level, d + 100))
    require_memory(8 * (d + 3) * size, f"the sparse grid of level {level}", "lower the level")
    nodes, weights = np.empty((size, d)), np.empty(size)
    for rows, weight, columns in _layers(d, level):
        weights[rows] = weight
        for j, column in enumerate(columns):
            nodes[rows, j] = column
    return made_rule(nodes, weights, {"rule": "sparse_grid", "d": d, "level": level})


def sparse_grid_level(nodes: Floats, weights: Floats) -> int | None:
    """The level for which `sparse_grid_rule` gives exactly these arrays, if there is one."""
    size, d = nodes.shape
    if not size or np.any(nodes[0] != 0.5):
        return None
    level = next(level for level in count(d) if sparse_grid_size(d, level) >= size)
    same = sparse_grid_size(d, level) == size and all(
        np.all(weights[rows] == weight) and all(map(np.array_equal, nodes[rows].T, columns))
        for rows, weight, columns in _layers(d, level)
    )
    return level if same else None


def _layers(d: int, level: int) -> Iterator[tuple[slice, float, Iterator[Floats]]]:
    """For each sum of levels: the rows of its nodes, their weight, and their coordinates."""
    for total in range(d, level + 1):
        rows = slice(sparse_grid_size(d, total - 1), sparse_grid_size(d, total))
        yield rows, _weight(d, total, level), _columns(d, total)


def _columns(d: int, total: int) -> Iterator[Floats]:
    # Each choice of levels k_j with this sum adds the odd multiples of 2^-k_j. The bits of
    # `index` are dealt out to the coordinates, k_j - 1 to each.
    cuts = np.array([(0, *inner, total) for inner in combinations(range(1, total), d - 1)])
    index = np.arange(1 << (total - d))
    for j in range(d):
        levels, dealt = cuts[:, [j + 1]] - cuts[:, [j]], cuts[:, [j]] - j
        odd = (2 * (index >> dealt) + 1) % (1 << levels)
        yield (odd * 0.5**levels).ravel()


def sparse_grid_size(d: int, level: int) -> int:
    return sum(math.comb(total - 1, d - 1) << (total - d) for total in range(d, level + 1))


def _weight(d: int, total: int, level: int) -> float:
    """The merged weight of a node whose levels sum to `total`.

    A node of level l has weight 2^-l in Δ_l, and -2^-k in each Δ_k above it.
    """
    signs = [1] + [0] * (level - total)  # summed over all k, by their excess |k| - total
    for _ in range(d):
        signs = [sign - sum(signs[:excess]) for excess, sign in enumerate(signs)]
    return float(sum(Fraction(sign, 1 << (total + excess)) for excess, sign in enumerate(signs)))
