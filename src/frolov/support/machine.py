"""How much memory this process may use."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil


def memory() -> int:
    """The bytes of the machine or container, or those that `ulimit` still allows."""
    return min([installed_memory(), *_left_by_ulimit()])


@cache
def installed_memory(root: Path = Path("/")) -> int:
    """The least of the machine's and of the limits of our control group and those above it.

    psutil knows no such limits. A container often sees its own group at the top, under a path that
    does not exist there.
    """
    sizes, groups = [psutil.virtual_memory().total], ["/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for group in (Path(line.partition("/")[2], "leaf") for line in groups):
        for folder in group.parents:
            for name in f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes":
                with suppress(OSError, ValueError):
                    sizes.append(int((root / "sys/fs/cgroup" / name).read_text()))
    return min(sizes)


def _left_by_ulimit() -> Iterator[int]:
    """These limits count the address space, much of which the libraries have taken already."""
    if sys.platform == "linux":
        import resource

        for kind, field in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - getattr(psutil.Process().memory_info(), field), 0)
