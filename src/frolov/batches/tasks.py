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
    """Work on these members in blocks of `size`, and enter their outcomes in the sheet.

    The blocks do not depend on the pool, so neither do the results.
    """
    lock, count = threading.Lock(), len(sheet.is_done)

    def take(start: int, part: Sheet) -> None:
        with lock:
            sheet.take(rows[start : start + size], part)
            if bar:
                done, more = int(np.count_nonzero(sheet.is_done)), int(part.is_done.sum())
                bar.expect(f"{done} of {count} members", count - done + more, "left")
                bar(more)

    with np.errstate(all="ignore"):  # a value that is not finite is dealt with where it is used
        starts = range(0, len(rows), size)
        run_on(pool, work, lambda start: task_for(rows[start : start + size]), starts, take)
