"""Generating matrices and vectors in the formats of the LDData collection and LatNet Builder."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from frolov.rules.generated import Matrices, polynomial_lattice
from frolov.rules.table import decode
from frolov.support.types import PathLike

_MOST_BYTES = 1 << 26
_MOST_BITS = 1024
_OF_LDDATA = re.compile(r"\s*#* *(dnet|lattice|plattice)(?:up)?\b", re.I)
_OF_LATNET = re.compile(r"Parameters for a (polynomial lattice|lattice rule|digital net)", re.I)
_KINDS = {"polynomial lattice": "plattice", "lattice rule": "lattice", "digital net": "dnet"}
_SAID_ORDER = re.compile(r"(?:alpha|interlaced\W+(?:\w+\W+){0,2}?(?:factor|order))[\W_]*(\d)", re.I)
_SAID_SIZES = re.compile(r"lattice-\d+-(\d+)-(\d+)")  # as Frances Kuo names her files
_EMBEDDED = re.compile(r"embedded|extensible|sequence|up to", re.I)
_NOT_EMBEDDED = re.compile(r"\b(not|non)\W*(an\W+)?(embedded|extensible)", re.I)
_TELLING_COLUMNS = 4  # fewer could end at the places of an interlaced matrix by chance
SEARCH = "search"  # in place of a file
MOST_SEARCHED = 100  # coordinates; all weigh the same, which leaves nothing to gain in more

_Rows = list[tuple[int, list[int]]]  # with their line numbers


class NetFile(NamedTuple):
    matrices: Matrices
    interlaced: int  # the order that the matrices have already; 1 for most files
    factor: int | None  # the order that they were built for, and are still to be interlaced to
    complete: bool  # a net of one size, which has no use for the coordinate i/2^m

    @property
    def has_order(self) -> bool:
        return max(self.interlaced, self.factor or 1) > 1


class VectorFile(NamedTuple):
    components: list[int]
    least: int = 0  # it was built for the divisors of `most` from here on
    most: int = 0  # 0 if the file does not say

    def remark_on(self, n: int) -> str:
        if not self.most or (self.least <= n and self.most % n == 0):
            return ""
        sizes = f"n = {self.most} only"
        if self.least < self.most:
            kind = "powers of 2" if self.most & self.most - 1 == 0 else "divisors"
            sizes = f"the {kind} from {self.least} to {self.most}"
        return f"this vector was built for {sizes}, and may be poor at another n"


def asks_for_search(source: object) -> bool:
    """A file of that name goes first."""
    return isinstance(source, str | Path) and str(source) == SEARCH and not Path(source).is_file()


def kind_of(text: str) -> tuple[str, bool]:
    """LDData's name for what the text holds, if any; and whether it is LatNet Builder's."""
    if first := _OF_LDDATA.match(text):
        return first[1].lower(), False
    said = _OF_LATNET.search(text)
    return (_KINDS[said[1].lower()], True) if said else ("", False)


def read_net(path: PathLike) -> NetFile:
    with _text_of(path) as text:
        return net_in(text, Path(path).name)


def read_vector(path: PathLike) -> VectorFile:
    with _text_of(path) as text:
        return vector_in(text, Path(path).name)


def net_in(text: str, name: str = "") -> NetFile:
    kind, from_latnet = kind_of(text)
    if kind not in ("dnet", "plattice"):
        raise ValueError(
            "this is not an LDData 'dnet' file: its first line must be '# dnet' or '# plattice', "
            "unless it is a digital net or a polynomial lattice from LatNet Builder"
        )
    rows, base, factor = _rows(text), 2, None
    if not from_latnet:
        (base, count, size, last), rows = _header(rows, 4)
    elif "interlacing factor" in text.lower():
        (d, factor, count, size, last), rows = _header(rows, 5)
        if count != d * factor:
            raise ValueError(f"{count} components do not fit d = {d} and the factor {factor}")
    else:
        (count, size, last), rows = _header(rows, 3)
    if base != 2:
        raise ValueError(f"the base is {base}, and only base 2 is supported")
    if kind == "plattice":
        if last.bit_length() != size + 1 or not size:
            raise ValueError(f"the modulus {last} is not a polynomial of degree k = {size}")
        return NetFile(polynomial_lattice(_components(rows, count), last), 1, factor, True)
    # A randomized net lists the original matrices, the scrambling ones, and then their products.
    scrambled = from_latnet and "scrambled gen" in text.lower()
    matrices = _matrices(rows[2 * count :] if scrambled else rows, count, size, last)
    interlaced = 1 if from_latnet else _interlaced_order(name, text, matrices)
    return NetFile(matrices, interlaced, factor, from_latnet)


def _matrices(rows: _Rows, count: int, size: int, bits: int) -> Matrices:
    if not 1 <= bits <= _MOST_BITS:
        raise ValueError(f"a column must have 1 to {_MOST_BITS} bits, not {bits}")
    _require_count(len(rows), count, "matrices")
    for line, columns in rows:
        # The collection's description gives the size as k columns, and its files as 2^k points.
        if size not in (len(columns), 1 << len(columns)) or len(columns) != len(rows[0][1]):
            raise ValueError(
                f"line {line} has {len(columns)} columns, which does not fit the size {size} in "
                "the header; the file may be truncated"
            )
        if max(columns) >> bits:
            raise ValueError(f"line {line} has a column of more than {bits} bits")
    return Matrices([columns for _, columns in rows], bits)


def _interlaced_order(name: str, text: str, matrices: Matrices) -> int:
    """The format has no field for it. LDData's names say "alpha2"; a comment may say it too.

    Interlaced triangular matrices, such as Sobol's, also show it: column k ends at digit order·k.
    """
    columns, bits = matrices
    ends = {tuple(bits + 1 - (c & -c).bit_length() for c in m[:_TELLING_COLUMNS]) for m in columns}
    order = min(ends)[0]
    if ends == {tuple(order * k for k in range(1, _TELLING_COLUMNS + 1))}:
        return order
    said = _SAID_ORDER.search(" ".join([name, *re.findall("#.*", text)]))
    return max(int(said[1]), 1) if said else 1


def vector_in(text: str, name: str = "") -> VectorFile:
    """From either format, from Kuo's rows of an index and a component, or from a bare list."""
    (kind, from_latnet), said = kind_of(text), _SAID_SIZES.search(name)
    if kind == "lattice":
        (count, most), rows = _header(_rows(text), 2)
        if from_latnet:
            embedded = re.search(r"(--multilevel|-M)[ =]true", text)
        else:
            embedded = None if _NOT_EMBEDDED.search(text) else _EMBEDDED.search(text)
        least = int(said[1]) if said else 1 if embedded else most
        return VectorFile(_components(rows, count), least, most)
    if kind:
        raise ValueError(f"this is not an LDData 'lattice' file, but a '{kind}' file, of a net")
    lists = [row for _, row in _rows(re.sub(r"[][(){},;]", " ", text))]
    if len(lists) > 1 and all(row[:-1] == [j] for j, row in enumerate(lists, start=1)):
        lists = [row[1:] for row in lists]
    if not lists or (len(lists) > 1 and max(map(len, lists)) > 1) or lists[0][0] != 1:
        raise ValueError(
            "this is not an LDData 'lattice' file, whose first line is '# lattice'. Without that "
            "line, give a list that begins with 1, or rows of an index and a component"
        )
    least, most = map(int, said.groups() if said else (0, 0))
    return VectorFile([z for row in lists for z in row], least, most)


