"""The paper's two tables: its polynomials, and the counts and times of their enumeration."""

import re
import timeit
from functools import partial

from frolov.lattices.lattice import Lattice
from frolov.lattices.polynomials import as_text
from frolov.rules.frolov import frolov_rule
from frolov.study.page import Table
from frolov.study.sheets import Row


def _lattice_row(lattice: Lattice) -> Row:
    return {
        "d": lattice.d,
        "polynomial": as_text(lattice.polynomial),
        "discriminant": lattice.discriminant,
        "D_P": lattice.determinant,
        "B_P": lattice.cell_diameter,
    }


def with_powers(polynomial: str) -> str:
    """From x^2 - 3*x to x^{2} - 3x, for the page and for formulas."""
    return re.sub(r"\^(\d+)", r"^{\1}", polynomial).replace("*", "")


def polynomials() -> tuple[Table, list[Row]]:
    rows = [_lattice_row(Lattice.named("improved", d)) for d in range(2, 11)]
    table = [["d", "polynomial P", "discriminant", "D_{P}", "B_{P}"]]
    for row in rows:
        polynomial = with_powers(str(row["polynomial"])).replace("-", "−")
        numbers = f"{row['discriminant']:,}", f"{row['D_P']:,.2f}", f"{row['B_P']:.2f}"
        table.append([str(row["d"]), polynomial, *numbers])
    return table, rows


def enumeration_times() -> tuple[Table, list[Row]]:
    rows: list[Row] = []
    table = [["d", *(f"n = 2^{{{m}}}" for m in range(10, 21, 2))]]
    for d in range(2, 10):
        table.append([str(d)])
        for n in (2**m for m in range(10, 21, 2)):
            make = partial(frolov_rule, d, n)
            size, seconds = len(make()), min(timeit.repeat(make, number=1, repeat=2))
            rows.append({"d": d, "n": n, "n_nodes": size, "seconds": seconds})
            table[-1].append(f"{size:,}\n{1000 * seconds:.2f} ms")
    return table, rows
