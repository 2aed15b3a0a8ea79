"""Rank-1 lattice rules, and the Fibonacci rule among them."""

import math
import os
import warnings
from collections.abc import Iterable
from typing import Any

from frolov.rules.cbc import searched_vector
from frolov.rules.generated import rank1_nodes
from frolov.rules.lddata import MOST_SEARCHED, asks_for_search, read_vector
from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import require_order, whole_number
from frolov.support.types import PathLike


def rank1_rule(n: int, generator: Iterable[int] | PathLike, *, d: int | None = None) -> Rule:
    """The n points i·z/n modulo 1, for i = 0, ..., n - 1, with equal weights.

    Parameters
    ----------
    n : int
        The number of points.
    generator : sequence of int, path, or "search"
        The vector z, or a file that holds it in the format of LDData or LatNet Builder, as rows of
        an index and a component, or as a bare list. A warning says if it was built for other n.
        ``"search"`` finds one for this n and d, component by component, for smoothness 2.
    d : int, optional
        Use the first d components only. A search needs it.

    Returns
    -------
    Rule
        The n points, each with the weight 1/n.

    Examples
    --------
    >>> from frolov import rank1_rule
    >>> rank1_rule(4, [1, 3]).nodes.tolist()
    [[0.0, 0.0], [0.25, 0.75], [0.5, 0.5], [0.75, 0.25]]
    >>> rank1_rule(89, "search", d=2).origin["generator"]  # Fibonacci's lattice
    [1, 34]
    """
    n = whole_number("n", n)
    if asks_for_search(generator):
        generator = searched_vector(n, whole_number("d, for a search,", d, most=MOST_SEARCHED))
    elif isinstance(generator, str | os.PathLike):
        file = read_vector(generator)
        if remark := file.remark_on(n):
            warnings.warn(f"{generator}: {remark}", UserWarning, stacklevel=2)
        generator = file.components
    require_order("the generator", generator)
    components = list(generator) if isinstance(generator, Iterable) else []
    if not components:
        raise ValueError("the generator must be a list of integers, or the path of an LDData file")
    if d is not None:
        del components[whole_number("d, for this generator,", d, most=len(components)) :]
    vector = [whole_number("each component of the generator", z, -math.inf) for z in components]
    return _rank1(n, vector, {"rule": "rank1", "n": n, "generator": vector})


def fibonacci_rule(index: int) -> Rule:
    """The F(index) points (i, i·F(index - 1))/F(index) modulo 1, where F(1) = F(2) = 1.

    Parameters
    ----------
    index : int

    Returns
    -------
    Rule
        The points in the unit square, with equal weights.

    Examples
    --------
    >>> from frolov import fibonacci_rule
    >>> len(fibonacci_rule(16))
    987
    """
    index = whole_number("index", index)
    capped = min(index, 200)  # far past any memory
    return _rank1(
        fibonacci(capped), [1, fibonacci(capped - 1)], {"rule": "fibonacci", "index": index}
    )


def fibonacci(index: int) -> int:
    current, following = 0, 1
    for _ in range(index):
        current, following = following, current + following
    return current


def _rank1(n: int, vector: list[int], origin: dict[str, Any]) -> Rule:
    return made_rule(rank1_nodes(n, vector), 1 / n, origin)
