"""The one place at which the integrand is called. It counts, and finds the points that raise.

A point has no value if the integrand is NaN or infinite there, or raises an exception there. In
the last case the value becomes NaN. What follows depends on who needs the value:

- A search goes on without it.
- A grid takes the limit from the points around it; see `samples.on_grid`.
- A random rule bounds the loss, if that is possible; see `undefined`.
- Under ``on_failure="skip"``, any rule first tries two runs close by; see `failures`.

A rule that cannot do without the value raises `UndefinedError`, and leaves the race.
"""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.failures import Failures, replaced
from frolov.integration.evaluation.samples import scaled
from frolov.integration.evaluation.seen import Seen, seen_at
from frolov.integration.evaluation.shipping import portable
from frolov.integration.maps.points import Points
from frolov.integration.problem.hints import Breaks
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import as_given, non_finite_error, require_same_shape
from frolov.support.threads import map_on
from frolov.support.types import Array, Floats, Function, Pool

# A Jacobian with a smaller logarithm turns any float64 into 0. Only logarithms go farther.
_UNDERFLOW, _LOG_UNDERFLOW = -2000, -1e100
_PARTS = 16  # of a batch that raised: few levels of repeated points, and few calls on each
ENOUGH_TASKS = 32  # to keep an executor busy, whose size is unknown

