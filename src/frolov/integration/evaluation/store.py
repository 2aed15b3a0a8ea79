"""The checkpoint file: an SQLite database of a model's runs. docs/formats.md describes it."""

import errno
import json
import os
import sqlite3
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from frolov.support.types import Array, Floats

APPLICATION, VERSION = 0x46524C56, 2  # "FRLV"
_TABLES = (
    "CREATE TABLE domain (points TEXT NOT NULL)",
    "CREATE TABLE runs (point BLOB NOT NULL UNIQUE, layout TEXT NOT NULL, value BLOB NOT NULL, "
    "failed INTEGER NOT NULL, checksum INTEGER NOT NULL)",
)
_SAMPLED = 1 << 16  # runs that are read to choose among
_SLOW = 0.5  # seconds for a run, beside which forcing it onto the disk takes no time

Outcome = Array | Exception
Runs = dict[bytes, Outcome]  # by point


class Store:
    """While it is open, no other process can read or write the file. Any thread can use it."""

    def __init__(self, path: str, domains: list[Floats], log: bool, stack: ExitStack) -> None:
        """Open or create the file, until `stack` is closed.

        Each of `domains` is a few points that may stand for the call's domain in a file, and a new
        file gets the first. With `log`, -∞ is a value and no failure.
        """
        self.path, self._log, self._written = path, log, time.monotonic()
        self._raised: Runs = {}  # the exceptions of this call, of which the file has only the words
        self._turn = threading.Lock()
        stack.enter_context(_locked(path))
        with self._explained():
            self._db = sqlite3.connect(
                os.path.abspath(path), timeout=0, isolation_level=None, check_same_thread=False
            )
            stack.callback(self._close)
            self._open(domains)

    def _close(self) -> None:
        with self._turn:  # after Ctrl-C, another thread may still be storing a run
            self._db.close()

    def _open(self, domains: list[Floats]) -> None:
        """Nothing is written before the file is known to be ours."""
        run = self._db.execute
        run("PRAGMA trusted_schema = OFF")
        run("PRAGMA locking_mode = EXCLUSIVE")
        run("BEGIN EXCLUSIVE")
        kind, version = (self._one(f"PRAGMA {name}") for name in ("application_id", "user_version"))
        if not (kind or self._one("SELECT count(*) FROM sqlite_master")):
            for statement in _TABLES:
                run(statement)
            run("INSERT INTO domain VALUES (?)", [json.dumps(domains[0].tolist())])
            run(f"PRAGMA application_id = {APPLICATION}")
            run("PRAGMA user_version = 1")  # `adopt` adds the rest, as it does to an old file
        elif kind != APPLICATION:
            raise sqlite3.DatabaseError("file is not a database")
        elif version > VERSION:
            raise ValueError(
                f"the checkpoint {self.path} has the format version {version}, and this release "
                f"reads up to {VERSION}; upgrade frolov"
            )
        else:
            self._require_sound(domains)
        # The fingerprint of the call that filled the file. Version 1 has none.
        self.call = str(self._one("SELECT fingerprint FROM call")) if version > 1 else None
        run("COMMIT")
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = NORMAL")

    def _require_sound(self, domains: list[Floats]) -> None:
        """Refuse a file that is damaged, or whose domain differs by more than rounding."""
        rows = self._db.execute("SELECT point, layout, value, failed, checksum FROM runs")
        try:
            known = np.array(json.loads(self._one("SELECT points FROM domain")), float)
            is_sound = all(_checksum(*row[:4]) == row[4] for row in rows)
        except (ValueError, TypeError, AttributeError):
            is_sound = False
        rows.close()
        if not (is_sound and self._one("PRAGMA integrity_check") == "ok"):
            raise sqlite3.DatabaseError("its contents do not match their checksums")
        fitting = (each for each in domains if each.shape == known.shape)
        if not any(
            np.allclose(known, each, 1e-13, 1e-9 * np.ptp(each, axis=0)) for each in fitting
        ):
            raise ValueError(
                f"the checkpoint {self.path} belongs to another domain or to other distributions; "
                "give the same ones as before, or the path of a new file"
            )

    def adopt(self, call: str) -> None:
        """Give the file to a call that has shown the same model. Its failed runs are dropped."""
        with self._explained(), self._db:
            run = self._db.execute
            run("BEGIN")
            run("CREATE TABLE IF NOT EXISTS call (fingerprint TEXT NOT NULL)")
            run("DELETE FROM call")
            run("INSERT INTO call VALUES (?)", [call])
            run("DELETE FROM runs WHERE failed")
            run(f"PRAGMA user_version = {VERSION}")

    def find(self, points: list[bytes]) -> Runs:
        """Return the runs of those points that have one."""
        query = "SELECT point, layout, value FROM runs WHERE point = ? AND layout != ''"
        with self._explained():
            runs: Runs = dict(
                _decoded(*row) for p in points for row in self._db.execute(query, [p])
            )
        return runs | {point: self._raised[point] for point in points if point in self._raised}

    def add(self, outcomes: Runs) -> None:
        """Store all runs of one call of the model, or none.

        If a call on several points has raised, the fault is not known to be any one point's.
        """
        if isinstance(next(iter(outcomes.values())), Exception):
            if len(outcomes) > 1:
                return
            self._raised |= outcomes
        rows = [(point, *_encoded(outcome, self._log)) for point, outcome in outcomes.items()]
        with self._explained():
            with self._db:
                self._db.execute("BEGIN")
                statement = "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)"
                self._db.executemany(statement, [(*row, _checksum(*row)) for row in rows])
            if time.monotonic() - self._written > _SLOW:
                self._db.execute("PRAGMA wal_checkpoint")
        self._written = time.monotonic()

    def sample(self) -> dict[bytes, Array]:
        """Return the runs that have a value, in their order; of a large file, an even share."""
        query = "SELECT point, layout, value FROM runs WHERE NOT failed AND rowid % ? = 0"
        with self._explained():
            stride = (self._one("SELECT max(rowid) FROM runs") or 0) // _SAMPLED | 1
            return dict(_decoded(*row) for row in self._db.execute(query, [stride]))

    def _one(self, query: str) -> Any:
        return (self._db.execute(query).fetchall() or [[None]])[0][0]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Use the database alone in the block, and put its errors into words."""
        try:
            with self._turn:
                yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise _in_words(error, self.path) from None


@contextmanager
def _locked(path: str) -> Iterator[None]:
    """A lock on a file beside the checkpoint, which the system lifts when the process ends.

    SQLite's own lock is not enough. POSIX drops it as soon as this process closes the database
    anywhere, as a model does that makes a copy of it. The locks of `flock` and of Windows stay.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    name = f"{os.path.realpath(path)}-lock"
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(name, "a+b"))
        except OSError:
            raise _not_writable(path) from None
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # SQLite would not say why this fails
            fcntl.lockf(file, fcntl.LOCK_UN)
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _in_use(path) from None
        except OSError as error:
            os.unlink(name)
            raise OSError(
                error.errno,
                f"the file system of the checkpoint {path} cannot lock files ({error.strerror}), "
                "so two jobs could damage it; put it on a local disk, or mount that with locks",
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):
                os.unlink(name)


