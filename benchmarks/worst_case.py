"""The speed of worst-case errors. Parts: pairs, growth, structure, average."""

import numpy as np
from measure import run, seconds, table
from scipy.stats import qmc

from frolov import (
    Rule,
    frolov_rule,
    rank1_rule,
    shift_averaged_error,
    sparse_grid_rule,
    worst_case_error,
)


def pairs():
    def row(d):
        rule = Rule(np.random.default_rng(d).random((2**15, d)))
        worst_case_error(rule, 2)
        ours, scipys = seconds(
            lambda: worst_case_error(rule, 2),
            lambda: qmc.discrepancy(rule.nodes, method="L2-star"),
            rounds=2,
            warm=False,
        )
        return d, ours, scipys, scipys / ours

    header = ["d", "seconds", "SciPy's L2-star discrepancy", "speed-up"]
    table("2^15 random points, r = 2, one thread", header, map(row, (2, 4, 7)))


def growth():
    def row(d):
        small, large = frolov_rule(d, 2**16), frolov_rule(d, 2**20)
        times = seconds(
            lambda: worst_case_error(small, 2), lambda: worst_case_error(large, 2), rounds=1
        )
        return d, *times, times[1] / times[0]

    header = ["d", "seconds at n = 2^16", "at 2^20", "ratio"]
    table("The improved rule, r = 2, one thread", header, map(row, (2, 3)))


def structure():
    def row(name, rule, **options):
        # One weight that is off by a rounding hides the structure, and leaves the work the same.
        hidden = Rule(rule.nodes, rule.weights)
        hidden.weights[-1] *= 1 + 2**-52
        times = seconds(
            lambda: worst_case_error(rule, 2, **options),
            lambda: worst_case_error(hidden, 2, **options),
            rounds=2,
        )
        return name, len(rule), *times, times[1] / times[0]

    rows = [
        row("improved, by symmetry", frolov_rule(7, 2**15)),
        row("sparse grid, in closed form", sparse_grid_rule(7, 12)),
        row("rank-1, periodic, by one sum", rank1_rule(2**14, "search", d=7), space="periodic"),
    ]
    header = ["rule", "N", "seconds", "the whole pair sum", "speed-up"]
    table("d = 7, r = 2, one thread", header, rows)


def average():
    def row(m):
        rule, errors = frolov_rule(7, 2**m), {}
        times = seconds(
            lambda: errors.update(average=shift_averaged_error(7, 2**m, 1, workers=2)),
            lambda: errors.update(exact=worst_case_error(rule, 1, workers=2)),
            rounds=1,
        )
        return f"2^{m}", *times, times[1] / times[0], f"{errors['average'] / errors['exact']:.4f}"

    header = [
        "n",
        "seconds for the shift average",
        "for the exact error",
        "speed-up",
        "their ratio",
    ]
    table("The improved rule, d = 7, r = 1, two threads", header, map(row, (14, 17)))


if __name__ == "__main__":
    run(pairs, growth, structure, average)
