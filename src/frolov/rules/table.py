"""Tables of numbers in text files, as people, spreadsheets and Fortran programs save them."""

import codecs
import csv
import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frolov.rules.validity import RowName
from frolov.support.types import Floats

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " "} | dict.fromkeys("\ufeff\u200b\x1a")
)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|!|//")  # not a spreadsheet's #N/A or #DIV/0!
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I)
_TO_PYTHON = str.maketrans(",dD", ".ee")
_DELIMITERS = (";", "\t", "|", " ", ",")  # of two that read equally many rows, the first wins
_SAMPLE = 200
_UNHEADED = "(no heading)"

WEIGHT_NAME = re.compile(r"(w|wt|wgt|weights?)(_?i)?(\s*[(\[].*)?")
COORDINATE_NAME = re.compile(r"[xyz]|(x|u|t|dim|coord|coordinate)[ _.\[(]?\d+[\])]?")
_INDEX_NAME = re.compile(r"|#|index|idx|id|i|row|no\.?|nr\.?|unnamed: 0")


class Table(NamedTuple):
    values: Floats
    names: list[str] | None  # in lower case
    row_name: RowName


class _Line(NamedTuple):
    number: int
    text: str
    comment: bool


def decode(data: bytes) -> str:
    """The text of a file. Numbers are ASCII, so any one-byte code page serves for all."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 3 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"the {encoding} text is truncated; save it again") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("this is not a text file; save the table as CSV, .npy or .npz")
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def read_table(data: bytes) -> Table:
    lines = _lines(decode(data))
    if lines and lines[0].comment and lines[0].text.lower() in ("dnet", "lattice"):
        raise ValueError(
            "this LDData file holds no nodes; give it to digital_net_rule(matrices=...) or "
            "rank1_rule, or to the option --matrices or --generator"
        )
    content = [line for line in lines if not line.comment]
    delimiter = _delimiter([line.text for line in content[:_SAMPLE] + content[-_SAMPLE:]])
    start, width = _first_row(content, delimiter)
    above = [line for line in lines if start == len(content) or line < content[start]]
    names, header = _header(above, delimiter, width)
    if names is None and start == len(content):
        raise ValueError("there is no row of numbers; write one node a row")

    # Text between a header and the first numbers is a faulty row, not a title.
    rows = [line for line in content if line.number > header] if header else content[start:]
    width = len(names) if names else width
    labels = 1 if names and _INDEX_NAME.fullmatch(names[0]) and width > 1 else 0
    values = _numbers(rows, delimiter, width, labels)
    if not labels and width > 1 and _counts_rows(values[:, 0]):
        values, labels = values[:, 1:], 1
    elif names and names[0] == _UNHEADED:
        raise ValueError(f"the header on line {header} has one name too few; name every column")
    return Table(values, names and names[labels:], lambda row: _row_name(rows, row))


def _row_name(rows: Sequence[_Line], row: int) -> str:
    number = rows[row].number
    return f"row {number}" if number == row + 1 else f"line {number} (row {row + 1} of the nodes)"


def _lines(text: str) -> list[_Line]:
    lines = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        mark = _COMMENT.search(line)
        if mark and not line[: mark.start()].strip(' \t"'):
            lines.append(_Line(number, line[mark.end() :].lstrip("#%!/").strip(" "), True))
            continue
        # "50%" is a faulty cell, not a number with a comment.
        ends = mark and (mark[0] == "#" or line[mark.start() - 1].isspace())
        row = line[: mark.start()] if mark and ends else line
        if row.strip(' \t\f,;|"'):
            lines.append(_Line(number, row, False))
    return lines


def _cells(text: str, delimiter: str) -> list[str]:
    if '"' in text and len(text) < csv.field_size_limit():
        text = text.replace("\t", " ").strip() if delimiter == " " else text
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric(cells: Sequence[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


def _delimiter(sample: Sequence[str]) -> str:
    def score(delimiter: str) -> float:
        rows = [_cells(text, delimiter) for text in sample]
        return sum((_numeric(cells) / len(cells)) ** 2 for cells in rows if cells)

    # "0,1" is a number with a decimal comma, unless the table has nothing but such corners.
    corners = all(re.fullmatch(r"[01],[01]|.*[a-z].*", text.strip(), re.I) for text in sample)
    return max(_DELIMITERS[::-1] if corners else _DELIMITERS, key=score)


def _first_row(content: Sequence[_Line], delimiter: str) -> tuple[int, int]:
    """Where the numbers begin, and how many cells most rows have."""
    rows = [_cells(line.text, delimiter) for line in content[:_SAMPLE]]
    widths = [len(cells) for cells in rows if _numeric(cells) >= max(len(cells) - 1, 1)]
    width = max(widths, key=widths.count, default=0)
    for index, cells in enumerate(rows):
        fractions = _numeric([cell for cell in cells if not cell.isdigit()])
        if _numbers_the_columns(cells, rows[index + 1 :]):
            continue
        if _numeric(cells) == len(cells) or (fractions and len(cells) == width):
            return index, width
        if 2 * fractions >= len(cells) and _numeric(cells[:1]):
            return index, width
    return len(rows), width


def _numbers_the_columns(cells: list[str], later: Sequence[list[str]]) -> bool:
    """Whether this is pandas' default header 0, 1, 2, and so on."""
    labels = cells[1:] if cells[:1] == [""] else cells
    if labels != [str(column) for column in range(len(labels))]:
        return False
    bare = any(cell.isdigit() for row in later for cell in row)
    return len(cells) > 2 or labels != cells or (len(cells) == 2 and bool(later) and not bare)


