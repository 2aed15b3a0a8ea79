"""A model whose runs go into a checkpoint as they arrive, and come from it ever after.

A call is determined by its seed and its values, so the same call goes on from the file by starting
anew. The integrator then works in the caller's thread, and only the runs go to the workers. No more
are sent than can start at once, so a kill loses only those.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.identity import fingerprint, most_telling
from frolov.integration.evaluation.shipping import capacity, portable, shipped
from frolov.integration.evaluation.store import Outcome, Store
from frolov.support.integrand import as_given
from frolov.support.types import Array, Floats, Integrand

_SAME = 1e5  # roundings, by which a value may differ on another machine
_NOISE = 100  # times the difference of two fresh runs


class _Fatal(BaseException):
    """A failure of the file or of the pool, which must not pass for one of the model."""


class Recorded:
    def __init__(
        self, f: Integrand, args: tuple[Any, ...], vectorized: bool, path: object, data: object
    ) -> None:
        """`data` is what identifies the call: the user's arguments, and any formula."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
        self.__wrapped__ = f  # under this name, its signature shows through
        self._args, self._vectorized, self._path = args, vectorized, os.fspath(path)
        self._run, self._call = partial(_run, f, args, vectorized), fingerprint(data)
        self._raised: dict[bytes, Exception] = {}
        self._at_hand: dict[bytes, Outcome] = {}

    @contextmanager
    def opened(self, domain: Floats, pool: int | Executor, log: bool) -> Iterator[None]:
        """The runs that failed in an earlier call are tried again, as the model may be mended."""
        with ExitStack() as stack:
            self._given, self._log, self._raised, self._at_hand = pool, log, {}, {}
            if isinstance(pool, int) and pool > 1:
                threads = ThreadPoolExecutor(pool)
                stack.callback(threads.shutdown, False)
                pool = threads
            elif isinstance(pool, ProcessPoolExecutor):
                pool.submit(int).result()  # a process forked later would keep the lock after a kill
            self._store, self._width = Store(self._path, domain, stack), domain.shape[1]
            self._pool = stack.enter_context(shipped(pool, [self.__wrapped__, self._args]))
            self._require_the_same_model()
            self._store.adopt(self._call)
            try:
                yield
            except _Fatal as fatal:
                raise fatal.args[0] from None

    def __call__(self, x: Floats, *_: Any) -> Any:
        if np.ndim(x) != 1 + self._vectorized or np.shape(x)[-1] != self._width:
            return self.__wrapped__(x, *self._args)  # a guess at how the model wants to be called
        points = _keys(np.atleast_2d(x))
        if not all(point in self._at_hand for point in points):
            self.prepare(np.atleast_2d(x))
        outcomes = [self._at_hand[point] for point in points]
        for point, outcome in zip(points, outcomes, strict=True):
            if isinstance(outcome, str):
                raise self._raised.get(point) or RuntimeError(f"the checkpoint holds {outcome}")
        return np.array(outcomes) if self._vectorized else outcomes[0]

    def prepare(self, x: Floats) -> None:
        """Have the outcomes at these points at hand. Only a batch of several points may raise."""
        points, errors = _keys(x), list[Exception]()
        with _fatally():
            self._at_hand = known = self._store.find(set(points))
            if self._vectorized and any(isinstance(each, str) for each in known.values()):
                self._at_hand = dict.fromkeys(points, np.empty(0)) | known  # it would raise again
                return
            distinct = list(dict.fromkeys(points))
            size = -(-len(distinct) // capacity(self._given)) if self._vectorized else 1
            parts = (distinct[start : start + size] for start in range(0, len(distinct), size))
            tasks = [*filter(None, ([p for p in part if p not in known] for part in parts))]

            def keep(task: list[bytes], values: Array | Exception) -> None:
                outcomes: dict[bytes, Outcome] = {}
                if not isinstance(values, Exception):
                    outcomes = {point: values[i, ...] for i, point in enumerate(task)}
                elif len(distinct) == 1 or not self._vectorized:
                    self._raised[task[0]] = values
                    outcomes = {task[0]: f"{type(values).__name__}: {values}"}
                else:
                    errors.append(values)
                self._store.add(outcomes, self._log)
                known.update(outcomes)

            self._dispatch(tasks, keep)
        if errors:
            raise errors[0]

    def _dispatch(
        self, tasks: Sequence[list[bytes]], keep: Callable[[list[bytes], Array | Exception], None]
    ) -> None:
        pool, waiting = self._pool, list(reversed(tasks))
        if isinstance(pool, int):
            for task in tasks:
                keep(task, self._run(task))
            return
        running, most = dict[Future[Any], list[bytes]](), capacity(self._given)
        try:
            while waiting or running:
                while waiting and len(running) < most:
                    task = waiting.pop()
                    running[pool.submit(self._run, task)] = task
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    keep(running.pop(future), future.result())
        finally:
            for future in running:
                future.cancel()

    def _require_the_same_model(self) -> None:
        """A few runs are repeated. Those that differ are made again, as the model may be random."""
        if not (stored := self._store.sample()):
            return
        if self._store.call not in (None, self._call):
            raise self._another_model("it was filled with other args, or by another formula")
        points = list(stored)
        values = np.reshape([np.ravel(value) for value in stored.values()], (len(points), -1))
        chosen = [points[row] for row in most_telling(_points(points), values)]
        first = self._repeated(chosen)
        second = self._repeated([p for p in chosen if not _agree(stored[p], first[p])])
        noise = max((_distance(first[point], second[point]) for point in second), default=0)
        for point, value in second.items():
            if isinstance(value, Exception):
                value.add_note(f"The checkpoint {self._path} has a value for this run.")
                raise value
            if not _agree(stored[point], value, noise):
                x, old = _points([point])[0].tolist(), stored[point]
                raise self._another_model(f"at x = {x} it holds {old}, and this one gives {value}")

    def _repeated(self, points: list[bytes]) -> dict[bytes, Array | Exception]:
        fresh = dict[bytes, Array | Exception]()

        def keep(task: list[bytes], values: Array | Exception) -> None:
            fresh[task[0]] = values if isinstance(values, Exception) else values[0] + 0.0

        self._dispatch([[point] for point in points], keep)
        return fresh

    def _another_model(self, sign: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self._path} belongs to another model: {sign}; give the same function "
            "and args as before, or the path of a new file"
        )


