"""Which column of a table holds the weights. An unclear case is refused, never guessed."""

import numpy as np

from frolov.rules.table import COORDINATE_NAME, WEIGHT_NAME, Table
from frolov.rules.validity import checked_nodes, checked_weights
from frolov.support.types import Floats


def split_columns(table: Table, choice: str | int | None) -> tuple[Floats, Floats | None]:
    """The nodes, and the weights if there are any."""
    column = _found(table) if choice is None else _chosen(table, str(choice).lower())
    if column is not None:
        nodes = checked_nodes(np.delete(table.values, column, axis=1), table.row_name)
        return nodes, checked_weights(table.values[:, column].copy(), len(nodes), table.row_name)
    try:
        return checked_nodes(table.values, table.row_name), None
    except ValueError as error:
        hint = f"; if a column holds weights, {_option('last')}" if choice is None else ""
        raise ValueError(f"{error}{hint}") from None


def _option(value: str | int) -> str:
    return f"say so with --weights {value} (in Python, weights={value!r})"


def _chosen(table: Table, choice: str) -> int | None:
    if choice == "none":
        return None
    width = table.values.shape[1]
    columns = {name: column for column, name in enumerate(table.names or [])}
    columns |= {str(column + 1): column for column in range(width)}
    columns |= {"first": 0, "last": width - 1}
    if choice not in columns:
        raise ValueError(
            f"there is no column {choice!r} for the weights; give 'first', 'last', 'none', "
            f"a name from the header or a number from 1 to {width}"
        )
    return columns[choice]


def _found(table: Table) -> int | None:
    width = table.values.shape[1]
    names = table.names or [""] * width
    named = [column for column, name in enumerate(names) if WEIGHT_NAME.fullmatch(name)]
    if len(named) == 1:
        return named[0]
    suspects = named or [
        column
        for column, name in enumerate(names)
        if width > 1
        and not COORDINATE_NAME.fullmatch(name)
        and _looks_like_weights(table.values[:, column])
    ]
    if suspects:
        column = suspects[-1]
        raise ValueError(
            f"it is unclear whether column {column + 1} holds weights or coordinates (its sum is "
            f"{table.values[:, column].sum():.6g}); if weights, "
            f"{_option('last' if column == width - 1 else column + 1)}; if not, use --weights none"
        )
    return None


def _looks_like_weights(column: Floats) -> bool:
    """Weights sum to about 1, and coordinates to about half their number."""
    size = len(column)
    if size == 0 or not np.all(np.abs(column) < 1e100):
        return False
    total = column.sum()
    equal = size > 1 and np.ptp(column) == 0 and (total < 1.5 or total == size)
    return bool(abs(total - 1) < 1e-3 or equal or (size > 6 and abs(total) < max(1.5, size / 20)))
