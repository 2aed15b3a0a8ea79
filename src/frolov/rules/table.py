"""Tables of numbers in text files, as people, spreadsheets and Fortran programs save them."""

import csv
import io
import math
import re
from array import array
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from charset_normalizer import from_bytes

from frolov.rules.validity import RowName
from frolov.support.checks import require_memory
from frolov.support.types import Floats

# Numbers are ASCII, so one code page of single bytes serves for all others.
_ENCODINGS = "utf_16 utf_32 utf_16_le utf_16_be cp1252 latin_1".split()  # noqa: SIM905
_LOOKALIKES = str.maketrans(
    {"−": "-", "－": "-", "．": ".", "\xa0": " ", "\u202f": " "} | dict.fromkeys("\ufeff\u200b\x1a")
)
_LINE_END = re.compile(r"\r*\n|\r")
# A spreadsheet's #N/A or #DIV/0! and the sign in "50%" are faulty cells, and begin no comment.
_MARK = r'(?:#(?!N/A|[A-Z/0]+[!?])|(?<![^\s"])(?:%|!|//|```))'
_COMMENT_LINE = re.compile(rf'[ \t"]*{_MARK}[#%!/]*')
# A quote pairs with one on a later line only if a cell clearly ends there, unlike in `5" gap`.
_QUOTED = re.compile(
    r'(?<![^\s,;|])"(?:(?:[^"\r\n]|"")*+"(?![^\s,;|#])'
    r'|(?:[^"]|"")*+"(?= *(?:[,;\t|\r\n]|$)| +["\d+-]))'
)
# The csv module knows no comments, and would let a stray quote swallow the rows after it. So both
# give way to a space beforehand. The group holds what stays, even if it has a comment mark.
_COMMENT_OR_STRAY_QUOTE = re.compile(
    f"({_QUOTED.pattern}"
    r"|[A-Za-z] ?#\d+[,;\t|])"  # the end of a label such as "run #1"
    rf'|(?<![^\s,;|])"|{_MARK}[^\r\n]*'
)
_DECIMAL = r"(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?({_DECIMAL}(/{_DECIMAL})?|nan|inf(inity)?)", re.I)
_MEANT_AS_NUMBER = re.compile(r"[^a-z]*[\d¼-¾⅐-⅞][^a-z]*|.*(sqrt|pi\b|\d/|/\d).*", re.I)
_TO_PYTHON = str.maketrans(",dD", ".ee")
_DELIMITERS = (";", "\t", "|", " ", ",")  # of two that read equally many rows, the first wins
_SAMPLE = 200
_END = 1 << 16  # characters at each end of a long table, from which its layout is learnt
_BYTES_FOR_A_LINE, _BYTES_FOR_A_CHARACTER = 300, 5  # that the careful reader takes
_UNHEADED = "(no heading)"

WEIGHT_NAME = re.compile(r"(w|wt|wgt|weights?)(_?i)?(\s*[(\[].*)?")
COORDINATE_NAME = re.compile(r"[xyz]|(x|u|t|dim|coord|coordinate)[ _.\[(]?\d+[\])]?")
_SI = r"([µμmcdkMGn]?([mgsNKJWVAL]|Pa|Hz|mol|rad)|deg|°[CF]?|%|in|ft|h|min|1)(\^?-?\d|[²³])?"
_UNIT = re.compile(
    rf"|[-–—]|[(\[].*[)\]]|(?!\d+$){_SI}([/*· ]{_SI})*|(?i:none|unitless|dimensionless)"
)
_INDEX_NAME = re.compile(r"|#|index|idx|id|i|row|no\.?|nr\.?|unnamed: 0(\.\d+)?")


class Table(NamedTuple):
    values: Floats
    names: list[str] | None  # in lower case
    row_name: RowName


class _Row(NamedTuple):
    number: int  # of its first line; a quoted cell may go on over several
    text: str
    cells: list[str]  # empty for a comment


class _Layout(NamedTuple):
    names: list[str] | None
    header: int  # its line, or 0
    rows: list[_Row]
    width: int

    @property
    def indexed(self) -> int:
        """How many of the first columns the header calls an index. pandas adds one at each save."""
        return len([*takewhile(_INDEX_NAME.fullmatch, (self.names or [])[: self.width - 1])])


