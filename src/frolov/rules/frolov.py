"""Frolov's rule: the points of a scaled lattice in the unit cube, each with weight 1/n."""

import numbers
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from frolov.lattices import enumeration
from frolov.lattices import exact_count as exactly
from frolov.lattices.lattice import Lattice, lattice_for
from frolov.lattices.placement import Placement, in_unit_cube, spacing
from frolov.rules.files import Source
from frolov.rules.periodization import Powers, move, powers_of
from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import (
    memory_limit,
    positive_number,
    random_generator,
    require_memory,
    thread_count,
    whole_number,
)
from frolov.support.threads import map_on_threads
from frolov.support.types import Fields, Floats, Orders, Seed

_BATCH = 1 << 16


def frolov_rule(
    d: int,
    n: float,
    *,
    lattice: Lattice | str = "improved",
    rng: Seed = None,
    workers: int = 1,
    exact_count: bool = False,
    periodization: Powers = 0,
) -> Rule:
    """Frolov's rule: the points A_n·k + 1/2 strictly inside the unit cube, with weights 1/n.

    As it stands, it is for functions that vanish on the cube's boundary. With `periodization` it is
    for any smooth function.

    Parameters
    ----------
    d : int
        The dimension.
    n : float
        The number of lattice points per unit volume. The number of nodes is near n once n is
        well above the lattice's determinant, and can be far above n before that.
    lattice : Lattice or {"improved", "minimal", "classical", "chebyshev"}
    rng : int or numpy.random.Generator, optional
        If given, the lattice is dilated and shifted at random, which makes the rule unbiased.
    workers : int
        The number of threads; -1 for all cores. The result does not depend on it.
    exact_count : bool
        Take a random shift that gives exactly n nodes, so that the rule is their plain mean. It
        needs `rng` and a whole n. The rule keeps its order of convergence, but is slightly biased.
    periodization : int or sequence of d ints
        The power p, from 0 to 32, of the change of variable u with u'(t) ∝ (t(1 - t))^p. Each node
        t moves to u(t), and its weight is multiplied by u'(t). For the smoothness r, start with
        p = r. Few nodes in many dimensions want less.

    Returns
    -------
    Rule
        The nodes and their weights, whose sum is near 1. The `origin` of a randomized rule holds
        the ``shift`` and the ``dilation``: before any change of variable, its nodes are
        1/2 + shift + dilation·(A_n·k), coordinate by coordinate.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import frolov_rule
    >>> rule = frolov_rule(3, 4096)
    >>> len(rule), round(rule.integrate(lambda x: np.prod(2 * np.sin(np.pi * x) ** 2, axis=1)), 5)
    (4093, 1.0)
    >>> rule = frolov_rule(3, 4096, periodization=3)
    >>> print(f"{rule.integrate(lambda x: np.exp(x.sum(axis=1))) ** (1 / 3) + 1:.8f}")  # e
    2.71828183
    """
    placement, threads = _placed(d, n, lattice, rng), thread_count(workers)
    powers = powers_of(periodization, placement.d)
    if not exact_count:
        remedy = "lower n, or take the nodes in batches from iter_points"
        nodes = enumeration.collect(placement, threads, remedy)
    elif rng is None:
        raise ValueError("exact_count chooses among random shifts, so it needs rng; give a seed")
    else:
        size = whole_number("n, for an exact count,", n)
        nodes, placement = exactly.points(
            placement.polynomial, size, random_generator(rng), threads
        )
    origin = _origin(placement, n, lattice, rng, powers)
    origin |= {"exact_count": True} if exact_count else {}
    return made_rule(*_weighted(nodes, n, powers, threads), origin)


def iter_points(
    d: int,
    n: float,
    *,
    lattice: Lattice | str = "improved",
    rng: Seed = None,
    batch_size: int = _BATCH,
    periodization: Powers = 0,
) -> Iterator[Any]:
    """The nodes of `frolov_rule`, in the same order, a batch at a time and in bounded memory.

    Parameters
    ----------
    d, n, lattice, rng, periodization
        As in `frolov_rule`.
    batch_size : int
        The number of nodes in each batch but the last.

    Returns
    -------
    iterator
        The batches, each of shape (m, d). With a periodization other than 0 the weights differ
        from node to node, so each batch is then a pair: its nodes, and their weights.

    Examples
    --------
    >>> from frolov import iter_points
    >>> [batch.shape for batch in iter_points(2, 1024, batch_size=500)]
    [(500, 2), (500, 2), (23, 2)]
    >>> batches = iter_points(2, 1024, batch_size=500, periodization=2)
    >>> print(f"{sum(weights @ nodes[:, 0] for nodes, weights in batches):.6f}")
    0.500000
    """
    placement = _placed(d, n, lattice, rng)
    powers = powers_of(periodization, placement.d)
    batches = _batches(placement, whole_number("batch_size", batch_size))
    return (_weighted(batch, n, powers) for batch in batches) if any(powers) else batches


