"""The paper's two tables: its polynomials, and the counts and times of their enumeration."""

import math
import time
from typing import Any

from frolov.lattices.lattice import Lattice
from frolov.lattices.polynomials import as_text
from frolov.rules.frolov import frolov_rule
from frolov.study import canvas
from frolov.study.sheets import Row


def _lattice_row(lattice: Lattice) -> Row:
    return {
        "d": lattice.d,
        "polynomial": as_text(lattice.polynomial),
        "discriminant": lattice.discriminant,
        "D_P": lattice.determinant,
        "B_P": lattice.cell_diameter,
    }


def polynomials() -> tuple[Any, list[Row]]:
    rows = [_lattice_row(Lattice.named("improved", d)) for d in range(2, 11)]
    cells = [[f"{c:.5g}" if isinstance(c, float) else str(c) for c in row.values()] for row in rows]
    return _picture(list(rows[0]), cells), rows


def enumeration_times() -> tuple[Any, list[Row]]:
    rows: list[Row] = []
    cells, sizes = [], [4**k for k in range(5, 11)]
    for d in range(2, 10):
        cells.append([str(d)])
        for n in sizes:
            size, seconds = len(frolov_rule(d, n)), math.inf
            for _ in range(2):
                start = time.perf_counter()
                frolov_rule(d, n)
                seconds = min(seconds, time.perf_counter() - start)
            rows.append({"d": d, "n": n, "n_nodes": size, "seconds": seconds})
            cells[-1].append(f"N = {size}, {1000 * seconds:.2g} ms")
    return _picture(["d", *(f"n = {n}" for n in sizes)], cells), rows


def _picture(header: list[str], cells: list[list[str]]) -> Any:
    figure, (axes,) = canvas.new_figure(1, 1, 11.5, 0.27 * len(cells))
    widths = [max(map(len, column)) + 3 for column in zip(header, *cells, strict=True)]
    shares = [width / sum(widths) for width in widths]
    table = axes.table(cells, colLabels=header, colWidths=shares, bbox=(0, 0, 1, 1))
    table.auto_set_font_size(False)
    table.set_fontsize(9.5)
    for cell in table.get_celld().values():
        cell.PAD = 0.02
        cell.set(edgecolor="#cccccc")
    axes.axis("off")
    return figure
