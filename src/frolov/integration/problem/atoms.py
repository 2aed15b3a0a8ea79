"""Discrete inputs that are summed exactly: a point stands for one run at each of their values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from frolov.support.integrand import as_given, returned_by
from frolov.support.types import Array, Floats, Function, Integrand

_NEGLIGIBLE = 1e-17  # of a sum, for the terms at which an endless support is cut off
_AT_ONCE = 1 << 16  # runs


class CutTooEarlyError(ValueError):
    """The terms of a sum are not negligible where its support was cut off."""


class Atoms(NamedTuple):
    """All combinations of the values of the summed inputs."""

    columns: Array  # of the user's point
    values: Floats  # by combination and column
    masses: Floats
    is_last: Array  # by combination: whether the support goes on beyond it
    # By combination: 1 in the last part of a tail that is too long, 2 in the one before, else 0.
    rims: Array
    precision: float  # of the masses
    floor: float  # the probability at which the supports are cut off
    earlier_runs: int  # for sums that were cut off too early

    def expanded(self, x: Floats, rows: slice = slice(None)) -> Floats:
        """Return the points with each combination filled in, by combination and then by point."""
        values = self.values[rows]
        x = np.tile(x, (len(values), 1, 1))
        x[:, :, self.columns] = values[:, None]
        return x.reshape(-1, x.shape[2])

    def parts(self, f: Function, x: Floats) -> Array:
        """Return f by combination and point. A watched array must keep its number of rows."""
        step = max(_AT_ONCE // len(x), 1) if type(x) is np.ndarray else 1
        starts = range(0, len(self.masses), step)
        values = np.concatenate([f(self.expanded(x, slice(i, i + step))) for i in starts])
        return values.reshape(len(self.masses), len(x), *values.shape[1:])


@dataclass(frozen=True)
class Summed:
    """The user's function, summed over the atoms with their probabilities."""

    __wrapped__: Integrand  # under this name, its signature shows through
    atoms: Atoms
    vectorized: bool
    log: bool
    runs: list[int] = field(default_factory=list)  # of each call

    def __call__(self, x: Floats, *args: Any) -> Any:
        """The sum keeps a narrow type, since that tells the precision of the values."""
        values = self.values(np.atleast_2d(x), *args)
        terms = self.terms(values)
        total = special.logsumexp(terms, axis=0) if self.log else terms.sum(axis=0)
        total = total.astype(values.dtype) if values.dtype.kind in "fc" else total
        return total if self.vectorized else total[0]

    def values(self, x: Floats, *args: Any) -> Array:
        """Return the values by combination and point, in the function's own type."""
        self.runs.append(len(x) * len(self.atoms.masses))
        return self.atoms.parts(lambda x: as_given(self.__wrapped__, x, args, self.vectorized), x)

    def terms(self, values: Array) -> Array:
        """Return the values times their probabilities, or raise if the last ones still matter."""
        masses = self.atoms.masses.reshape(-1, *[1] * (values.ndim - 1))
        terms = values + np.log(masses) if self.log else values * masses
        sizes = np.fmax.reduce(terms.real if self.log else np.log(np.abs(terms)), axis=1)
        at_the_end = sizes[self.atoms.is_last].max(axis=0, initial=-np.inf)
        if np.any(at_the_end > sizes.max(axis=0) + np.log(_NEGLIGIBLE)):
            raise CutTooEarlyError(
                "the sum over a discrete input has not died out where its probabilities end in "
                "float64, so the expectation may not exist; if it does, bound that input"
            )
        return terms


@dataclass(frozen=True)
class AtEach:
    """A function of the breaks, with its columns for each combination."""

    function: Integrand
    atoms: Atoms
    vectorized: bool

    def __call__(self, x: Floats, *args: Any) -> Array:
        values = self.atoms.parts(lambda x: returned_by(self.function, x, args, self.vectorized), x)
        return np.moveaxis(values, 0, 1).reshape(len(x), -1)
