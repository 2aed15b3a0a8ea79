"""Tables of numbers in text files, as people, spreadsheets and Fortran programs save them."""

import codecs
import csv
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from frolov.rules.validity import RowName
from frolov.support.checks import require_memory
from frolov.support.types import Floats

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    {"−": "-", "．": ".", "\xa0": " ", "\u202f": " "} | dict.fromkeys("\ufeff\u200b\x1a")
)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|!|//|```")  # not a spreadsheet's #N/A or #DIV/0!
_DECIMAL = r"(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?({_DECIMAL}(/{_DECIMAL})?|nan|inf(inity)?)", re.I)
_MEANT_AS_NUMBER = re.compile(r"[^a-z]*[\d¼-¾⅐-⅞][^a-z]*|.*(sqrt|pi\b|\d/|/\d).*", re.I)
_TO_PYTHON = str.maketrans(",dD", ".ee")
_DELIMITERS = (";", "\t", "|", " ", ",")  # of two that read equally many rows, the first wins
_SAMPLE = 200
_END = 1 << 16  # characters at each end of a long table, from which its layout is learnt
_BYTES_FOR_A_LINE = 200  # that the careful reader takes
_UNHEADED = "(no heading)"

WEIGHT_NAME = re.compile(r"(w|wt|wgt|weights?)(_?i)?(\s*[(\[].*)?")
COORDINATE_NAME = re.compile(r"[xyz]|(x|u|t|dim|coord|coordinate)[ _.\[(]?\d+[\])]?")
_SI = r"([µμmcdkMGn]?([mgsNKJWVAL]|Pa|Hz|mol|rad)|deg|°[CF]?|%|in|ft|h|min|1)(\^?-?\d|[²³])?"
_UNIT = re.compile(
    rf"|[-–—]|[(\[].*[)\]]|(?!\d+$){_SI}([/*· ]{_SI})*|(?i:none|unitless|dimensionless)"
)
_INDEX_NAME = re.compile(r"|#|index|idx|id|i|row|no\.?|nr\.?|unnamed: 0")


class Table(NamedTuple):
    values: Floats
    names: list[str] | None  # in lower case
    row_name: RowName


class _Line(NamedTuple):
    number: int
    text: str
    comment: bool


class _Layout(NamedTuple):
    delimiter: str
    names: list[str] | None
    header: int  # its line, or 0
    rows: list[_Line]
    width: int
    indexed: bool  # the header calls the first column an index
    labelled: bool  # and it holds text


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


def read_table(text: str, top: float = 1) -> Table:
    """`top` is the largest coordinate, past which 0, 1, 2, ... can only count rows or columns."""
    return _clean_table(text, top) or _table(_lines(text), top)


