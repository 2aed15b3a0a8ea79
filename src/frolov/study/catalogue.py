"""The built-in rules as families that grow, under the names that the commands take."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from frolov.lattices import enumeration
from frolov.lattices.lattice import Lattice
from frolov.lattices.placement import in_unit_cube
from frolov.lattices.polynomials import (
    DIMENSIONS,
    MAX_DEGREE,
    Polynomial,
    as_text,
    named_polynomial,
)
from frolov.rules.digital_net import MOST_ORDER, digital_net_rule
from frolov.rules.frolov import frolov_rule
from frolov.rules.gauss import gauss_rule
from frolov.rules.lddata import MOST_SEARCHED, SEARCH, asks_for_search, read_net
from frolov.rules.rank1 import fibonacci, fibonacci_rule, rank1_rule
from frolov.rules.rule import Rule
from frolov.rules.spaces import MAX_SMOOTHNESS
from frolov.rules.sparse_grid import sparse_grid_rule, sparse_grid_size
from frolov.support.text import suggestion
from frolov.support.types import Fields, Orders

NET_ORDERS = {"sobol": 1, "net": 2, **{f"net{order}": order for order in range(3, MOST_ORDER + 1)}}
MOST_NODES = 2**26  # of a rule in a comparison
_RANK1 = ("rank1", "searched-rank1")
_GRIDS = ("sparse-grid", "boundary-grid")
_LABELS = {
    "periodized": "periodized Frolov",
    "sparse-grid": "sparse grid",
    "boundary-grid": "sparse grid with boundary",
    "gauss": "Gauss product",
    "fibonacci": "Fibonacci",
    "rank1": "rank-1 lattice",
    "searched-rank1": "rank-1 lattice (searched)",
    "tent-rank1": "rank-1 lattice (tent map)",
    "searched-net": "order-2 net (searched)",
}
NAMES = (*DIMENSIONS, *_LABELS, *NET_ORDERS)
_ALIASES = {"frolov": "improved", "net2": "net"}
_SLACK = 1.25  # a size this near a range counts as inside
# Past the smoothness, a higher power can only lower the constant, and soon raises it.
_FURTHER_POWERS = 2


class Space(NamedTuple):
    """Its fields are arguments of `worst_case_error`."""

    space: str = "zero-boundary"
    gamma: float | tuple[float, ...] = 1.0
    order_weights: tuple[float, ...] | None = None


PAPERS_SPACE = Space()


def known_name(text: str) -> str | None:
    name = text.lower().replace("_", "-")
    name = _ALIASES.get(name, name)
    return name if name in NAMES else None


def suited_name(text: str, space: Space) -> str:
    """In a comparison, "frolov" and the sparse grid stand for the form that suits the space."""
    if (name := known_name(text)) is None:
        raise ValueError(
            f"{text!r} is not a built-in rule{suggestion(text, NAMES)}; they are "
            f"{', '.join(NAMES)}, and Rule.load reads a file"
        )
    if text.lower() == "frolov" and space != PAPERS_SPACE:
        return "periodized"
    return "boundary-grid" if (name, space.space) == ("sparse-grid", "periodic") else name


def usual_names(d: int, space: Space) -> list[str]:
    """The rules that are made for this dimension and space."""
    wanted = {
        "frolov": d <= MAX_DEGREE,
        "fibonacci": d == 2 and space.space != "unanchored",
        "net": True,
        "searched-net": d <= MOST_SEARCHED,
        "searched-rank1": space.space == "periodic",
        "tent-rank1": space != PAPERS_SPACE,
        "sobol": True,
        "sparse-grid": space.space != "unanchored",
        "gauss": space.space == "unanchored" and d <= MAX_DEGREE,
    }
    return [suited_name(name, space) for name in wanted if wanted[name]]


@dataclass(frozen=True)
class Family:
    """Its members differ in one parameter: n, a level, an index, or m."""

    name: str
    d: int
    matrices: Path | None = None
    generator: Path | tuple[int, ...] | None = None
    polynomial: Polynomial | None = None  # for the name "polynomial"
    powers: Orders | None = None  # of a lattice's periodization; None if not yet chosen
    aim: tuple[Orders, Space] | None = None  # the smoothness and space of a search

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
        name = "improved" if self.name == "periodized" else self.name
        return named_polynomial(name, self.d) if name in DIMENSIONS else self.polynomial

    @property
    def is_rank1(self) -> bool:
        return self.name in (*_RANK1, "fibonacci")

    @property
    def is_a_sparse_grid(self) -> bool:
        return self.name in _GRIDS

    def suits(self, space: Space) -> bool:
        """Not if it counts on boundary values that the space's functions need not have."""
        if self.name == "boundary-grid":
            return space.space != "unanchored"
        is_plain = self.lattice and self.name != "periodized" and not any(self.powers or ())
        return space == PAPERS_SPACE or not (is_plain or self.name == "sparse-grid")

    def variants(self, orders: Orders, space: Space) -> list["Family"]:
        """It is set up for this measure. If its powers are open, there is one for each choice.

        The choices are equal powers, and powers that differ as the smoothness does.
        """
        aimed = replace(self, aim=(orders, space))
        if self.name != "periodized" or self.powers:
            return [aimed]
        tops = range(min(max(orders) + _FURTHER_POWERS, MAX_SMOOTHNESS) + 1)
        choices = [(top,) * self.d for top in tops]
        choices += [tuple(max(top + r - max(orders), 0) for r in orders) for top in tops]
        return [replace(aimed, powers=powers) for powers in dict.fromkeys(choices)]

    @property
    def label(self) -> str:
        changed = ", periodized" * (any(self.powers or ()) and self.name != "periodized")
        if self.polynomial:
            return f"Frolov, {as_text(self.polynomial)}{changed}"
        if self.name in NET_ORDERS:
            source = "Sobol'" if self.matrices is None else self.matrices.name
            source = "Niederreiter-Xing" if "nx" in source.lower() else source
            return f"order-{NET_ORDERS[self.name]} net ({source})"
        return _LABELS.get(self.name, f"{self.name} Frolov{changed}")

    @property
    def identity(self) -> str:
        """All that the members depend on."""
        file = self.matrices or self.polynomial or self.generator
        data: object = file
        if isinstance(file, Path) and file.is_file():  # its name can say that it is interlaced
            data = f"{file.name} {hashlib.sha256(file.read_bytes()).hexdigest()}"
        return f"{self.name} d={self.d} {data or ''} {self.powers or ''}".strip()

    def member(self, parameter: float) -> Rule:
        if self.lattice:
            lattice, powers = Lattice(self.lattice), self.powers or 0
            return frolov_rule(self.d, parameter, lattice=lattice, periodization=powers)
        if self.name in NET_ORDERS:
            order = NET_ORDERS[self.name]
            return digital_net_rule(self.d, int(parameter), order=order, matrices=self.matrices)
        if self.name == "searched-net":
            return digital_net_rule(self.d, int(parameter), matrices=SEARCH)
        if self.name.endswith("rank1"):
            return self._rank1(int(parameter))
        if self.name == "fibonacci":
            return fibonacci_rule(int(parameter))
        if self.name == "gauss":
            return gauss_rule(self.d, int(parameter))
        return sparse_grid_rule(self.d, int(parameter), boundary=self.name == "boundary-grid")

    def _rank1(self, n: int) -> Rule:
        generator = SEARCH if self.generator is None else self.generator
        aim: Fields = {}
        if self.aim and asks_for_search(generator):
            aim["smoothness"], space = self.aim
            if space != PAPERS_SPACE:
                aim |= {"gamma": space.gamma, "order_weights": space.order_weights}
        return rank1_rule(n, generator, d=self.d, tent=self.name == "tent-rank1", **aim)

    def parameter_near(self, n: float) -> float:
        """For a lattice n itself; else the parameter of the member nearest in size."""
        if self.lattice or self.name in _RANK1:
            return n
        members = list(self._sizes(4 * n + 4))
        return min(members, key=lambda member: abs(math.log(member[1] / n)))[0]

    def members_near(self, sizes: Sequence[int]) -> list[tuple[int, int]]:
        """The parameters and numbers of nodes of the members that are nearest to these sizes."""
        parameters = sorted({int(self.parameter_near(n)) for n in sizes})
        return [(p, size) for p in parameters if (size := self.size(p, MOST_NODES)) <= MOST_NODES]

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
            parameter = 1 << k if self.lattice or self.name.endswith("rank1") else k
            size = self.size(parameter, most)
            if size > most:
                return
            if size:
                yield parameter, size

    def size(self, parameter: int, most: float) -> int:
        """The number of nodes, or any number above `most` if it has more."""
        if self.lattice:
            return _lattice_size(self.lattice, parameter, most)
        if self.is_a_sparse_grid:
            return sparse_grid_size(self.d, parameter, self.name == "boundary-grid")
        if self.name == "gauss":
            return int(parameter**self.d)
        if self.name == "tent-rank1":
            return parameter // 2 + 1
        if self.name == "fibonacci":
            return fibonacci(parameter)
        return parameter if self.name in _RANK1 else 1 << parameter


@lru_cache(maxsize=1024)  # the study asks again for each smoothness
def _lattice_size(polynomial: Polynomial, n: int, most: float) -> int:
    return enumeration.count_up_to(in_unit_cube(polynomial, n, None), most)