def _components(rows: _Rows, count: int) -> list[int]:
    components = [component for _, row in rows for component in row]
    _require_count(len(components), count, "components")
    return components


def _require_count(found: int, promised: int, what: str) -> None:
    if found != promised or not found:
        raise ValueError(
            f"the header promises {promised} {what}, but there are {found}; "
            "the file may be truncated"
        )


@contextmanager
def _text_of(path: PathLike) -> Iterator[str]:
    """An error in the block names the file."""
    if Path(path).stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is past the limit of {_MOST_BYTES >> 20} MB for an LDData file")
    try:
        yield decode(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _rows(text: str) -> _Rows:
    rows = []
    for number, line in enumerate(text.splitlines(), start=1):
        cells = re.split("#|//", line)[0].split()
        if not all(cell.isdecimal() and len(cell) < 400 for cell in cells):
            raise ValueError(f"line {number} must hold whole numbers, not {line[:40]!r}")
        if cells:
            rows.append((number, list(map(int, cells))))
    return rows


def _header(rows: _Rows, size: int) -> tuple[list[int], _Rows]:
    """Its values, and the rows after them."""
    if [len(row) for _, row in rows[:size]] != [1] * size:
        raise ValueError(f"the header must have {size} values, one a line; is it truncated?")
    return [row[0] for _, row in rows[:size]], rows[size:]
