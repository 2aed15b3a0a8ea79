"""Running tasks on threads or on the user's executor, within the budget and the time."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from frolov.integration.evaluation.caller import ENOUGH_TASKS, Caller, UndefinedError
from frolov.integration.evaluation.clock import Clock, OutOfTimeError
from frolov.integration.evaluation.failures import Failures
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.evaluation.shipping import portable
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.hints import metering
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import Advance
from frolov.support.threads import run_on
from frolov.support.types import Pool

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_SLOW = 1e-4  # seconds for a point, beside which the work around the calls is negligible


class _Done(NamedTuple):
    """A finished task, with the counts of its `Caller`."""

    outcome: Any
    calls: int
    failures: Failures
    seen: Seen | None
    seconds: float


class RandomRule(NamedTuple):
    """Says of some tasks that their nodes come from n uniform points of the cube."""

    transform: Transform
    n: float


class Ledger(NamedTuple):
    """The counts of `Workers` at the start of a step, and the tasks that have finished since."""

    used: int = 0
    failures: Failures = Failures()
    open: Sequence[dict[int, _Done]] = ()  # for each call of `Workers.run`, by task

    @property
    def can_serve_again(self) -> bool:
        """Not if the integrand failed in those tasks, since the user may have mended it."""
        return not any(
            done.failures.runs or done.failures.unexplained or isinstance(done.outcome, Exception)
            for finished in self.open
            for done in finished.values()
        )

    def closed(self) -> "Ledger":
        """Count those tasks, and drop their outcomes."""
        calls = sum(done.calls for finished in self.open for done in finished.values())
        return self._replace(used=self.used + calls, open=())


def _do(
    work: Callable[[Caller, Any], Any],
    problem: Problem,
    spare: float,
    pool: Pool | None,
    nodes: float,
    task: Any,
) -> _Done:
    """Do one task on a worker.

    An `UndefinedError` is returned, not raised. The other tasks then finish too, and so the counts
    do not depend on their timing.
    """
    caller, start = Caller(problem, spare, pool, nodes), time.perf_counter()
    try:
        with metering(caller.metered):
            outcome = work(caller, task)
    except UndefinedError as error:
        outcome = UndefinedError(portable(error.cause), error.located)
    except Exception as error:
        raise portable(error)  # noqa: B904  (it is mostly the error itself, and so has no cause)
    seconds = caller.seconds_on_the_pool or time.perf_counter() - start
    seen = merged(caller.seen, with_masses=True)
    return _Done(outcome, caller.calls, caller.failures, seen, seconds)


class Workers:
    """Every evaluation goes through `run`, which counts it against the budget.

    Attributes
    ----------
    max_evals
        The evaluations that are granted.
    budget
        The same, or as many as the time limit is likely to allow.
    used
        The evaluations so far.
    failures
        What is known of the points without a value.
    seen
        What each call of `run` has seen in this step.
    """

    def __init__(
        self,
        pool: Pool,
        budget: int,
        advance: Advance,
        seconds: float = math.inf,
        ledger: Ledger | None = None,
    ) -> None:
        """The first calls of `run` must be those that are open in `ledger`."""
        self.used, self.failures, known = ledger or Ledger()
        self.budget = self.max_evals = budget
        self.clock = Clock(seconds, self.used)
        self.seen: list[tuple[Seen, RandomRule | None]] = []
        self._pool, self.advance = pool, advance
        self._seconds_for_a_point = math.inf  # the least that a task has taken
        self._reserved = 0.0  # a share of the budget, so that it shrinks with that
        self._interruptible = False
        self._open: list[dict[int, _Done]] = []
        self._known = iter(known)

    def new_ledger(self) -> Ledger:
        """Return a ledger that takes note of the tasks that finish from now on."""
        self._open = []
        return Ledger(self.used, self.failures, self._open)

    @property
    def left(self) -> int:
        """The budget less what is used, and less what is reserved for later."""
        return self.budget - self.used - int(self._reserved * self.budget)

    @property
    def is_short_of_time(self) -> bool:
        return self.budget < self.max_evals or not self.clock.left

    def cut_to(self, budget: int) -> None:
        """Lower the budget for good, though not below what is used."""
        self.max_evals = max(min(self.max_evals, budget), self.used)
        self.budget = min(self.budget, self.max_evals)

    def pace(self, least: int = 1) -> None:
        """Fit the budget to the time that is left."""
        self.clock.lap(self.used)
        self.budget = int(min(self.max_evals, max(self.used + self.clock.affordable, least)))

    @contextmanager
    def reserving(self, evaluations: float) -> Iterator[None]:
        """Within the block, `left` is smaller by so many evaluations."""
        before = self._reserved
        self._reserved += max(evaluations, 0) / self.budget
        try:
            yield
        finally:
            self._reserved = before

    @contextmanager
    def timed(self, binding: bool) -> Iterator[None]:
        """The block is a step of the work. If the time is binding, it may be cut short."""
        self._interruptible, self.seen = binding, []
        try:
            yield
        finally:
            self._interruptible = False
        if binding:
            self.pace()
        else:
            self.clock.lap(self.used)

    def require_time(self) -> None:
        """Raise `OutOfTimeError` if the time is binding and has run out."""
        if self._interruptible and not self.clock.left:
            raise OutOfTimeError

    def run(
        self,
        work: Callable[[Caller, Task], Outcome],
        problem: Problem,
        tasks: Sequence[Task],
        planned: float,
        rule: RandomRule | None = None,
    ) -> list[Outcome]:
        """Return the outcomes of the tasks, in their order.

        Together they take `planned` evaluations, unless the integrand fails. What the budget has
        beyond those is divided evenly among them. A few tasks of a slow integrand would leave
        workers idle. So they run one after the other, and the workers share each of their batches.
        """
        is_slow = _SLOW < self._seconds_for_a_point < math.inf
        shares = is_slow and len(tasks) < ENOUGH_TASKS and self._pool != 1
        # Each task leaves one evaluation over, with which a failed point can be shown.
        spare = (self.left - planned) / max(len(tasks), 1) - 1
        nodes = rule.n * rule.transform.count if rule else 0
        do = partial(_do, work, problem, spare, self._pool if shares else None, nodes)
        finished = dict(next(self._known, {}))
        self._open.append(finished)
        waiting = [index for index in range(len(tasks)) if index not in finished]

        def note(index: int, done: _Done) -> None:
            finished[index] = done
            self.advance(done.calls)
            if len(finished) < len(tasks):
                self.require_time()

        try:
            self.require_time()
            run_on(1 if shares else self._pool, do, tasks.__getitem__, waiting, note)
        finally:
            in_order = [done for _, done in sorted(finished.copy().items())]
            for done in in_order:
                self.used += done.calls
                if any(done.failures):
                    self.failures += done.failures
        for done in in_order:
            if isinstance(done.outcome, UndefinedError):
                raise done.outcome
            if done.calls:
                self._seconds_for_a_point = min(
                    self._seconds_for_a_point, done.seconds / done.calls
                )
        if seen := merged([done.seen for done in in_order], with_masses=True):
            self.seen.append((seen, rule))
        return [done.outcome for done in in_order]

    def seen_since(self, calls: int = 0) -> Seen | None:
        """Return what has been evaluated in this step, since `seen` had this length."""
        return merged([seen for seen, _ in self.seen[calls:]])
