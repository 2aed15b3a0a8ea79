"""The table of the members' outcomes."""

from typing import NamedTuple

import numpy as np

from frolov.batches.results import Results
from frolov.integration.core.tolerance import Goal, Sums
from frolov.integration.result import status_of
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats, Ints

_LEAST_FLOAT = 5e-324
_NAMED = 5  # members in a message


class Rules(NamedTuple):
    """As many nodes for each of some members. A member's rule may come in several such parts."""

    rows: Ints
    nodes: Floats
    weights: Floats


class Sheet:
    """By member. One that is not done has no estimate."""

    def __init__(self, count: int, components: int, d: int = 0) -> None:
        """With `d`, it has room for each member's frame: its centre, and then its d axes."""
        self.estimate: Array = np.full((count, components), np.nan)
        self.error = np.full((count, components), np.inf)
        self.converged, self.is_done = np.zeros(count, bool), np.zeros(count, bool)
        self._is_at_rounding = np.zeros(count, bool)
        self.n_evals = np.zeros(count, np.int64)
        self.frames = np.full((count, d + 1, d), np.nan)
        self.rules: list[Rules] = []
        self.peaks: dict[int, list[Floats]] = {}  # that the scouts have found beside the centre
        self.reason = count, ""  # the first member that has not converged, and why
        self.failure: tuple[int, BaseException] | None = None  # the first one that has raised

    def enter(self, rows: Array, estimate: Array, error: Floats, converged: Array | bool) -> None:
        self.estimate = self.estimate.astype(np.result_type(self.estimate, estimate), copy=False)
        self.estimate[rows], self.error[rows], self.converged[rows] = estimate, error, converged
        self.is_done[rows] = True

    def enter_sums(self, rows: Ints, sums: Sums, goal: Goal) -> None:
        """A later entry for a member replaces this one."""
        (estimate, error), are_finished = sums.reported(goal.log), goal.are_finished(sums)
        underflows = (error <= _LEAST_FLOAT) & (sums.absolute > 0) & (not goal.log)
        is_confirmed = are_finished & (bool(goal.atol) | ~underflows.any(axis=1))
        error = error + _LEAST_FLOAT * (sums.absolute > 0)
        self.enter(rows, estimate, error, goal.has_converged(sums, is_confirmed))
        self._is_at_rounding[rows] = are_finished

    def explain_misses(self, goal: Goal) -> None:
        """Of members that have been entered as sums."""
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
        self.reason = min(self.reason, (row, reason))

    def take(self, rows: Ints, part: "Sheet") -> None:
        """The outcomes of a task on these members."""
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
        """With rules, if their nodes have a `width`."""
        count, missed = len(self.converged), np.flatnonzero(~self.converged)
        message = f"all {count} members converged, after {self.n_evals.sum()} evaluations"
        if len(missed):
            row, reason = self.reason
            message = f"{len(missed)} of {count} members did not converge ({listed(missed)})"
            message += f"; for member {row}, {reason}" if reason else ""
        estimate, error = (a.reshape(count, *shape) for a in (self.estimate, self.error))
        nodes, weights = (None, None) if width is None else self._padded_rules(width)
        columns = estimate, error, self.converged, self.n_evals, status_of(not len(missed))
        return Results(*columns, message, nodes=nodes, weights=weights, _frames=self.frames)

    def _padded_rules(self, width: int) -> tuple[Floats, Floats]:
        count = len(self.converged)
        sizes = np.zeros(count, int)
        for each in self.rules:
            sizes[each.rows] += each.weights.shape[1]
        size = sizes.max(initial=0)
        what = f"the table of {count} rules with up to {size} nodes"
        remedy = "give fewer members at a time, lower max_evals, or leave out keep_rule"
        require_memory(8 * count * size * (width + 1), what, remedy)
        nodes, weights = np.zeros((count, size, width)), np.zeros((count, size))
        filled = np.zeros(count, int)
        for rows, x, w in self.rules:
            at = rows[:, None], filled[rows, None] + np.arange(w.shape[1])
            nodes[at], weights[at] = x, w
            filled[rows] += w.shape[1]
        if size:
            heaviest = nodes[np.arange(count), np.abs(weights).argmax(axis=1), None]
            np.copyto(nodes, heaviest, where=(np.arange(size) >= filled[:, None])[..., None])
        return nodes, weights


def listed(indices: Ints) -> str:
    return ", ".join([*map(str, indices[:_NAMED]), *["..."] * (len(indices) > _NAMED)])
