"""Running tasks on threads or on the user's executor, within the budget."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Protocol, TypeVar

from frolov.support.progress import Advance
from frolov.support.threads import map_on_executor, map_on_threads

_AHEAD = 256  # tasks in an executor's queue
_REMEDY = "define it at the top level of an importable module, or use threads, as in workers=4"


class Counted(Protocol):
    @property
    def calls(self) -> int: ...


Task = TypeVar("Task")
Outcome = TypeVar("Outcome", bound=Counted)


class Workers:
    """Counts every evaluation against the budget."""

    def __init__(self, pool: int | Executor, budget: int, advance: Advance) -> None:
        self.budget, self.used = budget, 0
        self.undefined = 0  # points whose lack of a finite value was forgiven
        self._pool, self._advance = pool, advance

    @property
    def left(self) -> int:
        return self.budget - self.used

    @contextmanager
    def reserving(self, calls: int) -> Iterator[None]:
        """Within the block, the budget is that much smaller."""
        self.budget -= calls
        yield
        self.budget += calls

    def charge(self, calls: int, undefined: int = 0) -> None:
        """For evaluations that the caller made itself."""
        self.used += calls
        self.undefined += undefined
        self._advance(calls)

    def run(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        if isinstance(self._pool, int):
            outcomes = map_on_threads(lambda task: self._shown(work(task)), tasks, self._pool)
        else:
            try:
                outcomes = list(map(self._shown, map_on_executor(work, tasks, self._pool, _AHEAD)))
            except BrokenProcessPool as error:
                error.add_note(f"If a process could not load the integrand, {_REMEDY}.")
                raise
        self.used += sum(outcome.calls for outcome in outcomes)
        return outcomes

    def _shown(self, outcome: Outcome) -> Outcome:
        self._advance(outcome.calls)
        return outcome


def require_sendable(problem: object, pool: int | Executor) -> None:
    if isinstance(pool, ProcessPoolExecutor):
        try:
            pickle.dumps(problem)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                "the integrand, a limit or an argument cannot be sent to a process pool, because "
                f"it cannot be pickled ({error}); {_REMEDY}"
            ) from None
