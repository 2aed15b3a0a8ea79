"""A random placement of a lattice that has exactly n points in the unit cube.

The points are enumerated in a box that is longer in its last coordinate, and the cube slides along
it. Its count changes by one at a time, and is n on average, so it is most often n somewhere.
"""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from frolov.lattices import enumeration
from frolov.lattices.placement import Placement, in_unit_cube
from frolov.lattices.polynomials import Polynomial
from frolov.support.types import Floats, Rng

_LONGER = 0.25  # with less, more boxes hold no such place; with more, each takes longer
_MOST_BOXES = 2000
_PLACES = 4096  # that are tried along a box, at the least
_SHIFTS, _FEW = 8, 1024  # with which the count's variance is measured, first on so few points
_UNEVEN = 4  # times the variance of the count of random points; a good lattice has less than 1


def points(polynomial: Polynomial, n: int, rng: Rng, threads: int) -> tuple[Floats, Placement]:
    """The points, and the placement that they are those of."""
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
                _warn_of_bias(polynomial, n)
                slide = start * np.eye(placement.d)[-1]
                return kept, replace(placement, origin=placement.origin - slide)
    raise ValueError(
        f"no shift was found that gives this lattice exactly {n} nodes, since it is too skewed at "
        "this size; raise n, or choose the lattice 'improved'"
    )


def _warn_of_bias(polynomial: Polynomial, n: int) -> None:
    if _is_uneven(polynomial, min(n, _FEW)) and _is_uneven(polynomial, n):
        warnings.warn(
            f"this lattice is so skewed at n = {n} that the shifts with exactly n nodes are not "
            "typical, and a mean over them is biased; choose the lattice 'improved'",
            UserWarning,
            stacklevel=4,
        )


@lru_cache(maxsize=256)
def _is_uneven(polynomial: Polynomial, n: int) -> bool:
    """Whether its count in the cube varies far more than that of random points would."""
    rng = np.random.default_rng(0)
    counts = np.array([enumeration.count(in_unit_cube(polynomial, n, rng)) for _ in range(_SHIFTS)])
    return bool(np.mean((counts - n) ** 2.0) > _UNEVEN * n)


def _start(last: Floats, n: int, rng: Rng) -> float | None:
    """Drawn from the evenly spaced places at which the cube holds n points."""
    count = _PLACES + n // 8
    step = _LONGER / count
    leaving, entering = last.compress(last < _LONGER), last.compress(last > 1) - 1
    lost, won = (
        np.bincount((ends / step).astype(int), minlength=count)[:count]
        for ends in (leaving, entering)
    )
    places = np.flatnonzero(len(last) - len(entering) + np.cumsum(won - lost) == n)
    return float(rng.choice(places) + 1) * step if len(places) else None
