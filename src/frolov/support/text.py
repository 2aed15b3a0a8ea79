"""Users' text on its way to a terminal or a plot."""

import difflib
from collections.abc import Iterable, Mapping, Sequence


def printable(text: str) -> str:
    """Without control characters, so that a file's name cannot steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word; empty if no known word is near."""
    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], spellings, n=1)
    return f"; did you mean {spellings[near[0]]}?" if near else ""


def as_lines(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """A table with aligned columns. The first line has the keys."""
    lines = [list(rows[0]), *([as_cell(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligns = ["<" if isinstance(value, str) else ">" for value in rows[0].values()]
    return ["  ".join(map("{:{}{}}".format, line, aligns, widths)).rstrip() for line in lines]


def as_cell(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return printable(text)
