"""How often "converged" is wrong, and how often a result lies outside its error estimate."""

import argparse

import field
import numpy as np
from families import DIFFICULTY, draw
from measure import on_all_cores, table

GROUPS = [*field.GROUPS, *DIFFICULTY]
_KNOWN_TO = 5e-13  # the exact values have errors too; those of the spread options are the largest


def outcome(group, seed, method, hinted=False):
    """Whether one random run converged, and its miss over its tolerance and over its error."""
    rng = np.random.default_rng([seed, GROUPS.index(group)])
    if group in field.GROUPS:
        cases = field.cases(seed // 100, group)  # their values are slow to find
        case, rtol = cases[seed % len(cases)], 10 ** -rng.uniform(2, 8)
    else:
        case, rtol = draw(group, int(rng.integers(1, 9)), seed), 10 ** -rng.uniform(3, 10)
    budget = int(2 ** rng.uniform(14, 20))
    result = case.solve(rtol=rtol, max_evals=budget, rng=seed, method=method, hinted=hinted)
    miss = case.miss(result.estimate)
    off = abs(result.estimate - case.exact) if case.log else miss
    return result.status == "converged", miss / rtol, off / (case.claimed(result) + _KNOWN_TO)


def row(group, seeds, method, hinted):
    runs = on_all_cores(outcome, [(group, seed, method, hinted) for seed in seeds])
    converged, by_tolerance, by_error = np.array(runs).T
    ratios = by_tolerance[converged == 1]
    wrong, outside = int(np.sum(ratios > 1)), int(np.sum(by_error > 1))
    return group, len(runs), len(ratios), wrong, ratios.max(initial=0), outside


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--hints", action="store_true", help="give each case's breaks or point")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    header = ["group", "runs", "converged", "of those, wrong", "worst error ÷ tolerance"]
    rows = (row(group, seeds, options.method, options.hints) for group in options.groups)
    table("Budgets from 2^14 to 2^20", [*header, "outside the error"], rows)
