"""A frame: the centre, axes and tails of a distribution that nodes follow on the charts' lines."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import special

from frolov.support.types import Array, Floats

LOGISTIC_SCALE = 0.7  # a little wider than a variance of 1, as is the heavy tail's scale
_HEAVY_SCALE = 0.5


class Tail(IntEnum):
    NORMAL = 0
    LOGISTIC = 1  # falls off exponentially
    HEAVY = 2  # falls off like z^-2

    def quantile(self, near: Floats) -> tuple[Floats, Floats]:
        """The z ≥ 0 with the probability `near` above it, and minus its log density."""
        if self == Tail.NORMAL:
            z = -special.ndtri(near)
            return z, 0.5 * z * z + math.log(2 * math.pi) / 2
        product = near * (1 - near)
        if self == Tail.LOGISTIC:
            return LOGISTIC_SCALE * np.log((1 - near) / near), np.log(LOGISTIC_SCALE / product)
        z = _HEAVY_SCALE * (0.5 - near) / product  # the sinh of the logit
        return z, np.log(_HEAVY_SCALE * (0.5 - product) / product**2)


@dataclass(frozen=True, eq=False)
class Frame:
    """y = mean + factor·z, where z has independent coordinates with the given tails.

    A `plain` coordinate is set up to give the linear map onto its finite interval, and stays so.
    """

    mean: Floats
    factor: Floats  # lower triangular
    tails: tuple[Tail, ...]
    plain: Array

    @classmethod
    def normal(cls, mean: Floats, factor: Floats) -> "Frame":
        return cls(mean, factor, (Tail.NORMAL,) * len(mean), np.zeros(len(mean), bool))

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(np.diag(self.factor))).sum())

    def place(self, edges: Floats) -> tuple[Floats, Floats]:
        """The points y, and the logarithm of the Jacobian from the unit cube."""
        z, log_factor = np.empty(edges.shape), np.full(len(edges), self.log_determinant)
        for tail in sorted(set(self.tails)):
            columns = np.equal(self.tails, tail) if len(set(self.tails)) > 1 else slice(None)
            size, log_slope = tail.quantile(np.abs(edges[:, columns]))
            z[:, columns] = np.copysign(size, -edges[:, columns])
            log_factor += np.einsum("ij->i", log_slope)
        return self.mean + z @ self.factor.T, log_factor

    def standardized(self, y: Floats) -> Floats:
        units = np.abs(np.diag(self.factor))
        return (y - self.mean) / units @ np.linalg.inv(self.factor / units[:, None]).T

    def log_bell(self, y: Floats) -> Floats:
        """The log density of the normal distribution with this frame, but for a constant."""
        z = np.clip(self.standardized(y), -1e100, 1e100)
        return np.asarray(-0.5 * np.einsum("ij,ij->i", z, z) - self.log_determinant)

    def with_tail(self, tail: Tail, only: int | None = None) -> "Frame":
        tails = (
            old if plain or only not in (None, j) else tail
            for j, (old, plain) in enumerate(zip(self.tails, self.plain, strict=True))
        )
        return replace(self, tails=tuple(tails))

    def scaled(self, scale: float) -> "Frame":
        return replace(self, factor=self.factor * np.where(self.plain, 1, scale))

    def along_axes(self) -> "Frame":
        """Without the rotation, which would turn a kink along an axis into an oblique one."""
        return replace(self, factor=np.diag(np.linalg.norm(self.factor, axis=1)))

    def with_plain(self, plain: Array, centres: Floats) -> "Frame":
        rows = np.where(plain[:, None], 0, self.factor)
        factor = triangular(np.hstack([rows, np.diag(plain / LOGISTIC_SCALE)]))
        tails = tuple(Tail.LOGISTIC if p else old for p, old in zip(plain, self.tails, strict=True))
        return Frame(np.where(plain, centres, self.mean), factor, tails, plain)


def triangular(factor: Floats) -> Floats:
    """Cholesky's factor of factor·factorᵀ, without forming that product."""
    lower = np.linalg.qr(factor.T).R.T
    return np.asarray(lower * np.where(np.diag(lower) < 0, -1.0, 1.0))
