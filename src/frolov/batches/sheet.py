"""The table in which a batch collects its members' outcomes, and from which `Results` are made."""

import math
import threading
from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np

from frolov.batches.results import Results
from frolov.integration.core.tolerance import Goal, Sums
from frolov.integration.result import status_of
from frolov.support.checks import require_memory
from frolov.support.progress import Advance
from frolov.support.threads import run_on
from frolov.support.types import Array, Ints, Pool, Shape, Weighed

_LEAST_FLOAT = math.ulp(0)
_NAMED = 5  # members in a message


class Sheet:
    """Each attribute is an array by member. A member that is not done has no estimate."""

    def __init__(self, count: int, components: int = 1, d: int = 0) -> None:
        """With `d`, it has room for each member's frame: its centre, and then its d axes."""
        self.estimate: Array = np.full((count, components), np.nan)
        self.error = np.full((count, components), np.inf)
        self.converged, self.is_done = np.zeros((2, count), bool)
        self.n_evals = np.zeros(count, np.int64)
        self.frames = np.full((count, d + 1, d), np.nan)
        self.gradients = np.zeros((count, 0))  # of boxes, as `boxes.gradient` lays them out
        self.methods = np.full(count, "exact", object)  # the latest that has worked on each
        # These hold None, or else for a member:
        # reasons   why it may have missed the tolerance, if the budget is not the cause
        # failures  the exception that it has raised
        # rules     its nodes and weights
        # peaks     the places of its further peaks, which `integrate` gets as `points`
        self.reasons, self.failures, self.rules, self.peaks = np.full((4, count), None)

    def rows(self, rows: Ints) -> Self:
        """Return a copy for these members."""
        part = copy(self)
        vars(part).update({name: column[rows] for name, column in vars(self).items()})
        return part

    def enter(self, rows: Any, estimate: Array, error: Any, converged: Any = True) -> None:
        self._allow_for(estimate)
        self.estimate[rows], self.error[rows], self.converged[rows] = estimate, error, converged
        self.is_done[rows] = True

    def _allow_for(self, estimate: Array) -> None:
        """All estimates become complex with the first complex one."""
        self.estimate = self.estimate.astype(np.result_type(self.estimate, estimate), copy=False)

    def enter_sums(self, rows: Ints, sums: Sums, goal: Goal) -> None:
        """Judge the sums and enter them. A later entry for a member replaces this one."""
        estimate, error = sums.reported(goal.log)
        are_finished = goal.are_finished(sums)
        least = _LEAST_FLOAT * (sums.absolute > 0)
        underflows = (error < 2 * least).any(axis=1) & (not (goal.log or goal.atol))
        converged = goal.has_converged(sums, are_finished & ~underflows)
        self.enter(rows, estimate, error + least, converged)
        kind = "the integrand's single precision" if goal.precision else "float64 here"
        at_rounding = f"the tolerance is below the rounding error of {kind}; raise rtol or atol"
        self.reasons[rows[are_finished]] = at_rounding
        self.reasons[rows[underflows]] = "the result lies below the range of float64; use log=True"

    def fill(
        self,
        size: int,
        task_for: Callable[[Ints], Any],
        work: Callable[[Any], "Sheet"],
        pool: Pool,
        advance: Advance = int,
    ) -> None:
        """Work on the members that are not done, in blocks of `size`, and take over their sheets.

        The blocks do not depend on the pool, so neither do the results.
        """
        rows, lock = np.flatnonzero(~self.is_done), threading.Lock()

        def take(start: int, part: Sheet) -> None:
            with lock:
                self._allow_for(part.estimate)
                for name, column in vars(self).items():
                    column[rows[start : start + size]] = getattr(part, name)
                advance(part.is_done.sum())

        with np.errstate(all="ignore"):  # a value that is not finite is dealt with where it is used
            starts = range(0, len(rows), size)
            run_on(pool, work, lambda start: task_for(rows[start : start + size]), starts, take)

    def reason(self, row: int) -> str:
        """Return why this member has not converged."""
        spent = f"the tolerance is not met after {self.n_evals[row]} evaluations"
        return self.reasons[row] or f"{spent}; raise max_evals or rtol"

    def results(self, shape: Shape = (), width: int = 0, batch: Shape = ()) -> Results:
        """Return values of this shape, and the rules if the `width` of their nodes is given.

        The members are arranged in the shape `batch`, if that is given.
        """
        count, missed = len(self.converged), np.flatnonzero(~self.converged)
        message = f"all {count} members converged, after {self.n_evals.sum()} evaluations"
        if len(missed):
            message = f"{len(missed)} of {count} members did not converge ({listed(missed)})"
        for row in np.flatnonzero(self.is_done & ~self.converged | self.failures.astype(bool))[:1]:
            message += f"; for member {row}, {self.reason(int(row))}"
        batch, notes = batch or (count,), np.column_stack([self.methods, self.reasons])
        notes[missed, 1] = list(map(self.reason, missed.tolist()))
        estimate, error = (a.reshape(batch + shape) for a in (self.estimate, self.error))
        nodes, weights = self._padded_rules(width) if width else (None, None)
        return Results(
            estimate,
            error,
            self.converged.reshape(batch),
            self.n_evals.reshape(batch),
            status_of(not len(missed)),
            message,
            nodes=nodes,
            weights=weights,
            _notes=notes.reshape(*batch, 2),
            _frames=self.frames if self.frames.size else None,
        )

    def _padded_rules(self, width: int) -> Weighed:
        """Return all nodes and weights. Short rules repeat their heaviest node, with weight 0."""
        count = len(self.rules)
        size = max((len(w) for _, w in filter(None, self.rules)), default=0)
        what = f"the table of {count} rules with up to {size} nodes"
        remedy = "give fewer members at a time, lower max_evals, or leave out keep_rule"
        require_memory(8 * count * size * (width + 1), what, remedy)
        nodes, weights = np.zeros((count, size, width)), np.zeros((count, size))
        for row in np.flatnonzero(self.rules):
            x, w = self.rules[row]
            if len(w) < size:
                nodes[row] = x[np.abs(w).argmax()]
            nodes[row, : len(w)], weights[row, : len(w)] = x, w
        return nodes, weights


def listed(indices: Ints) -> str:
    """Return the first few indices, for a message."""
    return ", ".join([*map(str, indices[:_NAMED]), *["..."] * (len(indices) > _NAMED)])
