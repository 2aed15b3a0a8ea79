"""The line of progress that a caller asks for with ``progress=True``.

It is plain text on stderr, rewritten after a carriage return, which terminals and notebooks both
understand. A file gets a new line now and then instead.
"""

import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Advance = Callable[[float], None]

_CELLS = 10  # of the bar
_REWRITTEN, _APPENDED = 0.2, 10.0  # seconds between two lines


class Bar:
    """Call it with the amount of work just done. Unless it is `shown`, it does nothing."""

    def __init__(self, shown: bool, label: str, total: float) -> None:
        self.shown, self._label, self._total, self._ending = shown, label, total, "left"
        self._done = 0.0
        self._start = self._written = time.monotonic()
        self._width, self._lock = 0, threading.Lock()
        self._terminal = shown and sys.stderr.isatty()
        self._rewrites = self._terminal or type(sys.stderr).__module__.startswith("ipykernel")

    def __call__(self, amount: float) -> None:
        if not self.shown:
            return
        with self._lock:
            self._done += amount
            pause = _REWRITTEN if self._rewrites else _APPENDED
            if time.monotonic() - self._written >= pause:
                self._write(self._line())

    def expect(self, label: str, remaining: float, ending: str) -> None:
        """From now on, so much work remains; it is infinite if that is unknown."""
        self._label, self._total, self._ending = label, self._done + remaining, ending
        self(0)

    def close(self) -> None:
        """A terminal is left clean, and anything else keeps the last line."""
        if self._terminal:
            self._write("", "\r")
        elif self.shown:
            self._write(f"{self._label}  in {_clock(time.monotonic() - self._start)}", "\n")

    def _line(self) -> str:
        elapsed = time.monotonic() - self._start
        share = min(self._done / self._total, 1) if self._total else 1
        bar = ("#" * int(share * _CELLS)).ljust(_CELLS, "-")
        left = f", {_clock(elapsed * (1 / share - 1))} {self._ending}" if 0 < share < 1 else ""
        return f"{self._label}  [{bar}] {_clock(elapsed)}{left}"

    def _write(self, line: str, end: str = "") -> None:
        if self._terminal:  # a line that wraps cannot be rewritten
            line = line[: shutil.get_terminal_size().columns - 1]
        text = f"\r{line.ljust(self._width)}{end}" if self._rewrites else f"{line}\n"
        self._width, self._written = len(line), time.monotonic()
        with suppress(OSError, ValueError):  # the work matters more than its display
            sys.stderr.write(text)
            sys.stderr.flush()


def _clock(seconds: float) -> str:
    minutes, second = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}".removeprefix("0:")


@contextmanager
def progress_bar(shown: bool, label: str, total: float) -> Iterator[Bar]:
    bar = Bar(shown, label, total)
    try:
        yield bar
    finally:
        bar.close()
