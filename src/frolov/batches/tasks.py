"""Blocks of members on threads or on an executor. Their outcomes go into one sheet."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import TypeVar

import numpy as np

from frolov.batches.sheet import Sheet
from frolov.support.progress import Bar
from frolov.support.threads import map_on_executor, map_on_threads
from frolov.support.types import Ints

Task = TypeVar("Task")

_AHEAD = 256  # tasks in an executor's queue


def fill(
    sheet: Sheet,
    rows: Ints,
    size: int,
    task_for: Callable[[Ints], Task],
    work: Callable[[Task], Sheet],
    pool: int | Executor,
    bar: Bar | None = None,
) -> None:
    """Work on these members, `size` at a time. The blocks do not depend on the pool."""
    starts: Sequence[int] = range(0, len(rows), size)
    lock, count, done = threading.Lock(), len(sheet.is_done), int(sheet.is_done.sum())

    def take(start: int, part: Sheet) -> None:
        nonlocal done
        with lock:
            sheet.take(rows[start : start + size], part)
            done += (more := int(part.is_done.sum()))
            if bar:
                bar.expect(f"{done} of {count} members", count - done + more, "left")
                bar(more)

    def task_at(start: int) -> Task:
        return task_for(rows[start : start + size])

    quietly = partial(_quietly, work)
    if isinstance(pool, int):
        map_on_threads(lambda start: take(start, quietly(task_at(start))), starts, pool)
        return
    with closing(map_on_executor(quietly, map(task_at, starts), pool, _AHEAD)) as arriving:
        for start, part in zip(starts, arriving, strict=True):
            take(start, part)


def _quietly(work: Callable[[Task], Sheet], task: Task) -> Sheet:
    with np.errstate(all="ignore"):  # overflows are ours to judge
        return work(task)
