"""From a user's files to nodes in the unit cube and their weights."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from frolov.rules import columns
from frolov.rules.box import UNIT_CUBE, Box
from frolov.rules.other_domains import VECTOR, other_domain
from frolov.rules.readers.content import read_content
from frolov.rules.readers.reading import Content, turned
from frolov.rules.table import WEIGHT_NAME, Table
from frolov.rules.validity import array_row, checked_nodes, checked_weights
from frolov.support.types import Fields, Floats, PathLike

_BOX_HINT = (
    "if the rule is made for another box, such as [-1, 1]^d, "
    "give it with --box -1:1 (in Python, box=(-1, 1))"
)
_NARROW = 3  # a table of so few columns is not suspected of having one node a column


def load(
    path: PathLike, choice: str | int | None, weights_file: PathLike | None, corners: object
) -> tuple[Floats, Floats | float, Fields, list[str]]:
    """Nodes, weights, origin, and remarks on a reading that may not be the one meant."""
    choice = None if choice is None else str(choice).lower()
    if weights_file is not None and choice not in (None, "none"):
        raise ValueError("a column and a file of weights are both given; leave one out")
    remarks: list[str] = []
    box = _box(corners, remarks)
    given = None if weights_file is None else _weights_in(weights_file, remarks)
    with _about(path, remarks) as said:
        content = read_content(Path(path), float(box.upper.max()), said)
        if content.named and choice is not None and not WEIGHT_NAME.fullmatch(choice):
            if choice == "none":
                content = Content(content.table, named=True)
            else:
                said.append(f"its nodes are named as such, so weights={choice!r} does not apply")
        weights = content.weights if given is None else given
        table = _upright(content, weights, said)
        with _naming_another_domain(table, weights, box, said):
            nodes, weights = _rule_in(content._replace(table=table), choice, given, box, said)
    kept = box.is_unit and given is None
    origin = content.origin if kept and content.origin else {}
    return nodes, 1 / max(len(nodes), 1) if weights is None else weights, origin, remarks


@contextmanager
def _about(path: PathLike, remarks: list[str]) -> Iterator[list[str]]:
    """Remarks and errors name their file. An error carries the remarks, which may explain it."""
    said: list[str] = []
    try:
        yield said
    except ValueError as error:
        raise type(error)(f"{path}: " + "; and ".join([*said, str(error)])) from None
    remarks += [f"{path}: {remark}" for remark in said]


@contextmanager
def _naming_another_domain(
    table: Table, weights: Floats | None, box: Box, said: list[str]
) -> Iterator[None]:
    """A table that is no rule on a box is called what it is, in an error or else in a remark."""
    try:
        yield
    except ValueError as error:
        if not (found := other_domain(table, weights)):
            raise
        said.clear()
        words = found.words if found.certain else f"{error}; otherwise {found.words}"
        raise ValueError(words) from None
    found = None if box.is_unit else other_domain(table, weights)
    if found and found.certain and found.words != VECTOR:  # integers may be nodes in a given box
        said.append(found.words)


def _box(corners: object, remarks: list[str]) -> Box:
    if corners is None:
        return UNIT_CUBE
    if not isinstance(corners, str | os.PathLike):
        return Box.checked(corners)
    with _about(corners, remarks) as said:
        values = read_content(Path(corners), math.inf, said).table.values
        return Box.checked(values if len(values) == 2 else values.T)


def _weights_in(path: PathLike, remarks: list[str]) -> Floats:
    with _about(path, remarks) as said:
        table, _, weights, _ = read_content(Path(path), 1, said)
        named = columns.named_columns(table)
        if weights is None and len(named) != 1 and 1 not in table.values.shape:
            rows, width = table.values.shape
            raise ValueError(
                f"it has {rows} rows and {width} columns, but a file of weights has one number for "
                "each node; keep that column only, or name it 'weight'"
            )
        if weights is None:
            weights = table.values[:, named[0]] if len(named) == 1 else table.values.ravel()
        in_rows = len(table.values) == weights.size
        return checked_weights(weights, weights.size, table.row_name if in_rows else array_row)


def _rule_in(
    content: Content, choice: str | None, given: Floats | None, box: Box, said: list[str]
) -> tuple[Floats, Floats | None]:
    weights = content.weights if given is None else given
    table = content.table
    if not len(table.values) and table.names:
        _on_a_header_alone(table.names, said)
    column = None if content.named else _column(table, choice, given is not None, box, said)
    if given is not None and (column is not None or content.weights is not None):
        said.append("its own weights are ignored in favour of those in the file of weights")
    values = columns.coordinates(table, column)
    try:
        nodes = checked_nodes(box.to_unit_cube(values, table.row_name), table.row_name)
    except ValueError as error:
        open_to_weights = (
            choice is None and column is None and weights is None and not content.named
        )
        raise ValueError("; ".join([str(error), *_hints(values, box, open_to_weights)])) from None
    said += filter(None, [box.remark_on(nodes)])
    if weights is None and column is not None:
        weights = table.values[:, column].copy()
    if weights is None:
        return nodes, None
    weights = checked_weights(weights, len(nodes), table.row_name)
    return nodes, weights if box.is_unit else box.shares(weights, nodes.shape[1], said)


def _upright(content: Content, weights: Floats | None, said: list[str]) -> Table:
    """The table with one node a row, where the file shows that it has one a column."""
    table = content.table
    rows, width = table.values.shape
    if weights is not None:
        return turned(table) if rows < weights.size == width and not table.names else table
    if table.names or content.named or width <= max(rows, _NARROW):
        return table
    if rows > 1 and abs(table.values[-1].sum() - 1) < 1e-9 and width > 2 * rows:
        said.append(
            "its last row sums to 1, so it is read with one node a column, above its weight"
        )
        return turned(table)._replace(names=[*(f"x{j}" for j in range(1, rows)), "weight"])
    said.append(
        f"it is read as {rows} nodes in d = {width}, one a row; if it has one node a column, "
        "transpose it, or begin its rows with x1, x2, ... and weight"
    )
    return table


def _on_a_header_alone(names: list[str], said: list[str]) -> None:
    """It is how earlier releases saved a rule without nodes, so it must open."""
    if names != [*(f"x{j}" for j in range(1, len(names))), "weight"]:
        raise ValueError("there is a header, but no row of numbers; is the file truncated?")
    said.append("there is a header, but no row of numbers, so the rule is empty: it has no nodes")


def _column(
    table: Table, choice: str | None, has_weights: bool, box: Box, said: list[str]
) -> int | None:
    if choice is not None:
        return columns.chosen_column(table, choice)
    if has_weights:
        named = [] if table.names == ["x", "y", "z", "w"] else columns.named_columns(table)
        return named[0] if named else None
    if _is_in_another_box(table.values, box) and not columns.named_columns(table):
        return None
    return columns.found_column(table, box, said)


def _is_in_another_box(values: Floats, box: Box) -> bool:
    """One column outside may be the weights, unless it is symmetric about 0."""
    outside = box.outside(values)
    if len(outside) != 1 or not box.is_unit:
        return len(outside) > 1
    column = values[:, outside[0]]
    return bool(np.isfinite(column).all() and abs(column.sum()) < 1e-6 * np.abs(column).sum())


def _hints(values: Floats, box: Box, open_to_weights: bool) -> list[str]:
    outside = box.outside(values)
    hints = [_BOX_HINT] if outside and box.is_unit else []
    alone = len(outside) == 1 < values.shape[1] and not _is_in_another_box(values, box)
    if open_to_weights and (alone or not box.fits(values.shape[1])):
        last = not outside or outside[-1] == values.shape[1] - 1
        hints.insert(
            0, f"if a column holds weights, {columns.option('last' if last else outside[0] + 1)}"
        )
    return hints
