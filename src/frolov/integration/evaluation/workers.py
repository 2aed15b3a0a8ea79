"""Running tasks on threads or on the user's executor, within the budget."""

import pickle
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from frolov.integration.evaluation.pieces import Task, run
from frolov.integration.evaluation.tally import Tally
from frolov.integration.problem.integrand import Problem
from frolov.support.progress import Advance
from frolov.support.threads import map_on_executor, map_on_threads

_AHEAD = 256  # tasks in an executor's queue
_REMEDY = "define it at the top level of an importable module, or use threads, as in workers=4"


class Workers:
    """Counts every evaluation against the budget."""

    def __init__(self, pool: int | Executor, budget: int, advance: Advance) -> None:
        self.budget, self.used = budget, 0
        self._pool, self._advance = pool, advance

    @property
    def left(self) -> int:
        return self.budget - self.used

    def charge(self, calls: int) -> None:
        """For evaluations that the caller made itself."""
        self.used += calls
        self._advance(calls)

    def run(self, tasks: Sequence[Task]) -> list[Tally]:
        if isinstance(self._pool, int):
            tallies = map_on_threads(lambda task: self._shown(run(task)), tasks, self._pool)
        else:
            try:
                tallies = list(map(self._shown, map_on_executor(run, tasks, self._pool, _AHEAD)))
            except BrokenProcessPool as error:
                error.add_note(f"If a process could not load the integrand, {_REMEDY}.")
                raise
        self.used += sum(tally.calls for tally in tallies)
        return tallies

    def _shown(self, tally: Tally) -> Tally:
        self._advance(tally.calls)
        return tally


def require_sendable(problem: Problem, pool: int | Executor) -> None:
    if isinstance(pool, ProcessPoolExecutor):
        try:
            pickle.dumps(problem)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                "the integrand, a limit or an argument cannot be sent to a process pool, because "
                f"it cannot be pickled ({error}); {_REMEDY}"
            ) from None
