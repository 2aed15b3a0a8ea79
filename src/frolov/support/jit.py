"""Compilation of kernels with Numba."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Kernels are serial and release the interpreter lock, and threads are ours: Numba's own
# parallel layers abort after a fork or under concurrent calls. There is no fastmath, which
# would destroy compensated arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: F) -> F:
    """Compile a kernel on first use, and keep the code on disk where that is possible.

    The kernel cannot allocate. In return it keeps no reference counts, which would cost more
    than the work in its inner loops.
    """
    return _cached(function, _nrt=False)


def compiled_allocating(function: F) -> F:
    """Like `compiled`, for a kernel that makes arrays or lists."""
    return _cached(function)


def inlined(function: F) -> F:
    """Compile a step of a kernel. It can be called from compiled code only."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def _cached(function: F, **options: bool) -> F:
    # Numba's cache notices a change in the kernel's own file only. It files code under the
    # kernel's name, so the name gets a digest of the other files that the kernel may call into.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return cast(F, numba.njit(cache=True, **options, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(F, numba.njit(**options, **_OPTIONS)(function))


@cache
def _digest(module_name: str) -> str:
    """A digest of the files of this package that a module imports from."""
    imported = (inspect.getmodule(value) for value in vars(sys.modules[module_name]).values())
    files = {str(m.__file__) for m in imported if m and m.__name__.startswith("frolov.")}
    digest = hashlib.sha256()
    for file in sorted(files | {str(Path(__file__).with_name("simd.py"))}):
        with suppress(OSError):
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()[:8]
