"""Digits and cost on the field suite, beside the peers."""

import argparse
import math

import field
import numpy as np
import rivals
from case import digits
from measure import on_all_cores, table

BUDGET, RTOL, MOST = 2**20, 1e-6, 2**22
PEERS = {
    "hcubature": rivals.hcubature,
    "vegas": rivals.vegas,
    "QMCPy lattice": rivals.qmcpy_lattice,
    "tensor Gauss": rivals.tensor_gauss,
    "SciPy cubature": rivals.scipy_cubature,
}


def ours(name, seed, options):
    """True digits, certified digits, and the evaluations to RTOL; MOST if they do not suffice."""
    case, given = field.case(name, seed), {"method": options.method, "hinted": options.hints}
    spent, evals = case.solve(rtol=0, max_evals=BUDGET, rng=seed, **given), MOST
    if options.cost:
        aimed = case.solve(rtol=RTOL, max_evals=MOST, rng=seed, **given)
        evals = aimed.n_evals if aimed.status == "converged" else MOST
    return case.digits(spent.estimate), digits(case.bar(spent)), evals


def theirs(name, seed, options):
    """Each peer's true digits, and hcubature's evaluations to a result that is within RTOL."""
    case = field.case(name, seed)
    outcomes = [peer(case, BUDGET, seed) for peer in PEERS.values()]
    aimed = options.cost and rivals.hcubature(case, MOST, seed, RTOL)
    evals = min(aimed[1], MOST) if aimed and case.miss(aimed[0]) <= RTOL else MOST
    return *(case.digits(outcome[0]) if outcome else math.nan for outcome in outcomes), evals


def cells(runs, cost):
    """Mean digits, and then the geometric mean of the evaluations."""
    *columns, evals = np.reshape(runs, (-1, runs.shape[-1])).T
    count = round(math.exp(np.log(evals).mean()))
    means = ["none" if np.isnan(c).all() else f"{np.nanmean(c):.1f}" for c in columns]
    return means + [f"{count:,}" if count < MOST else "over 2^22"] * cost


def report(group, options):
    cases, seeds = field.cases(options.seeds[0], group), options.seeds
    names = [c.name for c in cases if not options.hints or c.breaks or c.point is not None]
    if not names:
        return
    runs = [(name, seed, options) for name in names for seed in seeds]
    header = ["case", "true", "certified", *["evaluations to 1e-6"] * options.cost]
    blocks = [on_all_cores(ours, runs)]
    if options.peers:
        header += [*PEERS, *["hcubature's evaluations"] * options.cost]
        blocks.append(on_all_cores(theirs, runs))
    blocks = [np.reshape(block, (len(names), len(seeds), -1)) for block in blocks]
    rows = [
        [name, *(cell for block in blocks for cell in cells(block[index], options.cost))]
        for index, name in [*enumerate(names), (slice(None), f"**{group}**")]
    ]
    table(f"Digits within 2^20 evaluations, mean over the seeds {seeds}", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=field.GROUPS, default=list(field.GROUPS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--peers", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--cost", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--hints", action="store_true", help="the cases with breaks or a point")
    options = parser.parse_args()
    for group in options.groups:
        report(group, options)
