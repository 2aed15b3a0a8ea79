"""A model whose runs go into a checkpoint as they arrive, and come from it ever after.

A call is determined by its seed and its values, so the same call goes on from the file by starting
anew. The integrator then works in the caller's thread, and only the runs go to the workers. No more
are sent than can start at once, so a kill loses only those.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.shipping import capacity, portable, shipped
from frolov.integration.evaluation.store import Outcome, Store
from frolov.support.integrand import as_given
from frolov.support.types import Array, Floats, Integrand

_SAME = 1e5  # roundings, by which a value may differ on another machine
_NOISE = 100  # times the difference of two fresh runs


class _Fatal(BaseException):
    """A failure of the file or of the pool, which must not pass for one of the model."""


class Recorded:
    def __init__(self, f: Integrand, args: tuple[Any, ...], vectorized: bool, path: object) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
        self.__wrapped__ = f  # under this name, its signature shows through
        self._args, self._vectorized, self._path = args, vectorized, os.fspath(path)
        self._run = partial(_run, f, args, vectorized)
        self._raised: dict[bytes, Exception] = {}
        self._at_hand: dict[bytes, Outcome] = {}

    @contextmanager
    def opened(self, domain: Floats, pool: int | Executor, skips: bool) -> Iterator[None]:
        """If a failed run ends the work, the next call tries such runs again."""
        with ExitStack() as stack:
            self._store, self._width = Store(self._path, domain), domain.shape[1]
            stack.callback(self._store.close)
            self._given = pool
            if isinstance(pool, int) and pool > 1:
                threads = ThreadPoolExecutor(pool)
                stack.callback(threads.shutdown, False)
                pool = threads
            self._pool = stack.enter_context(shipped(pool, [self.__wrapped__, self._args]))
            try:
                self._require_the_same_model()
                try:
                    yield
                except Exception:
                    with suppress(OSError):
                        self._raised, self._at_hand = {}, {}
                        if not (skips and self._store.samples()):
                            self._store.forget_failures()
                    raise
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
                self._store.add(outcomes)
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
        """Two runs are repeated. If one differs, a third tells whether the model is random."""
        stored, fresh = self._store.samples(), dict[bytes, Any]()

        def run_again(*points: bytes) -> list[Array]:
            self._dispatch([[p] for p in points], lambda task, got: fresh.update({task[0]: got}))
            for error in (fresh[p] for p in points if isinstance(fresh[p], Exception)):
                error.add_note(f"The checkpoint {self._path} has a value for this run.")
                raise error
            return [fresh[point][0] + 0.0 for point in points]

        for point, value in zip(stored, run_again(*stored), strict=True):
            old = np.asarray(stored[point]) + 0.0
            sizes = np.abs(np.nan_to_num(old, posinf=0, neginf=0))
            slack = min(_SAME * np.finfo(old.dtype).eps, 1e-4) * sizes
            if old.shape == value.shape:
                if np.isclose(value, old, 0, slack).all():
                    continue
                noise = np.nan_to_num(np.abs(run_again(point)[0] - value))
                if np.isclose(value, old, 0, slack + _NOISE * noise.max()).all():
                    return
            raise ValueError(
                f"the checkpoint {self._path} belongs to another model: at x = "
                f"{np.frombuffer(point, '<f8').tolist()} it holds {old}, and this one gives "
                f"{value}; give the same function and args as before, or the path of a new file"
            )


@contextmanager
def _fatally() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _Fatal(error) from None


def _keys(x: Floats) -> list[bytes]:
    return [point.tobytes() for point in np.ascontiguousarray(x, "<f8")]


def _run(
    f: Integrand, args: tuple[Any, ...], vectorized: bool, points: list[bytes]
) -> Array | Exception:
    x = np.frombuffer(b"".join(points), "<f8").reshape(len(points), -1).astype(float)
    try:
        with np.errstate(all="ignore"):
            return as_given(f, x, args, vectorized).copy()
    except Exception as error:
        return portable(error)
