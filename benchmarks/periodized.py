"""The periodized rule beside its rivals, and the appendix's sparse grid.

Parts: rivals, speed, figure, appendix.
"""

import math
from pathlib import Path

from matplotlib.figure import Figure
from measure import run, seconds, table

from frolov import compare, frolov_rule
from frolov.rkhs import sparse_grid
from frolov.rkhs.spaces import Space
from frolov.rules.gauss import gauss_rule
from frolov.rules.sparse_grid import sparse_grid_size

NODES = 4096
RIVALS = {
    "periodized Frolov": "periodized",
    "order-2 net": "net",
    "order-3 net": "net3",
    "searched net": "searched-net",
    "tent-mapped lattice": "tent-rank1",
    "Gauss product": "gauss",
}


def rivals():
    def row(r, d):
        gauss = {"Gauss product": gauss_rule(d, math.ceil(NODES ** (1 / d) - 1e-9))}
        found = compare(RIVALS | gauss, r, d=d, sizes=[NODES], space="unanchored", workers=-1)
        ours, *others = found.table
        ratios = (
            f"{other['error'] / ours['error']:,.{2 if other['error'] < 10 * ours['error'] else 0}f}"
            for other in others
        )
        return r, d, ours["periodization"], f"{ours['error']:.1e}", *ratios

    header = ["r", "d", "best p", "its error", *list(RIVALS)[1:]]
    rows = (row(r, d) for r in (2, 3) for d in range(2, 7))
    table(f"Errors ÷ the periodized rule's, near {NODES} nodes", header, rows)


def speed():
    def row(d):
        makers = [lambda p=p: frolov_rule(d, 2**20, periodization=p) for p in (0, 2, 6)]
        plain, *others = seconds(*makers)
        return d, 1000 * plain, *(other / plain for other in others)

    header = ["d", "plain, ms", "p = 2 ÷ plain", "p = 6 ÷ plain"]
    table(
        "2^20 nodes; the plain rule makes no array of its equal weights",
        header,
        map(row, (2, 3, 4, 6, 10)),
    )


def figure():
    drawing = Figure(figsize=(10, 4.6), layout="constrained")
    for ax, r in zip(drawing.subplots(1, 2, sharey=True), (2, 3), strict=True):
        families = {label: name for label, name in RIVALS.items() if name != "searched-net"}
        sizes = [2**m for m in range(6, 15)]
        compare(families, r, d=4, sizes=sizes, space="unanchored", workers=-1).plot(ax)
    drawing.savefig(Path(__file__).parents[1] / "docs" / "figures" / "periodized.png", dpi=110)


def appendix():
    def constants(d, r, level):
        kernels = Space.of(r, d, "periodic", (2 * math.pi) ** (2 * r)).kernels
        square = sparse_grid.squared_error(level, True, kernels) * 4 ** (r * level)
        count = sparse_grid_size(d, level, True) / 2**level
        return f"{math.sqrt(square / level ** (d - 1)):.3g}, {count / level ** (d - 1):.3g}"

    levels = 10, 20, 40, 80, 160
    rows = ((d, r, *(constants(d, r, k) for k in levels)) for d, r in [(2, 1), (2, 2), (4, 2)])
    table(
        "The constants of the error and the count", ["d", "r", *(f"L = {k}" for k in levels)], rows
    )


if __name__ == "__main__":
    run(rivals, speed, figure, appendix)
