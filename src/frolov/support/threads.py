"""Tasks on threads or on an executor: in order, in bounded memory, and quick to interrupt."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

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


def map_on_executor(
    function: Callable[[Item], Value], items: Iterable[Item], executor: Executor, ahead: int
) -> Generator[Value, None, None]:
    """Like `map`, with at most `ahead` tasks submitted and not yet collected."""
    pending: deque[Future[Value]] = deque()
    try:
        for item in items:
            if isinstance(executor, ThreadPoolExecutor):
                pending.append(executor.submit(copy_context().run, function, item))
            else:
                pending.append(executor.submit(function, item))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
