"""A discrete distribution, as a step function of a standard normal coordinate."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from frolov.support.types import Floats

# The probabilities at which a support is cut off. The next is taken if a sum has not died out.
FLOORS = 1e-50, 1e-100, 1e-200, 1e-300
LAST_Z = 37.0  # deviations; their tail is the last that a float64 holds
_MOST_ATOMS = 1 << 20  # on each side of the centre
_FIRST_ATOMS = 64  # from the lower end; if they hold no mass, the mean is the centre
_LEFT_OUT = 1e-3  # the most mass that may lie beyond the atoms
# The masses' distance from the sum 1 is one draw of their rounding error. A normal draw lies this
# far below its standard deviation once in a hundred times.
_CHANCE = 80


@dataclass(frozen=True, eq=False)
class Steps:
    """The values of a discrete distribution, its *atoms*. It has the interface of a `Marginal`."""

    law: Any  # SciPy's
    atoms: Floats  # the values, in their order
    masses: Floats
    # The mass below the atoms and above, where a heavy tail has too many values to keep.
    beyond: tuple[float, float] = (0, 0)
    is_cut_off: tuple[bool, bool] = (False, False)  # whether values of less mass follow
    precision: float = 0  # the relative error of the masses
    is_flat = False

    @classmethod
    def of(cls, given: Any, floor: float = FLOORS[0]) -> Self:
        """Take the atoms down to the probability `floor`, from a frozen or a new-style law."""
        law, shift = _unshifted(given)
        family = getattr(law, "dist", law)
        low, high = law.support()
        if np.ndim(low) or not (low <= high and np.isfinite(shift)):
            raise ValueError(
                "a discrete distribution needs valid parameters, and one number for each; list "
                "several distributions one by one"
            )
        if hasattr(family, "xk"):  # a list of values
            kept = family.pk > 0
            return cls(given, family.xk[kept] + shift, family.pk[kept] / family.pk.sum())
        atoms, masses = _window(law, low, high, getattr(family, "inc", 1), floor)
        total, goes_on = masses.sum(), atoms[[0, -1]] != [low, high]
        is_open = goes_on & (masses[[0, -1]] > floor)
        if not total > (1 - _LEFT_OUT if goes_on.any() else 0):
            raise ValueError(
                f"a discrete distribution needs a finite pmf, and may have about {_MOST_ATOMS} "
                "likely values; for more, give a continuous one, and round it in the function"
            )
        # The first value below the floor is kept, so that the last term of a sum is a small one.
        kept = np.flatnonzero(np.convolve(masses > floor, [1, 1, 1])[1:-1] * masses)
        is_cut_off = bool(masses[: kept[0]].any()), bool(masses[kept[-1] + 1 :].any())
        beyond = np.maximum((1 - total) / max(is_open.sum(), 1), masses[[0, -1]]) * is_open
        total += beyond.sum()
        # A sum that is far from 1 is the user's own scale, and no sign of rounding.
        precision = _CHANCE * abs(total - 1) * (abs(total - 1) < _LEFT_OUT)
        ends = tuple(beyond / total)
        return cls(given, atoms[kept] + shift, masses[kept] / total, ends, is_cut_off, precision)

    def down_to(self, floor: float) -> "Steps":
        """Return the distribution with its atoms down to a lower probability."""
        return Steps.of(self.law, floor) if floor < FLOORS[0] and any(self.is_cut_off) else self

    @cached_property
    def inside(self) -> Floats:
        return self.atoms[[0, -1]]

    @cached_property
    def _bounds(self) -> Floats:
        """The ends of each atom's interval in z, each computed from its nearer tail."""
        below = np.cumsum([self.beyond[0], *self.masses])
        above = np.cumsum([self.beyond[1], *self.masses[::-1]])[::-1]
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))  # type: ignore[no-any-return]

    def __call__(self, z: Floats) -> Floats:
        """Return the atoms at z. Beyond them it is infinite, so that the point counts as moved."""
        values = np.concatenate([[-math.inf], self.atoms, [math.inf]])
        return values[np.searchsorted(self._bounds, z)]

    def inverse(self, x: Floats) -> Floats:
        """Return a z well inside each atom's interval, and otherwise as near to 0 as may be."""
        rows, bounds = np.searchsorted(self.atoms[:-1], x), self._bounds.clip(-LAST_Z, LAST_Z)
        low, high = bounds[rows], bounds[rows + 1]
        margin = np.minimum(high - low, 1) / 2
        return np.asarray(np.clip(0, low + margin, high - margin))


def _unshifted(law: Any) -> tuple[Any, float]:
    """Return the law without its `loc`, and that shift.

    SciPy subtracts the shift from each value, and its pmf is 0 where rounding leaves no integer.
    """
    if not hasattr(law, "dist"):
        return law, 0.0
    shapes, named = law.args[: law.dist.numargs], dict(law.kwds)
    shift = named.pop("loc", sum(law.args[law.dist.numargs :]))
    return law.dist(*shapes, **named), shift + 0.0


def _window(law: Any, low: float, high: float, step: float, floor: float) -> tuple[Floats, Floats]:
    """Return values of the support and their probabilities, out to those below `floor`."""
    centre = low if math.isfinite(low) else 0
    if not law.pmf(centre + step * np.arange(_FIRST_ATOMS)).sum() > _LEFT_OUT**2:
        centre += step * np.rint(np.nan_to_num((law.mean() - centre) / step, posinf=0))
    reach = _FIRST_ATOMS
    while True:
        atoms = centre + step * np.arange(-reach, reach + 1.0)
        atoms = atoms[(low <= atoms) & (atoms <= high)]
        masses = law.pmf(atoms)
        has_more = atoms[[0, -1]] != [low, high]
        if masses.sum() > 1 - _LEFT_OUT**2:  # or else the support may have a gap
            has_more &= masses[[0, -1]] > floor
        if not has_more.any() or reach >= _MOST_ATOMS:
            return atoms, masses
        reach *= 4
