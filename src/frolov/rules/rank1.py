"""Rank-1 lattice rules, and the Fibonacci rule among them."""

import math
import os
import warnings
from collections.abc import Iterable

import flint
import numpy as np

from frolov.rules.cbc import kernel_height, searched_vector
from frolov.rules.generated import rank1_nodes
from frolov.rules.lddata import asks_for_search, read_vector
from frolov.rules.rule import Rule, made_rule
from frolov.rules.spaces import Gamma, Smoothness, gamma_vector, order_weights_of, smoothness_vector
from frolov.support.checks import require_order, whole_number
from frolov.support.types import Fields, PathLike

_MOST_SEARCHED = 10_000  # coordinates


def rank1_rule(
    n: int,
    generator: Iterable[int] | PathLike,
    *,
    d: int | None = None,
    tent: bool = False,
    smoothness: Smoothness | None = None,
    gamma: Gamma | None = None,
    order_weights: Iterable[float] | None = None,
) -> Rule:
    """The n points i·z/n modulo 1, for i = 0, ..., n - 1, with equal weights.

    Parameters
    ----------
    n : int
        The number of points.
    generator : sequence of int, path, or "search"
        The vector z, or a file that holds it in the format of LDData or LatNet Builder, as rows of
        an index and a component, or as a bare list. A warning says if it was built for other n.
        ``"search"`` finds one for this n and d, component by component.
    d : int, optional
        Use the first d components only. A search needs it.
    tent : bool
        Fold each coordinate by x → 1 - |2x - 1|. That gives the order 2 for functions that are not
        periodic. The points i and n - i then coincide, and are given as one node of double weight.
    smoothness, gamma, order_weights : optional
        What a search aims at, as in `worst_case_error`. The smoothness is 2 by default. With either
        kind of weights the space is the periodic one, or under the tent map the unanchored one.
        Without any, it is the zero-boundary space.

    Returns
    -------
    Rule
        The n points, each with the weight 1/n. Under the tent map, ⌊n/2⌋ + 1 nodes.

    Examples
    --------
    >>> from frolov import rank1_rule
    >>> rank1_rule(4, [1, 3]).nodes.tolist()
    [[0.0, 0.0], [0.25, 0.75], [0.5, 0.5], [0.75, 0.25]]
    >>> rank1_rule(89, "search", d=2).origin["generator"]  # Fibonacci's lattice
    [1, 34]
    >>> from frolov import worst_case_error
    >>> gamma = [1 / j**2 for j in range(1, 21)]
    >>> rule = rank1_rule(4096, "search", d=20, gamma=gamma)
    >>> print(f"{worst_case_error(rule, 2, space='periodic', gamma=gamma):.1e}")
    1.0e-08
    """
    n = whole_number("n", n)
    if asks_for_search(generator):
        d = whole_number("d, for a search,", d, most=_MOST_SEARCHED)
        generator = searched_vector(n, *_aim(d, tent, smoothness, gamma, order_weights))
    elif any(given is not None for given in (smoothness, gamma, order_weights)):
        raise ValueError(
            "smoothness, gamma and order_weights tell a search what to aim at; leave them out, "
            "or give 'search' as the generator"
        )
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
    origin = {"rule": "rank1", "n": n, "generator": vector}
    return _folded(n, vector, origin | {"tent": True}) if tent else _rank1(n, vector, origin)


def _aim(
    d: int,
    tent: bool,
    smoothness: Smoothness | None,
    gamma: Gamma | None,
    order_weights: Iterable[float] | None,
) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...]]:
    """The smoothness and the weights of the periodic space that stands for the user's space."""
    orders = smoothness_vector(2 if smoothness is None else smoothness, d)
    orders = tuple(min(r, 2) for r in orders) if tent else orders  # the fold leaves a kink
    if gamma is None and order_weights is None:
        # A function that vanishes on the boundary varies by about as much as its mean.
        weights = tuple(1 / kernel_height(r) for r in orders)
    else:
        weights = gamma_vector(1 if gamma is None else gamma, d, "periodic")
    if tent:  # it doubles each derivative
        weights = tuple(weight * 4**r for r, weight in zip(orders, weights, strict=True))
    by_order = () if order_weights is None else order_weights_of(order_weights, d, "periodic")
    return orders, weights, by_order


def _folded(n: int, vector: list[int], origin: Fields) -> Rule:
    steps = np.rint(n * rank1_nodes(n, vector)[: n // 2 + 1])
    is_alone = 2 * np.arange(len(steps)) % n == 0
    return made_rule(2 * np.minimum(steps, n - steps) / n, np.where(is_alone, 1, 2) / n, origin)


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
    return int(flint.fmpz.fib_ui(index))


def _rank1(n: int, vector: list[int], origin: Fields) -> Rule:
    return made_rule(rank1_nodes(n, vector), 1 / n, origin)
