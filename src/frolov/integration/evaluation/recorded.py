"""A model whose runs go into a checkpoint as they arrive, and come from it ever after.

A call is determined by its seed and its values, so the same call goes on from the file by starting
anew. The integrator then works in the caller's thread, and only the runs go to the workers. Each
worker has a thread that sends it one task, waits, and stores the outcome. So a kill loses only the
runs that are under way.
"""

import math
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from frolov.integration.evaluation.identity import fingerprint, most_telling
from frolov.integration.evaluation.shipping import capacity, portable, shipped
from frolov.integration.evaluation.store import Outcome, Runs, Store
from frolov.support.integrand import as_given
from frolov.support.threads import map_on_threads
from frolov.support.types import Args, Floats, Integrand, Pool

# A value may differ on another machine by so many roundings, but by no more than this share.
_ROUNDINGS, _MOST_ROUNDING = 1e5, 1e-4
_NOISE = 100  # a random model may differ from the file by so many times what two fresh runs do

Task = list[bytes]  # the points of one call of the model, as the file holds them


class _Fatal(BaseException):
    """A failure of the file or of the pool, which must not pass for one of the model."""


class Recorded:
    def __init__(
        self, f: Integrand, args: Args, vectorized: bool, path: object, data: object, domain: Floats
    ) -> None:
        """`data` is what identifies the call: the user's arguments, and any formula.

        `domain` holds a few points that tell one domain from another.
        """
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
        self.__wrapped__ = f  # under this name, its signature shows through
        self._args, self._vectorized, self._path = args, vectorized, os.fspath(path)
        self._call, self._domain = fingerprint(data), domain

    @contextmanager
    def opened(self, summed: Floats, pool: Pool, log: bool) -> Iterator[None]:
        """Open the file for the block, and refuse it if it belongs to another model.

        The runs that failed in an earlier call are tried again, as the model may be mended. A file
        of version 1 may know its domain by the points of the `summed` problem.
        """
        self._workers = pool
        if isinstance(pool, ProcessPoolExecutor):
            pool.submit(int).result()  # a process forked later would keep the lock after a kill
        with ExitStack() as stack:
            self._store = Store(self._path, [self._domain, summed], log, stack)
            self._pool = stack.enter_context(shipped(pool, [self.__wrapped__, self._args]))
            self._require_the_same_model()
            self._store.adopt(self._call)
            try:
                yield
            except _Fatal as fatal:
                raise fatal.args[0] from None

    def __call__(self, x: Floats, *_: Any) -> Any:
        runs = self.prepare(x)
        for outcome in runs.values():
            if isinstance(outcome, Exception):
                raise outcome
        values = np.array([runs[point] for point in _keys(x)])
        return values if self._vectorized else values[0]

    def prepare(self, x: Floats) -> Runs:
        """Return the runs at these points. Those that the file lacks are made and stored."""
        points = list(dict.fromkeys(_keys(x)))
        try:
            known = self._store.find(points)
            size = math.ceil(len(points) / capacity(self._workers)) if self._vectorized else 1
            # The batches are cut first, so that they are the same ones after a kill.
            batches = (points[start : start + size] for start in range(0, len(points), size))
            tasks = ([point for point in batch if point not in known] for batch in batches)
            return known | self._made(filter(None, tasks), keep=True)
        except Exception as error:
            raise _Fatal(error) from None

    def _made(self, tasks: Iterable[Task], keep: bool = False) -> Runs:
        """Return the runs of all tasks, and with `keep` store those of each as soon as it ends."""
        made: Runs = {}

        def make(task: Task) -> None:
            call = self.__wrapped__, self._args, self._vectorized, task
            pool = self._pool
            runs = _run(*call) if isinstance(pool, int) else pool.submit(_run, *call).result()
            if keep:
                self._store.add(runs)
            made.update(runs)

        waiting = list(tasks)
        if waiting:  # a cluster is not asked for its size at each look-up
            map_on_threads(make, waiting, capacity(self._workers))
        return made

    def _require_the_same_model(self) -> None:
        """Repeat a few runs. Those that differ are made once more, as the model may be random."""
        stored = self._store.sample()
        if not stored:
            return
        if self._store.call not in (None, self._call):
            raise self._another_model("it was filled with other args, or by another formula")
        points, values = list(stored), np.vstack([*map(np.ravel, stored.values())])
        first = self._made([points[row]] for row in most_telling(_points(points), values))
        second = self._made([point] for point in first if _distance(stored[point], first[point]))
        scatter = (_distance(first[point], second[point]) for point in second)
        noise = max(filter(math.isfinite, scatter), default=0)
        for point, value in second.items():
            if isinstance(value, Exception):
                value.add_note(f"The checkpoint {self._path} has a value for this run.")
                raise value
            if _distance(stored[point], value) > _NOISE * noise:
                x, old = _points([point])[0].tolist(), stored[point]
                raise self._another_model(f"at x = {x} it holds {old}, and this one gives {value}")

    def _another_model(self, sign: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self._path} belongs to another model: {sign}; give the same function "
            "and args as before, or the path of a new file"
        )


def _distance(old: Outcome, new: Outcome) -> float:
    """Return by how much two outcomes differ beyond rounding; infinity unless both are values."""
    if isinstance(old, Exception) or isinstance(new, Exception) or old.shape != new.shape:
        return math.inf
    old = old + 0.0
    rounding = min(_ROUNDINGS * np.finfo(old.dtype).eps, _MOST_ROUNDING) * np.abs(old)
    beyond = np.fmin(np.abs(new - old) - rounding, np.inf)  # NaN counts as infinite
    return float(np.max(beyond, where=new != old, initial=0))


def _keys(x: Floats) -> list[bytes]:
    return [point.tobytes() for point in np.atleast_2d(x).astype("<f8")]


def _points(keys: list[bytes]) -> Floats:
    return np.frombuffer(b"".join(keys), "<f8").reshape(len(keys), -1).astype(float)


def _run(f: Integrand, args: Args, vectorized: bool, task: Task) -> Runs:
    """Call the model on a worker. If it raises, all points of the task get that exception."""
    try:
        with np.errstate(all="ignore"):
            return dict(zip(task, as_given(f, _points(task), args, vectorized).copy(), strict=True))
    except Exception as error:
        return dict.fromkeys(task, portable(error))
