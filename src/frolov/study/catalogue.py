"""The built-in rules as families that grow, under the names that the commands take."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from pathlib import Path

from frolov.lattices import enumeration
from frolov.lattices.lattice import Lattice
from frolov.lattices.placement import in_unit_cube
from frolov.lattices.polynomials import DIMENSIONS, Polynomial, as_text, named_polynomial
from frolov.rules.digital_net import MOST_ORDER, digital_net_rule
from frolov.rules.frolov import frolov_rule
from frolov.rules.lddata import SEARCH, asks_for_search, read_net
from frolov.rules.rank1 import fibonacci, fibonacci_rule, rank1_rule
from frolov.rules.rule import Rule
from frolov.rules.sparse_grid import sparse_grid_rule, sparse_grid_size

NET_ORDERS = {"sobol": 1, "net": 2, **{f"net{order}": order for order in range(3, MOST_ORDER + 1)}}
_RANK1 = ("rank1", "searched-rank1")
_LABELS = {
    "sparse-grid": "sparse grid",
    "fibonacci": "Fibonacci",
    "rank1": "rank-1 lattice",
    "searched-rank1": "rank-1 lattice (searched)",
    "searched-net": "order-2 net (searched)",
}
NAMES = (*DIMENSIONS, *_LABELS, *NET_ORDERS)
_ALIASES = {"frolov": "improved", "sparse": "sparse-grid", "digital-net": "net", "net2": "net"}
_SLACK = 1.25  # a size this near a range counts as inside


def known_name(text: str) -> str | None:
    name = text.lower().replace("_", "-")
    name = _ALIASES.get(name, name)
    return name if name in NAMES else None


@dataclass(frozen=True)
class Family:
    """Its members differ in one parameter: n, a level, an index, or m."""

    name: str
    d: int
    matrices: Path | None = None
    generator: Path | tuple[int, ...] | None = None
    polynomial: Polynomial | None = None  # for the name "polynomial"

    def __post_init__(self) -> None:
        if self.name == "fibonacci" and self.d != 2:
            raise ValueError(f"the Fibonacci lattice has d = 2 only, not {self.d}")
        if self.name == "rank1" and self.generator is None:
            raise ValueError(
                "a rank-1 lattice needs --generator: an LDData file, search, or as in 1,433"
            )
        source = {"net": "matrices", "rank1": "generator"}.get(self.name)
        if source and asks_for_search(getattr(self, source)):
            object.__setattr__(self, "name", f"searched-{self.name}")
            object.__setattr__(self, source, None)

    @property
    def lattice(self) -> Polynomial | None:
        return named_polynomial(self.name, self.d) if self.name in DIMENSIONS else self.polynomial

    @property
    def is_rank1(self) -> bool:
        return self.name in (*_RANK1, "fibonacci")

    @property
    def needs_zero_boundary(self) -> bool:
        return bool(self.lattice) or self.name == "sparse-grid"

    @property
    def label(self) -> str:
        if self.polynomial:
            return f"Frolov, {as_text(self.polynomial)}"
        if self.name in NET_ORDERS:
            source = "Sobol'" if self.matrices is None else self.matrices.name
            source = "Niederreiter-Xing" if "nx" in source.lower() else source
            return f"order-{NET_ORDERS[self.name]} net ({source})"
        return _LABELS.get(self.name, f"{self.name} Frolov")

    @property
    def identity(self) -> str:
        """All that the members depend on."""
        file = self.matrices or self.polynomial or self.generator
        data: object = file
        if isinstance(file, Path) and file.is_file():  # its name can say that it is interlaced
            data = f"{file.name} {hashlib.sha256(file.read_bytes()).hexdigest()}"
        return f"{self.name} d={self.d} {data or ''}".strip()

    def member(self, parameter: float) -> Rule:
        if self.lattice:
            return frolov_rule(self.d, parameter, lattice=Lattice(self.lattice))
        if self.name in NET_ORDERS:
            order = NET_ORDERS[self.name]
            return digital_net_rule(self.d, int(parameter), order=order, matrices=self.matrices)
        if self.name == "searched-net":
            return digital_net_rule(self.d, int(parameter), matrices=SEARCH)
        if self.name in _RANK1:
            generator = SEARCH if self.generator is None else self.generator
            return rank1_rule(int(parameter), generator, d=self.d)
        if self.name == "fibonacci":
            return fibonacci_rule(int(parameter))
        return sparse_grid_rule(self.d, int(parameter))

    def parameter_near(self, n: float) -> float:
        """For a lattice n itself; else the parameter of the member nearest in size."""
        if self.lattice or self.name in _RANK1:
            return n
        return min(self._sizes(4 * n + 4), key=lambda member: abs(math.log(member[1] / n)))[0]

    def members(self, least: float, most: float) -> list[tuple[int, int]]:
        """The parameters and numbers of nodes within a range, each about twice the one before."""
        if self.matrices is not None and not asks_for_search(self.matrices):
            columns, bits = read_net(self.matrices).matrices
            most = min(most, 1 << min(bits, *map(len, columns)))
        kept: list[tuple[int, int]] = []
        for parameter, size in self._sizes(most * _SLACK):
            if size * _SLACK >= least and (not kept or size > 1.5 * kept[-1][1]):
                kept.append((parameter, size))
        return kept

    def _sizes(self, most: float) -> Iterator[tuple[int, int]]:
        for k in count():
            parameter = 1 << k if self.lattice or self.name in _RANK1 else k
            size = self._size(parameter, most)
            if size > most:
                return
            if size:
                yield parameter, size

    def _size(self, parameter: int, most: float) -> int:
        if self.lattice:
            return _lattice_size(self.lattice, parameter, most)
        if self.name == "sparse-grid":
            return sparse_grid_size(self.d, parameter)
        if self.name == "fibonacci":
            return fibonacci(parameter)
        return parameter if self.name in _RANK1 else 1 << parameter


@lru_cache(maxsize=1024)  # the study asks again for each smoothness
def _lattice_size(polynomial: Polynomial, n: int, most: float) -> int:
    """A skewed lattice has far more than n nodes, so the count stops past `most`."""
    search = enumeration.search_for(in_unit_cube(polynomial, n, None))
    enumeration.require_time(search)
    return enumeration.count_piece(search, search.split(1)[0], most)
