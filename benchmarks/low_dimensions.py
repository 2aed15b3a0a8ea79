"""Seconds and evaluations on the batteries and the field suite in d ≤ 2, to 1e-3 and 1e-6.

To compare with another commit, run it there with --runs-to FILE, and here with --against FILE.
Each run is timed as the best of a few, once the kernels are compiled.
"""

import argparse
import json
import time
import warnings
from statistics import geometric_mean

from measure import table
from problems import batteries, field

BUDGET = 2**21
PATIENCE = 0.3  # seconds that a run may be repeated for


def cases():
    every = [case for group in batteries.GROUPS.values() for case in group if not case.outside]
    every += [case for group in field.GROUPS for case in field.cases(101, group)]
    return [case for case in every if case.d <= 2]


def run(case, rtol, seed):
    seconds = []
    while sum(seconds[1:]) < PATIENCE and len(seconds) < 10:
        start = time.perf_counter()
        result = case.solve(rtol=rtol, max_evals=BUDGET, rng=seed)
        seconds.append(time.perf_counter() - start)
    return {
        "name": f"{case.name} to {rtol:g}",
        "d": case.d,
        "converged": result.status == "converged",
        "wrong": bool(case.verdict(result, rtol).wrong),
        "n_evals": result.n_evals,
        "seconds": min(seconds),
        "method": result.method,
    }


def row(title, runs):
    counts = (sum(run[key] for run in runs) for key in ("converged", "wrong"))
    evals, seconds = (geometric_mean(run[key] for run in runs) for key in ("n_evals", "seconds"))
    return title, len(runs), *counts, f"{evals:,.0f}", 1000 * seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs-to", metavar="FILE")
    parser.add_argument("--against", metavar="FILE")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    codes = {"this": [run(case, rtol, options.seed) for case in cases() for rtol in (1e-3, 1e-6)]}
    if options.runs_to:
        with open(options.runs_to, "w", encoding="utf-8") as file:
            json.dump(codes["this"], file)
    if options.against:
        with open(options.against, encoding="utf-8") as file:
            codes["the other"] = json.load(file)
    header = ["code", "runs", "converged", "of those, wrong", "evaluations", "milliseconds"]
    rows = [
        row(f"{name}, d in {dimensions}", [run for run in runs if run["d"] in dimensions])
        for dimensions in ([1], [2], [1, 2])
        for name, runs in codes.items()
    ]
    table("One and two dimensions", header, rows)


if __name__ == "__main__":
    main()
