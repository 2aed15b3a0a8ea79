"""Running tasks on threads or on the user's executor, within the budget and the time."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.clock import Clock, OutOfTimeError
from frolov.integration.evaluation.failures import Failures
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.evaluation.sharing import Sharing
from frolov.integration.evaluation.shipping import portable
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.hints import meter
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import Advance
from frolov.support.threads import run_on

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _Done(NamedTuple):
    """A finished task, with the counts of its `Caller`."""

    outcome: Any
    calls: int
    repeated: int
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
    undefined: int = 0
    repeated: int = 0
    failed_probes: int = 0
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
    sharing: Sharing | None,
    nodes: float,
    task: Any,
) -> _Done:
    """Do one task on a worker.

    An `UndefinedError` is returned, not raised. The other tasks then finish too, and so the counts
    do not depend on their timing.
    """
    caller, start = Caller(problem, spare, sharing, nodes), time.perf_counter()
    token = meter.set(caller.metered)
    try:
        outcome = work(caller, task)
    except UndefinedError as error:
        outcome = UndefinedError(portable(error.cause), error.located)
    except Exception as error:
        if (stand_in := portable(error)) is error:
            raise
        raise stand_in from error
    finally:
        meter.reset(token)
    seen, seconds = merged(caller.seen, with_masses=True), time.perf_counter() - start
    return _Done(outcome, caller.calls, caller.repeated, caller.failures, seen, seconds)


class Workers:
    """Every evaluation goes through `run`, which counts it against the budget.

    Attributes
    ----------
    budget, used
        The evaluations that are granted, and those made so far. Under a time limit the budget
        follows the pace, up to `max_evals`.
    undefined
        The nodes of random rules whose lack of a value was forgiven.
    repeated
        The evaluations that served to find the points of a batch that raise.
    failed_probes
        The points of the search for modes that had no value.
    seen
        What each call of `run` has seen in this step.
    """

    def __init__(
        self,
        pool: int | Executor,
        budget: int,
        advance: Advance,
        seconds: float = math.inf,
        ledger: Ledger | None = None,
    ) -> None:
        """The first calls of `run` must be those that are open in `ledger`."""
        self.used, self.undefined, self.repeated, self.failed_probes, self.failures, known = (
            ledger or Ledger()
        )
        self.budget = self._max_evals = budget
        self.clock = Clock(seconds, self.used)
        self.seen: list[tuple[Seen, RandomRule | None]] = []
        self._pool, self._advance, self._sharing = pool, advance, Sharing(pool)
        self._reserved = 0.0  # a share of the budget, so that it shrinks with that
        self._interruptible = False
        self._open: list[dict[int, _Done]] = []
        self._known = iter(known)

    def new_ledger(self) -> Ledger:
        """Return a ledger that takes note of the tasks that finish from now on."""
        self._open = []
        return Ledger(
            self.used, self.undefined, self.repeated, self.failed_probes, self.failures, self._open
        )

    @property
    def left(self) -> int:
        """The budget less what is used, and less what is reserved for later."""
        return self.budget - self.used - int(self._reserved * self.budget)

    @property
    def is_short_of_time(self) -> bool:
        return self.budget < self._max_evals or not self.clock.left

    def cut_to(self, budget: int) -> None:
        """Lower the budget for good, though not below what is used."""
        self._max_evals = max(min(self._max_evals, budget), self.used)
        self.budget = min(self.budget, self._max_evals)

    def forgo(self, evaluations: int) -> None:
        """Take evaluations off the budget, as if they had been made."""
        self.cut_to(self._max_evals - evaluations)

    def pace(self, least: int = 1) -> None:
        """Fit the budget to the time that is left."""
        self.clock.lap(self.used)
        self.budget = int(min(self._max_evals, max(self.used + self.clock.affordable, least)))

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
        beyond those is divided evenly among them.
        """
        sharing = self._sharing if self._sharing.pays_for(len(tasks)) else None
        spare = (self.left - planned) / max(len(tasks), 1) - 1
        nodes = rule.n * rule.transform.count if rule else 0
        do = partial(_do, work, problem, spare, sharing, nodes)
        finished = dict(next(self._known, {}))
        self._open.append(finished)
        waiting = [index for index in range(len(tasks)) if index not in finished]

        def note(index: int, done: _Done) -> None:
            finished[index] = done
            self._advance(done.calls)
            if not sharing:
                self._sharing.note(done.calls, done.seconds)
            if len(finished) < len(tasks):
                self.require_time()

        try:
            self.require_time()
            run_on(1 if sharing else self._pool, do, tasks.__getitem__, waiting, note)
        finally:
            in_order = [done for _, done in sorted(finished.copy().items())]
            for done in in_order:
                self.used += done.calls
                self.repeated += done.repeated
                if any(done.failures):
                    self.failures += done.failures
        for done in in_order:
            if isinstance(done.outcome, UndefinedError):
                raise done.outcome
        if seen := merged([done.seen for done in in_order], with_masses=True):
            self.seen.append((seen, rule))
        return [done.outcome for done in in_order]

    def seen_since(self, calls: int) -> Seen | None:
        """Return what has been evaluated since `seen` had this length."""
        return merged([seen for seen, _ in self.seen[calls:]])
