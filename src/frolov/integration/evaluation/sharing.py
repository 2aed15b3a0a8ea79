"""Sharing each call of a slow integrand among the workers, where a step has few tasks.

Sums are still taken by task and in the same order, so no bit depends on the sharing, unless the
integrand's own rounding depends on the size of its batch.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.shipping import portable
from frolov.support.threads import map_on
from frolov.support.types import Floats

_SLOW = 1e-4  # seconds for a point, beside which the work around the calls is negligible
_MOST_PARTS = 32  # for an executor, whose size is unknown; so many tasks keep it busy anyway
_OVERHEADS = 2  # a part takes at least so many times as long as the quickest call


class Sharing:
    def __init__(self, pool: int | Executor) -> None:
        self._pool = pool
        self._for_a_point = self._for_a_call = math.inf  # the least seconds that were seen

    def note(self, points: int, seconds: float) -> None:
        if points:
            self._for_a_point = min(self._for_a_point, seconds / points)
            self._for_a_call = min(self._for_a_call, seconds)

    def pays_for(self, tasks: int) -> bool:
        """Whether so few tasks are better run one after the other, each with all the workers."""
        return self._pool != 1 and tasks < _MOST_PARTS and _SLOW < self._for_a_point < math.inf

    def __call__(self, function: Callable[[Floats], Any], x: Floats) -> list[Any]:
        """Apply the function to consecutive parts of x. All are evaluated, even if one raises."""
        most = self._pool if isinstance(self._pool, int) else _MOST_PARTS
        worthwhile = len(x) * self._for_a_point / self._for_a_call / _OVERHEADS
        parts = np.array_split(x, int(min(max(worthwhile, 1), most)))
        outcomes = map_on(self._pool, partial(_timed, function), parts)
        for part, (outcome, seconds) in zip(parts, outcomes, strict=True):
            if isinstance(outcome, Exception):
                raise outcome
            self.note(len(part), seconds)
        return [outcome for outcome, _ in outcomes]


def _timed(function: Callable[[Floats], Any], x: Floats) -> tuple[Any, float]:
    start = time.perf_counter()
    try:
        return function(x), time.perf_counter() - start
    except Exception as error:
        return portable(error), 0
