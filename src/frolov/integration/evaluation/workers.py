"""Running tasks on threads or on the user's executor, within the budget and the time."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.clock import Clock, OutOfTimeError
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import Advance
from frolov.support.threads import map_on_executor, map_on_threads

_AHEAD = 256  # tasks in an executor's queue

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class _Done(NamedTuple):
    outcome: Any
    calls: int
    repeated: int


def _do(work: Callable[[Caller, Any], Any], problem: Problem, spare: float, task: Any) -> _Done:
    """A lack of values is an outcome, so that the count does not depend on the tasks' timing."""
    caller = Caller(problem, spare)
    try:
        with np.errstate(all="ignore"):  # overflows are ours to judge
            outcome = work(caller, task)
    except UndefinedError as error:
        outcome = error
    return _Done(outcome, caller.calls, caller.repeated)


class Workers:
    """Every evaluation goes through `run`, which counts it against the budget."""

    def __init__(
        self, pool: int | Executor, budget: int, advance: Advance, seconds: float = math.inf
    ) -> None:
        self.used, self.clock = 0, Clock(seconds)
        self.undefined = 0  # points whose lack of a finite value was forgiven
        self.repeated = 0  # evaluations that served to find the points that raise
        self._pool, self._advance = pool, advance
        self._granted = self._paced = budget  # by the user; and as far as the time allows
        self._reserved, self._interruptible = 0.0, False

    @property
    def budget(self) -> int:
        return self._paced

    @property
    def left(self) -> int:
        return self._paced - int(self._reserved * self._paced) - self.used

    @property
    def is_short_of_time(self) -> bool:
        return self._paced < self._granted or not self.clock.left

    def cut_to(self, budget: int) -> None:
        self._granted, self._paced = min(self._granted, budget), min(self._paced, budget)

    def pace(self, least: int = 1) -> None:
        """Fit the budget to the time that is left."""
        self.clock.lap(self.used)
        self._paced = int(min(self._granted, max(self.used + self.clock.affordable, least)))

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, this share of what is left is out of reach."""
        before = self._reserved
        self._reserved += share * max(self.left, 0) / self._paced
        try:
            yield
        finally:
            self._reserved = before

    @contextmanager
    def timed(self, binding: bool) -> Iterator[None]:
        """A step of the work. If the time is binding, `run` may raise `OutOfTimeError`."""
        self._interruptible = binding
        try:
            yield
        finally:
            self._interruptible = False
        if binding:
            self.pace()
        else:
            self.clock.lap(self.used)

    def run(
        self,
        work: Callable[[Caller, Task], Outcome],
        problem: Problem,
        tasks: Sequence[Task],
        planned: float,
    ) -> list[Outcome]:
        """The outcomes in order, of tasks that take `planned` evaluations unless f raises."""
        do = partial(_do, work, problem, (self.left - planned) / max(len(tasks), 1) - 1)
        finished: list[_Done] = []

        def in_time() -> None:
            if self._interruptible and len(finished) < len(tasks) and not self.clock.left:
                raise OutOfTimeError

        def noted(done: _Done) -> Any:
            finished.append(done)
            self._advance(done.calls)
            return done.outcome

        def on_a_thread(task: Task) -> Any:
            in_time()
            return noted(do(task))

        try:
            if isinstance(self._pool, int):
                outcomes = map_on_threads(on_a_thread, tasks, self._pool)
            else:
                in_time()
                outcomes = []
                with closing(map_on_executor(do, tasks, self._pool, _AHEAD)) as arriving:
                    for done in arriving:
                        outcomes.append(noted(done))
                        in_time()
        finally:
            self.used += sum(done.calls for done in finished)
            self.repeated += sum(done.repeated for done in finished)
        for outcome in outcomes:
            if isinstance(outcome, UndefinedError):
                raise outcome
        return outcomes
