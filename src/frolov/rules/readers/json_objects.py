"""JSON objects: named arrays, records, and every `orient` of pandas' `to_json`."""

import re
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from frolov.rules.readers.reading import Content, Reading, from_named
from frolov.rules.table import is_known, table_of_cells
from frolov.support.types import Fields

_ORIGIN = ("rule", "d", "n", "polynomial", "lattice", "rng")
_NODE = re.compile(r"x|nodes?|points?", re.I)  # a field that may hold all coordinates
_FRACTION = re.compile(r"(?<![\w:.])\d+\.\d*[1-9]")  # but not in "v1.2" or in a time of day


def from_object(data: Fields, reading: Reading) -> Content:
    """From a file that is one object."""
    match data:
        case {"schema": dict(schema), "data": list(rows)}:  # orient="table"
            index = [
                key for key in schema.get("primaryKey") or [] if not is_known(str(key).lower())
            ]
            _require_labels(row.pop(key, "") for row in rows if type(row) is dict for key in index)
            return from_records(rows, reading)
        case {"columns": list(names), "data": list(rows)}:  # orient="split"
            _require_labels(data.get("index") or [])
            return _from_rows(names, rows, reading)
        case {"index": list(index), "data": list(rows)}:  # a Series with orient="split"
            _require_labels(index)
            return _from_rows([data.get("name") or "x"], [[row] for row in rows], reading)
    if data.get("rule") == "frolov" or any(isinstance(value, list) for value in data.values()):
        return _from_arrays({key.lower(): value for key, value in data.items()}, reading)
    frame = {key: value for key, value in data.items() if isinstance(value, dict)}
    if len(frame) < len(data):  # a Series, or JSON Lines of one record
        frame = {"x" if all(map(str.isdigit, data)) else "": data}
    return _from_frame(frame, reading)


def from_records(records: list[Any], reading: Reading, lines: Sequence[int] = ()) -> Content:
    """From an object for each node. In JSON Lines, each has a line that an error can name."""
    names = _in_order(records[0]) if records and isinstance(records[0], dict) else []
    for number, record in zip(lines or count(1), records, strict=False):
        if not isinstance(record, dict) or record.keys() != set(names):
            raise ValueError(
                f"{'line' if lines else 'record'} {number}: every record must have the fields of "
                f"the first, {names}"
            )
    rows = [[record[name] for name in names] for record in records]
    return _from_rows(names, rows, reading, lines)


def _from_rows(
    names: list[Any], rows: list[Any], reading: Reading, lines: Sequence[int] = ()
) -> Content:
    if not (names and rows and all(type(row) is list and len(row) == len(names) for row in rows)):
        raise ValueError("its table is empty or lacks values; write a row of numbers for each node")
    names = list(map(str, names))
    for j, name in enumerate(names):
        if _NODE.fullmatch(name) and all(isinstance(row[j], list) for row in rows):
            names[j : j + 1] = [f"x{k + 1}" for k in range(len(rows[0][j]))]
            rows = [row[:j] + row[j] + row[j + 1 :] for row in rows]
            break
    table = table_of_cells(rows, lines or count(1), reading.top, names)
    if not table.values.size:
        raise ValueError("it has no column of numbers; save it with 'nodes' and 'weights'")
    return Content(table)


def _from_frame(frame: dict[str, Fields], reading: Reading) -> Content:
    """From an object of columns (orient="columns") or of rows ("index"), which look alike.

    The keys of the columns are those with a name that we know. Failing that, they are the fewer.
    """
    outer, inner = _in_order(frame), _in_order(next(iter(frame.values())))
    for key in outer:
        if frame[key].keys() != set(inner):
            raise ValueError(
                f"its objects {outer[0]!r} and {key!r} have different keys, so they are no table; "
                "save it with the lists 'nodes' and 'weights', or the table as CSV"
            )
    ranks = [
        (any(is_known(key.lower()) for key in keys), -len(keys), not all(map(str.isdigit, keys)))
        for keys in (outer, inner)
    ]
    if ranks[0] >= ranks[1]:
        names, labels, rows = outer, inner, [[frame[j][i] for j in outer] for i in inner]
    else:
        names, labels, rows = inner, outer, [[frame[i][j] for j in inner] for i in outer]
    _require_labels(labels)
    if rows and ranks[0][0] == ranks[1][0]:
        reading.remarks.append(
            f"its keys do not tell rows from columns, and it is read as {len(rows)} rows of "
            f"{len(names)}; to be sure, name the columns x1, x2, ... and weight"
        )
    return _from_rows(names, rows, reading)


def _in_order(keys: Iterable[str]) -> list[str]:
    """As in the file, unless its writer sorted numbers as text and so put "10" before "2"."""
    keys = list(keys)
    return sorted(keys, key=len) if keys == sorted(keys) and all(map(str.isdigit, keys)) else keys


def _require_labels(index: Iterable[object]) -> None:
    """An index is left out, so it must not hold the nodes."""
    for label in filter(_FRACTION.search, map(str, index)):
        raise ValueError(
            f"its index holds {label:.40}, which may be a coordinate; save it after reset_index(), "
            "or after reset_index(drop=True) if the index is no part of the rule"
        )


def _from_arrays(data: Fields, reading: Reading) -> Content:
    # An object under a name that we know is refused as an array, and must not be passed over.
    arrays: Fields = {
        key: value
        for key, value in data.items()
        if type(value) is list or (type(value) is dict and (is_known(key) or _NODE.fullmatch(key)))
    }
    own = data.get("rule") == "frolov"
    if own and "nodes" not in arrays:
        raise ValueError("it holds a summary and no nodes; run frolov points without -o or --count")
    if own and not arrays["nodes"] and isinstance(data.get("d"), int):
        arrays["nodes"] = np.empty((0, data["d"]))
    for key in {"weight", "weights", "w"} & (data.keys() - arrays.keys()):  # one for all nodes
        nodes: Any = arrays.get("nodes", arrays.get("points", arrays.get("x", [])))
        arrays[key] = [data[key]] * len(nodes)
    # Among objects, a number that was written as text is converted too.
    content = from_named(arrays, lambda name: np.array(arrays[name], dtype=object))
    if not own and not content.table.values.size:
        reading.remarks.append("its lists are empty, so it has no nodes")
    if not content.named and len(data) > 1:
        reading.remarks.append(f"it has no list 'nodes', so only its list {min(arrays)!r} is read")
    return content._replace(origin={key: data[key] for key in data if own and key in _ORIGIN})
