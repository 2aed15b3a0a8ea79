"""From independent coordinates to a Student vector, the shares of a Dirichlet law, or a direction.

Each map keeps the number of columns. Shares and directions are made from odds, such as t/(1 - t),
so that both ends of a range keep their digits.
"""

from typing import NamedTuple

import numpy as np

from frolov.integration.problem.regions import angles_of, broken_stick, parts_and_rests
from frolov.support.types import Floats


class Student(NamedTuple):
    """Normal columns, divided by √(χ²/degrees). The last column holds χ²."""

    centre: Floats
    degrees: float

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.append(self.centre, 0) + y * np.sqrt(self.degrees / y[:, -1:]))

    def inverse(self, x: Floats) -> Floats:
        """A whole curve leads to each point; this is where the divisor is 1."""
        return np.insert(x[:, :-1] - self.centre, len(self.centre), self.degrees, axis=1)


class Shares:
    """Its columns come in as the odds of each share against all later ones. The last is empty."""

    def forward(self, y: Floats) -> Floats:
        odds = y[:, :-1]
        return broken_stick(odds / (1 + odds), 1 / (1 + odds))

    def inverse(self, x: Floats) -> Floats:
        return np.column_stack([np.nan_to_num(np.divide(*parts_and_rests(x)), nan=1), 0 * x[:, 0]])


class Direction(NamedTuple):
    """Its columns come in as tan²(θ/2) for each polar angle θ, the azimuth, and an empty one."""

    frame: Floats  # an orthogonal matrix, whose first row is the pole

    def forward(self, y: Floats) -> Floats:
        odds, azimuth = y[:, :-2], y[:, -2]
        cosines = np.column_stack([(1 - odds) / (1 + odds), np.cos(azimuth)])
        sines = np.column_stack([2 * np.sqrt(odds) / (1 + odds), np.sin(azimuth)])
        return broken_stick(cosines, sines) @ self.frame

    def inverse(self, x: Floats) -> Floats:
        angles = angles_of(x @ self.frame.T)
        return np.column_stack([np.tan(angles[:, :-1] / 2) ** 2, angles[:, -1], 0 * x[:, 0]])


Shape = Student | Shares | Direction
