"""Files are written whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from frolov.support.types import PathLike


@contextmanager
def whole_file(path: PathLike, at_least: int = 0) -> Iterator[BinaryIO]:
    """Open a new file that takes the place of `path` once the block has ended without error.

    `at_least` is a number of bytes that the file is known to need.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe is not replaced
        with open(path, "wb") as stream:
            yield stream
        return
    require_replaceable(path)
    partial = target.with_name(f".frolov-{secrets.token_hex(6)}.partial")
    try:
        try:
            stream = partial.open("xb")
        except OSError as error:
            raise _unwritable(path, error) from None
        with stream:
            require_disk(path, at_least)
            yield stream
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        if partial.exists():
            partial.unlink()


def require_replaceable(path: PathLike) -> None:
    """Renaming over a file needs no right to write it, so that right is checked here."""
    target = Path(path)
    # The superuser may write anything, but a file that nobody may write was protected on purpose.
    if target.is_file() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"{path} is read-only; choose another name, or make it writable")


def require_disk(path: PathLike, size: float) -> None:
    folder = Path(os.path.realpath(path)).parent
    if folder.is_dir() and size > shutil.disk_usage(folder).free:
        raise OSError(
            f"{path} would take over {size / 1e9:.3g} GB, more than the disk has free; "
            "ask for fewer nodes"
        )


def write_text(path: PathLike, text: str) -> None:
    with whole_file(path) as stream:
        stream.write(text.encode(errors="replace"))


def writable_folder(path: PathLike) -> Path:
    """Make the folder if it is missing, and prove that files can be written in it."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _unwritable(path, error) from None
    return folder


def _unwritable(path: PathLike, error: OSError) -> OSError:
    return type(error)(f"cannot write to {path}: {error.strerror}; choose another place")


def require_output(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse before the work a file that could not be written after it."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"the name {path} must end in {', '.join(suffixes)}")
    if not path.absolute().parent.is_dir():
        raise ValueError(f"there is no folder {path.parent} for {path.name}; make it first")
    require_replaceable(path)
