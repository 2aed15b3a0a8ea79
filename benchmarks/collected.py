"""Digits on the problems of published collections, within 2^18 evaluations."""

import argparse

import numpy as np
import published
from case import digits
from measure import on_all_cores, table

BUDGET = 2**18


def outcome(name, seed, hinted):
    """True and certified digits, and whether the error estimate held; none if it raises."""
    case = published.case(name)
    try:
        result = case.solve(hinted, rtol=0, max_evals=BUDGET, rng=seed)
    except ValueError:
        return 0, 0, False
    bar = case.bar(result) + case.known_to
    off = abs(result.estimate - case.exact) if case.log else case.miss(result.estimate)
    return case.digits(result.estimate), digits(bar), off <= bar


def row(name, runs):
    true, certified, held = np.reshape(runs, (-1, 3)).T
    return name, f"{true.mean():.1f}", f"{certified.mean():.1f}", int(np.sum(held == 0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=published.GROUPS, default=published.GROUPS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--hints", action="store_true", help="give each limit state as breaks")
    options = parser.parse_args()
    for group in options.groups:
        names = published.names(group)
        runs = [(name, seed, options.hints) for name in names for seed in options.seeds]
        found = np.reshape(on_all_cores(outcome, runs), (len(names), -1, 3))
        rows = [*map(row, names, found), row(f"**{group}**", found)]
        header = ["problem", "true", "certified", "runs outside the error"]
        table(f"Digits within 2^18 evaluations, mean over the seeds {options.seeds}", header, rows)
