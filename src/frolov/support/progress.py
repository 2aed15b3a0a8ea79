"""The progress bar that a caller asks for with ``progress=True``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], None]


@contextmanager
def progress_bar(shown: bool, label: str, total: float) -> Iterator[Advance]:
    """Yield a function that takes the amount of work just done. The bar goes to stderr."""
    if not shown:
        yield lambda amount: None
        return
    from rich import console, progress  # slow to import, and seldom wanted

    stderr = console.Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("time left"),
        progress.TimeRemainingColumn(),
        console=stderr,
        transient=stderr.is_terminal,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
