"""The bar that a caller asks for with ``progress=True``, on stderr or in a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# It takes the amount of work just done, and perhaps a new label and the amount that remains.
Advance = Callable[..., object]


@contextmanager
def progress_bar(shown: bool, label: str = "", total: float = 0) -> Iterator[Advance]:
    """Yield the function that moves the bar. A `total` of 0 is unknown."""
    if not shown:  # even a disabled bar would start a thread
        yield lambda *_: None
        return
    from tqdm.auto import tqdm

    with tqdm(None, label, total, False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def advance(amount: float, label: str = "", remaining: float = 0) -> None:
            if label:
                bar.desc, bar.total = label, remaining and bar.n + remaining
            bar.update(min(amount, bar.total - bar.n) if bar.total else amount)

        yield advance
