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

_OUTLOOK, _FIRST_PLANS = 16, 2048  # times the evaluations so far; and the least that is assumed

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _Done(NamedTuple):
    outcome: Any
    calls: int
    repeated: int
    flawless: bool  # whether every point had a value
    seconds: float
    seen: Seen | None
    failures: Failures


class RandomRule(NamedTuple):
    """The nodes of some tasks, which come from n uniform points of the cube."""

    transform: Transform
    n: float


class Ledger(NamedTuple):
    """The counts at the start of a step, and the tasks that have finished since."""

    used: int
    undefined: int
    repeated: int
    failed_probes: int
    failures: Failures
    open: list[dict[int, _Done]]  # for each call of `Workers.run`, by task

    @property
    def can_serve_again(self) -> bool:
        """Not if the integrand failed in the open tasks, since the user may have mended it."""
        return bool(self.open) and all(d.flawless for done in self.open for d in done.values())

    def closed(self) -> "Ledger":
        """With those tasks counted, and their outcomes dropped."""
        calls = sum(done.calls for finished in self.open for done in finished.values())
        return self._replace(used=self.used + calls, open=[])


def _do(
    work: Callable[[Caller, Any], Any],
    problem: Problem,
    spare: float,
    sharing: Sharing | None,
    nodes: float,
    task: Any,
) -> _Done:
    """A lack of values is an outcome, so that the count does not depend on the tasks' timing."""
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
    return _Done(
        outcome, caller.calls, caller.repeated, caller.flawless, seconds, seen, caller.failures
    )


class Workers:
    """Every evaluation goes through `run`, which counts it against the budget."""

    def __init__(
        self,
        pool: int | Executor,
        budget: int,
        advance: Advance,
        seconds: float = math.inf,
        ledger: Ledger | None = None,
    ) -> None:
        """The first calls of `run` must be those that are open in `ledger`."""
        ledger = ledger or Ledger(0, 0, 0, 0, Failures(), [])
        self.used, self.clock = ledger.used, Clock(seconds, ledger.used)
        self.undefined = ledger.undefined  # points whose lack of a finite value was forgiven
        self.repeated = ledger.repeated  # evaluations that served to find the points that raise
        self.failed_probes = ledger.failed_probes  # points of the searches that had no value
        self.failures = ledger.failures
        self.seen: list[tuple[Seen, RandomRule | None]] = []  # by call of `run`, in this step
        self._pool, self._advance, self._sharing = pool, advance, Sharing(pool)
        self._granted = self._paced = budget  # by the user; and as far as the time allows
        self._reserved, self._interruptible = 0.0, False
        self._open: list[dict[int, _Done]] = []
        self._known = ledger.open[::-1]

    def new_ledger(self) -> Ledger:
        """It takes note of the tasks that finish from now on."""
        self._open = []
        return Ledger(
            self.used, self.undefined, self.repeated, self.failed_probes, self.failures, self._open
        )

    @property
    def budget(self) -> int:
        return self._paced

    @property
    def left(self) -> int:
        return self._paced - int(self._reserved * self._paced) - self.used

    @property
    def planned(self) -> int:
        """The budget that methods are chosen for. It follows what is spent, up to the real one."""
        return min(self.used + _OUTLOOK * max(self.used, _FIRST_PLANS), self.budget)

    @property
    def is_short_of_time(self) -> bool:
        return self._paced < self._granted or not self.clock.left

    def cut_to(self, budget: int) -> None:
        self._granted, self._paced = min(self._granted, budget), min(self._paced, budget)

    def forgo(self, evaluations: int) -> None:
        """They count as spent, though they were not made."""
        self._granted, self._paced = (
            max(budget - evaluations, self.used) for budget in (self._granted, self._paced)
        )

    def pace(self, least: int = 1) -> None:
        """Fit the budget to the time that is left."""
        self.clock.lap(self.used)
        self._paced = int(min(self._granted, max(self.used + self.clock.affordable, least)))

    @contextmanager
    def reserving(self, evaluations: float) -> Iterator[None]:
        """Within the block, this part of the budget is out of reach."""
        before = self._reserved
        self._reserved += max(evaluations, 0) / self._paced
        try:
            yield
        finally:
            self._reserved = before

    @contextmanager
    def timed(self, binding: bool) -> Iterator[None]:
        """A step of the work. If the time is binding, `run` may raise `OutOfTimeError`."""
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
        """It ends a step whose time is binding and has run out."""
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
        """The outcomes in order, of tasks that take `planned` evaluations unless f raises."""
        sharing = self._sharing if self._sharing.pays_for(len(tasks)) else None
        spare = (self.left - planned) / max(len(tasks), 1) - 1
        nodes = rule.n * rule.transform.count if rule else 0
        do, pool = partial(_do, work, problem, spare, sharing, nodes), 1 if sharing else self._pool
        finished = dict(self._known.pop()) if self._known else {}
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
            if waiting:
                self.require_time()
            run_on(pool, do, tasks.__getitem__, waiting, note)
        finally:
            for done in list(finished.values()):
                self.used, self.repeated = self.used + done.calls, self.repeated + done.repeated
        outcomes, seen = [], []
        for _, done in sorted(finished.items()):
            if any(done.failures):
                self.failures = self.failures.plus(done.failures)
            outcomes.append(done.outcome)
            seen += [done.seen] if done.seen else []
        for outcome in outcomes:
            if isinstance(outcome, UndefinedError):
                raise outcome
        if seen and (every := merged(seen, with_masses=True)):
            self.seen.append((every, rule))
        return outcomes

    def seen_since(self, calls: int) -> Seen | None:
        """What has been evaluated since `seen` had this length."""
        return merged([seen for seen, _ in self.seen[calls:]])
