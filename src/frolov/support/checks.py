"""Checks of users' arguments, with messages that name the cause and the remedy."""

import math
import numbers
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from frolov.support.types import Floats, Seed


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory or time than the stated limit."""


def whole_number(name: str, value: object, least: float = 1, most: float = math.inf) -> int:
    """Return `value` as an int; a float with a whole value, such as 1e6, will do."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            whole = int(math.floor(value))  # noqa: RUF046
            if whole == value and least <= whole <= most:
                return whole
    if most < math.inf:
        wanted = f"an integer from {least} to {int(most)}"
    elif least == -math.inf:
        wanted = "an integer"
    else:
        wanted = "a positive integer" if least == 1 else f"an integer of at least {least}"
    raise ValueError(f"{name} must be {wanted}, not {value!r}")


def positive_number(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if 0 < float(value) < math.inf:
                return float(value)
    raise ValueError(f"{name} must be a positive finite number, not {value!r}")


def real_array(name: str, value: object) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be real numbers, in rows of equal length")


def thread_count(workers: object) -> int:
    """The number of threads that `workers` asks for; -1 means one for each core."""
    if workers == -1:
        return os.cpu_count() or 1
    return whole_number("workers (or -1 for all cores)", workers, most=1024)


def random_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer or a numpy.random.Generator, not {rng!r}"
        ) from None


@cache
def memory_limit() -> int:
    """The most bytes that one result may take: half of what the machine or container has."""
    total = 16 << 30  # where the system does not tell
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > memory_limit():
        gigabytes = min(size, 1e300) / 1e9
        raise TooLargeError(
            f"{what} is too large for memory: it needs {gigabytes:.3g} GB or more, and the limit "
            f"is {memory_limit() / 1e9:.3g} GB, half of this machine's; {remedy}"
        )
