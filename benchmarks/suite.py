"""Digits and cost on the field suite, beside the peers."""

import argparse
import math
from itertools import compress
from pathlib import Path

import field
import numpy as np
import peers
from measure import on_all_cores, table

from frolov.study import canvas, style

BUDGET, RTOL, MOST = 2**20, 1e-6, 2**22
LEVEL = 0.3  # digits; a smaller difference between means of three seeds is chance
PEERS = {
    "hcubature": peers.hcubature,
    **({"Cuhre": peers.cuhre} if peers.CUBA else {}),
    "vegas": peers.vegas,
    "QMCPy lattice": peers.qmcpy_lattice,
    "tensor Gauss": peers.tensor_gauss,
    "SciPy cubature": peers.scipy_cubature,
}


def ours(name, seed, options):
    """True digits, certified digits, and the evaluations to RTOL; MOST if they do not suffice."""
    case, given = field.case(name, seed), {"method": options.method, "hinted": options.hints}
    if options.black_box:
        given["breaks"] = ()
    spent, evals = case.solve(rtol=0, max_evals=BUDGET, rng=seed, **given), MOST
    if options.cost:
        aimed = case.solve(rtol=RTOL, max_evals=MOST, rng=seed, **given)
        evals = aimed.n_evals if aimed.status == "converged" else MOST
    return case.digits(spent.estimate), case.certified(spent), evals


def theirs(name, seed, options):
    """Each peer's true digits, and hcubature's evaluations to a result that is within RTOL."""
    case = field.case(name, seed)
    outcomes = [peer(case, BUDGET, seed) for peer in PEERS.values()]
    aimed = options.cost and peers.hcubature(case, MOST, seed, RTOL)
    evals = min(aimed[1], MOST) if aimed and case.miss(aimed[0]) <= RTOL else MOST
    return *(case.digits(outcome[0]) if outcome else math.nan for outcome in outcomes), evals


def cells(runs, cost):
    """Mean digits, and then the geometric mean of the evaluations."""
    *columns, evals = np.reshape(runs, (-1, runs.shape[-1])).T
    count = round(math.exp(np.log(evals).mean()))
    means = ["none" if np.isnan(c).all() else f"{np.nanmean(c):.1f}" for c in columns]
    return means + [f"{count:,}" if count < MOST else "over 2^22"] * cost


def report(group, options):
    """Prints the group's table. Returns, by case, our true digits and each peer's."""
    cases, seeds = field.cases(options.seeds[0], group), options.seeds
    names = [c.name for c in cases if not options.hints or c.breaks or c.point is not None]
    if not names:
        return {}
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
    others = blocks[1][:, :, :-1] if options.peers else blocks[0][:, :, :0]
    means = np.dstack([blocks[0][:, :, :1], others]).mean(axis=1)
    return dict(zip(names, means, strict=True))


def against_the_best(groups):
    """The best peer is chosen anew for each case."""
    rows, losses = [], []
    for group, cases in groups.items():
        mine, best = np.transpose([(row[0], np.nanmax(row[1:])) for row in cases.values()])
        ahead, behind = mine > best + LEVEL, mine < best - LEVEL
        counts = sum(ahead), sum(~ahead & ~behind), sum(behind)
        rows.append([group, f"{mine.mean():.1f}", f"{best.mean():.1f}", *counts])
        for name, row in compress(cases.items(), behind):
            winner = list(PEERS)[np.nanargmax(row[1:])]
            losses.append([name, f"{row[0]:.1f}", f"{np.nanmax(row[1:]):.1f}", winner])
    header = ["group", "our digits", "the best peer's", "cases ahead", "level", "behind"]
    table(f"Against the best peer of each case; level is within {LEVEL} digits", header, rows)
    table("The cases that we lose", ["case", "our digits", "the best peer's", "that peer"], losses)


def plot(groups, path):
    figure, panels = canvas.new_figure(2, 2, 4.4, 4)
    for axes, (group, cases) in zip(panels, groups.items(), strict=False):
        for k, column in enumerate(np.transpose(list(cases.values()))):
            look = style.look(k) | {"ls": "", "ms": 6} | ({"mfc": "none"} if k else {})
            axes.plot(column, range(len(cases)), clip_on=False, **look)
        axes.set(title=group, xlim=(0, 13), yticks=range(len(cases)), yticklabels=list(cases))
        axes.invert_yaxis()
        style.finish_log_axes(axes, "correct digits within $2^{20}$ evaluations", "")
    canvas.add_legend(figure, list(zip(panels[0].lines, ["frolov", *PEERS], strict=True)))
    canvas.save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=field.GROUPS, default=list(field.GROUPS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--peers", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--cost", action=argparse.BooleanOptionalAction, default=True)
    told = parser.add_mutually_exclusive_group()
    told.add_argument("--hints", action="store_true", help="the cases with breaks or a point")
    told.add_argument("--black-box", action="store_true", help="do not look for breaks")
    parser.add_argument("--plot", type=Path, help="a file for the figure of all cases")
    options = parser.parse_args()
    groups = {group: cases for group in options.groups if (cases := report(group, options))}
    if options.peers:
        against_the_best(groups)
        if options.plot:
            plot(groups, options.plot)
