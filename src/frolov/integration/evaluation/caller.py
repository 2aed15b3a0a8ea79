"""The one place at which the integrand is called. It counts, and finds the points that raise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.failures import Failures, replaced
from frolov.integration.evaluation.seen import Seen, seen_at
from frolov.integration.evaluation.values import scaled
from frolov.integration.maps.points import Points
from frolov.integration.problem.hints import Breaks
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import as_given, non_finite_error, require_same_shape
from frolov.support.types import Array, Floats

_UNDERFLOW = -2000  # times a Jacobian with a smaller logarithm, any float64 is 0
_SKIP = "on_failure='skip' goes on without such runs"
_PARTS = 16  # of a batch that raised: few levels of repeated points, and few calls on each

Share = Callable[[Callable[[Floats], Any], Floats], list[Any]]  # see `Sharing`


class UndefinedError(Exception):
    """The integrand has no value at nodes that a rule needs. Another rule may do without them."""

    def __init__(self, cause: Exception, located: bool = True) -> None:
        super().__init__(cause, located)
        self.cause = cause
        self.located = located  # false if the budget did not suffice to find the point


class Terms(NamedTuple):
    """By point and component, in units of exp(shift); 0 where the integrand is undefined."""

    values: Array
    shift: Floats
    undefined: Array


def live_among(problem: Problem, points: Points) -> Array:
    """The integrand is not called at points that weigh nothing."""
    live = problem.may_call(points.x) & (points.factor != 0)
    if points.log_factor is not None:
        live = live & (points.log_factor > (-1e100 if problem.log else _UNDERFLOW))
    return np.asarray(live)


class Caller:
    """It serves one task, which may repeat up to `spare` evaluations.

    An exception that belongs to some points makes their values NaN, and whoever needs those values
    decides what follows. Any other exception, such as that of a lost connection, is raised.
    """

    def __init__(
        self, problem: Problem, spare: float, share: Share | None = None, nodes: float = 0
    ) -> None:
        """`nodes` is the size of the random rule that the task belongs to, if there is one."""
        self.problem, self.calls, self.repeated = problem, 0, 0
        self.seen: list[Seen] = []  # by batch
        self._nodes = nodes
        self.flawless = True  # until a value is NaN or infinite, or a point raises
        self._spare, self._share = spare, share or (lambda function, x: [function(x)])
        self._raised: Exception | None = None
        self.failures = Failures()

    def call(self, x: Floats) -> Array:
        """The values at the user's points as they come, or any exception."""
        self.calls += len(x)
        first, *more = self._share(self.problem.call, x.copy())  # it may overwrite its points
        for part in more:
            require_same_shape(first.shape[1:], part.shape[1:])
        return np.concatenate([first, *more]) if more else np.asarray(first)

    def as_given(self, x: Floats) -> Array:
        """The same, in the integrand's own type."""
        self.calls, problem = self.calls + len(x), self.problem
        problem.prepare(x)
        return as_given(problem.f, x.copy(), problem.args, problem.vectorized)

    def metered(self, breaks: Breaks, x: Floats) -> Floats:
        """Breaks that call the integrand. If they fail, only the rule that needs them does."""
        self.calls += len(x)
        try:
            self.problem.prepare(x)
            return breaks(x)
        except Exception as error:
            raise UndefinedError(error, located=False) from None

    def values_at(self, points: Points, substitutes: bool = False) -> Array:
        """By point and component; logarithms if the problem is in logarithms.

        With `substitutes`, runs close by take the place of failed ones. The points that stay
        without a value are noted, whoever has asked for them.
        """
        flawless, self.flawless = self.flawless, False
        raw = self._where_live(points, self._guarded if self.problem.vectorized else self._each)
        self.flawless = flawless and bool(raw.real.sum() < np.inf)
        if substitutes:
            raw, failures = replaced(self.problem, points, raw, self._if_affordable)
            self.failures = self.failures.plus(failures)
        if not self.flawless and (lacking := self.problem.undefined(raw).any(axis=1)).any():
            self.failures = self.failures.plus(Failures(unexplained=(points.x[lacking],)))
        return raw

    def terms_at(
        self, points: Points, weights: Floats | None = None, for_a_search: bool = False
    ) -> Terms:
        """The values at the nodes of a map times its Jacobian. They are noted as evidence.

        `weights` are those of a random rule's periodization. A search gets no substitute for a
        skipped run, since it would zoom in on the substitutes.
        """
        raw = self.values_at(points, substitutes=self.problem.skips and not for_a_search)
        return self.note(points, raw, weights)

    def _if_affordable(self, points: Points) -> Array | None:
        if len(points.x) > self._spare:
            return None
        self._spare -= len(points.x)
        return self._where_live(points, self._singly if self.problem.vectorized else self._each)

    def note(self, points: Points, raw: Array, weights: Floats | None = None) -> Terms:
        """The same, for values that are known."""
        problem = self.problem
        undefined, live = problem.undefined(raw), live_among(problem, points)
        if undefined.any():
            raw, live = np.where(undefined, problem.zero, raw), live & ~undefined.any(axis=1)
        weights = np.ones(len(raw)) if weights is None else weights
        terms = scaled(problem, raw, points)
        share = 1 / self._nodes if self._nodes else 0
        self.seen.append(seen_at(problem, points, raw, live, terms, weights, share))
        return Terms(*terms, undefined)

    def values_singly(self, points: Points) -> Array:
        """The same, where many points are expected to raise. None is repeated."""
        return self._where_live(points, self._singly)

    def _singly(self, x: Floats) -> Array:
        return np.vstack([*map(self._alone, x[:, None])])

    def failure_at(self, point: Points) -> UndefinedError | None:
        """For a single point: why it has no value, if it has none."""
        self._raised, x = None, point.x[0]
        raw = self.values_singly(point)
        if not (undefined := self.problem.undefined(raw)).any():
            return None
        advice = "hardly any run has a value" if self.problem.skips else _SKIP
        if self._raised is None:
            return UndefinedError(ValueError(f"{non_finite_error(x, raw[undefined])}; {advice}"))
        self._raised.add_note(f"The integrand raised this at x = {x.tolist()}; {advice}.")
        return UndefinedError(self._raised)

    def _where_live(self, points: Points, values: Callable[[Floats], Array]) -> Array:
        problem = self.problem
        is_plain = isinstance(points.factor, float) and points.log_factor is None
        is_whole = is_plain and points.factor != 0 and not len(problem.points)
        is_whole = is_whole or bool((live := live_among(problem, points)).all())
        x = points.x if is_whole else points.x[live]
        raw = values(x) if len(x) else np.empty((0, problem.components))
        if problem.skips:
            failed = Failures(int(problem.undefined(raw).any(axis=1).sum()))
            self.failures = self.failures.plus(failed)
        if is_whole:
            return raw
        padded = np.full((len(live), problem.components), problem.zero, raw.dtype)
        padded[live] = raw
        return padded

    def _guarded(self, x: Floats) -> Array:
        before = self.calls
        try:
            raw = self.call(x)
        except Exception as error:
            if not self._works():
                raise
            self._raised = None
            raw = self._in_parts(x, error)
            if self._raised is None and not self.problem.skips:
                raise
            self.repeated += self.calls - before - len(x)
            return raw
        return self._by_component(raw)

    def _in_parts(self, x: Floats, error: Exception) -> Array:
        if len(x) > self._spare:  # a numerical failure is likely that of some far point
            numerical = isinstance(error, ArithmeticError | ValueError)
            is_local = numerical or self.problem.skips
            raise UndefinedError(error, located=False) if is_local else error
        self._spare -= len(x)
        parts = []
        for part in np.array_split(x, min(_PARTS, len(x))):
            try:
                parts.append(self._alone(part) if len(part) == 1 else self.call(part))
            except Exception:
                parts.append(self._in_parts(part, error))
        return np.concatenate([part.reshape(len(part), -1) for part in parts])

    def _each(self, x: Floats) -> Array:
        """Only the first point that raises is tried again, to see that it is the point's fault."""
        parts: list[Array] = []
        failures: list[tuple[int, Exception]] = []
        for values, raised in self._share(self.problem.call_each, x.copy()):
            failures += [(sum(map(len, parts)) + row, error) for row, error in raised[:1]]
            parts.append(self._by_component(values))
        self.calls += len(x)
        for row, error in failures[: not self.problem.skips]:
            if self._spare >= 2 and not (self._works() and self.failure_at(Points.at(x[[row]]))):
                raise error
            self._spare -= 2
        return np.concatenate(parts)

    def _alone(self, x: Floats) -> Array:
        try:
            raw = self.call(x)
        except Exception as error:
            self._raised = error
            return np.full((1, self.problem.components), np.nan)
        return self._by_component(raw)

    def _works(self) -> bool:
        """Whether the integrand still gives a value where it did at first."""
        try:
            return self.problem.anchor is not None and self.call(self.problem.anchor) is not None
        except Exception:
            return False

    def _by_component(self, raw: Array) -> Array:
        require_same_shape(self.problem.shape, raw.shape[1:])
        return raw.reshape(len(raw), self.problem.components)
