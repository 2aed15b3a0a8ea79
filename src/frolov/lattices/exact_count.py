"""A random placement of a lattice that has exactly n points in the unit cube.

The points are enumerated in a box that is longer in its last coordinate, and the cube slides along
it. Its count changes by one at a time, and is n on average, so it is most often n somewhere.
"""

from dataclasses import replace

import numpy as np

from frolov.lattices import enumeration
from frolov.lattices.placement import in_unit_cube
from frolov.lattices.polynomials import Polynomial
from frolov.support.types import Floats

_LONGER = 0.25  # with less, more boxes hold no such place; with more, each takes longer
_MOST_BOXES = 2000
_NARROWEST = 1e-15  # of a place, so that rounding puts no point on a face


def points(polynomial: Polynomial, n: int, rng: np.random.Generator, threads: int) -> Floats:
    for _ in range(_MOST_BOXES):
        placement = in_unit_cube(polynomial, n, rng)
        upper = np.append(placement.upper[:-1], 1 + _LONGER)
        found = enumeration.collect(replace(placement, upper=upper), threads, "lower n")
        last = np.ascontiguousarray(found[:, -1])
        if (start := _start(last, n, rng)) is not None:
            last -= start
            found[:, -1] = last
            kept = found.compress((last > 0) & (last < 1), axis=0)
            if len(kept) == n:
                return kept
    raise ValueError(
        f"no shift was found that gives this lattice exactly {n} nodes, since it is too skewed at "
        "this size; raise n, or choose the lattice 'improved'"
    )


def _start(last: Floats, n: int, rng: np.random.Generator) -> float | None:
    """Drawn evenly from those at which the cube holds n points."""
    leaving, entering = np.sort(last[last < _LONGER]), np.sort(last[last > 1]) - 1
    events = np.append(leaving, entering)
    order = np.argsort(events, kind="stable")  # which merges the two
    changes = np.cumsum(np.where(order < len(leaving), -1, 1))
    counts = len(last) - len(entering) + np.append(0, changes)
    ends = np.concatenate([[0], events[order], [_LONGER]])
    lengths = np.diff(ends)
    if not len(places := np.flatnonzero((counts == n) & (lengths > _NARROWEST))):
        return None
    place = rng.choice(places, p=lengths[places] / lengths[places].sum())
    return float(ends[place] + lengths[place] * rng.random())
