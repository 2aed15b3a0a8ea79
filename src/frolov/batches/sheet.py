"""The table in which a batch collects its members' outcomes, and from which `Results` are made."""

import math
from typing import NamedTuple

import numpy as np

from frolov.batches.results import Results
from frolov.integration.core.tolerance import Goal, Sums
from frolov.integration.result import status_of
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats, Ints

_LEAST_FLOAT = math.ulp(0)
_NAMED = 5  # members in a message


class Rules(NamedTuple):
    """Equally many nodes for each of some members. A member's rule may come in several parts."""

    rows: Ints
    nodes: Floats
    weights: Floats


class Sheet:
    """The outcomes of a batch or a block, by member. One that is not done has no estimate."""

    def __init__(self, count: int, components: int, d: int = 0) -> None:
        """With `d`, it has room for each member's frame: its centre, and then its d axes."""
        self.estimate: Array = np.full((count, components), np.nan)
        self.error = np.full((count, components), np.inf)
        self.converged, self.is_done = np.zeros(count, bool), np.zeros(count, bool)
        self._is_at_rounding = np.zeros(count, bool)
        self.n_evals = np.zeros(count, np.int64)
        self.frames = np.full((count, d + 1, d), np.nan)
        self.rules: list[Rules] = []
        self.peaks: dict[
            int, list[Floats]
        ] = {}  # found beside the centre, as `points` for `integrate`
        self.reason = count, ""  # the first member that has not converged, and why
        self.failure: tuple[int, BaseException] | None = None  # the first one that has raised

    def enter(self, rows: Array, estimate: Array, error: Floats, converged: Array | bool) -> None:
        self.estimate = self.estimate.astype(np.result_type(self.estimate, estimate), copy=False)
        self.estimate[rows], self.error[rows], self.converged[rows] = estimate, error, converged
        self.is_done[rows] = True

    def enter_sums(self, rows: Ints, sums: Sums, goal: Goal) -> None:
        """Judge the sums and enter them. A later entry for a member replaces this one."""
        estimate, error = sums.reported(goal.log)
        are_finished = goal.are_finished(sums)
        underflows = (error <= _LEAST_FLOAT) & (sums.absolute > 0) & (not goal.log)
        is_confirmed = are_finished & (bool(goal.atol) | ~underflows.any(axis=1))
        error = error + _LEAST_FLOAT * (sums.absolute > 0)
        self.enter(rows, estimate, error, goal.has_converged(sums, is_confirmed))
        self._is_at_rounding[rows] = are_finished

    def explain_misses(self, goal: Goal) -> None:
        """Note why the first member that was entered as sums has not converged, if there is one."""
        for row in np.flatnonzero(self.is_done & ~self.converged)[:1]:
            if not self._is_at_rounding[row]:
                reason = f"the tolerance is not met after {self.n_evals[row]} evaluations; "
                reason += "raise max_evals or rtol"
            elif not goal.log and self.error[row].min() <= 2 * _LEAST_FLOAT:
                reason = "the result lies below the range of float64; use log=True"
            else:
                kind = "the integrand's single precision" if goal.precision else "float64 here"
                reason = f"the tolerance is below the rounding error of {kind}; raise rtol or atol"
            self.explain(int(row), reason)

    def explain(self, row: int, reason: str) -> None:
        """Note why a member has not converged. Only the first such member's reason is kept."""
        self.reason = min(self.reason, (row, reason))

    def take(self, rows: Ints, part: "Sheet") -> None:
        """Enter the outcomes from the sheet of a block, whose members are these rows."""
        done = part.is_done
        self.enter(rows[done], part.estimate[done], part.error[done], part.converged[done])
        self.n_evals[rows] += part.n_evals
        if part.frames.size:
            self.frames[rows] = part.frames
        self.rules += [each._replace(rows=rows[each.rows]) for each in part.rules]
        self.peaks |= {rows[row]: peaks for row, peaks in part.peaks.items() if not done[row]}
        if part.reason[1]:
            self.explain(int(rows[part.reason[0]]), part.reason[1])
        if part.failure:
            found = int(rows[part.failure[0]]), part.failure[1]
            self.failure = min(self.failure or found, found, key=lambda pair: pair[0])

    def results(self, shape: tuple[int, ...], width: int | None = None) -> Results:
        """Return values of this shape, and the rules if the `width` of their nodes is given."""
        count, missed = len(self.converged), np.flatnonzero(~self.converged)
        message = f"all {count} members converged, after {self.n_evals.sum()} evaluations"
        if len(missed):
            row, reason = self.reason
            message = f"{len(missed)} of {count} members did not converge ({listed(missed)})"
            message += f"; for member {row}, {reason}" if reason else ""
        estimate, error = (a.reshape(count, *shape) for a in (self.estimate, self.error))
        nodes, weights = (None, None) if width is None else self._padded_rules(width)
        return Results(
            estimate,
            error,
            self.converged,
            self.n_evals,
            status_of(not len(missed)),
            message,
            nodes=nodes,
            weights=weights,
            _frames=self.frames if self.frames.size else None,
        )

    def _padded_rules(self, width: int) -> tuple[Floats, Floats]:
        """Return all nodes and weights. Short rules repeat their heaviest node, with weight 0."""
        count, places = len(self.converged), []
        sizes = np.zeros(count, int)
        for rows, _, w in self.rules:
            places.append(sizes[rows, None])
            sizes[rows] += w.shape[1]
        size = sizes.max(initial=0)
        what = f"the table of {count} rules with up to {size} nodes"
        remedy = "give fewer members at a time, lower max_evals, or leave out keep_rule"
        require_memory(8 * count * size * (width + 1), what, remedy)
        nodes, weights = np.zeros((count, size, width)), np.zeros((count, size))
        for (rows, x, w), first in zip(self.rules, places, strict=True):
            at = rows[:, None], first + np.arange(w.shape[1])
            nodes[at], weights[at] = x, w
        for row in np.flatnonzero(sizes < size):
            nodes[row, sizes[row] :] = nodes[row, np.abs(weights[row]).argmax()]
        return nodes, weights


def listed(indices: Ints) -> str:
    """Return the first few indices, for a message."""
    return ", ".join([*map(str, indices[:_NAMED]), *["..."] * (len(indices) > _NAMED)])
