"""Frolov's rule: the points of a scaled lattice in the unit cube, each with weight 1/n."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from frolov.lattices import enumeration
from frolov.lattices import exact_count as exactly
from frolov.lattices.lattice import Lattice, lattice_for
from frolov.lattices.placement import Placement, in_unit_cube
from frolov.rules.files import Source
from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import (
    memory_limit,
    positive_number,
    random_generator,
    require_memory,
    thread_count,
    whole_number,
)
from frolov.support.types import Floats, Seed

_BATCH = 1 << 16


def frolov_rule(
    d: int,
    n: float,
    *,
    lattice: Lattice | str = "improved",
    rng: Seed = None,
    workers: int = 1,
    exact_count: bool = False,
) -> Rule:
    """Frolov's rule: the points A_n·k + 1/2 strictly inside the unit cube, with weights 1/n.

    It is made for functions that vanish on the cube's boundary; use `integrate` for others.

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

    Returns
    -------
    Rule
        The nodes and their weights, whose sum is near 1.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import frolov_rule
    >>> rule = frolov_rule(3, 4096)
    >>> len(rule), round(rule.integrate(lambda x: np.prod(2 * np.sin(np.pi * x) ** 2, axis=1)), 5)
    (4093, 1.0)
    """
    placement, origin = _place(d, n, lattice, rng)
    if exact_count:
        if rng is None:
            raise ValueError(
                "exact_count chooses among random shifts, so it needs rng; give a seed"
            )
        size, threads = whole_number("n, for an exact count,", n), thread_count(workers)
        nodes = exactly.points(placement.polynomial, size, random_generator(rng), threads)
        return made_rule(nodes, 1 / size, origin | {"exact_count": True})
    remedy = "lower n, or take the nodes in batches from iter_points"
    nodes = enumeration.collect(placement, thread_count(workers), remedy)
    return made_rule(nodes, 1 / float(n), origin)


def iter_points(
    d: int,
    n: float,
    *,
    lattice: Lattice | str = "improved",
    rng: Seed = None,
    batch_size: int = _BATCH,
) -> Iterator[Floats]:
    """The nodes of `frolov_rule`, in the same order, a batch at a time and in bounded memory.

    Parameters
    ----------
    d, n, lattice, rng
        As in `frolov_rule`.
    batch_size : int
        The number of nodes in each batch but the last.

    Returns
    -------
    iterator of ndarray
        The batches, each of shape (m, d).

    Examples
    --------
    >>> from frolov import iter_points
    >>> [batch.shape for batch in iter_points(2, 1024, batch_size=500)]
    [(500, 2), (500, 2), (23, 2)]
    """
    return _batches(_place(d, n, lattice, rng)[0], whole_number("batch_size", batch_size))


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
    return enumeration.count(_place(d, n, lattice, None)[0], thread_count(workers))


def count_within_memory(d: int, n: float, lattice: Lattice | str, rng: Seed) -> int | None:
    """The number of nodes of `frolov_rule`, or None as soon as they are too many for memory."""
    placement = _place(d, n, lattice, rng)[0]
    most = memory_limit() / (8 * placement.d)
    if enumeration.mean_count(placement) > most:
        return None
    search = enumeration.search_for(placement)
    enumeration.require_time(search)
    size = enumeration.count_piece(search, search.split(1)[0], most)
    return size if size <= most else None


def streamed_rule(
    d: int, n: float, lattice: Lattice | str, rng: Seed, workers: int, progress: bool
) -> Source:
    """`frolov_rule` for a file of any size."""
    placement, origin = _place(d, n, lattice, rng)
    size = enumeration.count(placement, thread_count(workers), progress)
    weights = np.broadcast_to(1 / float(n), size)
    return Source(size, placement.d, _batches(placement, _BATCH), weights, origin)


def _batches(placement: Placement, batch_size: int) -> Iterator[Floats]:
    rows = min(batch_size, enumeration.mean_count(placement))
    require_memory(16 * placement.d * rows, f"a batch of {rows:.3g} nodes", "lower batch_size")
    search = enumeration.search_for(placement)
    if enumeration.mean_count(placement) < 1e9:  # past that, a caller may want the first few only
        enumeration.require_time(search)
    return enumeration.stream(search, search.split(1)[0], batch_size)


def _place(d: int, n: float, lattice: Lattice | str, rng: Seed) -> tuple[Placement, dict[str, Any]]:
    polynomial, n = lattice_for(lattice, d).polynomial, positive_number("n", n)
    placement = in_unit_cube(polynomial, n, None if rng is None else random_generator(rng))
    origin = {"rule": "frolov", "d": placement.d, "n": n, "polynomial": list(polynomial)}
    if isinstance(lattice, str):
        origin["lattice"] = lattice
    if rng is not None:
        origin["rng"] = int(rng) if isinstance(rng, numbers.Integral) else "generator"
    return placement, origin
