"""Writing rule files: our .npz format, plain .npy arrays, and tables of text."""

import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from frolov.support.files import whole_file
from frolov.support.types import Fields, Floats, PathLike, Shape

FORMAT_VERSION = 1
_UNIX = 3  # the zip format's number for it
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
NO_NODES = "# the rule has no nodes\n"  # tells an empty rule from a file that was cut off
_ROWS = 1 << 13  # written at a time


class Source(NamedTuple):
    """A rule on its way to a file. The nodes need not be in memory all at once."""

    size: Callable[[], int]  # the count may take long, and printed text does not need it
    d: int
    batches: Iterable[Floats]
    weights: Iterable[Floats] | float  # in the same batches, or one number for all nodes
    origin: Fields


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
    with whole_file(path, at_least=source.size() * source.d * 4) as stream:
        if suffix == ".npz":
            _write_npz(stream, source)
        elif suffix == ".npy":
            _write_npy(stream, (source.size(), source.d), source.batches)
        else:
            for text in as_text(source, _DELIMITERS[suffix]):
                stream.write(text.encode())


def as_text(source: Source, delimiter: str = ",") -> Iterator[str]:
    """The table in parts, with the fewest digits that read back to the same bits."""
    _, d, batches, weights, _ = source
    yield delimiter.join([*(f"x{i + 1}" for i in range(d)), "weight"]) + "\n"
    line, is_empty = delimiter.join(["%r"] * (d + 1)) + "\n", True
    columns: Iterable[Any] = repeat(weights) if isinstance(weights, float) else _in_parts(weights)
    for nodes, column in zip(_in_parts(batches), columns, strict=False):
        table, is_empty = np.empty((len(nodes), d + 1)), False
        table[:, :d], table[:, d] = nodes, column
        yield (line * len(nodes)) % tuple(table.ravel().tolist())
    if is_empty:
        yield NO_NODES


def _in_parts(batches: Iterable[Floats]) -> Iterator[Floats]:
    for batch in batches:
        for start in range(0, len(batch), _ROWS):
            yield batch[start : start + _ROWS]


def _write_npy(stream: IO[bytes], shape: Shape, batches: Iterable[Floats]) -> None:
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    for part in _in_parts(batches):
        stream.write(part.astype("<f8", copy=False).tobytes())


def _write_npz(stream: IO[bytes], source: Source) -> None:
    with zipfile.ZipFile(stream, "w") as archive:

        def member(name: str) -> IO[bytes]:
            # A fixed date and system make the same rule give the same bytes.
            info = zipfile.ZipInfo(f"{name}.npy")
            info.create_system = _UNIX
            return archive.open(info, "w", force_zip64=True)

        with member("format_version") as out:
            npy.write_array(out, np.array(FORMAT_VERSION, "<i8"))
        with member("origin") as out:
            npy.write_array(out, np.array(json.dumps(source.origin), "<U"))
        with member("nodes") as out:
            _write_npy(out, (source.size(), source.d), source.batches)
        with member("weights") as out:
            shape, given = (source.size(),), source.weights
            _write_npy(
                out, shape, [np.broadcast_to(given, shape)] if isinstance(given, float) else given
            )
