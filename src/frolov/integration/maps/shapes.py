"""From independent coordinates to the shares of a Dirichlet law, or to a direction.

The coordinates are odds, such as t/(1 - t), so that both ends of their range keep their digits.
"""

from typing import NamedTuple

import numpy as np

from frolov.integration.problem.regions import angles_of, directions_of, shares_of, sticks_of
from frolov.support.types import Floats


class Shares(NamedTuple):
    """The last of its columns comes in empty."""

    columns: slice

    def forward(self, y: Floats) -> Floats:
        odds = y[:, :-1]
        return shares_of(odds / (1 + odds), 1 / (1 + odds))

    def inverse(self, x: Floats) -> Floats:
        return np.column_stack([np.nan_to_num(np.divide(*sticks_of(x)), nan=1), 0 * x[:, 0]])


class Direction(NamedTuple):
    """Its columns hold tan²(θ/2) for each polar angle, the azimuth, and nothing."""

    columns: slice
    frame: Floats  # an orthogonal matrix, whose first row is the pole

    def forward(self, y: Floats) -> Floats:
        odds, azimuth = y[:, :-2], y[:, -2]
        cosines = np.column_stack([(1 - odds) / (1 + odds), np.cos(azimuth)])
        sines = np.column_stack([2 * np.sqrt(odds) / (1 + odds), np.sin(azimuth)])
        return np.asarray(directions_of(cosines, sines) @ self.frame)

    def inverse(self, x: Floats) -> Floats:
        angles = angles_of(x @ self.frame.T)
        return np.column_stack([np.tan(angles[:, :-1] / 2) ** 2, angles[:, -1], 0 * x[:, 0]])
