"""A bend that lays the first coordinate's level sets along a paraboloid.

Around a design point, that lines the jump of a failure's indicator up with one coordinate, where
it costs a net little.
"""

from dataclasses import dataclass

import numpy as np

from frolov.support.types import Floats

_REACH = 3.0  # deviations; farther out, a curvature that was measured nearby says nothing


@dataclass(frozen=True, eq=False)
class Paraboloid:
    """A shear, whose Jacobian is 1."""

    curvatures: Floats  # along each coordinate but the first

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        return self._sheared(z, 1), np.zeros(len(z))

    def inverse(self, x: Floats) -> tuple[Floats, Floats]:
        return self._sheared(x, -1), np.zeros(len(x))

    def _sheared(self, z: Floats, sign: int) -> Floats:
        heights = (_REACH * np.tanh(z[:, 1:] / _REACH)) ** 2 @ self.curvatures / 2
        return np.column_stack([z[:, 0] + sign * heights, z[:, 1:]])
