"""One coordinate of a train's grid: a Gauss rule on each of some equal panels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frolov.integration.core.axes import Axis, decay, rule
from frolov.integration.maps.points import as_edges
from frolov.support.types import Array, Floats


@dataclass(frozen=True)
class Line:
    """Values at its nodes are kept times the roots of the weights, so that norms are plain sums."""

    axis: Axis
    order: int
    panels: int = 1

    @property
    def size(self) -> int:
        return self.order * self.panels

    @cached_property
    def edges(self) -> Floats:
        own = rule(self.axis, self.order).edges
        scaled = (np.arange(self.panels)[:, None] + (own < 0)) / self.panels
        return np.ravel(scaled - np.rint(scaled + own / self.panels) + own / self.panels)

    @cached_property
    def roots(self) -> Floats:
        return np.sqrt(np.tile(rule(self.axis, self.order).weights, self.panels) / self.panels)

    @cached_property
    def _analysis(self) -> Floats:
        """An orthogonal matrix, by degree and node of a panel."""
        own = rule(self.axis, self.order)
        return own.analysis / np.sqrt(own.weights)

    def basis(self, edges: Floats) -> Floats:
        """By point, and by panel and degree: the orthonormal polynomials."""
        scaled = edges * self.panels
        table = self.axis.polynomials(self.axis.variable(as_edges(scaled)), self.order)
        if self.panels == 1:
            return table.T
        basis = np.zeros((len(edges), self.panels, self.order))
        panel = np.floor(scaled).astype(int) % self.panels
        basis[np.arange(len(edges)), panel] = table.T * self.panels**0.5
        return basis.reshape(len(edges), -1)

    def coefficients(self, fibres: Array) -> Array:
        """Of values by row, node and column; with the degrees of `basis` in place of the nodes."""
        by_panel = fibres.reshape(-1, self.order, fibres.shape[2])
        return np.reshape(self._analysis @ by_panel, fibres.shape)

    def tail(self, fibres: Array) -> tuple[float, float]:
        """Of values by row, node and column: the highest degrees' share, and its decay by degree.

        The share is 0 once it is all rounding.
        """
        by_panel = self.coefficients(fibres).reshape(-1, self.order, fibres.shape[2])
        energy = np.sum(np.abs(by_panel) ** 2, axis=(0, 2))
        norm = np.sqrt(energy.sum())
        tail, ratio, _ = decay(energy, norm)
        return (0, 0.5) if ratio == 0.5 else (float(tail / norm), float(ratio))
