"""Excel's .xlsx workbooks, through openpyxl."""

import re
from collections import Counter
from typing import IO, Any

from frolov.rules.readers.reading import Content, Reading, damaged, without_column_number
from frolov.rules.table import table_of_sheet

_MOST_ROWS = 1 << 20  # as in Excel
_TOTAL = re.compile(r"=(SUM|COUNTA?|AVERAGE)\([^()]*\)", re.I)


def read_xlsx(stream: IO[bytes], reading: Reading) -> Content:
    try:
        import openpyxl  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise ImportError(
            "reading a .xlsx file needs openpyxl: pip install 'frolov[excel]', "
            "or save the sheet as CSV"
        ) from None
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        sheets = {sheet.title: _rows(sheet, reading) for sheet in shown}
        unstored = {}
        if any(None in row for rows in sheets.values() for row in rows):
            book = openpyxl.load_workbook(stream, read_only=True)
            unstored = {t: _unstored(rows, _rows(book[t], reading)) for t, rows in sheets.items()}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl raises a dozen kinds on a damaged file
        raise damaged(error) from None
    counts = {
        title: _count_numbers(rows) + len(unstored.get(title, ())) for title, rows in sheets.items()
    }
    if not counts:
        raise ValueError("the workbook has no visible sheet")
    chosen = max(counts, key=counts.__getitem__)
    if sum(count > 0 for count in counts.values()) > 1:
        reading.remarks.append(f"several sheets hold numbers; the fullest, {chosen!r}, is read")
    for row, column in unstored.get(chosen, [])[:1]:
        raise ValueError(
            f"the cell {openpyxl.utils.get_column_letter(column + 1)}{row + 1} holds a formula "
            "with no stored value; open the workbook in a spreadsheet program and save it, or "
            "write numbers"
        )
    rows = sheets[chosen]
    table = table_of_sheet(rows, reading.top)
    if rows[:1] == [(0,)] and (1,) not in rows:
        table = without_column_number(table, reading)
    return Content(table)


def _unstored(
    values: list[tuple[Any, ...]], formulas: list[tuple[Any, ...]]
) -> list[tuple[int, int]]:
    """The rows and columns of formulas without a value. A lone total of a column is no loss."""
    found = {
        (i, j): str(formula)
        for i, pair in enumerate(zip(values, formulas, strict=True))
        for j, (value, formula) in enumerate(zip(*pair, strict=False))
        if value is None and formula
    }
    counts = Counter(j for _, j in found)
    return [(i, j) for (i, j), text in found.items() if counts[j] > 1 or not _TOTAL.fullmatch(text)]


def _rows(sheet: Any, reading: Reading) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # other programs state them wrongly
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        reading.require_unpackable(8 * (cells := cells + len(row)))
        if len(rows) > _MOST_ROWS:
            raise ValueError("it has more rows than a sheet can")
    return rows


def _count_numbers(rows: list[tuple[Any, ...]]) -> int:
    """Numbers that were typed as text count too."""
    return sum(str(cell).strip(" +-.,")[:1].isdigit() for row in rows for cell in row)