# The values by point and component, and the first exception. They are NaN where a call has raised.
Attempt = tuple[Array, Exception | None]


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
        self, problem: Problem, spare: float, pool: Pool | None = None, nodes: float = 0
    ) -> None:
        """The task may make `spare` evaluations more than it has planned.

        With a `pool`, its workers share each batch. No bit depends on that, unless the integrand's
        own rounding depends on the size of its batch. `nodes` is the size of the random rule that
        the task belongs to, if there is one.
        """
        self.problem = problem
        self.calls = 0
        self.seconds_on_the_pool = 0.0  # of all workers together
        self.failures = Failures()
        self.seen: list[Seen] = []  # by batch
        self.spare, self._pool, self._nodes = spare, pool, nodes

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

        With `substitutes`, runs close by take the place of skipped ones. A search asks for none,
        since it would zoom in on them. The points that stay without a value are noted in
        `failures`, whoever has asked for them.
        """
        raw = self._where_live(points, self._together)
        if substitutes and self.problem.skips:
            raw, failures = replaced(self.problem, points, raw, self.beside_failures)
            self.failures += failures
        if (lacking := self.problem.lacks_a_value(raw)).any():
            self.failures += Failures(unexplained=(points.x[lacking],))
        return raw

    def beside_failures(self, points: Points) -> Array:
        """Return the values at points that are likely to fail, from one call for each.

        These evaluations were not planned. If the spare ones do not suffice, all values are NaN.
        """
        if not self._spend(len(points.x)):
            return self.problem.missing(len(points.x))
        return self._where_live(points, self._singly)

    def note(
        self, points: Points, raw: Array, weights: Floats | None = None
    ) -> tuple[Array, Floats, Array]:
        """Keep the values at the nodes of a map as evidence, and multiply them by its Jacobian.

        `weights` are those of a random rule's periodization. Returns the products in units of
        exp(shift), the shift, and where the integrand has no value. The products are 0 there.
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

    def require_a_value(self, point: Points) -> None:
        """Evaluate at a single point, and raise `UndefinedError` if it has no value."""
        if not live_among(self.problem, point).any():
            return
        x = point.x[0]
        raw, error = self._attempt(point.x)
        advice = "the runs close by have failed too" if self.problem.skips else self.problem.advice
        if error:
            error.add_note(f"The integrand raised this at x = {x.tolist()}; {advice}.")
            raise UndefinedError(error)
        bad = raw[self.problem.undefined(raw)]
        if len(bad):
            raise UndefinedError(ValueError(f"{non_finite_error(x, bad)}; {advice}"))

    def _spend(self, evaluations: int) -> bool:
        """Take them from the spare ones, and return whether there were so many."""
        suffice = evaluations <= self.spare
        self.spare -= suffice * evaluations
        return suffice

    def _where_live(self, points: Points, values: Function) -> Array:
        """Return `values` at the live points, and those of an integrand without mass elsewhere."""
        problem, live = self.problem, live_among(self.problem, points)
        if len(live) and live.all():
            raw = values(points.x)
        else:
            found = values(points.x[live]) if live.any() else problem.missing(0)
            raw = np.full((len(live), problem.components), problem.zero, found.dtype)
            raw[live] = found
        if problem.substitute:
            self.failures += Failures(counted=int(np.isnan(raw).sum()))
            return np.where(np.isnan(raw), problem.substitute, raw)
        if problem.skips:
            self.failures += Failures(runs=int(problem.lacks_a_value(raw).sum()))
        return raw

    def _together(self, x: Floats) -> Array:
        """Return the values of a batch, with NaN at the points that raise."""
        problem = self.problem
        raw, error = self._attempt(x)
        if error and problem.vectorized:
            before = self.calls
            raw = self._repeated(x, error)
            self.failures += Failures(repeated=self.calls - before)
        elif error and not problem.skips and self.spare >= 2:
            # Those points are known. One is tried again, to see that the fault is the point's.
            self._repeated(x[problem.lacks_a_value(raw)][:1], error)
        return raw

    def _repeated(self, x: Floats, error: Exception) -> Array:
        """Return the values at points that raised this error, or raise it if it is not theirs."""
        problem = self.problem
        self.spare -= 1
        if problem.anchor is None or self._attempt(problem.anchor)[1]:
            raise error
        raw = self._in_parts(x, error)
        if not (problem.skips or problem.undefined(raw).any()):
            raise error
        return raw

    def _in_parts(self, x: Floats, error: Exception) -> Array:
        """Split a batch that raised, and then each part that raises, down to single points."""
        if not self._spend(len(x)):
            # A numerical failure is likely that of some far point, which another rule avoids.
            is_local = isinstance(error, ArithmeticError | ValueError)
            is_local |= bool(self.problem.skips or self.problem.substitute)
            raise UndefinedError(error, located=False) if is_local else error
        if len(x) < 2 * _PARTS:
            return self._singly(x)
        parts = []
        for part in np.array_split(x, _PARTS):
            raw, has_raised = self._attempt(part)
            parts.append(self._in_parts(part, error) if has_raised else raw)
        return np.concatenate(parts)

    def _singly(self, x: Floats) -> Array:
        """Return the values from one call for each point."""
        parts = x[:, None] if self.problem.vectorized else x[None]
        return np.concatenate([self._attempt(part)[0] for part in parts])

    def _attempt(self, x: Floats) -> Attempt:
        """Count the points, and call the integrand on them: here, or in parts on the pool."""
        problem, pool = self.problem, self._pool
        self.calls += len(x)
        if pool is None:
            return _attempt(problem, x)
        # A vectorized function may not expect a single row.
        most = max(len(x) // (1 + problem.vectorized), 1)
        parts = np.array_split(x, min(pool if isinstance(pool, int) else ENOUGH_TASKS, most))
        values, errors, seconds = zip(*map_on(pool, partial(_timed, problem), parts), strict=True)
        self.seconds_on_the_pool += sum(seconds)
        return np.concatenate(values), next(filter(None, errors), None)


def _timed(problem: Problem, x: Floats) -> tuple[Array, Exception | None, float]:
    """Make an attempt on a worker, and return its seconds too."""
    start = time.perf_counter()
    raw, error = _attempt(problem, x)
    return raw, error and portable(error), time.perf_counter() - start


def _attempt(problem: Problem, x: Floats) -> Attempt:
    """A vectorized function that raises loses the whole batch, and any other only that point."""
    x, raised = x.copy(), None  # the integrand may overwrite its points
    if problem.vectorized:
        try:
            raw = problem.call(x)
        except Exception as error:
            return problem.missing(len(x)), error
    else:

        def guarded(point: Floats, *args: Any) -> Any:
            nonlocal raised
            try:
                return problem.f(point, *args)
            except Exception as error:
                raised = raised or error
                return problem.failed()

        raw = replace(problem, f=guarded).call(x)
    require_same_shape(problem.shape, raw.shape[1:])
    return raw.reshape(len(x), -1), raised
