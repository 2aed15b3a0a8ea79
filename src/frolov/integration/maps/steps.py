"""A discrete distribution, as a step function of a standard normal coordinate."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from frolov.support.types import Floats

_NEGLIGIBLE = 1e-50  # the probability of a value at which an endless support is cut off
_MOST_ATOMS = 1 << 19  # on each side of the median


@dataclass(frozen=True, eq=False)
class Steps:
    """It serves where a `Marginal` does."""

    atoms: Floats  # the values, in their order
    masses: Floats
    beyond: tuple[float, float]  # the mass outside the atoms, below them and above
    is_cut_off: tuple[bool, bool]
    is_flat = False

    @classmethod
    def of(cls, law: Any) -> Self:
        """For one of SciPy's, frozen or of the new style."""
        (low, high), median = law.support(), law.median()
        if np.ndim(median) or not low <= median <= high:
            raise ValueError(
                "a discrete distribution needs valid parameters, and one number for each; list "
                "several distributions one by one"
            )
        listed = getattr(law, "dist", law)
        if hasattr(listed, "xk"):
            kept = listed.pk > 0
            atoms = listed.xk[kept] + (low - listed.xk[0])
            return cls(atoms + 0.0, listed.pk[kept] / listed.pk.sum(), (0, 0), (False, False))
        reach = 16
        while True:
            atoms = median + np.arange(-min(reach, median - low), min(reach, high - median) + 1)
            masses = law.pmf(atoms)
            is_open = (atoms[[0, -1]] != [low, high]) & (masses[[0, -1]] > _NEGLIGIBLE)
            if not is_open.any() or reach >= _MOST_ATOMS:
                break
            reach *= 4
        rest = max(1 - masses.sum(), 0) / max(is_open.sum(), 1)
        if rest > 1e-3:
            raise ValueError(
                f"a discrete distribution may have about {2 * _MOST_ATOMS} likely values; "
                "for more, give a continuous one, and round its values in the function"
            )
        atoms, masses = atoms[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE]
        beyond = np.maximum(rest, masses[[0, -1]]) * is_open
        return cls(atoms, masses, (beyond[0], beyond[1]), (atoms[0] > low, atoms[-1] < high))

    @cached_property
    def inside(self) -> Floats:
        return self.atoms[[0, -1]]

    @cached_property
    def _bounds(self) -> Floats:
        """Of each atom's interval in z, from the nearer tail."""
        below = np.cumsum([self.beyond[0], *self.masses])
        above = np.cumsum([self.beyond[1], *self.masses[::-1]])[::-1]
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))  # type: ignore[no-any-return]

    def __call__(self, z: Floats) -> Floats:
        """Infinite beyond the atoms, so that such a point is seen to be moved."""
        return np.concatenate([[-math.inf], self.atoms, [math.inf]])[
            np.searchsorted(self._bounds, z)
        ]

    def inverse(self, x: Floats) -> Floats:
        rows, bounds = np.searchsorted(self.atoms[:-1], x), self._bounds.clip(-30, 30)
        low, high = bounds[rows], bounds[rows + 1]
        margin = np.minimum(high - low, 1) / 2
        return np.asarray(np.clip(0, low + margin, high - margin))