def decode(data: bytes) -> str:
    """The text of a file. UTF-8 needs no guess, and a guess would misread a short table in it."""
    text = data.decode(errors="replace")
    if "\0" in text or text.encode() != data:
        found = from_bytes(data.removeprefix(BOM_UTF8), threshold=math.inf, cp_isolation=_ENCODINGS)
        # Its ranking is by natural language, of which a table has little. Numbers are ASCII.
        text = max(
            map(str, found), key=lambda t: len(t.encode("ascii", "ignore")) - 2 * t.count("\0")
        )
    if "\0" in text:
        raise ValueError("this is not a text file, or is truncated; save it as CSV, .npy or .npz")
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def read_table(text: str, top: float = 1) -> Table:
    """`top` is the largest coordinate, past which 0, 1, 2, ... can only count rows or columns."""
    return _clean_table(text, top) or _careful_table(text, top)


def table_of_sheet(rows: Sequence[Sequence[object]], top: float) -> Table:
    """A sheet may hold comments, as a text does."""
    text = "\n".join(map("\t".join, _texts(rows))).replace('"', "")
    return _careful_table(text, top, "\t")


def table_of_cells(
    cells: Iterable[Iterable[object]], lines: Iterable[int], top: float, names: list[str] | None
) -> Table:
    """From rows that begin on the given lines. Without `names`, the first ones may be a header."""
    header, *texts = _texts([names or [], *cells])
    rows = [_Row(line, "\t".join(row), row) for row, line in zip(texts, lines, strict=False)]
    if header:
        return _table(_Layout([*map(str.lower, header)], 1, rows, len(header)), top)
    rows = [row for row in rows if _trimmed(row.cells)]
    return _named_rows(rows) or _table(_layout(rows, top, "\t"), top)


