"""Facets of the projections of a box along the vectors of a basis.

Let b_0..b_{d-1} be the basis, and p = Σ_{i>j} k_i·b_i a partial sum. Take a vector u that is
orthogonal to b_0..b_{j-1} and has u·b_j = 1. Every point x that completes p has u·x = u·p + k_j,
so a box with centre c and half widths h confines k_j to |u·(p - c) + k_j| ≤ |u|·h. The vectors
u with j + 1 non-zero entries are the facets of the box's projection, and together give the
exact range of k_j. Any subset is safe, as long as level 0 keeps all d of its own.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from frolov.lattices.bases import reduced_basis
from frolov.lattices.polynomials import Polynomial
from frolov.support.types import Floats, Ints

# More facets on a level cost time at each step; fewer let dead ends through.
_MOST_FACETS = 128


@dataclass(frozen=True)
class Facets:
    basis: Floats
    normals: Floats  # the vectors u, one a row, level by level
    supports: Ints  # a row begins with the places of the non-zero entries of its u
    skew: Floats  # |u·b_i| for i < j, which would be zero but for rounding
    starts: Ints  # level j has the rows starts[j]:starts[j + 1]
    log_shadows: Floats  # see `tree_size`
    log_heights: Floats  # of each basis vector above the span of those before it

    def tree_size(self, log_side: float, holds_origin: bool) -> float:
        """About how many partial sums a search of the reference box visits, scaled by a factor.

        On average the number on level j is the volume of the box's shadow along b_0..b_j, over
        the volume of a cell of the projected lattice. A box around the origin also meets every
        sublattice of short vectors, which in a skewed lattice outweighs all the rest.
        """
        free = np.arange(len(self.basis) - 1, -1, -1)
        logs = self.log_shadows + free * log_side
        if holds_origin:
            logs = np.append(logs, np.cumsum(log_side - self.log_heights[1:]))
        return float(np.exp(np.minimum(logs, 600)).sum())


@lru_cache(maxsize=64)
def facets_for(polynomial: Polynomial, shape: tuple[float, ...]) -> Facets:
    """The facets that cut most from a reference box with these widths."""
    d, widths = len(shape), np.array(shape)
    basis = reduced_basis(polynomial, widths)
    relative = basis / widths[:, None]

    # Subsets of the coordinates are bit masks. minors[S] is the determinant of the rows S of
    # the first |S| basis vectors, and by Cramer's rule the normal on S is made of the cofactors.
    masks = np.arange(1 << d)
    sizes = np.bitwise_count(masks)
    minors = np.ones(1 << d)
    normals, supports, shadows = [], [], []
    for level in range(d):
        subsets = masks[sizes == level + 1]
        members = (subsets[:, None] >> np.arange(d)) & 1
        signs = 1 - 2 * ((np.cumsum(members, axis=1) + level + 1) & 1)
        cofactors = members * signs * minors[subsets[:, None] ^ (1 << np.arange(d))]
        minors[subsets] = determinants = cofactors @ relative[:, level]
        shadows.append(np.abs(determinants).sum())

        # A facet is the binding one about as often as its determinant is large.
        areas = np.abs(determinants)
        kept = np.argsort(-areas, kind="stable")[:_MOST_FACETS]
        if level > 0:
            kept = kept[areas[kept] > 1e-6 * areas[kept[0]]]
        normals.append(cofactors[kept] / determinants[kept, None] / widths)
        supports.append(np.argsort(-members[kept], axis=1, kind="stable"))

    starts = np.cumsum([0, *map(len, normals)])
    log_shadows = np.log(shadows) - np.log(shadows[-1])
    all_normals = np.concatenate(normals)
    levels = np.repeat(np.arange(d), np.diff(starts))
    skew = np.abs(all_normals @ basis) * (np.arange(d) < levels[:, None])
    log_heights = np.log(np.abs(np.diag(np.linalg.qr(relative, mode="r"))))
    return Facets(
        basis, all_normals, np.concatenate(supports), skew, starts, log_shadows, log_heights
    )
