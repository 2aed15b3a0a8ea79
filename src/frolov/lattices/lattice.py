"""The lattice of an admissible polynomial."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from frolov.lattices import bases, enumeration
from frolov.lattices.placement import Placement, spacing
from frolov.lattices.polynomials import Polynomial, admissible, discriminant, named_polynomial
from frolov.support.checks import positive_number, real_array, thread_count, whole_number
from frolov.support.types import Floats


@dataclass(frozen=True)
class Lattice:
    """The lattice spanned by the Vandermonde matrix of an admissible polynomial's roots.

    Make one with `Lattice.named` or `Lattice.from_polynomial`.

    Attributes
    ----------
    polynomial : tuple of int
        The coefficients, highest power first.

    Examples
    --------
    >>> from frolov import Lattice
    >>> lattice = Lattice.named("improved", 3)
    >>> lattice.polynomial, lattice.determinant
    ((1, 1, -2, -1), 7.0)
    """

    polynomial: Polynomial

    def __post_init__(self) -> None:
        object.__setattr__(self, "polynomial", admissible(self.polynomial))

    @classmethod
    def named(cls, name: str, d: int) -> "Lattice":
        """A built-in lattice.

        Parameters
        ----------
        name : {"improved", "minimal", "classical", "chebyshev"}
            The paper's polynomials; those of the smallest discriminant known to us; Frolov's
            own Π(x - 2j + 1) - 1; or the scaled Chebyshev polynomials.
        d : int
            The dimension: 1 to 16, or for "chebyshev" a power of two up to 32.

        Returns
        -------
        Lattice
        """
        return cls(named_polynomial(name, whole_number("the dimension d", d)))

    @classmethod
    def from_polynomial(cls, coefficients: Iterable[int]) -> "Lattice":
        """The lattice of a monic, irreducible integer polynomial whose roots are all real.

        Parameters
        ----------
        coefficients : sequence of int
            Highest power first. The degree is at most 16.

        Returns
        -------
        Lattice

        Examples
        --------
        >>> from frolov import Lattice
        >>> Lattice.from_polynomial([1, -1, -1]).roots
        array([-0.61803399,  1.61803399])
        """
        return cls(admissible(coefficients))

    @property
    def d(self) -> int:
        """The dimension."""
        return len(self.polynomial) - 1

    @property
    def roots(self) -> Floats:
        """The roots in ascending order, which is the order of the coordinates."""
        return bases.roots(self.polynomial)

    @property
    def basis(self) -> Floats:
        """An LLL-reduced basis, one vector a column."""
        return bases.reduced_basis(self.polynomial)

    @property
    def discriminant(self) -> int:
        """The polynomial's discriminant, which is the square of `determinant`."""
        return discriminant(self.polynomial)

    @property
    def determinant(self) -> float:
        """The volume of a cell: the paper's D_P."""
        return (math.isqrt(self.discriminant << 128)) / 2**64

    @property
    def cell_diameter(self) -> float:
        """An upper bound on the paper's B_P: the least maximum row sum among the known bases."""
        candidates = (bases.reduced_basis, bases.cosine_basis, bases.vandermonde_basis)
        return min(float(np.abs(make(self.polynomial)).sum(axis=1).max()) for make in candidates)

    @property
    def norm(self) -> float:
        """The paper's Nm(A): the least |x_1·…·x_d| of any point of `matrix(1)` but the origin."""
        return 1 / self.determinant

    def matrix(self, n: float = 1) -> Floats:
        """The paper's A_n: the Vandermonde matrix of the roots, scaled to the determinant 1/n.

        Parameters
        ----------
        n : float
            The number of points per unit volume. With 1, this is the paper's A.

        Returns
        -------
        ndarray of shape (d, d)
            Its columns span the lattice. `basis` has shorter vectors, for n = 1/`determinant`.

        Examples
        --------
        >>> from frolov import Lattice
        >>> Lattice.named("improved", 2).matrix(1024).round(5)
        array([[ 0.0209 , -0.03381],
               [ 0.0209 ,  0.01292]])
        """
        return bases.vandermonde_basis(self.polynomial) * self._spacing(n)

    def dual_matrix(self, n: float = 1) -> Floats:
        """The paper's B_n, the transposed inverse of A_n.

        Parameters
        ----------
        n : float
            As in `matrix`.

        Returns
        -------
        ndarray of shape (d, d)
            Its columns span the dual lattice: the frequencies that the rule cannot tell from 0.
        """
        return bases.dual_vandermonde_basis(self.polynomial) / self._spacing(n)

    def _spacing(self, n: float) -> float:
        return spacing(self.polynomial, positive_number("n", n))

    def points_in_box(
        self, n: float, lower: ArrayLike, upper: ArrayLike, *, workers: int = 1
    ) -> Floats:
        """The points A_n·k strictly inside a box, where A_n has n points per unit volume.

        Parameters
        ----------
        n : float
            The density of points.
        lower, upper : array_like
            The box's corners: d numbers each, or one number for every coordinate.
        workers : int
            The number of threads; -1 for all cores.

        Returns
        -------
        ndarray of shape (N, d)
            The points, one in each row.

        Examples
        --------
        >>> from frolov import Lattice
        >>> Lattice.named("improved", 2).points_in_box(1024, -0.5, 0.5).shape
        (1023, 2)
        """
        scale = np.full(self.d, self._spacing(n))
        low, high = self._corner("lower", lower), self._corner("upper", upper)
        threads = thread_count(workers)
        if np.any(low > high):
            raise ValueError(f"lower must not exceed upper, but they are {low} and {high}")
        if np.any(low == high):
            return np.empty((0, self.d))
        placement = Placement(self.polynomial, scale, np.zeros(self.d), low, high)
        remedy = "lower n, cut the box into parts, or use iter_points for the unit cube"
        return enumeration.collect(placement, threads, remedy)

    def _corner(self, name: str, value: ArrayLike) -> Floats:
        corner = real_array(name, value)
        if corner.shape not in [(), (self.d,)] or not np.isfinite(corner).all():
            raise ValueError(f"{name} must be one finite number or {self.d} of them, not {value!r}")
        return np.full(self.d, corner)


def lattice_for(lattice: Lattice | str, d: int) -> Lattice:
    """What the argument ``lattice=`` stands for."""
    if not isinstance(lattice, Lattice):
        return Lattice.named(lattice, d)
    if lattice.d != whole_number("the dimension d", d):
        raise ValueError(f"this lattice has dimension {lattice.d} only, but d is {d}")
    return lattice