def count_points(d: int, n: float, *, lattice: Lattice | str = "improved", workers: int = 1) -> int:
    """The number of nodes of `frolov_rule`, found without storing them.

    Parameters
    ----------
    d, n, lattice, workers
        As in `frolov_rule`.

    Returns
    -------
    int
        The number of nodes N, which is near n.

    Examples
    --------
    >>> from frolov import count_points
    >>> count_points(7, 1024), count_points(7, 1024, lattice="classical")
    (1009, 61949)
    """
    return enumeration.count(_placed(d, n, lattice, None), thread_count(workers))


def count_within_memory(d: int, n: float, lattice: Lattice | str, rng: Seed) -> int | None:
    """The number of nodes of `frolov_rule`, or None as soon as they are too many for memory."""
    placement = _placed(d, n, lattice, rng)
    most = memory_limit() / (8 * placement.d)
    if enumeration.mean_count(placement) > most:
        return None
    size = enumeration.count_up_to(placement, most)
    return size if size <= most else None


def streamed_rule(
    d: int,
    n: float,
    lattice: Lattice | str,
    rng: int | None,
    periodization: Powers = 0,
    workers: int = 1,
    progress: bool = False,
) -> Source:
    """`frolov_rule` for a file of any size. Unequal weights take an enumeration of their own."""
    placement = _placed(d, n, lattice, rng)
    powers = powers_of(periodization, placement.d)

    def column(index: int) -> Iterator[Any]:
        return (_weighted(batch, n, powers)[index] for batch in _batches(placement, _BATCH))

    size = partial(enumeration.count, placement, thread_count(workers), progress)
    weights = column(1) if any(powers) else 1 / float(n)
    origin = _origin(placement, n, lattice, rng, powers)
    return Source(cache(size), placement.d, column(0), weights, origin)


def _weighted(
    points: Floats, n: float, powers: Orders, threads: int = 1
) -> tuple[Floats, Floats | float]:
    """The nodes and their weights. The change of variable moves the points in place."""
    if not any(powers):
        return points, 1 / float(n)
    weights = np.empty(len(points))

    def move_part(start: int) -> None:
        part, own = points[start : start + _BATCH], weights[start : start + _BATCH]
        own[:] = 1 / float(n)
        move(part, powers, own)

    map_on_threads(move_part, range(0, len(points), _BATCH), threads)
    return points, weights


def _batches(placement: Placement, batch_size: int) -> Iterator[Floats]:
    rows = min(batch_size, enumeration.mean_count(placement))
    require_memory(16 * placement.d * rows, f"a batch of {rows:.3g} nodes", "lower batch_size")
    search = enumeration.search_for(placement)
    if enumeration.mean_count(placement) < 1e9:  # past that, a caller may want the first few only
        enumeration.require_time(search)
    return enumeration.stream(search, search.split(1)[0], batch_size)


def _placed(d: int, n: float, lattice: Lattice | str, rng: Seed) -> Placement:
    polynomial, n = lattice_for(lattice, d).polynomial, positive_number("n", n)
    return in_unit_cube(polynomial, n, None if rng is None else random_generator(rng))


def _origin(
    placement: Placement, n: float, lattice: Lattice | str, rng: Seed, powers: Orders
) -> Fields:
    polynomial, n = placement.polynomial, float(n)
    origin = {"rule": "frolov", "d": placement.d, "n": n, "polynomial": list(polynomial)}
    if isinstance(lattice, str):
        origin["lattice"] = lattice
    if rng is not None:
        origin["rng"] = int(rng) if isinstance(rng, numbers.Integral) else "generator"
        origin["shift"] = (placement.origin - 0.5).tolist()
        origin["dilation"] = (placement.scale / spacing(polynomial, n)).tolist()
    if any(powers):
        origin["periodization"] = list(powers)
    return origin
