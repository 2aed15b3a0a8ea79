"""Nested lists: JSON, as `frolov points --json` writes it, and Mathematica's braces."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from frolov.rules.readers.reading import Content, Reading, damaged, from_named
from frolov.rules.table import table_of_cells

_COMMENT = r"\(\*(?:[^*]|\*(?!\)))*+\*\)|(?:#|//)[^\r\n]*+"
_START = re.compile(rf"(?:\s|{_COMMENT})*+(?:\w+\s*=\s*)?(?=[{{\[]\s*(?:[{{\[\"\d.+-]|\(\*))")
_TOKEN = re.compile(rf'{_COMMENT}|([{{}}\[\]]|"[^"]*"|[^{{}}\[\],;"\s(]++|\()')
_MOST_DEPTH = 3  # {{{x, y}, w}, ...}
_ORIGIN = ("rule", "d", "n", "polynomial", "lattice", "rng")


def is_nested(head: str) -> bool:
    """A title such as "[1] Smith" is no list."""
    start = _START.match(head)
    return start is not None and not re.match(r"\[[^\[\]]*\][ \t]*\w", head[start.end() :])


def read_nested(text: str, reading: Reading) -> Content:
    start = _START.match(text)
    text = text[start.end() if start else 0 :]
    if re.match(r'(\[\s*)?\{\s*"[^"]*"\s*:', text):
        return _from_json(text, reading)
    lists = _lists(re.sub(r"\\\r?\n\s*", "", text))  # Mathematica breaks long numbers so
    rows = lists[0] if len(lists) == 1 else lists
    if len(rows) == 2 and all(isinstance(row, list) and row for row in rows):
        nodes, weights = rows
        if isinstance(nodes[0], list) and len(nodes) == len(weights) == len([*_flat(weights)]):
            rows = list(map(list, zip(nodes, weights, strict=True)))
    cells = [list(_flat(row)) for row in rows]
    if rows and all(_is_weighted_node(row) for row in rows):
        cells.insert(0, [*(f"x{j}" for j in range(1, len(cells[0]))), "weight"])
    return Content(table_of_cells(cells, reading.top))


def _is_weighted_node(row: Any) -> bool:
    return isinstance(row, list) and [type(part) for part in row] == [list, str]


def _flat(item: Any) -> Iterator[str]:
    if isinstance(item, list):
        for part in item:
            yield from _flat(part)
    else:
        yield item


def _lists(text: str) -> list[Any]:
    """The outermost lists, with the numbers still as text."""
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


def _from_json(text: str, reading: Reading) -> Content:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its JSON is truncated or faulty ({error}); save it again") from None
    if isinstance(data, list):  # a record for each node
        names = list(data[0])
        if not all(isinstance(record, dict) and record.keys() == set(names) for record in data):
            raise ValueError(f"every record must have the fields of the first, {names}")
        rows = [names, *([record[name] for name in names] for record in data)]
        return Content(table_of_cells(rows, reading.top))
    data = {key.lower(): value for key, value in data.items()}
    arrays: dict[str, Any] = {key: value for key, value in data.items() if isinstance(value, list)}
    own = data.get("rule") == "frolov"
    if own and "nodes" not in arrays:
        raise ValueError("it holds a summary and no nodes; run frolov points without -o or --count")
    if own and not arrays["nodes"] and isinstance(data.get("d"), int):
        arrays["nodes"] = np.empty((0, data["d"]))
    for key in {"weight", "weights", "w"} & (data.keys() - arrays.keys()):  # one for all nodes
        arrays[key] = [data[key]] * len(
            arrays.get("nodes", arrays.get("points", arrays.get("x", [])))
        )
    content = from_named(arrays, arrays.__getitem__)
    return content._replace(origin={key: data[key] for key in data if own and key in _ORIGIN})
