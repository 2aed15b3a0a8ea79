"""A lattice placed in a box: the problem that the searches solve."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from frolov.lattices.bases import reduced_basis
from frolov.lattices.polynomials import Polynomial, discriminant
from frolov.support.checks import TooLargeError
from frolov.support.types import Floats, Rng

_MAX_DILATION = math.sqrt(2)


@dataclass(frozen=True)
class Placement:
    """The points origin + scale·v, for v in the polynomial's lattice, strictly inside a box.

    `mirrored` marks the plain rule on the unit cube, whose nodes come in pairs x and 1 - x.
    """

    polynomial: Polynomial
    scale: Floats
    origin: Floats
    lower: Floats
    upper: Floats
    mirrored: bool = False

    @property
    def d(self) -> int:
        return len(self.scale)

    def inner_box(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """The box in the lattice's own coordinates, less a margin for rounding.

        Returns its centre and half widths, and a bound on the size of each coefficient in
        `basis`. The margin leaves out every point that lies on a face, however it rounds.
        """
        with np.errstate(all="ignore"):
            centre = (self.lower / 2 + self.upper / 2 - self.origin) / self.scale
            half = (self.upper / 2 - self.lower / 2) / self.scale
            reach = np.abs(np.linalg.inv(basis)) @ (np.abs(centre) + half)
            magnitude = np.abs(basis) @ reach + np.abs(self.origin) / self.scale
            margin = (self.d + 4) * np.finfo(float).eps * magnitude
        if not (np.all(margin < half / 64) and reach.max() < 2.0**44):
            raise TooLargeError(
                "float64 cannot tell the points of this lattice apart in this box: "
                "lower n, or choose a wider box or one nearer the origin"
            )
        return centre, half - margin, reach


def spacing(polynomial: Polynomial, n: float) -> float:
    """The factor that gives the lattice n points per unit volume."""
    d = len(polynomial) - 1
    return float(n ** (-1 / d) * math.exp(-math.log(discriminant(polynomial)) / (2 * d)))


def in_unit_cube(polynomial: Polynomial, n: float, rng: Rng | None) -> Placement:
    """The nodes of Frolov's rule; with `rng`, dilated along each axis and shifted at random.

    The dilation keeps the volume, so each node still weighs 1/n. The shift is uniform modulo
    the lattice, which makes the rule unbiased.
    """
    d = len(polynomial) - 1
    scale, origin = np.full(d, spacing(polynomial, n)), np.full(d, 0.5)
    if rng is not None:
        exponents = rng.uniform(-1, 1, d)
        scale *= _MAX_DILATION ** (exponents - exponents.mean())
        origin += scale * (reduced_basis(polynomial) @ rng.uniform(-0.5, 0.5, d))
    return Placement(polynomial, scale, origin, np.zeros(d), np.ones(d), rng is None and d > 1)


class Walk(Protocol):
    """A search of one piece, which pauses after a bounded amount of work."""

    done: bool

    def advance(self, out: Floats | None) -> int:
        """Write the next points to `out`, or only count them; return how many there were.

        A walk may need room for up to four rows to get on.
        """


class Search(Protocol):
    """A method of enumeration, set up for one placement."""

    placement: Placement

    def seconds(self) -> float:
        """A rough forecast of the time to count the points on one core."""

    def split(self, count: int) -> list[Any]:
        """At most `count` pieces. In order, their points are the same for every `count`."""

    def walk(self, piece: Any) -> Walk: ...
