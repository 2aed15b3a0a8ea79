"""A density times the powers of x, and times a function: what a posterior's summary needs."""

from dataclasses import dataclass

import numpy as np

from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import require_same_shape
from frolov.support.types import Array, Floats


@dataclass(frozen=True, kw_only=True)
class Moments(Problem):
    """A value holds the log density, and then the factors z, f - level, and the products z·zᵀ.

    With z = (x - centre)/scale and the level near their means, an error of the evidence hardly
    enters a ratio. The tolerance and the choice of method leave the products out.
    """

    centre: Floats
    scale: Floats
    level: Array  # shaped like a value of the quantity

    @property
    def searched(self) -> int:
        return 1

    @property
    def judged(self) -> int:
        return 1 + len(self.centre) + self.level.size

    def call(self, x: Floats) -> Array:
        logs = super().call(x.copy())
        require_same_shape((), logs.shape[1:])
        has_mass = logs > -np.inf  # elsewhere the quantity need not be defined
        return np.column_stack([logs, *self._factors(x, has_mass)])

    def sizes_of_factors(self, x: Floats) -> Floats:
        """Return them for a search. Where the quantity fails, it counts as equal to its level."""
        try:
            factors = self._factors(x, np.ones(len(x), bool))
        except Exception:
            factors = self._factors(x, np.zeros(len(x), bool))
        z, values, products = map(np.abs, factors)
        return np.hstack([z, np.nan_to_num(values, posinf=0), products])

    def _factors(self, x: Floats, wanted: Array) -> tuple[Floats, Array, Floats]:
        """Return z, f - level and the products. The second is 0 in the rows that are not wanted."""
        z, (first, second) = (x - self.centre) / self.scale, np.triu_indices(len(self.centre))
        values = np.zeros((len(x), self.level.size), self.level.dtype)
        if self.quantity and wanted.any():
            given = self.quantity.call(x[wanted])
            require_same_shape(self.level.shape, given.shape[1:])
            values = values.astype(np.result_type(values, given))
            values[wanted] = (given - self.level).reshape(len(given), -1)
        return z, values, z[:, first] * z[:, second]

    def failed(self) -> Array:
        return np.array(np.nan)

    def undefined(self, raw: Array) -> Array:
        without = ~(raw[:, 0].real < np.inf)
        without |= (raw[:, 0].real > -np.inf) & ~np.isfinite(raw[:, 1:]).all(axis=1)
        return np.broadcast_to(without[:, None], raw.shape)
