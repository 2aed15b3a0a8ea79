"""Tasks on threads or on an executor: in order, in bounded memory, and quick to interrupt."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import Context, ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

import numpy as np

from frolov.support.types import Pool

Item = TypeVar("Item")
Value = TypeVar("Value")

_AHEAD = 256  # tasks in an executor's queue

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def checkpoint() -> None:
    """End the current task if its caller has given up. Long tasks call this between kernels."""
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise CancelledError


def travels(value: object) -> bool:
    """Whether it can be sent to another process."""
    try:
        pickle.loads(pickle.dumps(value))
    except Exception:
        return False
    return True


def map_on_threads(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> list[Value]:
    """Like `map`. After an error or Ctrl-C, running tasks end at their next checkpoint.

    The caller's thread works too. For jobs of a few milliseconds that is much faster than a
    pool, whose every hand-over wakes a sleeping thread.
    """
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    waiting = deque(enumerate(items))
    values: dict[int, Value] = {}
    errors: list[BaseException] = []
    abandoned = threading.Event()

    def work() -> None:
        _abandoned.set(abandoned)
        try:
            while not abandoned.is_set():
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                values[index] = function(item)
        except BaseException as error:
            errors.append(error)
            abandoned.set()

    helpers = [
        threading.Thread(target=copy_context().run, args=[work])
        for _ in range(min(threads, len(items)) - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        copy_context().run(work)
        for helper in helpers:
            helper.join()
    finally:
        abandoned.set()
    if errors:
        raise errors[0]
    return [values[index] for index in range(len(items))]


def run_on(
    pool: Pool,
    work: Callable[[Item], Value],
    task_for: Callable[[int], Item],
    keys: Sequence[int],
    take: Callable[[int, Value], None],
) -> None:
    """Work on the task for each key, and let `take` have the key and the outcome.

    Tasks are made only as they are needed. On threads, `take` is called in the order in which they
    end, and by any of the threads. The work is done under the caller's `np.errstate`.
    """
    if isinstance(pool, int):
        map_on_threads(lambda key: take(key, work(task_for(key))), keys, pool)
        return
    work = partial(_under, np.geterr(), work)
    if isinstance(pool, ThreadPoolExecutor):
        work = partial(_in_a_copy, copy_context(), work)
    pending: deque[tuple[int, Future[Value]]] = deque()
    try:
        for count, key in enumerate(keys, start=1):
            pending.append((key, pool.submit(work, task_for(key))))
            while len(pending) >= (_AHEAD if count < len(keys) else 1):
                take(pending[0][0], pending[0][1].result())
                pending.popleft()
    finally:
        for _, future in pending:
            future.cancel()


def map_on(pool: Pool, work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Like `map`, on threads or on an executor."""
    found: dict[int, Value] = {}
    run_on(pool, work, items.__getitem__, range(len(items)), found.__setitem__)
    return [found[index] for index in range(len(items))]


def _under(errors: Any, work: Callable[[Item], Value], item: Item) -> Value:
    with np.errstate(**errors):
        return work(item)


def _in_a_copy(context: Context, work: Callable[[Item], Value], item: Item) -> Value:
    return context.copy().run(work, item)
