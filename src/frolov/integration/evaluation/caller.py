"""The one place at which the integrand is called. It counts, and finds the points that raise.

A point has no value if the integrand is NaN or infinite there, or raises an exception there. In
the last case the value becomes NaN. What follows depends on who needs the value:

- A search goes on without it.
- A grid takes the limit from the points around it; see `samples.on_grid`.
- A random rule bounds the loss, if that is possible; see `undefined`.
- Under ``on_failure="skip"``, any rule first tries two runs close by; see `failures`.

A rule that cannot do without the value raises `UndefinedError`, and leaves the race.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.failures import Failures, replaced
from frolov.integration.evaluation.seen import Seen, seen_at
from frolov.integration.evaluation.shipping import portable
from frolov.integration.evaluation.values import scaled
from frolov.integration.maps.points import Points
from frolov.integration.problem.hints import Breaks
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import as_given, non_finite_error, require_same_shape
from frolov.support.types import Array, Floats

# A Jacobian with a smaller logarithm turns any float64 into 0. Only logarithms go farther.
_UNDERFLOW, _LOG_UNDERFLOW = -2000, -1e100
_SKIP = "on_failure='skip' goes on without such runs"
_PARTS = 16  # of a batch that raised: few levels of repeated points, and few calls on each

Share = Callable[[Callable[[Floats], Any], Floats], list[Any]]  # see `Sharing`
Raised = tuple[Floats, Exception] | None  # the first point that raised, as a row, and its exception


class UndefinedError(Exception):
    """The integrand has no value at nodes that a rule needs. Another rule may do without them."""

    def __init__(self, cause: Exception, located: bool = True) -> None:
        super().__init__(cause, located)
        self.cause = cause
        self.located = located  # false if the budget did not suffice to find the point


def live_among(problem: Problem, points: Points) -> Array:
    """Return where the integrand is called: not at a weight of 0, nor at a singular point."""
    live = problem.may_call(points.x) & (points.factor != 0)
    if points.log_factor is not None:
        live &= points.log_factor > (_LOG_UNDERFLOW if problem.log else _UNDERFLOW)
    return live


class Caller:
    """Calls the integrand for one task, and keeps that task's counts.

    An exception belongs to some points if they raise it again while the integrand still works
    elsewhere. Any other exception, such as that of a lost connection, ends the task.
    """

    def __init__(
        self, problem: Problem, spare: float, share: Share | None = None, nodes: float = 0
    ) -> None:
        """The task may make `spare` evaluations more than it has planned.

        `nodes` is the size of the random rule that the task belongs to, if there is one.
        """
        self.problem = problem
        self.calls = 0
        self.repeated = 0  # the calls that served to find the points of a batch that raise
        self.failures = Failures()
        self.seen: list[Seen] = []  # by batch
        self._spare, self._nodes = spare, nodes
        self._share = share or (lambda function, x: [function(x)])

    def as_given(self, x: Floats) -> Array:
        """Return the values in the integrand's own shape and type, and catch no exception."""
        problem = self.problem
        self.calls += len(x)
        problem.prepare(x)
        return as_given(problem.f, x.copy(), problem.args, problem.vectorized)

    def metered(self, breaks: Breaks, x: Floats) -> Floats:
        """Evaluate breaks that call the integrand. If they fail, only their own rule does."""
        self.calls += len(x)
        try:
            self.problem.prepare(x)
            return breaks(x)
        except Exception as error:
            raise UndefinedError(error, located=False) from None

    def values_at(self, points: Points, substitutes: bool = False) -> Array:
        """Return the integrand's own values, by point and component.

        With `substitutes`, runs close by take the place of failed ones. The points that stay
        without a value are noted in `failures`, whoever has asked for them.
        """
        raw = self._where_live(points, self._guarded)
        if substitutes:
            raw, failures = replaced(self.problem, points, raw, self._if_affordable)
            self.failures += failures
        if not abs(raw.sum()) < np.inf:  # a quick test for the usual case
            lacking = self.problem.undefined(raw).any(axis=1)
            if lacking.any():
                self.failures += Failures(unexplained=(points.x[lacking],))
        return raw

    def values_singly(self, points: Points) -> Array:
        """Return the same from one call for each point, where many are expected to raise."""
        return self._where_live(points, self._singly)

    def terms_at(
        self, points: Points, weights: Floats | None = None, for_a_search: bool = False
    ) -> tuple[Array, Floats, Array]:
        """Evaluate the integrand at the nodes of a map, and return what `note` does.

        `weights` are those of a random rule's periodization. A search gets no substitute for a
        skipped run, since it would zoom in on the substitutes.
        """
        raw = self.values_at(points, substitutes=self.problem.skips and not for_a_search)
        return self.note(points, raw, weights)

    def note(
        self, points: Points, raw: Array, weights: Floats | None = None
    ) -> tuple[Array, Floats, Array]:
        """Keep the values at the nodes of a map as evidence, and multiply them by its Jacobian.

        Returns the products in units of exp(shift), the shift, and where the integrand has no
        value. The products are 0 there.
        """
        problem = self.problem
        undefined, live = problem.undefined(raw), live_among(problem, points)
        if undefined.any():
            raw = np.where(undefined, problem.zero, raw)
            live &= ~undefined.any(axis=1)
        weights = np.ones(len(raw)) if weights is None else weights
        terms = scaled(problem, raw, points)
        self.seen.append(seen_at(problem, points, raw, live, terms, weights, self._nodes))
        return *terms, undefined

    def failure_at(self, point: Points) -> UndefinedError | None:
        """Evaluate at a single point, and return the error to raise if it has no value."""
        if not live_among(self.problem, point).any():
            return None
        outcome, x = self._attempt(point.x), point.x[0]
        advice = "hardly any run has a value" if self.problem.skips else _SKIP
        if isinstance(outcome, Exception):
            outcome.add_note(f"The integrand raised this at x = {x.tolist()}; {advice}.")
            return UndefinedError(outcome)
        if len(bad := outcome[self.problem.undefined(outcome)]):
            return UndefinedError(ValueError(f"{non_finite_error(x, bad)}; {advice}"))
        return None

    def _if_affordable(self, points: Points) -> Array | None:
        return self.values_singly(points) if self._spend(len(points.x)) else None

    def _spend(self, evaluations: int) -> bool:
        """Take them from the spare ones, and return whether there were so many."""
        suffice = evaluations <= self._spare
        self._spare -= suffice * evaluations
        return suffice

    def _where_live(self, points: Points, values: Callable[[Floats], Array]) -> Array:
        """Return `values` at the live points, and those of an integrand without mass elsewhere."""
        problem = self.problem
        x = points.x
        weigh_the_same = isinstance(points.factor, float) and points.log_factor is None
        if len(problem.points) or not weigh_the_same:
            live = live_among(problem, points)
            x = x if live.all() else x[live]
        raw = values(x) if len(x) else np.empty((0, problem.components))
        if problem.skips:
            self.failures += Failures(runs=int(problem.undefined(raw).any(axis=1).sum()))
        if x is points.x:
            return raw
        padded = np.full((len(points.x), problem.components), problem.zero, raw.dtype)
        padded[live] = raw
        return padded

    def _guarded(self, x: Floats) -> Array:
        """Return the values, with NaN at the points that raise."""
        if not self.problem.vectorized:
            raw, raised = self._each(x)
            # Those points are known. One is tried again, to see that the fault is the point's.
            if raised and not self.problem.skips and self._spare >= 2:
                self._repeated(*raised)
            return raw
        outcome = self._attempt(x)
        if isinstance(outcome, Exception):
            before = self.calls
            outcome = self._repeated(x, outcome)
            self.repeated += self.calls - before
        return outcome

    def _repeated(self, x: Floats, error: Exception) -> Array:
        """Return the values at points that raised this error, or raise it if it is not theirs."""
        problem = self.problem
        self._spare -= 1
        if problem.anchor is None or isinstance(self._attempt(problem.anchor), Exception):
            raise error
        raw = self._in_parts(x, error)
        if not (problem.skips or problem.undefined(raw).any()):
            raise error
        return raw

    def _in_parts(self, x: Floats, error: Exception) -> Array:
        """Split a batch that raised, and then each part that raises, down to single points."""
        if not self._spend(len(x)):
            # A numerical failure is likely that of some far point, which another rule avoids.
            is_local = isinstance(error, ArithmeticError | ValueError) or self.problem.skips
            raise UndefinedError(error, located=False) if is_local else error
        if len(x) < 2 * _PARTS:
            return self._singly(x)
        parts = []
        for part in np.array_split(x, _PARTS):
            outcome = self._attempt(part)
            parts.append(self._in_parts(part, error) if isinstance(outcome, Exception) else outcome)
        return np.concatenate(parts)

    def _singly(self, x: Floats) -> Array:
        if not self.problem.vectorized:
            return self._each(x)[0]
        outcomes, failed = map(self._attempt, x[:, None]), np.full(self.problem.components, np.nan)
        return np.vstack([failed if isinstance(each, Exception) else each for each in outcomes])

    def _each(self, x: Floats) -> tuple[Array, Raised]:
        """Call a function of one point, and return what `_one_by_one` does."""
        self.calls += len(x)
        parts, raised = zip(*self._share(partial(_one_by_one, self.problem), x), strict=True)
        return self._joined(parts), next(filter(None, raised), None)

    def _attempt(self, x: Floats) -> Array | Exception:
        """Call the integrand on a batch, and return its values or its exception."""
        self.calls += len(x)
        try:
            parts = self._share(self.problem.call, x.copy())  # it may overwrite its points
        except Exception as error:
            return error
        return self._joined(parts)

    def _joined(self, parts: Sequence[Array]) -> Array:
        """Return the values of consecutive parts of a batch, by point and component."""
        for part in parts:
            require_same_shape(self.problem.shape, part.shape[1:])
        raw = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return raw.reshape(-1, self.problem.components)


def _one_by_one(problem: Problem, x: Floats) -> tuple[Array, Raised]:
    """Call a function of one point. Its value is NaN where it raises."""
    raised: Raised = None
    rows = iter(range(len(x)))

    def guarded(point: Floats, *args: Any) -> Any:
        nonlocal raised
        row = next(rows)
        try:
            return problem.f(point, *args)
        except Exception as error:
            raised = raised or (x[[row]], portable(error))
            return problem.failed()

    return replace(problem, f=guarded).call(x.copy()), raised