def _in_use(path: str) -> OSError:
    words = f"the checkpoint {path} is in use by another process or call"
    return OSError(errno.EBUSY, f"{words}; wait for that to end, or give another path")


def _not_writable(path: str) -> OSError:
    words = f"the checkpoint {path} cannot be opened for writing"
    return OSError(errno.EACCES, f"{words}; name a file in a folder that exists and is yours")


def _in_words(error: Exception, path: str) -> Exception:
    """Return an exception that names the cause of an error of SQLite, and its remedy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return _in_use(path)
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        words = f"the checkpoint {path} cannot be written ({error}), as when the disk is full"
        return OSError(errno.ENOSPC, f"{words}; it keeps its runs, so make room and call again")
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return _not_writable(path)
    if "not a database" in str(error):
        return ValueError(f"{path} is not a checkpoint, and is left as it is; give another path")
    return ValueError(
        f"the checkpoint {path} is damaged ({error}), and is left as it is; restore a copy, or "
        "give the path of a new file"
    )


def _checksum(point: bytes, layout: str, value: bytes, failed: int) -> int:
    return zlib.crc32(point + layout.encode() + value + bytes([failed]))


def _encoded(outcome: Outcome, log: bool) -> tuple[str, bytes, bool]:
    """Return the columns `layout`, `value` and `failed`."""
    if isinstance(outcome, Exception):
        return "", f"{type(outcome).__name__}: {outcome}".encode(errors="replace"), True
    value = np.asarray(outcome, outcome.dtype.newbyteorder("<"))
    layout = " ".join([value.dtype.str, *map(str, value.shape)])
    return layout, value.tobytes(), not np.all(value.real < np.inf if log else np.isfinite(value))


def _decoded(point: bytes, layout: str, value: bytes) -> tuple[bytes, Array]:
    kind, *shape = layout.split()
    return point, np.frombuffer(value, kind).reshape([*map(int, shape)])
