"""Correct digits against evaluations and seconds, beside other packages. Writes docs/peers*.png."""

import time
import warnings
from pathlib import Path

import numpy as np
import rivals
from families import draw
from measure import table

from frolov.study import canvas

METHODS = {
    "frolov": (rivals.ours, *canvas.STYLES["improved"]),
    "SciPy qmc_quad": (rivals.qmc_quad, *canvas.STYLES["sobol"]),
    "QMCPy lattice": (rivals.qmcpy_lattice, *canvas.STYLES["rank1"]),
    "SciPy cubature": (rivals.scipy_cubature, "#000000", "x"),
    "cubature (h-adaptive)": (rivals.hcubature, "#AA4499", "d"),
}
PROBLEMS = [
    ("smooth", 2),
    ("smooth", 4),
    ("smooth", 8),
    ("kinked", 4),
    ("logistic", 5),
    ("jump", 3),
]
MORE = [("smooth", 6), ("smooth", 10), ("kinked", 8), ("logistic", 8)]
BUDGETS, DRAWS = [2**m for m in range(9, 20, 2)], 8


def measured(method, family, d, budget):
    """Mean evaluations, seconds and digits; NaN where the method does not fit the budget."""
    runs = []
    for seed in range(DRAWS):
        case = draw(family, d, seed)
        start = time.perf_counter()
        outcome = method(case, budget, seed)
        if outcome is None or outcome[1] > 2 * budget:
            return [np.nan] * 3
        runs.append((outcome[1], time.perf_counter() - start, case.digits(outcome[0])))
    return np.mean(runs, axis=0)


def plot(results, column, label, path):
    figure, all_axes = canvas.new_figure(2, 3, 3.5, 2.7)
    lines = {}
    for axes, problem in zip(all_axes, PROBLEMS, strict=True):
        for name, (_, colour, marker) in METHODS.items():
            curve, width = results[problem, name], 2.4 if name == "frolov" else 1.2
            style = {"color": colour, "marker": marker, "ms": 5, "lw": width}
            (lines[name],) = axes.semilogx(curve[:, column], curve[:, 2], **style)
        axes.set(title="{}, d = {}".format(*problem), xlabel=label, ylabel="correct digits")
        axes.grid(alpha=0.25)
    canvas.add_legend(figure, [(line, name) for name, line in lines.items()])
    canvas.save(figure, Path(__file__).parents[1] / "docs" / path)


def main():
    warnings.simplefilter("ignore")
    results = {}
    for problem in PROBLEMS + MORE:
        for name, (method, *_) in METHODS.items():
            measured(method, *problem, 2**12)  # imports and compiles
            budgets = BUDGETS if problem in PROBLEMS else BUDGETS[-1:]
            results[problem, name] = np.array([measured(method, *problem, b) for b in budgets])
    plot(results, 0, "evaluations", "peers.png")
    plot(results, 1, "seconds", "peers_seconds.png")

    def cell(problem, name):
        _, seconds, digits = results[problem, name][-1]
        return "none" if np.isnan(digits) else f"{digits:.1f} ({seconds:.2f} s)"

    rows = ([*p, *(cell(p, name) for name in METHODS)] for p in sorted(PROBLEMS + MORE))
    table("Correct digits within 2^19 evaluations", ["family", "d", *METHODS], rows)


if __name__ == "__main__":
    main()
