"""The disk cache of compiled kernels. Whatever is wrong with it costs a compilation, and no more.

Numba's own cache raises if a file is damaged or cannot be written, runs machine code that is
damaged but still loads, and can mix up the entries of two processes that save at once.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from frolov.support.simd import WIDE

_SOURCE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (frolov[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def attach(dispatcher: Any) -> None:
    """Without a folder that can be written, the kernel is compiled in every process."""
    function = dispatcher.py_func
    # Numba notices a change in the kernel's own file only, and files the code under its name.
    function.__qualname__ += "_" + _digest(function.__module__)
    with suppress(Exception):
        try:
            from frolov.support.sealed_cache import Cache

            dispatcher._cache  # noqa: B018
            dispatcher._cache = Cache(function)
        except (ImportError, AttributeError, TypeError):  # Numba has renamed its private parts
            dispatcher.enable_caching()


@cache
def _digest(module: str) -> str:
    """Of all that a kernel may take from outside its own file: code, constants and the lanes."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    digests = b"".join(_read(name)[0] for name in sorted(reached))
    return hashlib.sha256(digests + bytes([WIDE])).hexdigest()[:8]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's digest, and the names that it imports from this package; some are modules."""
    try:
        source = _SOURCE.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    imported = []
    for home, names in _IMPORT.findall(source):
        is_folder = _SOURCE.joinpath(*home.decode().split(".")).is_dir()
        parts = re.findall(r"\w+", names.decode()) if is_folder else []
        imported += [home.decode(), *(f"{home.decode()}.{part}" for part in parts)]
    return hashlib.sha256(source).digest(), imported
