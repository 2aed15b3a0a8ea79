"""Blocks of members on threads or on an executor. Their outcomes go into one sheet."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

from frolov.batches.sheet import Sheet
from frolov.support.progress import Bar
from frolov.support.threads import run_on
from frolov.support.types import Ints

Task = TypeVar("Task")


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
    lock, count, done = threading.Lock(), len(sheet.is_done), int(sheet.is_done.sum())

    def take(start: int, part: Sheet) -> None:
        nonlocal done
        with lock:
            sheet.take(rows[start : start + size], part)
            done += (more := int(part.is_done.sum()))
            if bar:
                bar.expect(f"{done} of {count} members", count - done + more, "left")
                bar(more)

    with np.errstate(all="ignore"):  # overflows are ours to judge
        starts = range(0, len(rows), size)
        run_on(pool, work, lambda start: task_for(rows[start : start + size]), starts, take)
