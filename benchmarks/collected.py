"""Digits on the problems of published collections, within 2^18 evaluations."""

import argparse

import numpy as np
import published
import rivals
from case import digits
from measure import on_all_cores, table

BUDGET = 2**18
PEERS = {"Sobol' points": rivals.sobol, "vegas": rivals.vegas}
PEERS |= {"Cuhre": rivals.cuhre} if rivals.CUBA else {}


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


def theirs(name, seed):
    case = published.case(name)
    return [case.digits(peer(case, BUDGET, seed)[0]) for peer in PEERS.values()]


def row(name, runs):
    true, certified, held, *peers = np.reshape(runs, (-1, runs.shape[-1])).T
    ours = f"{true.mean():.1f}", f"{certified.mean():.1f}", int(np.sum(held == 0))
    return name, *ours, *(f"{peer.mean():.1f}" for peer in peers)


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
