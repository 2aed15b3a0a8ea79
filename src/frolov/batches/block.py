"""A block of members at work: its evaluations, and their count."""

import numpy as np

from frolov.batches.members import Members, ShapeError
from frolov.batches.sheet import Sheet
from frolov.integration.calls.settings import MIN_EVALS
from frolov.integration.core.tolerance import Goal
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Ints

AT_ONCE = 1 << 13  # points in a call of f, whose own arrays are often many times as large


class Block:
    """Some members with their rows of the sheet. It is the task that a worker gets."""

    def __init__(self, members: Members, goal: Goal, sheet: Sheet) -> None:
        self.members, self.goal, self.sheet = members, goal, sheet
        self.d = members.domain.shape[1]

    def left(self, rows: Ints) -> Ints:
        """The core gets half of each member's budget, and leaves the rest to `integrate`."""
        budget = self.goal.budget
        return min(budget // 2, budget - MIN_EVALS) - self.sheet.n_evals[rows]

    def values(self, rows: Ints, x: Floats) -> Array:
        """Return f by row, point and component. A member may have several rows.

        The values are NaN in a row that raises, and for a member that cannot afford all its rows.
        """
        size = x.shape[1]
        able = np.flatnonzero(size * np.bincount(rows)[rows] <= self.left(rows))
        values: Array = np.full((len(rows), size, self.members.components), np.nan)
        step = max(AT_ONCE // max(size, 1), 1)
        for start in range(0, len(able), step):
            some = slice(start, start + step) if len(able) == len(rows) else able[start:][:step]
            for first in range(0, size, AT_ONCE):
                part = self._guarded(rows[some], x[some, first : first + AT_ONCE])
                if part.dtype.kind == "c":
                    values = values.astype(complex, copy=False)
                values[some, first : first + AT_ONCE] = part
        return values

    def _guarded(self, rows: Ints, x: Floats) -> Array:
        """Call f once. If it raises, halve the rows until the ones that fail are found."""
        checkpoint()
        np.add.at(self.sheet.n_evals, rows, x.shape[1])
        try:
            return self.members.values(rows, x).reshape(*x.shape[:2], -1)
        except ShapeError:
            raise
        except Exception:
            if len(rows) == 1:
                return np.full((1, x.shape[1], self.members.components), np.nan)
        halves = zip(np.array_split(rows, 2), np.array_split(x, 2), strict=True)
        return np.concatenate([self.values(*half) for half in halves])

    def heights(self, rows: Ints, y: Floats, with_factor: bool = True) -> tuple[Floats, Array]:
        """Return log|f| with the domain's Jacobian or density, and f: by row, point, component."""
        images = self.members.domain.rows(rows).at(y)
        values = self.values(rows, images.x)
        logs = values.real if self.goal.log else np.log(np.abs(values))
        return logs + images.log_factor[..., None] * with_factor, values
