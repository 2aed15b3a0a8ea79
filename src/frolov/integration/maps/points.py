"""What every map takes and gives, so that maps compose."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from frolov.support.types import Array, Floats, Mapped

# For some rows: their places on the charts' lines, and the log Jacobian from the cube to there.
OnLines = Callable[[Array], Mapped]


class Points(NamedTuple):
    """Points, and the Jacobian factor·exp(log_factor) of the maps that led to them."""

    x: Floats
    clamped: Array  # true where a point was moved, to keep it off a face or from infinity
    factor: Floats | float = 1.0
    log_factor: Floats | None = None
    on_lines: OnLines | None = None  # set by the last map, so that the values serve as evidence
    unsplit: Floats | None = None  # the factor that turns a split's term into `Transform.log_terms`

    @classmethod
    def at(cls, x: Floats) -> "Points":
        return cls(x, np.zeros(len(x), bool))

    def rows(self, rows: slice) -> "Points":
        """Without the way back to the charts' lines."""
        parts: list[Any] = [p[rows] if isinstance(p, np.ndarray) else p for p in self[:4]]
        return Points(*parts)

    def log_jacobian(self, rows: Array | slice = slice(None)) -> Floats:
        """Of its absolute value, at these rows."""
        logs = np.log(np.abs(np.broadcast_to(self.factor, len(self.x))[rows]))
        return np.asarray(logs if self.log_factor is None else logs + self.log_factor[rows])

    def places(self) -> Floats:
        """On the charts' lines, for the nodes of a map."""
        assert self.on_lines
        return self.on_lines(np.arange(len(self.x)))[0]

    def moved(self, x: Floats, log_slope: Floats) -> "Points":
        log_factor = log_slope if self.log_factor is None else self.log_factor + log_slope
        return Points(x, self.clamped, self.factor, log_factor)


def as_edges(t: Floats) -> Floats:
    """Return each coordinate's distance to the nearer face of the cube, negative for the upper."""
    return t - np.rint(t)
