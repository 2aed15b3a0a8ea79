"""What a file holds. Its first bytes, not its name, choose the reader."""

import errno
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from frolov.rules.files import NO_NODES
from frolov.rules.lddata import kind_of
from frolov.rules.other_domains import VECTOR
from frolov.rules.readers.excel import read_xlsx
from frolov.rules.readers.latnet import is_latnet, read_latnet
from frolov.rules.readers.matlab import read_mat
from frolov.rules.readers.nested import is_nested, read_nested
from frolov.rules.readers.numpy_files import read_npy, read_npz
from frolov.rules.readers.reading import (
    CHUNK,
    Content,
    Reading,
    damaged,
    table_of,
    without_column_number,
)
from frolov.rules.table import decode, is_known, read_table
from frolov.support.checks import require_memory

_HEAD = 1 << 13  # characters that tell one kind of text from another
_LDDATA = re.compile(r"\s*#+ *(dnet(up)?|lattice) *[\r\n]", re.I)
_MATRICES = (
    "it holds the matrices of a digital net, and no nodes; give it with a size, as in "
    "frolov error net --matrices FILE -d D -m M (in Python, digital_net_rule(d, m, matrices=FILE))"
)
_LONE_ZERO = re.compile(r'"?0"? *[\r\n]')
_LATER_INTEGER = re.compile(r"[\r\n] *\d+ *([\r\n]|$)")  # which pandas would write with a point
_GZIP = b"\x1f\x8b"
_FOREIGN = {
    _GZIP: "it is compressed twice; unpack it",
    b"BZh": "it is compressed by bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "it is compressed by xz; unpack it, or use gzip",
    b"\x89HDF": "this is an HDF5 file; save the rule as .npz, .mat (-v7) or CSV",
    b"\xd0\xcf\x11\xe0": "this is an old or encrypted Excel file; save it as .xlsx or CSV",
}


def read_content(path: Path, top: float, remarks: list[str]) -> Content:
    with path.open("rb") as file:
        stream = file if file.seekable() else _drained(file)
        reading, name = Reading(_size(stream), top, remarks), path.name.lower()
        try:
            if _first_bytes(stream).startswith(_GZIP):
                stream, name = _gunzipped(stream, reading), name.removesuffix(".gz")
            return _read(stream, Path(name).suffix, reading)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise damaged(error) from None
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise damaged("it points to a place outside itself") from None


def _read(stream: IO[bytes], suffix: str, reading: Reading) -> Content:
    first = _first_bytes(stream)
    if first.startswith(b"PK\x03\x04"):
        return _read_zip(stream, reading)
    if first.startswith(npy.MAGIC_PREFIX):
        return Content(table_of(read_npy(stream, _size(stream))))
    for magic, advice in _FOREIGN.items():
        if first.startswith(magic):
            raise ValueError(advice)
    if b"\0" in first and (first.startswith(b"MATLAB ") or suffix == ".mat"):
        return read_mat(stream, reading)
    if suffix in (".npz", ".npy"):
        raise damaged("it does not begin as a NumPy file does")
    require_memory(8 * _size(stream), "the table", "save it as .npz")
    text = decode(stream.read())
    head = text[:_HEAD]
    if kind := _LDDATA.match(head):
        what = VECTOR if kind[1].lower() == "lattice" else _MATRICES
        raise ValueError(f"this is an LDData file: {what}")
    if is_latnet(head) or kind_of(head) == ("plattice", False):
        return read_latnet(text)
    if is_nested(head):
        return read_nested(text, reading)
    if re.fullmatch(r"1,\d+\s*", head):
        reading.remarks.append(f"its comma is read as a decimal comma; if it is none, {VECTOR}")
    table = read_table(text, reading.top)
    if not len(table.values) and NO_NODES.strip() in head:
        return Content(table_of(table.values[:, :-1]), True)
    names = table.names or []
    if 0 < sum(map(str.isdigit, names)) < len(names) and not any(map(is_known, names)):
        reading.remarks.append(f"the row {names} is read as a header; if it is a node, correct it")
    if _LONE_ZERO.match(head) and not _LATER_INTEGER.search(text):
        table = without_column_number(table, reading)
    return Content(table)


def _read_zip(stream: IO[bytes], reading: Reading) -> Content:
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        reading.require_unpackable(sum(member.file_size for member in members))
        if any(member.compress_type > zipfile.ZIP_DEFLATED for member in members):
            raise ValueError("it is compressed by a method other than deflate; save it again")
        if "[Content_Types].xml" not in archive.namelist():
            return read_npz(archive)
        # openpyxl unpacks a member in one go, so the stated sizes must be proved first.
        if (faulty := archive.testzip()) is not None:
            raise damaged(f"{faulty} has a wrong checksum")
    return read_xlsx(stream, reading)


def _gunzipped(stream: IO[bytes], reading: Reading) -> IO[bytes]:
    """A gzip file does not state its size, so a first pass counts and keeps nothing."""
    with gzip.GzipFile(fileobj=stream, mode="rb") as unpacked:
        lines = 0
        while chunk := unpacked.read(CHUNK):
            lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
            reading.require_unpackable(unpacked.tell(), lines)
        unpacked.seek(0)
        return io.BytesIO(unpacked.read())


def _drained(pipe: IO[bytes]) -> IO[bytes]:
    stream = io.BytesIO()
    while stream.write(pipe.read(CHUNK)):
        require_memory(2 * stream.tell(), "the pipe's content", "write it to a file")
    return stream


def _size(stream: IO[bytes]) -> int:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    return size


def _first_bytes(stream: IO[bytes]) -> bytes:
    first = stream.read(128)  # a .mat file's header
    stream.seek(0)
    return first
