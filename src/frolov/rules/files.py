"""Rule files: our .npz format, plain .npy arrays, and tables of text."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from frolov.rules.columns import split_columns
from frolov.rules.table import Table, read_table
from frolov.rules.validity import array_row, checked_nodes, checked_weights
from frolov.support.checks import real_array, require_memory
from frolov.support.files import whole_file
from frolov.support.types import Array, Floats, PathLike

FORMAT_VERSION = 1
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_ROWS = 1 << 13  # written at a time

Contents = tuple[Floats, Floats | None, dict[str, Any]]


class Source(NamedTuple):
    """A rule on its way to a file. The nodes need not be in memory all at once."""

    size: int
    d: int
    batches: Iterable[Floats]
    weights: Floats  # may be one number, broadcast
    origin: dict[str, Any]


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".npy", *_DELIMITERS):
        raise ValueError(
            f"cannot tell the format of {path} from its name; "
            f"end it in .npz, .npy, {', '.join(_DELIMITERS)}"
        )
    return suffix


def write(path: PathLike, source: Source) -> None:
    suffix = format_of(path)
    with whole_file(path, at_least=source.size * source.d * 4) as stream:
        if suffix == ".npz":
            _write_npz(stream, source)
        elif suffix == ".npy":
            _write_npy(stream, (source.size, source.d), source.batches)
        else:
            for text in as_text(source.d, source.batches, source.weights, _DELIMITERS[suffix]):
                stream.write(text.encode())


def as_text(
    d: int, batches: Iterable[Floats], weights: Floats | float, delimiter: str = ","
) -> Iterator[str]:
    """The table in parts, with the fewest digits that read back to the same bits."""
    yield delimiter.join([*(f"x{i + 1}" for i in range(d)), "weight"]) + "\n"
    line, row = delimiter.join(["%r"] * (d + 1)) + "\n", 0
    for nodes in _in_parts(batches):
        table = np.empty((len(nodes), d + 1))
        table[:, :d] = nodes
        table[:, d] = weights if isinstance(weights, float) else weights[row : row + len(nodes)]
        yield (line * len(nodes)) % tuple(table.ravel().tolist())
        row += len(nodes)


def _in_parts(batches: Iterable[Floats]) -> Iterator[Floats]:
    for batch in batches:
        for start in range(0, len(batch), _ROWS):
            yield batch[start : start + _ROWS]


def _write_npy(stream: IO[bytes], shape: tuple[int, ...], batches: Iterable[Floats]) -> None:
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    for part in _in_parts(batches):
        stream.write(part.astype("<f8", copy=False).tobytes())


def _write_npz(stream: IO[bytes], source: Source) -> None:
    with zipfile.ZipFile(stream, "w") as archive:

        def member(name: str) -> IO[bytes]:
            # ZipInfo's fixed date makes the same rule give the same bytes.
            return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)

        with member("format_version") as out:
            npy.write_array(out, np.array(FORMAT_VERSION, "<i8"))
        with member("origin") as out:
            npy.write_array(out, np.array(json.dumps(source.origin)))
        with member("nodes") as out:
            _write_npy(out, (source.size, source.d), source.batches)
        with member("weights") as out:
            _write_npy(out, (source.size,), [source.weights])


def read(path: PathLike, weights: str | int | None) -> Contents:
    """The nodes, the weights if the file has any, and the origin. The content gives the format."""
    file = Path(path)
    with file.open("rb") as stream:
        magic, size = stream.peek(6)[:6], file.stat().st_size
        try:
            if magic.startswith(b"PK\x03\x04"):
                return _read_npz(stream, weights)
            if magic == npy.MAGIC_PREFIX:
                return _from_array(_read_npy(stream, size), weights)
            if file.suffix.lower() in (".npz", ".npy"):
                raise _damaged("it does not begin as a NumPy file does")
            require_memory(8 * size, "the table", "save it as .npz")
            return *split_columns(read_table(stream.read()), weights), {}
        except ValueError as error:
            raise type(error)(f"{path}: {error}") from None


def _damaged(detail: object) -> ValueError:
    return ValueError(f"the file is truncated or damaged ({detail}); save or fetch it again")


def _read_npy(stream: IO[bytes], size: int) -> Array:
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except (ValueError, TokenError) as error:
        raise _damaged(error) from None
    if kind.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save plain numbers")
    if math.prod(shape) * kind.itemsize > size - stream.tell():
        raise _damaged(f"it is too short for an array of shape {shape}")
    require_memory(math.prod(shape) * max(kind.itemsize, 8), "the array", "use fewer nodes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _from_array(array: Array, weights: str | int | None) -> Contents:
    values = real_array("the array's entries", array)
    if values.ndim not in (1, 2):
        raise ValueError(f"the array must have shape (N, d), one node a row, not {values.shape}")
    table = Table(values[:, None] if values.ndim == 1 else values, None, array_row)
    return *split_columns(table, weights), {}


def _read_npz(stream: IO[bytes], weights: str | int | None) -> Contents:
    try:
        with zipfile.ZipFile(stream) as archive:
            members = {
                info.filename.lower().removesuffix(".npy"): info
                for info in archive.infolist()
                if info.filename.endswith(".npy")
            }

            def array(*names: str) -> Array | None:
                for info in (members[name] for name in names if name in members):
                    with archive.open(info) as member:
                        return _read_npy(member, info.file_size)
                return None

            version = array("format_version")
            _require_known_version(version)
            nodes, column = array("nodes", "points", "x"), array("weights", "weight", "w")
            only = array(*members) if nodes is None and len(members) == 1 else None
            origin = {} if version is None else json.loads(str(array("origin")))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, json.JSONDecodeError) as error:
        raise _damaged(error) from None
    if only is not None:
        return _from_array(only, weights)
    if nodes is None or (column is None and len(members) > 1):
        raise ValueError(
            f"its arrays are {sorted(members)}; save a .npz file with 'nodes' and 'weights', "
            "or the table as CSV"
        )
    nodes = checked_nodes(nodes)
    if column is None or weights == "none":
        return nodes, None, {}
    return nodes, checked_weights(column, len(nodes)), origin if isinstance(origin, dict) else {}


def _require_known_version(version: Array | None) -> None:
    if version is None:
        return
    if version.size != 1 or version.dtype.kind not in "iu":
        raise _damaged("its format version is not an integer")
    if version.item() > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version.item()}, which is newer than the version "
            f"{FORMAT_VERSION} that this release reads; upgrade frolov"
        )