def _distance(first: Array | Exception, second: Array | Exception) -> float:
    if isinstance(first, Exception) or isinstance(second, Exception) or first.shape != second.shape:
        return 0
    return float(np.nan_to_num(np.abs(first - second), posinf=0).max())


def _agree(outcome: Outcome, fresh: Array | Exception, noise: float = 0) -> bool:
    stored = np.asarray(outcome) + 0.0
    if isinstance(fresh, Exception) or fresh.shape != stored.shape:
        return False
    sizes = np.abs(np.nan_to_num(stored, posinf=0, neginf=0))
    slack = min(_SAME * np.finfo(stored.dtype).eps, 1e-4) * sizes
    return bool(np.isclose(fresh, stored, 0, slack + _NOISE * noise).all())


@contextmanager
def _fatally() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _Fatal(error) from None


def _keys(x: Floats) -> list[bytes]:
    return [point.tobytes() for point in np.ascontiguousarray(x, "<f8")]


def _points(keys: list[bytes]) -> Floats:
    return np.frombuffer(b"".join(keys), "<f8").reshape(len(keys), -1).astype(float)


def _run(
    f: Integrand, args: tuple[Any, ...], vectorized: bool, points: list[bytes]
) -> Array | Exception:
    try:
        with np.errstate(all="ignore"):
            return as_given(f, _points(points), args, vectorized).copy()
    except Exception as error:
        return portable(error)
