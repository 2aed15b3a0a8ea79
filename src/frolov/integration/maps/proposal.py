"""A proposal: the distribution that nodes follow on the charts' lines."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from frolov.integration.maps import normal
from frolov.integration.maps.points import Points
from frolov.support.types import Array, Floats

LOGISTIC_SCALE = 0.7  # a little wider than a variance of 1, as is the heavy tail's scale
_HEAVY_SCALE = 0.5


class Tail(IntEnum):
    NORMAL = 0
    LOGISTIC = 1  # falls off exponentially
    HEAVY = 2  # falls off like z^-2

    def quantile(self, edges: Floats) -> tuple[Floats, Floats]:
        """The z for these points of (0, 1), and minus its log density."""
        near = np.abs(edges)
        if self == Tail.NORMAL:
            size = normal.quantile(near)
            log_slope = 0.5 * size * size + math.log(2 * math.pi) / 2
        elif self == Tail.LOGISTIC:
            size = LOGISTIC_SCALE * np.log((1 - near) / near)
            log_slope = np.log(LOGISTIC_SCALE / (near * (1 - near)))
        else:
            product = near * (1 - near)
            size = _HEAVY_SCALE * (0.5 - near) / product  # the sinh of the logit
            log_slope = np.log(_HEAVY_SCALE * (0.5 - product) / product**2)
        return np.copysign(size, -edges), log_slope

    def inverse(self, z: Floats) -> tuple[Floats, Floats]:
        """The inverse of `quantile` in logarithms, which keep their digits however far out z is.

        Returns that of the distance to the nearer face, and minus the log density.
        """
        if self == Tail.NORMAL:
            return special.log_ndtr(-np.abs(z)), 0.5 * z * z + math.log(2 * math.pi) / 2
        if self == Tail.LOGISTIC:
            logit, slope = np.abs(z) / LOGISTIC_SCALE, np.array(LOGISTIC_SCALE)
        else:
            logit, slope = np.arcsinh(np.abs(z) / _HEAVY_SCALE), np.hypot(_HEAVY_SCALE, z)
        log_edges = -logit - np.log1p(np.exp(-logit))
        return log_edges, np.log(slope) - 2 * log_edges - logit


class Bijection(Protocol):
    """Of R^d. Both ways give the points and the logarithm of the Jacobian."""

    def forward(self, z: Floats) -> tuple[Floats, Floats]: ...

    def inverse(self, x: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True, eq=False)
class Proposal:
    """y = mean + factor·bend(z), where z has independent coordinates with the given tails.

    A `plain` coordinate is set up to give the linear map onto its finite interval, and stays so.
    """

    mean: Floats
    factor: Floats  # lower triangular, unless it also turns the coordinates
    tails: tuple[Tail, ...]
    plain: Array
    log_mass: float = 0.0  # of its mode, roughly; it sets its share among several
    bend: Bijection | None = None

    @classmethod
    def normal(cls, mean: Floats, factor: Floats) -> "Proposal":
        return cls(mean, factor, (Tail.NORMAL,) * len(mean), np.zeros(len(mean), bool))

    @classmethod
    def around(cls, point: Floats) -> "Proposal":
        """A unit normal law, whose first coordinate leads away from the origin."""
        return cls.normal(point, frame(point))

    @cached_property
    def is_standard(self) -> bool:
        """Whether it is the standard normal law, however its coordinates are turned."""
        centred = set(self.tails) == {Tail.NORMAL} and not self.mean.any() and not self.bend
        return centred and np.allclose(
            self.factor @ self.factor.T, np.eye(len(self.mean)), 0, 1e-13
        )

    @cached_property
    def is_turned(self) -> bool:
        """Whether the factor does more than stretch each coordinate."""
        return not np.array_equal(self.factor, np.abs(np.diag(np.diag(self.factor))))

    @cached_property
    def log_determinant(self) -> float:
        """The transpose makes the pivots independent of the coordinates' units."""
        return float(np.linalg.slogdet(self.factor.T)[1])

    def place(self, points: Points) -> Points:
        """The map from the edges of points of the unit cube."""
        edges = points.x
        z, log_factor = np.empty(edges.shape), np.zeros(len(edges))
        for tail in sorted(set(self.tails)):
            columns = np.equal(self.tails, tail) if len(set(self.tails)) > 1 else slice(None)
            z[:, columns], log_slope = tail.quantile(edges[:, columns])
            log_factor += np.einsum("ij->i", log_slope)
        y, log_slope = self.from_standard(z)
        return points.moved(y, log_factor + log_slope)

    def inverse(self, y: Floats) -> tuple[Floats, Floats]:
        """The inverse of `place`, as in `Map.inverse`."""
        z, log_slope = self._to_standard(y)
        log_edges = np.empty(y.shape)
        for tail in set(self.tails):
            columns = np.equal(self.tails, tail)
            log_edges[:, columns], log_slopes = tail.inverse(z[:, columns])
            log_slope += log_slopes.sum(axis=1)
        return log_edges, np.fmin(log_slope, np.inf)

    def from_standard(self, z: Floats) -> tuple[Floats, Floats]:
        """The points y, and the logarithm of the Jacobian."""
        x, log_slope = self.bend.forward(z) if self.bend else (z, np.zeros(len(z)))
        return self.mean + x @ self.factor.T, log_slope + self.log_determinant

    def _to_standard(self, y: Floats) -> tuple[Floats, Floats]:
        """The points z, and the logarithm of the same Jacobian dy/dz."""
        x = np.clip(self.whitened(y), -1e100, 1e100)  # its squares must not overflow
        z, log_slope = self.bend.inverse(x) if self.bend else (x, np.zeros(len(y)))
        return z, self.log_determinant - log_slope

    def whitened(self, y: Floats) -> Floats:
        """Undoes the mean and the factor."""
        units, inverse = self._whitening
        return np.asarray((y - self.mean) / units @ inverse.T)

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        """A unit for each coordinate, and the factor's inverse in those units."""
        units = np.abs(self.factor).max(axis=1)
        return units, np.asarray(np.linalg.inv(self.factor / units[:, None]))

    def in_cube(self, y: Floats) -> Floats:
        """The inverse of `place`, as points of (0, 1)^d."""
        edges = np.exp(self.inverse(y)[0])
        return np.where(self._to_standard(y)[0] < 0, edges, 1 - edges)

    def log_density(self, y: Floats) -> Floats:
        """The logarithm of the mass times the density that normal tails would give."""
        z, log_slope = self._to_standard(y)
        return np.asarray(np.fmax(self.log_mass + normal.log_density(z) - log_slope, -1e300))

    def with_tail(self, tail: Tail) -> "Proposal":
        """With this tail in every coordinate that is not plain."""
        pairs = zip(self.tails, self.plain, strict=True)
        changed = tuple(old if plain else tail for old, plain in pairs)
        return self if changed == self.tails else replace(self, tails=changed)

    def with_no_normal_tail(self) -> "Proposal":
        return self.with_tail(Tail.LOGISTIC) if Tail.NORMAL in self.tails else self

    def along_axes(self) -> "Proposal":
        """Without the rotation, which would turn a kink along an axis into an oblique one."""
        return replace(self, factor=np.diag(np.linalg.norm(self.factor, axis=1)))

    def undoing_charts(self, chosen: Array, centres: Floats) -> "Proposal":
        """The chosen coordinates become linear on an interval, and rational on a half line."""
        if self.bend or not chosen.any():
            return self
        own = np.diag(chosen / LOGISTIC_SCALE)
        factor = triangular(np.hstack([np.where(chosen[:, None], 0, self.factor), own]))
        tails = tuple(
            Tail.LOGISTIC if new else old for new, old in zip(chosen, self.tails, strict=True)
        )
        mean = np.where(chosen, centres, self.mean)
        return Proposal(mean, factor, tails, self.plain | chosen, self.log_mass)


def triangular(factor: Floats) -> Floats:
    """Cholesky's factor of factor·factorᵀ, without forming that product."""
    lower = np.linalg.qr(factor.mT).R.mT
    return np.asarray(lower * np.where(np.linalg.diagonal(lower) < 0, -1.0, 1.0)[..., None, :])


def frame(direction: Floats) -> Floats:
    """A rotation whose first column lies along the direction."""
    axes, size = np.linalg.qr(direction[:, None], "complete")
    return np.asarray(axes * np.sign(size[0, 0]))
