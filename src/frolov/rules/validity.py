"""What makes nodes and weights valid. A refusal names the row."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from frolov.support.checks import real_array
from frolov.support.types import Floats

RowName = Callable[[int], str]


def array_row(index: int) -> str:
    return f"row {index} (counted from 0)"


def as_rows(nodes: object) -> Floats:
    try:
        array = real_array("nodes", nodes)
    except ValueError as error:
        raise ValueError(f"{_first_bad_row(nodes)}{error}") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(f"nodes must have shape (N, d), one node a row, not {array.shape}")
    return array


def checked_nodes(nodes: object, row_name: RowName = array_row) -> Floats:
    array = as_rows(nodes)
    if array.size and not (array.min() >= 0 and array.max() <= 1):
        row, column = np.argwhere(~((array >= 0) & (array <= 1)))[0]
        value = array[row, column]
        fault = "NaN, not a number" if np.isnan(value) else f"{value}, outside the unit cube"
        raise ValueError(
            f"{row_name(row)}: coordinate {column + 1} is {fault}; nodes must lie in [0, 1]"
        )
    return array


def checked_weights(weights: object, size: int, row_name: RowName = array_row) -> Floats:
    array = real_array("weights", weights)
    if array.shape != (size,):
        raise ValueError(
            f"weights have the wrong length: {size} nodes need shape ({size},), not {array.shape}"
        )
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array)))
        fault = "NaN" if np.isnan(array[row]) else "infinite"
        raise ValueError(f"{row_name(row)}: the weight is {fault}; weights must be finite")
    return array


def remark_on_weights(weights: Floats, d: int) -> str:
    """Words for weights that sum to the volume of a usual domain other than the unit cube."""
    with np.errstate(all="ignore"):
        total = weights.sum()
        volumes = np.array([2, 0.5, np.pi, 2 * np.pi, np.pi**0.5, (2 * np.pi) ** 0.5]) ** d
        usual = [*volumes, math.exp(-math.lgamma(d + 1)), max(np.rint(total), 1)]
        if abs(total - 1) < 0.1 or not np.isclose(total, usual, rtol=1e-6, atol=0).any():
            return ""
    return (
        f"the weights sum to {total:.6g}, not to the unit cube's volume 1; if the rule is made for "
        "another box, give that with --box (in Python, box=), or else scale the weights"
    )


def _first_bad_row(nodes: object) -> str:
    for index, row in enumerate(nodes if isinstance(nodes, Sequence) else []):
        with suppress(ValueError):
            if real_array("", row).shape == np.shape(nodes[0]):  # type: ignore[index]
                continue
        return f"{array_row(index)} is {row!r:.60}: "
    return ""
