"""Whole collections beside the peers: what a tolerance costs, and what a budget gives.

Every program stops by its own error estimate, within the same cap. A run is *right* if it says that
it has converged, and has. Failures are counted apart: a ratio of costs is a geometric mean over the
runs in which both sides are right. Parts: costs, digits.
"""

import time
from functools import cache, partial
from statistics import geometric_mean

import numpy as np
from measure import on_all_cores, run, table
from peers import PEERS
from problems import published
from scorecard import SUITES, names, problem, warm_up

CAP, BUDGET, SEED, TOLERANCES = 2**19, 2**18, 500_000, (1e-3, 1e-6)
LEVEL = 0.3  # digits
MEANS = [("published: mean", name) for name in published.names("mean")]
OTHERS = {g: [(g, name) for name in names(g)] for g in SUITES if g.startswith("batteries")}
OTHERS |= {"engineering models": MEANS[:4], "Genz's and Cuba's": MEANS[4:]}


def ours(case, rtol, budget, seed, **options):
    result = case.solve(rtol=rtol, max_evals=budget, rng=seed, **options)
    return result.estimate, result.status == "converged", result.n_evals


PROGRAMS = PEERS | {"ours": ours, "black box": partial(ours, breaks=())}


@cache
def warm():
    warm_up()
    for program in PEERS.values():
        program(problem(*MEANS[0]), 0.1, CAP, 0)


def outcome(group, name, rtol, program):
    """Whether it is right, whether it is wrongly converged, its evaluations, seconds and digits."""
    warm()
    case, start = problem(group, name), time.perf_counter()
    try:
        value, converged, calls = PROGRAMS[program](case, rtol, CAP if rtol else BUDGET, SEED)
    except (ValueError, ArithmeticError):  # no such dimension, or the integrand is not finite
        return False, False, 0, 0, 0
    seconds, is_near = time.perf_counter() - start, case.miss(value) <= rtol + case.known_to
    return converged and is_near, converged and not is_near, calls, seconds, case.digits(value)


def outcomes(groups, programs, tolerances=TOLERANCES):
    """For each group, by run and program: the results of `outcome`."""
    runs = [[(*case, rtol) for case in cases for rtol in tolerances] for cases in groups.values()]
    found = on_all_cores(outcome, [(*r, p) for some in runs for r in some for p in programs], 1)
    parts = np.split(np.reshape(found, (-1, len(programs), 5)), np.cumsum([*map(len, runs)]))
    return dict(zip(groups, parts, strict=False))


def against_the_cheapest(found, column, least=0):
    """The first program's cost over that of the cheapest other one that is right."""
    costs = np.where(found[..., 0], np.maximum(found[..., column], least), np.inf)
    ratios = costs[:, 0] / costs[:, 1:].min(axis=1)
    return ratios[(ratios > 0) & (ratios < np.inf)]


def costs():
    rows, groups = [], outcomes(OTHERS, ["ours", *PEERS])
    for group, found in groups.items():
        right, wrong = found[..., :2].sum(axis=0).T.astype(int)
        best = int(right[1:].argmax()) + 1
        counts = f"{right[0]}, {wrong[0]}", f"{[*PEERS][best - 1]}: {right[best]}, {wrong[best]}"
        ratios = (f"{geometric_mean(against_the_cheapest(found, column)):.1f}" for column in (2, 3))
        rows.append([group, len(found), *counts, int(found[:, 1:, 0].any(axis=1).sum()), *ratios])
    header = ["group", "runs", "we: right, wrong", "the best peer", "any peer right"]
    table("The cost of 1e-3 and 1e-6", [*header, "evaluations ÷ the cheapest's", "seconds ÷"], rows)
    found = np.vstack([*groups.values()])
    rows = (
        [name, *found[:, k, :2].sum(axis=0).astype(int)]
        + [f"{geometric_mean(against_the_cheapest(found[:, [0, k]], c)):.2g}" for c in (2, 3)]
        for k, name in enumerate(PEERS, 1)
        if found[:, k, 0].any()
    )
    table("By peer", ["peer", "right", "wrong", "our evaluations ÷ its", "our seconds ÷ its"], rows)
    low = {group: cases for group, cases in OTHERS.items() if group.endswith("-D")}
    found = np.vstack([*outcomes(low, ["black box", "nquad"]).values()])
    ratios = against_the_cheapest(found, 2, 600)
    print(
        f"\nAs black boxes in d ≤ 2, we are right in {len(ratios)} of the "
        f"{found[:, 1, 0].sum():.0f} runs in which nquad is, "
        f"with {geometric_mean(ratios):.1f} times its calls."
    )


def digits():
    """The best peer is chosen anew for each problem."""
    own = {g: [(g, name) for name in names(g)] for g in SUITES if g.startswith("field")}
    rows, losses, groups = [], [], OTHERS | own
    for group, found in outcomes(groups, ["ours", *PEERS], [0]).items():
        ours, theirs = found[:, 0, 4], found[:, 1:, 4]
        leads = ours - theirs.max(axis=1)
        means = (f"{each.mean():.1f}" for each in (ours, theirs[:, 0], theirs.max(axis=1)))
        rows.append(
            [group, *means, *map(np.sum, (leads > LEVEL, abs(leads) <= LEVEL, leads < -LEVEL))]
        )
        losses += [
            f"{groups[group][i][1]} ({[*PEERS][theirs[i].argmax()]}, {-leads[i]:.1f})"
            for i in np.flatnonzero(leads < -1)
        ]
    header = ["group", "ours", "Sobol' points", "the best peer", "ahead", "level", "behind"]
    table(f"Correct digits in {BUDGET} evaluations", header, rows)
    print("\nMore than a digit behind:", ", ".join(losses))


if __name__ == "__main__":
    with np.errstate(invalid="ignore"):
        run(costs, digits)
