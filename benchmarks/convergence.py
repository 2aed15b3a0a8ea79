"""Error against evaluations and against time, beside the peers, for one case of each group."""

import sys
import time
import warnings
from pathlib import Path

import field
import numpy as np
import peers
from suite import PEERS

from frolov.study import canvas, style

CASES = {"ising-8": "analytic", "watson-5": "singular", "constraint-6": "broken"}
CASES |= {"poisson-4": "posterior"}
BUDGETS, SEEDS, FLOOR = [4**k for k in range(6, 11)], (101, 102, 103), 1e-15


def point(solver, name, budget):
    """Evaluations, seconds and relative error, as geometric means; None if it cannot work."""
    runs = []
    for seed in SEEDS:
        case, start = field.case(name, seed), time.perf_counter()
        if (outcome := solver(case, budget, seed)) is None:
            return None
        seconds = time.perf_counter() - start
        runs.append((outcome[1], seconds, max(10 ** -case.digits(outcome[0]), FLOOR)))
    return np.exp(np.log(runs).mean(axis=0))


def main(path):
    solvers = {"frolov": peers.ours} | PEERS
    figure, panels = canvas.new_figure(len(CASES), 2, 4.2, 2.7)
    for row, (name, group) in enumerate(CASES.items()):
        pair = panels[2 * row : 2 * row + 2]
        for k, solver in enumerate(solvers.values()):
            solver(field.case(name, 0), 2**17, 0)  # loads and compiles what it needs
            points = [p for budget in BUDGETS if (p := point(solver, name, budget)) is not None]
            evaluations, seconds, errors = np.reshape(points, (-1, 3)).T
            pair[0].loglog(evaluations, errors, **style.look(k))
            # A larger budget may end sooner, so take the least error within each time.
            order = np.argsort(seconds)
            pair[1].loglog(seconds[order], np.minimum.accumulate(errors[order]), **style.look(k))
        pair[0].set_title(f"{name} ({group})", loc="left")
        pair[1].set_ylim(pair[0].get_ylim())
        style.finish_log_axes(pair[0], "evaluations $N$", "relative error")
        style.finish_log_axes(pair[1], "time $t$ in seconds", "least error within $t$")
    canvas.add_legend(figure, list(zip(panels[0].lines, solvers, strict=True)))
    canvas.save(figure, path)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path("build").mkdir(exist_ok=True)
    main(Path(sys.argv[1] if sys.argv[1:] else "build/convergence.png"))
