"""Nested lists: JSON and JSON Lines, and the lists that Mathematica, Python or NumPy print."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from frolov.rules.readers.json_objects import from_object, from_records
from frolov.rules.readers.reading import Content, Reading, damaged
from frolov.rules.table import table_of_cells

_COMMENT = r"\(\*(?:[^*]|\*(?!\)))*+\*\)|(?:#|//|```)[^\r\n]*+"
_START = re.compile(rf"(?:\s|{_COMMENT})*+(?:\w+\s*=\s*)?(?=[{{\[]\s*(?:[{{\[\"\d.+-]|null|\(\*))")
_TOKEN = re.compile(rf'{_COMMENT}|([{{}}\[\]]|"[^"]*"|[^{{}}\[\],;"\s(]++|\()')
_MOST_DEPTH = 3  # {{{x, y}, w}, ...}
_GAP = re.compile(rf"(?:[\s,;]|{_COMMENT})*+")  # between the values of JSON Lines, and after them


def is_nested(head: str) -> bool:
    """A title such as "[1] Smith" is no list."""
    start = _START.match(head)
    return start is not None and not re.match(r"\[[^\[\]]*\][ \t]*\w", head[start.end() :])


def read_nested(text: str, reading: Reading) -> Content:
    start = match.end() if (match := _START.match(text)) else 0
    try:
        values, lines = _json_values(text, start)
    except (ValueError, RecursionError) as error:
        if re.search(r'\{\s*"[^"]*"\s*:', text[start:]):
            raise ValueError(f"its JSON is truncated or faulty ({error}); save it again") from None
        # Mathematica breaks a long number with a backslash.
        values, lines = _lists(re.sub(r"\\\r?\n\s*", "", text[start:])), []
    if len(values) == 1:
        values, lines = values[0], []
    if isinstance(values, dict):
        return from_object(values, reading)
    if any(isinstance(value, dict) for value in values):
        return from_records(values, reading, lines)
    return _from_lists(values, reading, lines)


def _json_values(text: str, start: int) -> tuple[list[Any], list[int]]:
    """The values that follow one another in the text, and the line on which each begins."""
    decoder, values, lines = json.JSONDecoder(), [], [1 + text.count("\n", 0, start)]
    while start < len(text):
        value, end = decoder.raw_decode(text, start)
        end = gap.end() if (gap := _GAP.match(text, end)) else end
        if not isinstance(value, list | dict):
            raise ValueError(f"{value!r:.40} on line {lines[-1]} stands outside the list")
        values.append(value)
        lines.append(lines[-1] + (text.count("\n", start, end) or text.count("\r", start, end)))
        start = end
    return values, lines


def _from_lists(rows: list[Any], reading: Reading, lines: Sequence[int]) -> Content:
    if len(rows) == 2 and all(isinstance(row, list) and row for row in rows):
        nodes, weights = rows
        are_nodes = all(isinstance(node, list) for node in nodes)
        if are_nodes and len(nodes) == len(weights) == len([*_flat(weights)]):
            rows, lines = list(map(list, zip(nodes, weights, strict=True))), []
    cells, names = [list(_flat(row)) for row in rows], None
    if rows and all(map(_is_weighted_node, rows)):
        names = [*(f"x{j}" for j in range(1, len(cells[0]))), "weight"]
    if cells and cells[0][:1] == ["0"] and len(cells[0]) <= reading.top + 1:
        cells[0][0] = "0.0"  # in a list, 0, 1 is a node and not pandas' header
    return Content(table_of_cells(cells, lines or count(1), reading.top, names))


def _is_weighted_node(row: Any) -> bool:
    return isinstance(row, list) and [isinstance(part, list) for part in row] == [True, False]


def _flat(item: Any) -> Iterator[str]:
    if isinstance(item, list):
        for part in item:
            yield from _flat(part)
    else:
        yield "nan" if item is None else str(item)


def _lists(text: str) -> list[Any]:
    """The outermost lists of a text that is not JSON, with the numbers still as text."""
    stack: list[list[Any]] = [[]]
    previous, end = "", 0
    for match in _TOKEN.finditer(text):
        token, gap, end = match[1], text[end : match.start()], match.end()
        if token is None:
            continue
        if token in "{[" and (previous[-1:].isalpha() or len(stack) > _MOST_DEPTH):
            raise ValueError(
                f"{previous + token!r} begins an expression or too deep a list; write a list of "
                "nodes as plain numbers, in Mathematica with N"
            )
        if ";" in gap and len(stack) > 1:
            raise ValueError("a list holds ';'; separate its numbers by commas, or save it as CSV")
        if token in "{[":
            stack.append([])
        elif len(stack) == 1:
            raise ValueError(f"{token[:40]!r} stands outside the list; keep one list in the file")
        elif token in "}]":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(re.sub(r"`+[\d.]*", "", token).replace("*^", "e").strip('"'))
        previous = token
    if len(stack) > 1:
        raise damaged("a bracket is not closed")
    return stack[0]
