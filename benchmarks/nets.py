"""The searched net and lattice against the other rules, and why interlaced nets lag behind.

Usage: python benchmarks/nets.py [FOLDER] [--most M]

FOLDER holds LDData's files mps.nx_b2_m30_s*_Cs.txt. All errors are for smoothness 2.
"""

import argparse
from pathlib import Path

import numpy as np

from frolov import digital_net_rule, frolov_rule, rank1_rule, worst_case_error
from frolov.rules.digital_net import net_matrices
from frolov.study.paper import matrices_for


def worst_index(matrices, m):
    """The error that the worst index of the dual net causes alone, in the mean over shifts.

    The weights are those of `net_search` for the periodic part, less the small term 36·16^-a. For
    each sum of rows, the tables hold the largest product of weights that gives it.
    """
    columns, bits = matrices
    sums, worst = np.arange(1 << m), 0.0
    done = (sums == 0).astype(float)
    for matrix in columns:
        # Before this coordinate; with any digit in it; and with its second highest digit weighed.
        before, some, second = done, 0 * done, 0 * done
        for place in range(1, bits + 1):
            row = sum((column >> bits - place & 1) << k for k, column in enumerate(matrix))
            partner, size = sums ^ row, 4.0**-place
            ending = np.maximum(6 * size * before, second)[partner] * size
            worst, done = max(worst, ending[0]), np.maximum(done, ending)
            second = np.maximum(second, np.maximum(15 * before, 60 * some)[partner] * size)
            some = np.maximum(some, np.maximum(before, some)[partner])
    return worst**0.5


def compare(d, m, file):
    def error(rule):
        return worst_case_error(rule, 2, workers=-1, digits=3)

    sources = {"Sobol'": None, "Niederreiter-Xing": file, "searched": "search"}
    sources = {name: source for name, source in sources.items() if source or name == "Sobol'"}
    errors = {name: error(digital_net_rule(d, m, matrices=s)) for name, s in sources.items()}
    improved = error(frolov_rule(d, 2**m))
    row = {
        "d": d,
        "N": f"2^{m}",
        "Sobol' points": error(digital_net_rule(d, m, order=1)) / improved,
    }
    row |= {f"{name} net": value / improved for name, value in errors.items()}
    row["searched lattice"] = error(rank1_rule(2**m, "search", d=d)) / improved
    if file:
        row["searched ÷ Niederreiter-Xing"] = errors["searched"] / errors["Niederreiter-Xing"]
    worst = (worst_index(net_matrices(d, m, 2, source), m) for source in sources.values())
    return row | {"worst index": ", ".join(f"{value / improved:.3g}" for value in worst)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--most", type=int, default=16, help="up to 2^MOST nodes")
    arguments = parser.parse_args()
    print("Errors divided by the improved lattice's; the worst indices are in the nets' order.\n")
    cases = [(d, m) for d in (2, 4, 7) for m in range(12, arguments.most + 1, 4)]
    for d, m in cases:
        row = compare(d, m, arguments.folder and matrices_for(arguments.folder, d))
        if (d, m) == cases[0]:
            print("| " + " | ".join(row) + " |\n" + "| --- " * len(row) + "|")
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
