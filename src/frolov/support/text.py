"""Users' text on its way to a terminal or a plot."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest


def printable(text: str) -> str:
    """Without control characters, so that a file's name cannot steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if no known word is near."""
    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], spellings, n=1)
    return f"; did you mean {spellings[near[0]]}?" if near else ""


def as_lines(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """A table whose first line has the keys. Numbers are aligned on the right."""
    columns = []
    for key, first in rows[0].items():
        cells = [key, *(as_cell(row[key]) for row in rows)]
        width = 0 if isinstance(first, str | tuple) else max(map(len, cells))
        columns.append([cell.rjust(width) for cell in cells])
    return aligned(*columns)


def aligned(*columns: Sequence[str]) -> list[str]:
    """Return the lines of a table. Its columns may differ in length."""
    widths = [max(map(len, column)) for column in columns]
    rows = zip_longest(*columns, fillvalue="")
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_cell(value: object) -> str:
    """A vector is written as the command's options take it."""
    if isinstance(value, tuple | list):
        value = ",".join(map(str, value))
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return printable(text)
