"""What every reader gets and returns, and the limit on a packed file."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from frolov.rules.table import WEIGHT_NAME, Table
from frolov.rules.validity import array_row
from frolov.support.checks import TooLargeError, real_array, require_memory
from frolov.support.types import Fields, Floats

# Nodes shrink by a factor of 2 to 5 when they are packed, so a large honest file passes the ratio,
# and a very regular one, such as a sparse grid, has the fixed allowance.
UNPACKED_BYTES, UNPACKED_RATIO = 1 << 28, 20
_UNPACKED_LINES = 1 << 21  # a short line takes far more memory than its characters
_TYPED_DIGITS = 12  # a number with more was written by a program
CHUNK = 1 << 20  # unpacked at a time, while a size is still unknown


class Reading(NamedTuple):
    """One file on its way in."""

    size: int  # in bytes, as the user gave it
    top: float  # the largest value that a coordinate can have; a column past it may count rows
    remarks: list[str]

    def require_unpackable(self, unpacked: int, lines: int = 0) -> None:
        if lines > max(_UNPACKED_LINES, self.size):
            raise TooLargeError(
                f"it is too large when unpacked: the limit is {_UNPACKED_LINES} lines, or one for "
                "each byte of the file if that is more; if the file is sound, unpack it first"
            )
        if unpacked > max(UNPACKED_BYTES, UNPACKED_RATIO * self.size):
            raise TooLargeError(
                f"it is too large when unpacked: the limit is {UNPACKED_BYTES >> 20} MB, or "
                f"{UNPACKED_RATIO} times the file's size if that is more; if the file is sound, "
                "save it without compression"
            )
        require_memory(unpacked, "the unpacked file", "use fewer nodes")


class Content(NamedTuple):
    table: Table
    named: bool = False  # the file says that the table holds nodes and nothing else
    weights: Floats | None = None  # those that stand beside the table
    origin: Fields | None = None


def damaged(detail: object) -> ValueError:
    return ValueError(f"the file is truncated or damaged ({detail}); save or fetch it again")


def table_of(array: object, name: str = "the array's entries") -> Table:
    values = real_array(name, array)
    if values.ndim not in (1, 2):
        raise ValueError(f"the array must have shape (N, d), one node a row, not {values.shape}")
    return Table(values[:, None] if values.ndim == 1 else values, None, array_row)


def from_named(names: Collection[str], array: Callable[[str], Any]) -> Content:
    """From a file whose arrays have names, which are given in lower case."""
    weight_names = [name for name in ("weights", "weight", "w", *names) if name in names]
    weight_name = next(filter(WEIGHT_NAME.fullmatch, weight_names), None)
    node_names = _node_names(names)
    if len(names) == 1 and not node_names:
        return Content(table_of(array(next(iter(names)))))
    if not node_names or (weight_name is None and len(names) > len(node_names)):
        raise ValueError(
            f"its arrays are {sorted(names)}; save it with 'nodes' and 'weights', "
            "or the table as CSV"
        )
    table = table_of(array(node_names[0]), "nodes")
    if len(node_names) > 1 and 1 in table.values.shape:  # an array for each coordinate
        columns = [real_array(name, array(name)).ravel() for name in node_names]
        table = table_of(real_array("nodes", columns).T)
    weights = None if weight_name is None else real_array("weights", array(weight_name))
    if weights is not None and weights.ndim == 2 and 1 in weights.shape:
        weights = weights.ravel()
    return Content(table, True, weights)


def _node_names(names: Collection[str]) -> list[str]:
    first = 0 if "x0" in names and "x1" in names else 1
    numbered = [f"x{j + first}" for j in range(len(names))]
    for series in (["nodes"], ["points"], ["x", "y", "z"], numbered):
        count = next((j for j, name in enumerate(series) if name not in names), len(series))
        if count:
            return series[:count]
    return []


def without_column_number(table: Table, reading: Reading) -> Table:
    """A lone column that begins with a bare 0 may hold the node 0, or pandas' default header."""
    values, n = table.values, len(table.values)
    if values.shape[1] != 1 or n < 2 or table.names or values[0, 0]:
        return table
    rest = values[1:, 0]
    if rest.all() and np.allclose(np.sort(rest) * n, np.arange(1, n), rtol=1e-4):
        return table  # the points i/n
    if rest.all() and np.mean(rest.round(_TYPED_DIGITS) == rest) > 0.5 and np.ptp(rest):
        reading.remarks.append("its first row, 0, is read as a node; if it is a header, write x")
        return table
    reading.remarks.append(
        "its first row, 0, is read as pandas' header; if it is a node, write 0.0"
    )
    return Table(values[1:], None, lambda row: table.row_name(row + 1))


def turned(table: Table) -> Table:
    """A table that has one node a column, with one node a row."""
    return Table(np.ascontiguousarray(table.values.T), None, lambda row: f"column {row + 1}")
