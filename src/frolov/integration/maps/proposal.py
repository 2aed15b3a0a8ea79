"""A proposal: the distribution that nodes follow on the charts' lines."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import special

from frolov.integration.maps import normal
from frolov.integration.maps.bend import Bend
from frolov.integration.maps.conditional import Conditional
from frolov.integration.maps.points import Points
from frolov.support.types import Floats, Mapped

LOGISTIC_SCALE = 0.7  # a little wider than a variance of 1, as is the heavy tail's scale
_HEAVY_SCALE = 0.5


class Tail(IntEnum):
    """The law of one coordinate of z."""

    NORMAL = 0
    LOGISTIC = 1  # falls off exponentially
    HEAVY = 2  # falls off like z^-2
    UNCHARTED = 3  # logistic too; it undoes the coordinate's chart, and so is never replaced

    def quantile(self, edges: Floats) -> Mapped:
        """Return the z for these points of (0, 1), and minus its log density."""
        near = np.abs(edges)
        if self == Tail.NORMAL:
            size = normal.quantile(near)
            log_slope = -normal.log_density(size[..., None])
        elif self == Tail.HEAVY:
            product = near * (1 - near)
            size = _HEAVY_SCALE * (0.5 - near) / product  # the sinh of the logit
            log_slope = np.log(_HEAVY_SCALE * (0.5 - product) / product**2)
        else:
            size = LOGISTIC_SCALE * np.log((1 - near) / near)
            log_slope = np.log(LOGISTIC_SCALE / (near * (1 - near)))
        return np.copysign(size, -edges), log_slope

    def inverse(self, z: Floats) -> Mapped:
        """Return the logit of the point of (0, 1) that leads to z, and minus the log density.

        A logit keeps its digits however far out z is.
        """
        if self == Tail.NORMAL:
            return special.log_ndtr(z) - special.log_ndtr(-z), -normal.log_density(z[..., None])
        if self == Tail.HEAVY:
            logits, slope = np.arcsinh(z / _HEAVY_SCALE), np.hypot(_HEAVY_SCALE, z)
        else:
            logits, slope = z / LOGISTIC_SCALE, np.array(LOGISTIC_SCALE)
        return logits, np.log(slope) + logits - 2 * special.log_expit(logits)


@dataclass(frozen=True, eq=False)
class Proposal:
    """y = mean + factor·bend(z), where z has independent coordinates with the given tails."""

    mean: Floats
    factor: Floats  # lower triangular, unless it also turns the coordinates
    tails: tuple[Tail, ...]
    log_mass: float = 0.0  # of its mode, roughly; it sets its share among several
    bend: Bend | Conditional | None = None

    @classmethod
    def normal(cls, mean: Floats, factor: Floats, log_mass: float = 0) -> "Proposal":
        return cls(mean, factor, (Tail.NORMAL,) * len(mean), log_mass)

    @classmethod
    def around(cls, point: Floats) -> "Proposal":
        """Return a unit normal law at the point, whose first coordinate leads outwards."""
        return cls.normal(point, frame(point))

    @cached_property
    def is_standard(self) -> bool:
        """Whether it is the standard normal law, however its coordinates are turned."""
        centred = set(self.tails) == {Tail.NORMAL} and not self.mean.any() and not self.bend
        return centred and np.allclose(
            self.factor @ self.factor.T, np.eye(len(self.mean)), 0, 1e-13
        )

    @cached_property
    def log_determinant(self) -> float:
        """That of the factor. In its transpose, the pivots ignore the coordinates' units."""
        return float(np.linalg.slogdet(self.factor.T)[1])

    def place(self, points: Points) -> Points:
        """Map points of the unit cube, which are given by their edges, onto the charts' lines."""
        edges = points.x
        z, log_factor = np.empty(edges.shape), np.zeros(len(edges))
        for tail in sorted(set(self.tails)):
            columns = np.equal(self.tails, tail) if len(set(self.tails)) > 1 else slice(None)
            z[:, columns], log_slope = tail.quantile(edges[:, columns])
            log_factor += np.einsum("ij->i", log_slope)
        y, log_slope = self.from_standard(z)
        return points.moved(y, log_factor + log_slope)

    def inverse(self, y: Floats) -> Mapped:
        """Return the logits of the points that `place` takes to y, and the log Jacobian."""
        z, log_slope = self._to_standard(y)
        logits = np.empty(y.shape)
        for tail in set(self.tails):
            columns = np.equal(self.tails, tail)
            logits[:, columns], log_slopes = tail.inverse(z[:, columns])
            log_slope += log_slopes.sum(axis=1)
        return logits, np.fmin(log_slope, np.inf)

    def from_standard(self, z: Floats) -> Mapped:
        """Return the points y, and the logarithm of the Jacobian dy/dz."""
        x, log_slope = z, np.zeros(len(z))
        if self.bend:
            x, log_slope = self.bend.forward(z)
            # Only a point that overflows gets no weight. It lies far beyond the end of the charts,
            # so the nodes that those hold back still show a tail that does not fall off.
            lost = ~np.isfinite(np.vecdot(x, x) + log_slope)
            x[lost], log_slope[lost] = 0, -np.inf
        return self.mean + x @ self.factor.T, log_slope + self.log_determinant

    def _to_standard(self, y: Floats) -> Mapped:
        """Return the points z, and the logarithm of the same Jacobian dy/dz."""
        x = np.clip(self.whitened(y), -1e100, 1e100)  # its squares must not overflow
        z, log_slope = self.bend.inverse(x) if self.bend else (x, np.zeros(len(y)))
        return z, self.log_determinant - log_slope

    def whitened(self, y: Floats) -> Floats:
        """Return the points with the mean and the factor undone, but not the bend."""
        return (y - self.mean) @ self._whitening

    @cached_property
    def _whitening(self) -> Floats:
        """The inverse of the factor's transpose."""
        return np.asarray(np.linalg.inv(self.factor.T))

    def log_density(self, y: Floats) -> Floats:
        """Return the logarithm of the mass times the density that normal tails would give."""
        z, log_slope = self._to_standard(y)
        return np.fmax(self.log_mass + normal.log_density(z) - log_slope, -1e300)

    def with_tail(self, tail: Tail) -> "Proposal":
        """Return it with this tail in every coordinate that keeps its chart."""
        changed = tuple(old if old == Tail.UNCHARTED else tail for old in self.tails)
        return self if changed == self.tails else replace(self, tails=changed)


def triangular(factor: Floats) -> Floats:
    """Return Cholesky's factor of factor·factorᵀ, without forming that product."""
    lower = np.linalg.qr(factor.mT).R.mT
    return np.asarray(lower * np.where(np.linalg.diagonal(lower) < 0, -1.0, 1.0)[..., None, :])


def frame(direction: Floats) -> Floats:
    """Return a rotation whose first column lies along the direction."""
    axes, size = np.linalg.qr(direction[:, None], "complete")
    return np.asarray(axes * np.sign(size[0, 0]))
