"""The user's functions and data go to each worker once, and not with every task.

They are the payload. A task is pickled with a number in place of each part of it.
"""

import io
import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from multiprocessing import AuthenticationError, connection
from typing import Any

from frolov.support.threads import travels

Payload = Sequence[Any]
Fetch = Callable[[], Payload]  # on a worker

_LIGHT = 1 << 13  # bytes; no more than a task itself, so such a payload travels with it
_UNKNOWN_SIZE = 16
_KEPT = 2  # payloads that a process holds on to
_REMEDY = "define it at the top level of an importable module, or use threads, as in workers=4"
_NOT_LOADED = f"If a process could not load the integrand, {_REMEDY}."


@contextmanager
def shipped(pool: int | Executor, payload: Payload) -> Iterator[int | Executor]:
    """The pool to use in the block. An executor of an unknown kind is left as it is."""
    if isinstance(pool, ProcessPoolExecutor):
        try:
            with _Depot(pool, payload) as depot:
                yield depot
        except BrokenProcessPool as error:
            error.add_note(_NOT_LOADED)
            raise
    elif (client := _dask_client(pool)) is not None:
        from frolov.integration.evaluation.dask_payload import on_every_worker

        with on_every_worker(client, payload) as fetch:
            yield _Forwarder(pool, payload, fetch)
    else:
        yield pool


def capacity(pool: int | Executor) -> int:
    """The tasks that it can run at once. An executor's number is private, and may be missing."""
    if isinstance(pool, int):
        return pool
    if (client := _dask_client(pool)) is not None:
        return int(sum(client.nthreads().values())) or 1
    return int(getattr(pool, "_max_workers", None) or _UNKNOWN_SIZE)


def portable(error: Exception) -> Exception:
    """On a worker, a stand-in for an exception that would not come back from there by itself."""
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
        return _rebuilt, (type(error), error.args, vars(error))


def _rebuilt(kind: type[Exception], args: tuple[Any, ...], state: dict[str, Any]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return error


def _dask_client(pool: object) -> Any:
    distributed, client = sys.modules.get("distributed"), getattr(pool, "_client", pool)
    return client if distributed and isinstance(client, distributed.Client) else None


class _Forwarder(Executor):
    def __init__(self, pool: Any, payload: Payload, fetch: Fetch) -> None:
        self._pool, self._fetch = pool, fetch
        self._numbers = {id(part): number for number, part in enumerate(payload)}

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        _Packer(packed := io.BytesIO(), self._numbers).dump(partial(function, *args, **kwargs))
        future: Future[Any] = self._pool.submit(_run, self._fetch, packed.getvalue())
        return future


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, numbers: dict[int, int]) -> None:
        super().__init__(file)
        self._numbers = numbers

    def persistent_id(self, value: Any) -> str | None:
        number = self._numbers.get(id(value))
        return None if number is None else str(number)


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, payload: Payload) -> None:
        super().__init__(io.BytesIO(packed))
        self._payload = payload

    def persistent_load(self, number: Any) -> Any:
        return self._payload[int(number)]


def _run(fetch: Fetch, packed: bytes) -> Any:
    return _Unpacker(packed, fetch()).load()()


class _Depot(_Forwarder):
    """A pool cannot address one process, so each comes for the payload when it first needs it.

    The way is a local pipe, under a key that only our tasks know.
    """

    def __init__(self, pool: ProcessPoolExecutor, payload: Payload) -> None:
        try:
            self._bytes = pickle.dumps(payload)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                "the integrand, a limit or an argument cannot be sent to a process pool, because "
                f"it cannot be pickled ({error}); {_REMEDY}"
            ) from None
        self._key, self._listener = os.urandom(20), None
        self._running: set[Future[Any]] = set()
        self._server = threading.Thread(target=self._serve, daemon=True)
        self._closing = threading.Event()
        if len(self._bytes) > _LIGHT:
            with suppress(OSError):  # without a place for the pipe, it goes with every task
                self._listener = connection.Listener(backlog=1024, authkey=self._key)
        source = self._listener.address if self._listener else self._bytes
        super().__init__(pool, payload, partial(_fetched, source, self._key))

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = super().submit(function, *args, **kwargs)
        self._running.add(future)
        future.add_done_callback(self._running.discard)
        if self._listener and self._server.ident is None:  # only now, since the pool may fork
            self._server.start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Closes the depot, and leaves the user's pool open."""
        if self._listener and self._server.ident is None:
            self._listener.close()
        elif self._listener:
            threading.Thread(target=self._close, args=[self._listener.address], daemon=True).start()

    def _close(self, address: Any) -> None:
        wait(self._running.copy())  # a task that was given up on may still come for the payload
        self._closing.set()
        with suppress(OSError):
            connection.Client(address).close()  # wakes the server

    def _serve(self) -> None:
        assert self._listener
        with self._listener as listener:
            while not self._closing.is_set():
                with suppress(OSError, EOFError, AuthenticationError), listener.accept() as pipe:
                    pipe.send_bytes(self._bytes)


@lru_cache(_KEPT)
def _fetched(source: str | bytes, key: bytes) -> Any:
    """`source` is a depot's address, or the payload itself."""
    if isinstance(source, str):
        with connection.Client(source, authkey=key) as pipe:
            source = pipe.recv_bytes()
    try:
        return pickle.loads(source)
    except (AttributeError, ImportError) as error:
        error.add_note(_NOT_LOADED)
        raise
