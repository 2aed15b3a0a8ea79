"""Generating matrices and vectors in the formats of the LDData collection."""

from pathlib import Path
from typing import NamedTuple

from frolov.rules.table import decode
from frolov.support.types import PathLike

_MOST_BYTES = 1 << 26
_MOST_BITS = 1024


class Matrices(NamedTuple):
    columns: list[list[int]]  # a list for each matrix; a column's top bit is its first row
    bits: int


def read_matrices(path: PathLike) -> Matrices:
    (base, count, size, bits), rows = _read(path, "dnet", 4)
    if base != 2:
        raise ValueError(f"{path}: the base is {base}, and only base 2 is supported")
    if not 1 <= bits <= _MOST_BITS:
        raise ValueError(f"{path}: a column must have 1 to {_MOST_BITS} bits, not {bits}")
    _require_count(path, len(rows), count, "matrices")
    for line, columns in rows:
        # The collection's description gives the size as k columns, and its files as 2^k points.
        if size not in (len(columns), 1 << len(columns)):
            raise ValueError(
                f"{path}: line {line} has {len(columns)} columns, which does not fit the size "
                f"{size} in the header; the file may be truncated"
            )
        if max(columns) >> bits:
            raise ValueError(f"{path}: line {line} has a column of more than {bits} bits")
    return Matrices([columns for _, columns in rows], bits)


def read_vector(path: PathLike) -> list[int]:
    (count, _), rows = _read(path, "lattice", 2)
    vector = [component for _, row in rows for component in row]
    _require_count(path, len(vector), count, "components")
    return vector


def _require_count(path: PathLike, found: int, promised: int, what: str) -> None:
    if found != promised or not found:
        raise ValueError(
            f"{path}: the header promises {promised} {what}, but there are {found}; "
            "the file may be truncated"
        )


def _read(path: PathLike, kind: str, size: int) -> tuple[list[int], list[tuple[int, list[int]]]]:
    """The `size` values of the header, and the later rows with their line numbers."""
    if Path(path).stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is past the limit of {_MOST_BYTES >> 20} MB for an LDData file")
    lines = decode(Path(path).read_bytes()).splitlines()
    first = next((line for line in lines if line.strip()), "")
    if first.lower().replace("#", " ").split()[:1] != [kind]:
        raise ValueError(
            f"{path} is not an LDData '{kind}' file: its first line must be '# {kind}'"
        )
    rows = []
    for number, line in enumerate(lines, start=1):
        cells = line.partition("#")[0].split()
        if not all(cell.isdecimal() and len(cell) < 400 for cell in cells):
            raise ValueError(f"{path}: line {number} must hold whole numbers, not {line[:40]!r}")
        if cells:
            rows.append((number, list(map(int, cells))))
    if [len(row) for _, row in rows[:size]] != [1] * size:
        raise ValueError(
            f"{path}: the header must have {size} values, one a line; is it truncated?"
        )
    return [row[0] for _, row in rows[:size]], rows[size:]