def _header(above: Sequence[_Line], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The names of the columns, and the number of their line if they are names that we know."""
    fallback = None
    for line in reversed(above):
        for separator in (delimiter, *_DELIMITERS):
            text = re.sub(r"^\s*(columns?|fields?)\s*:", "", line.text.lower())
            names = _cells(text, separator)
            known = [n for n in names if WEIGHT_NAME.fullmatch(n) or COORDINATE_NAME.fullmatch(n)]
            plain = len(known) == len(names) > 0 and not line.comment
            if plain and len(names) == width - 1:  # R leaves its row names without a heading
                continue
            if known and (len(names) == width or (plain and (len(names) > 1 or not width))):
                return names, line.number
            if len(names) == width > 1 and separator == delimiter and not line.comment:
                fallback = fallback or names
    for line in above[-1:]:
        names = _cells(line.text.lower(), delimiter)
        if len(names) == width - 1 and any(map(WEIGHT_NAME.fullmatch, names)):
            return [_UNHEADED, *names], line.number
    return fallback, 0


def _numbers(rows: Sequence[_Line], delimiter: str, width: int, labels: int) -> Floats:
    """The cells of the rows, less the first `labels` of each."""
    values = array("d")
    for row, line in enumerate(rows):
        cells = _cells(line.text, delimiter)
        if len(cells) != width:
            raise ValueError(
                f"{_row_name(rows, row)} has {len(cells)} values, but the table has {width} "
                "columns; complete the row, or fetch the file again if it is truncated"
            )
        for cell in cells[labels:]:
            if not _NUMBER.fullmatch(cell):
                raise ValueError(
                    f"{_row_name(rows, row)}: {cell[:40]!r} is not a number; correct the cell, "
                    "or begin a comment with #"
                )
            values.append(float(cell.translate(_TO_PYTHON)))
    return np.array(values).reshape(len(rows), width - labels)


def _counts_rows(column: Floats) -> bool:
    """Whether the column is 0, 1, 2, ... or 1, 2, ..., and so cannot be a coordinate."""
    counts = len(column) > 1 and column[0] in (0, 1) and np.all(np.diff(column) == 1)
    return bool(counts and column[-1] > 1)
