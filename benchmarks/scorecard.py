"""One table of reliability, accuracy and cost over all the suites and the generated problems.

Each problem of a suite is run to rtol 1e-3 and to 1e-6 at the default `max_evals`, and these runs
fill all its group's columns. A generated problem is run at its own tolerance and budget. The first
few of each family are also run to the two fixed tolerances, for the columns of cost alone.

A run to a fixed tolerance is stopped at 2^21 evaluations. If it has not converged, it is charged
that many. A run to 1e-3 that was stopped stands for the run to 1e-6 too, and the two posteriors
whose values are known to three digits are run to 1e-3 alone. A run that raises has no digits, and
is listed under the table.

With --digits-at, each problem is instead run once, with rtol=0 and that budget.

Some generated problems hide a small feature. If a run is outside its error and none of its points
has met that feature, it counts as "unseen", and neither as wrong nor as outside.
"""

import argparse
import contextlib
import json
import math
import multiprocessing
import os
import time
import warnings
from dataclasses import replace
from statistics import fmean, geometric_mean

import numpy as np
from measure import table
from problems import batteries, field, generated, published
from problems.case import Verdict, cube
from problems.generated.parts import drawn

CAP = 2**21
TOLERANCES = {"1e-3": 1e-3, "1e-6": 1e-6}
COST_SEEDS = 3  # for each family
ROUGH_VALUE = 1e-4  # a problem whose value is known less well is not run to 1e-6
NOTICEABLE = 0.1  # the share of a value from which on a point has met a feature
FIELD_SEED = 101  # it draws the parameters of the field suite
SUITES = {
    f"{title}: {group}": (suite, group)
    for title, suite in {"batteries": batteries, "published": published, "field": field}.items()
    for group in suite.GROUPS
}
GROUPS = [*SUITES, *generated.FAMILIES]


class Capped(BaseException):
    """It is no `Exception`, since the integrator's searches go on after those."""


def capped(f):
    """The integrand, but it raises `Capped` at the batch that would take it past the cap."""
    used = 0

    def counted(x):
        nonlocal used
        used += len(x)
        if used > CAP:
            raise Capped
        return f(x)

    return counted


def watching(case, record):
    """The case, with an integrand that notes in the record whether it met the hidden feature."""

    def f(x):
        with np.errstate(all="ignore"):
            record["met"] |= bool(np.any(case.hidden(np.asarray(x)) > NOTICEABLE))
        return case.f(x)

    record["met"] = not getattr(case, "hidden", None)
    return case if record["met"] else replace(case, f=f)


def names(group):
    suite, part = SUITES[group]
    if suite is published:
        return published.names(part)
    if suite is field:
        return [case.name for case in field.cases(FIELD_SEED, part)]
    return [case.name for case in batteries.GROUPS[part] if not case.outside]


def problem(group, name):
    suite, part = SUITES[group]
    if suite is field:
        return next(case for case in field.cases(FIELD_SEED, part) if case.name == name)
    case = suite.case(name)
    if part != "failure":
        return case
    g = published.failures.LIMIT_STATES[name]
    as_probability = drawn(part, case.d, g, case.exact, case.distribution, call="probability")
    return replace(as_probability, name=name, known_to=case.known_to)


def run(group, case, seed, rtol, budget=None):
    """The record of one run. Without a budget, it has the default one and is stopped at the cap."""
    record = {"group": group, "name": case.name, "variant": case.group, "d": case.d}
    record |= {"seed": seed, "rtol": rtol, "budget": budget}
    solver = watching(case, record) if budget else replace(case, f=capped(case.f))
    options = {"max_evals": budget} if budget else {}
    start = time.perf_counter()
    try:
        result = solver.solve(rtol=rtol, rng=seed, **options)
        status, n_evals, message = result.status, result.n_evals, result.message
    except Capped as stop:
        result = getattr(stop, "partial_result", None)
        result = result and replace(result, status="not_converged")
        status, n_evals, message = "capped", CAP, result and result.message
    except Exception as error:
        result, status, n_evals, message = None, "raised", None, f"{type(error).__name__}: {error}"
    record |= {"status": status, "n_evals": n_evals, "seconds": time.perf_counter() - start}
    verdict = case.verdict(result, rtol) if result else Verdict(None, None, False, False, 0.0)
    return record | verdict._asdict() | {"method": result and result.method, "message": message}


