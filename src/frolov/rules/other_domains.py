"""Tables that are no rule on a box: generating vectors, and rules for a sphere or a normal weight.

They are recognized only so that a message can say what the file is. No file is read differently.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite import hermgauss

from frolov.rules.columns import named_columns
from frolov.rules.table import Table
from frolov.support.types import Floats

VECTOR = (
    "it holds the generating vector of a rank-1 lattice, and no nodes; give it with the number of "
    "points, as in frolov error rank1 --generator FILE -d D -n N (in Python, rank1_rule(n, FILE))"
)
_SPHERE = (
    "it looks like a rule for the unit sphere, such as Lebedev's, and worst-case errors are for "
    "rules on a box only; apply it with NumPy, or integrate over frolov.Sphere"
)
_NORMAL = (
    "it looks like a rule for the normal weight exp(-x^2{}), such as Gauss-Hermite's, and not for "
    "a box; to make a rule on the unit cube, map the nodes by scipy.special.ndtr({}) and divide "
    "the weights by their sum"
)
_NORMALS = {1: _NORMAL.format("/2", "x"), 0.5: _NORMAL.format("", "2**0.5 * x")}  # by variance
_TYPED = 1e-3  # the relative error of numbers that were copied from a printed table
_MOST_ORDER = 200  # of Gauss-Hermite nodes that come without weights


class Finding(NamedTuple):
    words: str
    certain: bool  # a rule on [-1, 1]^d would not look the same


def other_domain(table: Table, weights: Floats | None) -> Finding | None:
    """What the table is, if it is one of these. Without `weights`, a column may hold them."""
    values = table.values
    if values.size < 2 or not np.isfinite(values).all():
        return None
    if weights is None and _is_vector(values):
        return Finding(VECTOR, True)
    readings = [(values, weights)]
    if weights is None and values.shape[1] > 1:
        columns = named_columns(table) or [-1, 0]
        readings[:0] = [(np.delete(values, j, axis=1), values[:, j]) for j in columns]
    with np.errstate(all="ignore"):
        for x, w in readings:
            if (w is None or w.shape == x.shape[:1]) and (found := _sphere(x, w) or _normal(x, w)):
                return found
    return None


def _is_vector(values: Floats) -> bool:
    """Positive integers, other than the steps of a grid. The reader has left out Kuo's index."""
    z = values.ravel()
    is_grid = len(z) > 2 and not np.diff(z, 2).any()
    return 1 in values.shape and 1 <= z.min() < z.max() and not (z % 1).any() and not is_grid


def _sphere(x: Floats, w: Floats | None) -> Finding | None:
    size, d = x.shape
    total = 1 if w is None else w.sum()
    # Lebedev's rules are often listed by two angles in degrees. The mean of cos² is then 1/3.
    if d == 2 and w is not None and x[:, 1].max() == 180:
        is_sphere = _near(w @ np.cos(np.radians(x[:, 1])) ** 2, total / 3)
        return Finding(_SPHERE, True) if is_sphere else None
    if not 1 < d < size or x.min() >= 0 or not _near(np.linalg.norm(x, axis=1), 1):
        return None
    if _near(total, 2 * math.exp(d / 2 * math.log(math.pi) - math.lgamma(d / 2))):  # the area
        return Finding(_SPHERE, True)
    # On [-1, 1]³, Stroud's rule of 6 nodes and Gauss's of 8 have nodes of norm 1 too.
    return Finding(_SPHERE, d != 3 or size > 8) if _near(total, 1) else None


def _normal(x: Floats, w: Floats | None) -> Finding | None:
    """A rule is known by its first moments; nodes alone, by being roots of Hermite's polynomial."""
    is_wide = bool(np.abs(x).max() > 1)
    for variance, words in _NORMALS.items():
        if w is None:
            axis = np.unique(x[:, 0]) / math.sqrt(2 * variance)
            if 2 < len(axis) <= _MOST_ORDER and _near(axis, hermgauss(len(axis))[0]):
                return Finding(words, True)
            continue
        total, used = w.sum(), x[:, x.any(axis=0)]  # a sparse grid may leave an axis at 0
        if used.size and _near(w @ used / total, 0) and _near(w @ used**2 / total, variance):
            if _near(total, np.sqrt(2 * np.pi * variance) ** x.shape[1]):
                return Finding(words, True)
            if _near(total, 1):
                return Finding(words, is_wide)
    return None


def _near(values: Floats | float, target: Floats | float) -> bool:
    return np.allclose(values, target, rtol=_TYPED, atol=_TYPED / 10)
