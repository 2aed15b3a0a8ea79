"""The user's functions and data go to each worker once, and not with every task.

They are the payload. A task is pickled with a number in place of each part of it.
"""

import io
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from frolov.support.threads import travels
from frolov.support.types import Pool

Payload = Sequence[Any]
Fetch = Callable[[], Payload]  # on a worker

_UNKNOWN_SIZE = 16
_KEPT = 2  # payloads that a process holds on to
_REMEDY = "define it at the top level of an importable module, or use threads, as in workers=4"
_NOT_LOADED = f"If a process could not load the integrand, {_REMEDY}."


@contextmanager
def shipped(pool: Pool, payload: Payload) -> Iterator[Pool]:
    """Yield the pool to use in the block. An executor of an unknown kind is left as it is."""
    if isinstance(pool, ProcessPoolExecutor):
        try:
            # A pool cannot address one process, so each reads the payload when it first needs it.
            with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                (path := Path(folder, "payload")).write_bytes(_pickled(payload))
                yield _Forwarder(pool, payload, partial(_fetched, path))
        except BrokenProcessPool as error:
            error.add_note(_NOT_LOADED)
            raise
    elif (client := _dask_client(pool)) is not None:
        from frolov.integration.evaluation.dask_payload import on_every_worker

        with on_every_worker(client, payload) as fetch:
            yield _Forwarder(pool, payload, fetch)
    else:
        yield pool


def capacity(pool: Pool) -> int:
    """Return how many tasks it runs at once. An executor keeps that private, or may not know."""
    if isinstance(pool, int):
        return pool
    if (client := _dask_client(pool)) is not None:
        return int(sum(client.nthreads().values())) or 1
    return int(getattr(pool, "_max_workers", None) or _UNKNOWN_SIZE)


def portable(error: Exception) -> Exception:
    """Return the exception, or a stand-in if it would not come back from this worker by itself."""
    is_remote = multiprocessing.parent_process() is not None
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            is_remote = bool(distributed.get_worker())
    if not is_remote or travels(error):
        return error
    if travels(carrier := _Carrier(error)):
        return carrier
    return RuntimeError(f"{type(error).__name__}: {error}")


class _Carrier(Exception):
    """It arrives as the exception that it holds, whose constructor is not called."""

    def __reduce__(self) -> tuple[Any, ...]:
        (error,) = self.args
        return type(error).__new__, (type(error),), vars(error) | {"args": error.args}


def _dask_client(pool: object) -> Any:
    distributed, client = sys.modules.get("distributed"), getattr(pool, "_client", pool)
    return client if distributed and isinstance(client, distributed.Client) else None


class _Forwarder(Executor):
    """Submits tasks to a pool without the payload, which `fetch` gives back on the worker."""

    def __init__(self, pool: Any, payload: Payload, fetch: Fetch) -> None:
        self._pool, self._fetch = pool, fetch
        self._numbers = {id(part): number for number, part in enumerate(payload)}

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        class Packer(pickle.Pickler):
            def persistent_id(_, value: Any) -> int | None:
                return self._numbers.get(id(value))

        packed = io.BytesIO()
        Packer(packed).dump(partial(function, *args, **kwargs))
        future: Future[Any] = self._pool.submit(_run, self._fetch, packed.getvalue())
        return future


def _run(fetch: Fetch, packed: bytes) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return fetch()[number]

    return Unpacker(io.BytesIO(packed)).load()()


def _pickled(payload: Payload) -> bytes:
    try:
        return pickle.dumps(payload)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            "the integrand, a limit or an argument cannot be sent to a process pool, because "
            f"it cannot be pickled ({error}); {_REMEDY}"
        ) from None


@lru_cache(_KEPT)
def _fetched(path: Path) -> Any:
    """Read the payload. Unpickling is safe, since only this user can open its folder."""
    try:
        return pickle.loads(path.read_bytes())
    except (AttributeError, ImportError) as error:
        error.add_note(_NOT_LOADED)
        raise
