"""Tables as CSV files, and the index page. A label stays text in both."""

import csv
import html
import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from frolov.support.files import write_text

Row = dict[str, object]


class Exhibit(NamedTuple):
    """A figure or table, whose files are name.png and name.csv."""

    name: str
    title: str
    caption: str


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0] if rows else [])
    writer.writerows([_inert(cell) for cell in row.values()] for row in rows)
    write_text(path, text.getvalue())


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    risky = isinstance(cell, str) and (cell[:1].isspace() or cell.startswith(("=", "+", "-", "@")))
    return f"'{cell}" if risky else cell


def write_index(folder: Path, introduction: str, exhibits: Sequence[Exhibit]) -> Path:
    title = "Numerical performance of optimized Frolov lattices"
    parts = [
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>',
        "<style>body {font: 16px/1.5 sans-serif; max-width: 70em; margin: auto; padding: 1em}"
        " img {max-width: 100%}</style>",
        f"<h1>{title}</h1>\n<p>{html.escape(introduction)}</p>",
    ]
    for exhibit in exhibits:
        name, heading, caption = map(html.escape, exhibit)
        parts.append(
            f'<h2>{heading}</h2>\n<p>{caption} <a href="{name}.csv">The numbers.</a></p>\n'
            f'<img src="{name}.png" alt="{heading}">'
        )
    write_text(folder / "index.html", "\n".join([*parts, "</html>\n"]))
    return folder / "index.html"