def table_of_cells(rows: Sequence[Sequence[object]], top: float) -> Table:
    """From a sheet or a nested list. Columns that are empty throughout are left out."""
    texts = [["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows]
    used = sorted({j for row in texts for j, cell in enumerate(row) if cell})
    text = "\n".join("\t".join(row[j] for j in used if j < len(row)) for row in texts)
    return _table(_lines(text.translate(_LOOKALIKES)), top, "\t")


def _clean_table(text: str, top: float) -> Table | None:
    """NumPy parses a long table, if below its header there is nothing but plain numbers."""
    if len(text) < 4 * _END:
        return None
    head, tail = _lines(text[:_END])[:-1], _lines(text[-_END:])[1:]
    try:
        layout = _layout(head, top, _delimiter(head + tail))
        if not layout.rows or layout.labelled:
            return None
        values = np.loadtxt(
            _split_lines(text),
            delimiter=None if layout.delimiter == " " else layout.delimiter,
            comments=None,
            skiprows=layout.rows[0].number - 1,
            ndmin=2,
        )
    except ValueError:
        return None  # the careful reader finds the place
    if values.shape[1] != layout.width:
        return None

    def row_name(row: int) -> str:
        first = layout.rows[0].number
        return _row_name([n for n in _lines(text) if n.number >= first and not n.comment], row)

    return _without_index(Table(values, layout.names, row_name), layout, top)


def _split_lines(text: str) -> Iterator[str]:
    """In blocks, so that the lines are never in memory all at once."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while (end := text.find("\n", start + _END)) >= 0:
            yield text[start:end].split("\n")
            start = end + 1
        yield text[start:].split("\n")

    return chain.from_iterable(blocks())


def _table(lines: list[_Line], top: float, delimiter: str | None = None) -> Table:
    delimiter = delimiter or _delimiter(lines)
    if (table := _named_rows(lines, delimiter)) is not None:
        return table
    layout = _layout(lines, top, delimiter)
    notes = _notes(layout)
    names = layout.names and [name for j, name in enumerate(layout.names) if j not in notes]
    values = _numbers(
        layout.rows, delimiter, layout.width, notes | {0} if layout.labelled else notes
    )
    return _without_index(Table(values, names, partial(_row_name, layout.rows)), layout, top)


def _layout(lines: list[_Line], top: float, delimiter: str) -> _Layout:
    content = [line for line in lines if not line.comment]
    start, width = _first_row(content, delimiter, top)
    above = [line for line in lines if start == len(content) or line < content[start]]
    names, header = _header(above, delimiter, width)
    if names is None and start == len(content):
        raise ValueError("there is no row of numbers; write one node a row")

    # Text between a header and the first numbers is a faulty row, not a title.
    rows = [line for line in content if line.number > header] if header else content[start:]
    if header and len(rows) > 1 and all(map(_UNIT.fullmatch, _cells(rows[0].text, delimiter))):
        rows = rows[1:]
    width = len(names) if names else width
    indexed = bool(names and _INDEX_NAME.fullmatch(names[0]) and width > 1)
    labelled = indexed and not all(_numeric(_cells(n.text, delimiter)[:1]) for n in rows)
    return _Layout(delimiter, names, header, rows, width, indexed, labelled)


def _notes(layout: _Layout) -> set[int]:
    """Columns without a number, under a name that we do not know, beside names that we do."""
    names = layout.names if layout.header and layout.names and layout.rows else []
    notes = {j for j, name in enumerate(names) if not _is_known(name) and j >= layout.indexed}
    for line in layout.rows if notes else ():
        cells = _cells(line.text, layout.delimiter)
        notes -= {j for j in notes if j < len(cells) and _may_be_a_number(cells[j])}
        if not notes:
            break
    return notes


def _without_index(table: Table, layout: _Layout, top: float) -> Table:
    values, names, _ = table
    if layout.indexed or (layout.width > 1 and _counts_rows(values[:, 0], top)):
        return table._replace(values=values[:, not layout.labelled :], names=names and names[1:])
    if names and names[0] == _UNHEADED:
        raise ValueError(
            f"the header on line {layout.header} has one name too few; name every column"
        )
    return table


def _named_rows(lines: list[_Line], delimiter: str) -> Table | None:
    """A table with one node a column, whose rows begin with the names x1, x2, ... or weight."""
    content = [line for line in lines if not line.comment]
    rows: list[_Line] = []
    names: list[str] = []
    for line in reversed(content):
        name, *cells = _cells(line.text.lower(), delimiter) or [""]
        if not (_is_known(name) and _numeric(cells[:1])):
            break
        rows.insert(0, line)
        names.insert(0, name)
    above = [_cells(line.text, delimiter) for line in content[: -len(rows)][-2:]]
    if not rows or len(set(names)) < len(names) or sum(_numeric(c[1:]) > 0 for c in above) > 1:
        return None
    if any(_numeric([cell for cell in cells[1:] if not cell.isdigit()]) for cells in above):
        return None
    values = _numbers(rows, delimiter, len(_cells(rows[0].text, delimiter)), {0})
    return Table(np.ascontiguousarray(values.T), names, lambda row: f"column {row + 2}")


def _may_be_a_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _MEANT_AS_NUMBER.fullmatch(cell))


def _is_known(name: str) -> bool:
    return bool(WEIGHT_NAME.fullmatch(name) or COORDINATE_NAME.fullmatch(name))


def _row_name(rows: Sequence[_Line], row: int) -> str:
    number = rows[row].number
    return f"row {number}" if number == row + 1 else f"line {number} (row {row + 1} of the nodes)"


def _lines(text: str) -> list[_Line]:
    rows = max(text.count("\n"), text.count("\r"))
    require_memory(_BYTES_FOR_A_LINE * rows, f"a table of {rows} lines", "save it as .npz")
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


def _delimiter(lines: Sequence[_Line]) -> str:
    content = [line.text for line in lines if not line.comment]
    sample = content[:_SAMPLE] + content[-_SAMPLE:]

    def score(delimiter: str) -> float:
        rows = [_cells(text, delimiter) for text in sample]
        return sum((_numeric(cells) / len(cells)) ** 2 for cells in rows if cells)

    # "0,1" is a number with a decimal comma, unless the table has nothing but such corners.
    corners = all(re.fullmatch(r"[01],[01]|.*[a-z].*", text.strip(), re.I) for text in sample)
    return max(_DELIMITERS[::-1] if corners else _DELIMITERS, key=score)


def _first_row(content: Sequence[_Line], delimiter: str, top: float) -> tuple[int, int]:
    """Where the numbers begin, and how many cells most rows have."""
    rows = [_cells(line.text, delimiter) for line in content[:_SAMPLE]]
    widths = [len(cells) for cells in rows if _numeric(cells) >= max(len(cells) - 1, 1)]
    width = max(widths, key=widths.count, default=0)
    for index, cells in enumerate(rows):
        fractions = _numeric([cell for cell in cells if not cell.isdigit()])
        if _numbers_the_columns(cells, rows[index + 1 :], top):
            continue
        if _numeric(cells) == len(cells) or (fractions and len(cells) == width):
            return index, width
        if 2 * fractions >= len(cells) and (_numeric(cells[:1]) or fractions > 2):
            return index, width
        if len(cells) == width > 1 and all(map(_MEANT_AS_NUMBER.fullmatch, cells)):
            return index, width  # a faulty row, and no title
    return len(rows), width


def _numbers_the_columns(cells: list[str], later: Sequence[list[str]], top: float) -> bool:
    """Whether this is pandas' default header 0, 1, 2, and so on."""
    labels = cells[1:] if cells[:1] == [""] else cells
    if labels != [str(column) for column in range(len(labels))]:
        return False
    bare = any(cell.isdigit() for row in later for cell in row)
    return len(cells) > top + 1 or labels != cells or (len(cells) > 1 and bool(later) and not bare)


def _header(above: Sequence[_Line], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The names of the columns, and the number of their line if they are names that we know."""
    fallback = None
    for line in reversed(above):
        for separator in (delimiter, *_DELIMITERS):
            text = re.sub(r"^\s*(columns?|fields?)\s*:", "", line.text.lower())
            names = _cells(text, separator)
            known = list(filter(_is_known, names))
            plain = len(known) == len(names) > 0 and not line.comment
            if plain and len(names) == width - 1:  # R leaves its row names without a heading
                continue
            if known and (len(names) == width or (plain and (len(names) > 1 or not width))):
                return names, line.number
            noted = len(known) > 1 and len(names) > width > 0 and not line.comment
            if noted and separator == delimiter != " " and not any(map(_is_known, names[width:])):
                return names, line.number  # its last columns are notes, which most rows lack
            if len(names) == width > 1 and separator == delimiter and not line.comment:
                fallback = fallback or names
    for line in above[-1:]:
        names = _cells(line.text.lower(), delimiter)
        if len(names) == width - 1 and any(map(WEIGHT_NAME.fullmatch, names)):
            return [_UNHEADED, *names], line.number
    return fallback, 0


def _numbers(rows: Sequence[_Line], delimiter: str, width: int, skipped: set[int]) -> Floats:
    """The cells of the rows, less the columns that hold text."""
    values, kept = array("d"), [j for j in range(width) if j not in skipped]
    for row, line in enumerate(rows):
        cells = _cells(line.text, delimiter)
        if not max(kept, default=0) < len(cells) <= width:
            raise ValueError(
                f"{_row_name(rows, row)} has {len(cells)} values, but the table has {width} "
                "columns; complete the row, or fetch the file again if it is truncated"
            )
        for cell in map(cells.__getitem__, kept):
            if not _NUMBER.fullmatch(cell):
                raise ValueError(
                    f"{_row_name(rows, row)}: {cell[:40]!r} is not a number; correct the cell, "
                    "or begin a comment with #"
                )
            values.append(_value(cell.translate(_TO_PYTHON)))
    return np.array(values).reshape(len(rows), len(kept))


def _value(cell: str) -> float:
    above, slash, below = cell.partition("/")
    if not slash:
        return float(cell)
    return float(above) / float(below) if float(below) else math.nan


def _counts_rows(column: Floats, top: float) -> bool:
    """Whether the column is 0, 1, 2, ... or 1, 2, ..., and so cannot be a coordinate."""
    ends = len(column) > 1 and column[0] in (0, 1) and top < column[-1] <= len(column)
    return bool(ends and np.isfinite(column).all() and np.all(np.diff(column) == 1))