def runs_of(task):
    """The records of one problem, which is built once since its exact value may take seconds."""
    group, name, seed, with_cost, budget = task
    case = problem(group, name) if name else generated.draw(group, seed)
    if budget:
        return [run(group, case, seed, 0, budget)]
    records = [] if name else [run(group, case, seed, case.rtol, case.budget)]
    if not with_cost:
        return records
    loose, tight = TOLERANCES.values()
    records.append(first := run(group, case, seed, loose))
    if case.known_to > ROUGH_VALUE:
        return records
    if first["status"] == "capped":
        return [*records, first | {"rtol": tight, "message": "copied from the looser tolerance"}]
    return [*records, run(group, case, seed, tight)]


def tasks(options):
    """The long tasks come first, so that the processes end together."""
    seed, families = options.first_seed, [g for g in options.groups if g in generated.FAMILIES]
    for group in options.groups:
        if group in SUITES:
            yield from ((group, name, seed, True, options.digits_at) for name in names(group))
    for index in range(options.generated if families else 0):
        turn, family = divmod(index, len(families))
        with_cost = options.cost and turn < COST_SEEDS
        yield families[family], None, seed + turn, with_cost, options.digits_at


def warm_up():
    """Load or compile the kernels, so that no timed run pays for that."""
    warnings.simplefilter("ignore")
    kinked = cube("", "", 3, lambda x: np.abs(x.sum(axis=1) - 1), 1)
    for method in "auto", "frolov", "gauss", "rank1", "sobol", "train":
        with contextlib.suppress(Exception):  # the timed runs will report it
            kinked.solve(rtol=0, max_evals=2**15, method=method)
    for family in generated.FAMILIES:
        run(family, generated.draw(family, 0), 0, 1e-6, 2**14)


def cost(runs):
    """The geometric means of the evaluations and of the seconds."""
    if not runs:
        return "", ""
    evals = geometric_mean(r["n_evals"] if r["status"] == "converged" else CAP for r in runs)
    return f"{evals:,.0f}", geometric_mean(r["seconds"] for r in runs)


def row(title, runs):
    judged = [r for r in runs if r["budget"] or r["group"] in SUITES]
    converged = sum(r["status"] == "converged" for r in judged)
    cells = [title, len(judged), converged]
    met = [r for r in judged if r.get("met", True)]
    cells += [sum(r[flag] for r in met) for flag in ("wrong", "outside")]
    cells += [sum(r["outside"] and not r.get("met", True) for r in judged)]
    cells += [f"{fmean(r['digits'] for r in judged):.2f}"]
    for rtol in TOLERANCES.values():
        cells += cost([r for r in runs if not r["budget"] and r["rtol"] == rtol])
    return cells


def report(runs):
    header = ["group", "runs", "converged", "of those, wrong", "outside the error"]
    header += ["unseen", "digits"]
    header += [f"{what} to {rtol}" for rtol in TOLERANCES for what in ("evaluations", "seconds")]
    rows = {group: [r for r in runs if r["group"] == group] for group in GROUPS}
    rows["**all generated**"] = [r for r in runs if r["group"] in generated.FAMILIES]
    table("Scorecard", header, (row(*item) for item in rows.items() if item[1]))
    if raised := [r for r in runs if r["status"] == "raised"]:
        print(f"\nRuns that raised: {len(raised)}\n")
        for r in raised:
            print(f"- {r['name']} at rtol {r['rtol']:.2g}: {r['message']}")


def parse():
    parser = argparse.ArgumentParser(description=__doc__)
    selections = {group: [group] for group in GROUPS} | {"generated": generated.FAMILIES}
    for title in "batteries", "published", "field":
        selections[title] = [group for group in SUITES if group.startswith(title)]
    add, listed = parser.add_argument, ", ".join(map(repr, selections))
    add("--groups", nargs="+", choices=selections, default=GROUPS, metavar="GROUP", help=listed)
    add("--generated", type=int, default=1000, metavar="N", help="runs over the chosen families")
    add("--first-seed", type=int, default=300_000)
    add("--no-cost", dest="cost", action="store_false", help="skip the families' cost columns")
    add("--digits-at", type=int, metavar="BUDGET", help="spend this budget on each problem")
    add("--processes", type=int, help="by default, one for each core")
    add("--runs-to", default=os.devnull, metavar="FILE", help="write one JSON line for each run")
    options = parser.parse_args()
    options.groups = [g for g in GROUPS if any(g in selections[s] for s in options.groups)]
    return options


def main():
    options, runs, start = parse(), [], time.perf_counter()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with (
        open(options.runs_to, "w", encoding="utf-8") as file,
        multiprocessing.get_context("spawn").Pool(options.processes, warm_up) as pool,
    ):
        for records in pool.imap(runs_of, list(tasks(options))):
            runs += records
            print(*map(json.dumps, records), sep="\n", file=file, flush=True)
    report(runs)
    print(f"\nIt took {math.ceil(time.perf_counter() - start)} seconds.")


if __name__ == "__main__":
    main()
