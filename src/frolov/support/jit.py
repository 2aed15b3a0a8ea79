"""Compilation of kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from frolov.support import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

# Kernels are serial and release the interpreter lock, and threads are ours: Numba's own
# parallel layers abort after a fork or under concurrent calls. There is no fastmath, which
# would destroy compensated arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _without_counts() -> dict[str, bool]:
    """The option that turns reference counts off is private. Without it, kernels are slower."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


_WITHOUT_COUNTS = _without_counts()


def compiled(function: F) -> F:
    """Compile a kernel on first use, and keep the code on disk where that is possible.

    The kernel cannot allocate. In return it keeps no reference counts, which would cost more
    than the work in its inner loops.
    """
    return _cached(function, **_WITHOUT_COUNTS)


def compiled_allocating(function: F) -> F:
    """Like `compiled`, for a kernel that makes arrays or lists."""
    return _cached(function)


def inlined(function: F) -> F:
    """Compile a step of a kernel. It can be called from compiled code only."""
    return subroutine(function, forceinline=True)


def subroutine(function: F, **options: bool) -> F:
    """Like `inlined`, for a long step, whose copies would take long to compile."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_WITHOUT_COUNTS}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def _cached(function: F, **options: bool) -> F:
    if numba.config.DISABLE_JIT:  # compiled arithmetic overflows and wraps around without a word
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    kernel_cache.attach(dispatcher)
    return cast(F, dispatcher)
