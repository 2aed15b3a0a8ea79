"""Checks of users' arguments, with messages that name the cause and the remedy."""

import math
import numbers
from collections.abc import Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np

from frolov.support import machine
from frolov.support.types import Floats, Rng, Seed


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


def positive_number(name: str, value: object, also: float | None = None) -> float:
    """Return `value` as a float. It must be positive and finite, or else equal to `also`."""
    value = as_number(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if 0 < float(value) < math.inf or value == also:
                return float(value)
    further = "" if also is None else f" or {also}"
    raise ValueError(f"{name} must be a positive finite number{further}, not {value!r}")


def real_array(name: str, value: object) -> Floats:
    if any(map(np.ma.is_masked, value if isinstance(value, list | tuple) else [value])):
        raise ValueError(f"{name} must have no masked entries; fill them in, or leave them out")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be real numbers, in rows of equal length")


def as_number(value: Any) -> Any:
    """The number in an array without axes, as NumPy and JAX give them; anything else as it is."""
    is_wrapped = getattr(value, "ndim", None) == 0 and not np.ma.is_masked(value)
    return np.asarray(value).item() if is_wrapped else value


def require_order(name: str, value: object) -> None:
    """A loop over a mapping would give its keys, and one over a set would give any order."""
    if isinstance(value, Mapping | Set):
        raise ValueError(f"{name} must be a list, since the order matters, not {value!r:.60}")


def thread_count(workers: object) -> int:
    """The number of threads that `workers` asks for; -1 means one for each core."""
    if workers == -1:
        from joblib import cpu_count  # it knows the affinity mask and a container's quota

        return int(cpu_count())
    return whole_number("workers (or -1 for all cores)", workers, most=1024)


def random_generator(rng: Seed) -> Rng:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer or a numpy.random.Generator, not {rng!r}"
        ) from None


def memory_limit() -> int:
    """The most bytes that one result may take: half of what this process may have."""
    return machine.memory() // 2


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > memory_limit():
        gigabytes = min(size, 1e300) / 1e9
        raise TooLargeError(
            f"{what} is too large for memory: it needs {gigabytes:.3g} GB or more, and the limit "
            f"is {memory_limit() / 1e9:.3g} GB, half of what this process may use; {remedy}"
        )
