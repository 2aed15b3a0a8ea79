"""Which column of a table holds the weights. An unclear case is refused or remarked on."""

import re

import numpy as np

from frolov.rules.box import Box
from frolov.rules.table import COORDINATE_NAME, WEIGHT_NAME, Table
from frolov.support.types import Floats

_FEW = 6  # so few values may lie anywhere by chance
_NEAR, _EXACT = 1e-3, 1e-9  # of a sum of weights to the volume: typed ones, and computed ones


def option(value: str | int) -> str:
    return f"say so with --weights {value} (in Python, weights={value!r})"


def chosen_column(table: Table, choice: str) -> int | None:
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


def named_columns(table: Table) -> list[int]:
    return [j for j, name in enumerate(table.names or []) if WEIGHT_NAME.fullmatch(name)]


def coordinates(table: Table, weight_column: int | None) -> Floats:
    """The other columns; in the order of their names, if those are x, y, z or x1, x2, ..."""
    every = list(range(table.values.shape[1]))
    kept = [j for j in every if j != weight_column]
    names = {j: table.names[j] for j in kept} if table.names else {}
    stems = {re.sub(r"\d{1,9}", "#", name) for name in names.values()}
    is_series = len(stems) == 1 or stems <= set("xyz")
    if names and is_series and all(map(COORDINATE_NAME.fullmatch, names.values())):
        kept.sort(key=lambda j: (len(names[j]), names[j]))
    return table.values if kept == every else table.values.take(kept, axis=1)


def found_column(table: Table, box: Box, remarks: list[str]) -> int | None:
    width = table.values.shape[1]
    if table.names == ["x", "y", "z", "w"]:
        return _fourth(table.values[:, 3], box, remarks)
    named = named_columns(table)
    if len(named) == 1:
        return named[0]
    unnamed = [
        j
        for j, name in enumerate(table.names or [""] * width)
        if not COORDINATE_NAME.fullmatch(name)
    ]
    suspects = named or [j for j in unnamed if _looks_like_weights(table.values[:, j], box, width)]
    if not suspects:
        return None
    column = suspects[-1]
    values = table.values[:, column]
    if not named and len(suspects) == 1 and _sums_to_the_volume(values, box, width - 1):
        remarks.append(
            f"column {column + 1} sums to {_total(values)} and is read as the weights; "
            "if it is a coordinate, " + option("none")
        )
        return column
    raise ValueError(
        f"it is unclear whether column {column + 1} holds weights or coordinates (its sum is "
        f"{values.sum():.6g}); if weights, "
        f"{option('last' if column == width - 1 else column + 1)}; if not, use --weights none"
    )


def _fourth(column: Floats, box: Box, remarks: list[str]) -> int | None:
    """After x, y and z, the name w may stand for a weight or for a coordinate."""
    if not box.fits(3):
        return None
    if not len(column) or box.outside(column[:, None]) or _looks_like_weights(column, box, 4):
        return 3
    said = f"the column w sums to {column.sum():.6g}, unlike weights"
    middle, width = (box.lower[0] + box.upper[0]) / 2, box.upper[0] - box.lower[0]
    if box.fits(4) and len(column) > _FEW and abs(column.mean() - middle) < width / 4:
        remarks.append(f"{said}, and is read as a fourth coordinate; if weights, {option('w')}")
        return None
    remarks.append(f"{said}, but is read as such; if it is a fourth coordinate, {option('none')}")
    return 3


def _sums_to_the_volume(column: Floats, box: Box, d: int) -> bool:
    """Or to 1, unlike a coordinate, which sums to the box's middle times the number of nodes."""
    if box.is_unit:
        return False
    volume, middles = box.volume(d), len(column) * (box.lower + box.upper) / 2
    return any(
        abs(column.sum() - total) < _EXACT * total and not np.isclose(middles, total).any()
        for total in (volume, 1)
    )


def _total(column: Floats) -> str:
    return "1" if abs(column.sum() - 1) < _EXACT else "the box's volume"


def _looks_like_weights(column: Floats, box: Box, width: int) -> bool:
    """Weights sum to about the volume, and coordinates lie on both sides of the middle."""
    size = len(column)
    if size == 0 or width == 1 or not box.fits(width - 1) or not np.abs(column).max() < 1e100:
        return False
    total, equal = column.sum(), size > 1 and np.ptp(column) == 0
    if box.is_unit:
        small = size > _FEW and abs(total) < max(1.5, size / 20)
        return bool(abs(total - 1) < _NEAR or (equal and (total < 1.5 or total == size)) or small)
    middle = (box.lower[0] + box.upper[0]) / 2
    one_sided = box.fits(1) and size > _FEW and not column.min() <= middle <= column.max()
    sums = any(abs(total - volume) < _NEAR * volume for volume in (1, box.volume(width - 1)))
    return bool(sums or equal or one_sided)