def _texts(rows: Iterable[Iterable[object]]) -> list[list[str]]:
    """The cells as text. Columns that are empty throughout are left out."""
    texts = [["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows]
    used = sorted({j for row in texts for j, cell in enumerate(row) if cell})
    return [[row[j].translate(_LOOKALIKES) for j in used if j < len(row)] for row in texts]


def _clean_table(text: str, top: float) -> Table | None:
    """NumPy parses a long table, if below its header there is nothing but plain numbers."""
    if len(text) < 4 * _END:
        return None
    delimiter = _delimiter(text[:_END] + text[-_END:])
    try:
        layout = _layout([*_rows(text[:_END], delimiter)][:-1], top, delimiter)
        if not layout.rows:
            return None
        first = layout.rows[0].number
        values = np.loadtxt(
            io.BytesIO(text.encode()),  # a StringIO would take four bytes for each character
            encoding="utf-8",
            delimiter=None if delimiter == " " else delimiter,
            comments=None,
            skiprows=first - 1,
            ndmin=2,
        )
    except ValueError:
        return None  # the careful reader finds the place
    if values.shape[1] != layout.width:
        return None

    def row_name(index: int) -> str:
        rows = (row for row in _rows(text, delimiter) if row.number >= first and row.cells)
        return _row_name(next(islice(rows, index, None)), index)

    if layout.indexed:
        return Table(
            values[:, layout.indexed :], layout.names and layout.names[layout.indexed :], row_name
        )
    return _without_count(Table(values, layout.names, row_name), layout, top)


def _careful_table(text: str, top: float, delimiter: str | None = None) -> Table:
    lines = max(text.count("\n"), text.count("\r"))
    size = _BYTES_FOR_A_LINE * lines + _BYTES_FOR_A_CHARACTER * len(text)
    require_memory(size, f"a table of {lines} lines", "save it as .npz")
    delimiter = delimiter or _delimiter(text)
    rows = list(_rows(text, delimiter))
    return _named_rows(rows) or _table(_layout(rows, top, delimiter), top)


def _table(layout: _Layout, top: float) -> Table:
    skipped = _notes(layout) | set(range(layout.indexed))
    names = layout.names and [name for j, name in enumerate(layout.names) if j not in skipped]
    values = _numbers(layout.rows, layout.width, skipped)
    table = Table(values, names, lambda index: _row_name(layout.rows[index], index))
    return table if layout.indexed else _without_count(table, layout, top)


def _layout(every: list[_Row], top: float, delimiter: str) -> _Layout:
    content = [row for row in every if row.cells]
    start, width = _first_row([row.cells for row in content[:_SAMPLE]], top)
    above = [row for row in every if start == len(content) or row < content[start]]
    names, header = _header(above, delimiter, width)
    if names is None and start == len(content):
        raise ValueError("there is no row of numbers; write one node a row")

    # Text between a header and the first numbers is a faulty row, not a title.
    rows = [row for row in content if row.number > header] if header else content[start:]
    if header and len(rows) > 1 and all(map(_UNIT.fullmatch, rows[0].cells)):
        rows = rows[1:]
    return _Layout(names, header, rows, len(names) if names else width)


def _notes(layout: _Layout) -> set[int]:
    """Columns without a number, under a name that we do not know, beside names that we do."""
    names = layout.names if layout.header and layout.names and layout.rows else []
    return {
        j
        for j, name in enumerate(names)
        if not is_known(name)
        and not any(_may_be_a_number(cell) for row in layout.rows for cell in row.cells[j : j + 1])
    }


def _without_count(table: Table, layout: _Layout, top: float) -> Table:
    """Without a first column that counts the rows, although no header calls it an index."""
    values, names, _ = table
    if values.shape[1] > 1 and _counts_rows(values[:, 0], top):
        return table._replace(values=values[:, 1:], names=names and names[1:])
    if names and names[0] == _UNHEADED:
        raise ValueError(
            f"the header on line {layout.header} has one name too few; name every column"
        )
    return table


def _named_rows(every: list[_Row]) -> Table | None:
    """A table with one node a column, whose rows begin with the names x1, x2, ... or weight."""
    content = [row for row in every if row.cells]
    rows: list[_Row] = []
    for row in reversed(content):
        if not (is_known(row.cells[0].lower()) and _numeric(row.cells[1:2])):
            break
        rows.insert(0, row)
    names = [row.cells[0].lower() for row in rows]
    above = [row.cells[1:] for row in content[: -len(rows)][-2:]]
    if not rows or len(set(names)) < len(names):
        return None
    if sum(_numeric(cells) > 0 for cells in above) > 1 or any(map(_fractions, above)):
        return None
    values = _numbers(rows, len(rows[0].cells), {0})
    return Table(np.ascontiguousarray(values.T), names, lambda row: f"column {row + 2}")


def _may_be_a_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _MEANT_AS_NUMBER.fullmatch(cell))


def is_known(name: str) -> bool:
    return bool(WEIGHT_NAME.fullmatch(name) or COORDINATE_NAME.fullmatch(name))


def _row_name(row: _Row, index: int) -> str:
    line = row.number
    return f"row {line}" if line == index + 1 else f"line {line} (row {index + 1} of the nodes)"


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """The comments, and the rows that are not empty, without their last cells if those are."""
    lines = _LINE_END.split(text)
    bare = _LINE_END.split(_COMMENT_OR_STRAY_QUOTE.sub(lambda part: part[1] or " ", text))
    # The added space stands for the line break in a quoted cell.
    spaced = ((" ".join(line.split()) if delimiter == " " else line) + " " for line in bare)
    reader = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
    while (start := reader.line_num) < len(bare):
        try:
            cells = _trimmed([cell.strip().strip("'") for cell in next(reader)])
        except csv.Error:  # a cell is too long, as a whole line is under the wrong delimiter
            cells = [bare[start]]
        source = "\n".join(lines[start : reader.line_num])
        mark = _COMMENT_LINE.match(source)
        # A quoted "#1" before numbers is a label, but a quoted "#0.5" is a row that is left out.
        if mark and (not _numeric(cells[1:]) or _fractions([cells[0][1:].strip()])):
            # The comment may be a header, in which a further # is the name of the index.
            yield _Row(start + 1, source[mark.end() :].replace("#", "id").strip(" "), [])
        elif "".join(cells).strip(' \t,;|"'):
            if '"' in source:  # a spreadsheet quotes the comment at the end of a row
                cells = _trimmed([*cells[:-1], re.split(_MARK, cells[-1])[0].strip()])
            yield _Row(start + 1, source, cells)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cells(text: str, delimiter: str) -> list[str]:
    return next((row.cells for row in _rows(text, delimiter)), [])


def _numeric(cells: Sequence[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


def _fractions(cells: Sequence[str]) -> int:
    """How many cells are numbers other than the bare integers that a title or header may have."""
    return _numeric([cell for cell in cells if not cell.isdigit()])


def _delimiter(text: str) -> str:
    lines = [line for line in _LINE_END.split(text) if line and not line.startswith("#")]
    sample = "\n".join(lines[:_SAMPLE] + lines[-_SAMPLE:])
    # Quoted text may hold numbers and delimiters, which say nothing about the table.
    sample = _QUOTED.sub(
        lambda cell: cell[0] if _numeric([cell[0].strip('" ')]) else "text", sample
    )
    rows = {mark: [row.cells for row in _rows(sample, mark) if row.cells] for mark in _DELIMITERS}

    def score(delimiter: str) -> float:
        return sum((_numeric(cells) / len(cells)) ** 2 for cells in rows[delimiter])

    # "0,1" is a number with a decimal comma, unless the table has nothing but such corners.
    corners = all(re.fullmatch(r"[01],[01]|.*[a-z].*", ",".join(row), re.I) for row in rows[","])
    return max((",", *_DELIMITERS) if corners else _DELIMITERS, key=score)


def _first_row(rows: Sequence[list[str]], top: float) -> tuple[int, int]:
    """Where the numbers begin, and how many cells most rows have."""
    # The last row is no title, so it shows how many cells of a node's row may be text.
    texts = max(len(rows[-1]) - _numeric(rows[-1]), 1) if rows else 1
    widths = [len(cells) for cells in rows if _numeric(cells) >= max(len(cells) - texts, 1)]
    width = max(widths, key=widths.count, default=0)
    for index, cells in enumerate(rows):
        fractions = _fractions(cells)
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


def _header(above: Sequence[_Row], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """The names of the columns, and the number of their line if they are names that we know."""
    fallback = None
    for line in reversed(above):
        for separator in (delimiter, *_DELIMITERS):
            text = re.sub(r"^\s*(columns?|fields?)\s*:", "", line.text.lower())
            names = _cells(text, separator)
            known = list(filter(is_known, names))
            plain = len(known) == len(names) > 0 and line.cells
            if plain and len(names) == width - 1:  # R leaves its row names without a heading
                continue
            if known and (len(names) == width or (plain and (len(names) > 1 or not width))):
                return names, line.number
            noted = len(known) > 1 and len(names) > width > 0 and line.cells
            if noted and separator == delimiter != " " and not any(map(is_known, names[width:])):
                return names, line.number  # its last columns are notes, which most rows lack
            if len(names) == width > 1 and separator == delimiter and line.cells:
                fallback = fallback or names
    for line in above[-1:]:
        names = _cells(line.text.lower(), delimiter)
        if len(names) == width - 1 and any(map(WEIGHT_NAME.fullmatch, names)):
            return [_UNHEADED, *names], line.number
    return fallback, 0


def _numbers(rows: Sequence[_Row], width: int, skipped: set[int]) -> Floats:
    """The cells of the rows, less the columns that hold text."""
    values, kept = array("d"), [j for j in range(width) if j not in skipped]
    for index, row in enumerate(rows):
        if not max(kept, default=0) < len(row.cells) <= width:
            raise ValueError(
                f"{_row_name(row, index)} has {len(row.cells)} values, but the table has {width} "
                "columns; complete the row, or fetch the file again if it is truncated"
            )
        for cell in map(row.cells.__getitem__, kept):
            if not _NUMBER.fullmatch(cell):
                raise ValueError(
                    f"{_row_name(row, index)}: {cell[:40]!r} is not a number; correct the cell, "
                    "or begin a comment with #; a column of text is skipped if it holds no number "
                    "and a header names the coordinates x1, x2, ..."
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
