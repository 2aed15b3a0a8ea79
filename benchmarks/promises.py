"""How often the promises fail on generated integrals, at random tolerances and budgets."""

import argparse

import composed
import numpy as np
from case import digits
from measure import on_all_cores, table

FAR_BEHIND = 1.5  # digits
_SCRAMBLINGS = 3  # one alone is that far ahead of another in 2% of all runs, by luck


def is_far_behind(case, result, seed, scramblings=_SCRAMBLINGS):
    """Behind the root mean square error of plain Sobol' points, and short of the tolerance."""
    misses = [case.miss(case.by_sobol(seed + k)) for k in range(scramblings)]
    miss, theirs = case.miss(result.estimate), np.sqrt(np.mean(np.square(misses)))
    return miss > case.rtol and digits(miss) < digits(theirs) - FAR_BEHIND


def outcome(seed):
    """By column of the table: whether this run counts; and at the end its digits."""
    case = composed.draw(seed)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=seed)
    miss, converged = case.miss(result.estimate), result.status == "converged"
    flags = (
        converged,
        converged and miss > case.rtol,
        miss > case.claimed(result) + case.known_to,
        is_far_behind(case, result, seed),
        is_far_behind(case, result, seed, scramblings=1),
    )
    return case.group, (*flags, case.digits(result.estimate))


def row(name, runs):
    *counts, found = np.sum(runs, axis=0)
    return name, len(runs), *map(int, counts), f"{found / len(runs):.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--first-seed", type=int, default=200_000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    runs = on_all_cores(outcome, [(seed,) for seed in seeds])
    groups = {kind: [run for group, run in runs if group == kind] for kind in composed.KINDS}
    header = ["roughest block", "runs", "converged", "of those, wrong", "outside the error"]
    header += ["far behind Sobol' points", "far behind one scrambling", "digits"]
    groups["**all**"] = [run for _, run in runs]
    table("Generated integrals", header, (row(*item) for item in groups.items() if item[1]))
