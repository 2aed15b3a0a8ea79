"""What each node brings to the squared error, for the kernel scaled to ∬K = 1.

The squared error is 1 - 2·Σ_i w_i·∫K(x, x_i)dx + Σ_ij w_i·w_j·K(x_i, x_j).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from frolov.rkhs.arithmetic import Arithmetic
from frolov.rkhs.kernel import riesz_factor, separable_coefficients
from frolov.support.simd import WIDE
from frolov.support.types import Floats

_BLOCK = 1 << 12  # nodes at a time, so that the work stays in the cache


@dataclass(frozen=True)
class WeightedNodes:
    """The nodes that matter, in the order of their first coordinate.

    Weightless nodes at the end make their number a multiple of `WIDE`.
    """

    columns: Floats  # one row a coordinate
    weights: Floats
    orders: tuple[int, ...]

    @classmethod
    def of(cls, nodes: Floats, weights: Floats, orders: tuple[int, ...]) -> "WeightedNodes":
        kept = np.flatnonzero((weights != 0) & np.all((nodes > 0) & (nodes < 1), axis=1))
        kept = kept[np.argsort(nodes[kept, 0])]
        padding = -len(kept) % WIDE
        columns = np.ones((len(orders), len(kept) + padding))
        columns[:, : len(kept)] = nodes.take(kept, axis=0).T
        return cls(columns, np.append(weights[kept], np.zeros(padding)), orders)

    def __len__(self) -> int:
        return len(self.weights)

    def linear_sum(self, arithmetic: Arithmetic) -> Fraction:
        """Σ_i w_i·∫K(x, x_i)dx."""
        factor = math.prod(map(riesz_factor, self.orders))
        return factor * self._power_sum(arithmetic, 1, list(self.orders))

    def diagonal_sum(self, arithmetic: Arithmetic) -> Fraction:
        """Σ_i w_i²·K(x_i, x_i)."""
        factor = math.prod(sum(separable_coefficients(r)) for r in self.orders)
        return factor * self._power_sum(arithmetic, 2, [2 * r - 1 for r in self.orders])

    def size_bound(self) -> float:
        """Σ_i |w_i|·√K(x_i, x_i), which bounds the linear sum; its square bounds the pair sum."""
        terms = np.abs(self.weights)
        with np.errstate(all="ignore"):
            for x, r in zip(self.columns, self.orders, strict=True):
                terms *= math.sqrt(sum(separable_coefficients(r))) * (x * (1 - x)) ** (r - 0.5)
            return float(terms.sum())

    def factors(self, arithmetic: Arithmetic) -> Iterator[tuple[slice, int, int, int, Floats]]:
        """The factors of the separable form, as (nodes, coordinate, k, side, numbers).

        Side 0 is a_k, for the smaller of two arguments, and side 1 is b_k. Those of the first
        coordinate include the weights.
        """
        for block in self._blocks():
            weights = arithmetic.encode(self.weights[block])
            for j, r in enumerate(self.orders):
                x = arithmetic.encode(self.columns[j, block])
                for k, coefficient in enumerate(separable_coefficients(r)):
                    sides = [(coefficient, r + k, r - 1 - k), (1, r - 1 - k, r + k)]
                    for side, (factor, *powers) in enumerate(sides):
                        numbers = arithmetic.filled(factor, x.shape[1])
                        if j == 0:
                            arithmetic.times_powers(numbers, weights, 1, 0)
                        yield block, j, k, side, arithmetic.times_powers(numbers, x, *powers)

    def _power_sum(self, arithmetic: Arithmetic, weight_power: int, powers: list[int]) -> Fraction:
        total = Fraction(0)
        for block in self._blocks():
            weights = arithmetic.encode(self.weights[block])
            numbers = arithmetic.times_powers(weights.copy(), weights, weight_power - 1, 0)
            for x, power in zip(self.columns, powers, strict=True):
                arithmetic.times_powers(numbers, arithmetic.encode(x[block]), power, power)
            total += arithmetic.total(numbers)
        return total

    def _blocks(self) -> Iterator[slice]:
        return (
            slice(start, min(start + _BLOCK, len(self))) for start in range(0, len(self), _BLOCK)
        )


def roundings(r: int) -> int:
    """The operations behind one coordinate's Σ_k a_k(x)·b_k(y), and its use in a product."""
    return 7 * r + 2
