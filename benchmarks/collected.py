"""Digits on the problems of published collections, within 2^18 evaluations."""

import argparse

import numpy as np
import peers
import published
from case import digits
from measure import on_all_cores, table

BUDGET = 2**18
PEERS = {"Sobol' points": peers.sobol, "vegas": peers.vegas}
PEERS |= {"Cuhre": peers.cuhre} if peers.CUBA else {}


def outcome(name, seed, hinted):
    """True and certified digits, and whether the error estimate held; none if it raises."""
    case = published.case(name)
    try:
        result = case.solve(hinted, rtol=0, max_evals=BUDGET, rng=seed)
    except ValueError:
        return 0, 0, False
    claimed = case.claimed(result) + case.known_to
    off = abs(result.estimate - case.exact) if case.log else case.miss(result.estimate)
    return case.digits(result.estimate), digits(claimed), off <= claimed


def theirs(name, seed):
    case = published.case(name)
    return [case.digits(peer(case, BUDGET, seed)[0]) for peer in PEERS.values()]


def row(name, runs):
    true, certified, held, *others = np.reshape(runs, (-1, runs.shape[-1])).T
    ours = f"{true.mean():.1f}", f"{certified.mean():.1f}", int(np.sum(held == 0))
    return name, *ours, *(f"{other.mean():.1f}" for other in others)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=published.GROUPS, default=published.GROUPS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--hints", action="store_true", help="give each limit state as breaks")
    options = parser.parse_args()
    for group in options.groups:
        names = published.names(group)
        runs = [(name, seed, options.hints) for name in names for seed in options.seeds]
        found = on_all_cores(outcome, runs)
        header = ["problem", "true", "certified", "runs outside the error"]
        if group == "mean":  # the others' peers are in reliability.py and evidence.py
            found = np.hstack([found, on_all_cores(theirs, [run[:2] for run in runs])])
            header += PEERS
        found = np.reshape(found, (len(names), len(options.seeds), -1))
        rows = [*map(row, names, found), row(f"**{group}**", found)]
        table(f"Digits within 2^18 evaluations, mean over the seeds {options.seeds}", header, rows)
