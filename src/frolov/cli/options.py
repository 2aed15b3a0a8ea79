"""Options that several commands share, and reading their values."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import frolov
from frolov.cli import output

if TYPE_CHECKING:
    from frolov.cli.formula import Formula
    from frolov.cli.names import Scope

Texts = list[str] | None  # the values of an option that may be repeated
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Workers = Annotated[int, Option(help="The number of threads; -1 for all cores.")]
Dimension = Annotated[int | None, Option("-d", "--dimension", help="The dimension.")]
Smoothness = Annotated[
    str, Option("-r", "--smoothness", help="One integer, or one for each coordinate: 1,2,2.")
]
Weights = Annotated[
    str | None, Option(help="A table's weight column: first, last, none, its name or number.")
]
LatticeName = Annotated[
    str | None, Option("--lattice", help="improved, minimal, classical or chebyshev.")
]
Polynomial = Annotated[
    str | None, Option(help="Your own lattice: coefficients, highest power first, as 1,-1,-1.")
]
Randomized = Annotated[
    int | None, Option("--rng", "--seed", help="Randomize the lattice with this seed.")
]
Periodization = Annotated[
    str | None,
    Option(
        "-p",
        "--periodization",
        help="The power of a change of variable, for functions that do not vanish on the boundary: "
        "one integer, or one for each coordinate.",
    ),
]
Matrices = Annotated[Path | None, Option(help="A net's matrices: an LDData dnet file.")]
Generator = Annotated[
    str | None, Option(help="A rank-1 lattice's vector: an LDData file, or as in 1,433.")
]


def number(option: str, text: str, scope: "Scope | None" = None) -> float:
    """A number such as 1e6, 2^20 or pi/2."""
    from frolov.cli.formula import Formula

    try:
        value = Formula(text, 0, scope).constant()
    except ValueError as mistake:
        raise ValueError(f"{option} must be a number such as 1e6 or 2^20: {mistake}") from None
    if math.isnan(value):
        raise ValueError(f"{option} is NaN; give a number")
    return value


def whole(option: str, text: str, least: float = 1, most: float = math.inf) -> int:
    from frolov.support.checks import whole_number

    return whole_number(option, number(option, text), least, most)


def numbers(option: str, text: str, scope: "Scope | None" = None) -> list[float]:
    return [number(option, part, scope) for part in parts(text) or [text]]


def parts(text: str) -> list[str]:
    """Split at the commas that belong to no function."""
    found = [""]
    for piece in text.split(","):
        found[-1] += piece
        if found[-1].count("(") > found[-1].count(")"):
            found[-1] += ","
        else:
            found.append("")
    return found if found[-1] else found[:-1]


def remark(formula: "Formula") -> None:
    for line in formula.remarks:
        output.warn(line)


def integers(option: str, text: str) -> list[int]:
    try:
        return [
            int(part) for part in text.strip("[]() ").replace(",", " ").replace("−", "-").split()
        ]
    except ValueError:
        raise ValueError(f"{option} must be integers with commas between, not {text!r}") from None


def orders(text: str, d: int) -> tuple[int, ...]:
    from frolov.rules.spaces import smoothness_vector

    values = integers("the smoothness -r", text)
    return smoothness_vector(values[0] if len(values) == 1 else values, d)


def powers(text: str | None, d: int) -> tuple[int, ...] | None:
    from frolov.rules.periodization import powers_of

    if text is None:
        return None
    values = integers("--periodization", text)
    return powers_of(values[0] if len(values) == 1 else values, d)


def generator_of(text: str | None) -> Path | tuple[int, ...] | None:
    if text is None:
        return None
    is_list = not text.strip("0123456789,- ")
    return tuple(integers("--generator", text)) if is_list else Path(text)


def lattice_of(
    name: str | None, polynomial: str | None, d: int | None
) -> tuple["frolov.Lattice | str", int]:
    from frolov.lattices.lattice import Lattice, lattice_for

    if polynomial is None:
        if d is None:
            raise ValueError("give the dimension with -d, or a lattice with --polynomial")
        return name or "improved", d
    if name is not None:
        raise ValueError("--polynomial and a lattice's name both choose the lattice; give one")
    lattice = Lattice.from_polynomial(integers("--polynomial", polynomial))
    return lattice_for(lattice, lattice.d if d is None else d), lattice.d


def refuse(reason: str, **given: object) -> None:
    """An option that would have no effect is a mistake."""
    for name, value in given.items():
        if value is not None and value is not False:
            flag = "-" * min(len(name), 2) + name.replace("_", "-")
            raise ValueError(f"{flag} does not apply {reason}; leave it out")
