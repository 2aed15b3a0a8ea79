"""A limit on the time, as the number of evaluations that it is likely to pay for."""

import math
import time

# A rule that is cut short is lost whole, so we plan to end a little early.
_PLANNED = 0.85
_TELLING = 1 / 8  # of the largest step; a smaller one is mostly overhead, or luck


class OutOfTimeError(Exception):
    """The time limit has cut a step short."""


class Clock:
    def __init__(self, seconds: float, used: int = 0) -> None:
        self.seconds = seconds
        self._last, self._used = time.monotonic(), used
        self._deadline = self._last + seconds
        self._steps: list[tuple[int, float]] = []  # evaluations, and their number in a second

    def lap(self, used: int) -> None:
        """Note the evaluations so far, after a step of the work."""
        now, calls = time.monotonic(), used - self._used
        if calls and self.seconds < math.inf:
            self._steps.append((calls, calls / max(now - self._last, 1e-9)))
            self._last, self._used = now, used

    @property
    def left(self) -> float:
        return max(self._deadline - time.monotonic(), 0)

    @property
    def affordable(self) -> float:
        """The evaluations that fit into the time that is left.

        The best pace among the large steps counts. A slower one may have waited for the compiler.
        """
        most = max((calls for calls, _ in self._steps), default=0)
        paces = (pace for calls, pace in self._steps if calls >= _TELLING * most)
        return _PLANNED * self.left * max(paces) if most else math.inf
