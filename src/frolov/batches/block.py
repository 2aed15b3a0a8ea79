"""A block of members at work: its evaluations, their count, and the members that are finished."""

import numpy as np

from frolov.batches.domains import Images
from frolov.batches.members import Members, ShapeError
from frolov.batches.sheet import Goal, Rules, Sheet, Sums
from frolov.integration.calls.settings import MIN_EVALS
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Ints

AT_ONCE = 1 << 13  # points in a call of f, whose own arrays are often many times as large
MOVED = 100  # times the mass at points that were moved off a face, for a pole's mass beyond them


class Block:
    """The quick rules get half of each member's budget, and leave the rest to `integrate`."""

    def __init__(self, members: Members, goal: Goal, spent: Ints) -> None:
        count, self.d = members.domain.shape
        self.members, self.goal = members, goal
        self.sheet = Sheet(count, members.components, self.d)
        self._granted = min(goal.budget // 2, goal.budget - MIN_EVALS) - spent

    def left(self, rows: Ints) -> Ints:
        return np.asarray(self._granted[rows] - self.sheet.n_evals[rows])

    def rng(self, *purpose: int) -> np.random.Generator:
        """The same for every block."""
        return np.random.default_rng([self.goal.seed, *purpose])

    def values(self, rows: Ints, x: Floats) -> Array:
        """By row, point and component. A member may have several rows.

        They are NaN in a row that raises, and for a member that cannot afford all its rows.
        """
        size, count = x.shape[1], len(self._granted)
        wanted = size * np.bincount(rows, minlength=count)
        able = np.flatnonzero(wanted[rows] <= self.left(rows))
        values: Array = np.full((len(rows), size, self.members.components), np.nan)
        for start in range(0, len(able), step := max(AT_ONCE // max(size, 1), 1)):
            some = slice(start, start + step) if len(able) == len(rows) else able[start:][:step]
            for first in range(0, size, AT_ONCE):
                part = self._guarded(rows[some], x[some, first : first + AT_ONCE])
                if part.dtype.kind == "c":
                    values = values.astype(complex, copy=False)
                values[some, first : first + AT_ONCE] = part
        return values

    def _guarded(self, rows: Ints, x: Floats) -> Array:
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
        """By row, point and component: log|f| at y, times the domain's factor; and f itself."""
        images = self.members.domain.rows(rows).at(y)
        values = self.values(rows, images.x)
        logs = values.real if self.goal.log else np.log(np.abs(values))
        return logs + images.log_factor[..., None] * with_factor, values

    def terms(
        self, rows: Ints, images: Images, shift: Floats | None = None
    ) -> tuple[Array, Floats]:
        """The values times their factors in units of exp(shift), and that shift."""
        values, logs = self.values(rows, images.x), images.log_factor[..., None]
        if not self.goal.log:
            values *= np.exp(logs)
            return values, np.zeros((len(rows), values.shape[2]))
        values += logs
        if shift is None:
            shift = np.nan_to_num(values.real.max(axis=1), posinf=0, neginf=0)
        values -= shift[:, None]
        return np.exp(values, out=values), shift

    def finish(self, rows: Ints, sums: Sums, rules: list[Rules]) -> None:
        """`rules` may hold other members too, and one member's nodes may come in several parts."""
        sign = self.members.domain.sign
        signed = sums._replace(value=sums.value * sign[rows, None])
        self.sheet.enter_sums(rows, signed, self.goal)
        for owners, nodes, weights in rules:
            if (kept := np.isin(owners, rows)).any():
                signed_weights = weights[kept] * sign[owners[kept], None]
                self.sheet.rules.append(Rules(owners[kept], nodes[kept], signed_weights))
