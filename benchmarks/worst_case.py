"""The speed of worst-case errors. Parts: pairs, growth, largest (five minutes)."""

import numpy as np
from measure import in_new_process, run, seconds, table
from scipy.stats import qmc

from frolov import Rule, frolov_rule, worst_case_error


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
            lambda: worst_case_error(small, 2), lambda: worst_case_error(large, 2), rounds=3
        )
        return d, *times, times[1] / times[0]

    header = ["d", "seconds at n = 2^16", "at 2^20", "ratio"]
    table("The improved rule, r = 2, one thread", header, map(row, (2, 3)))


def largest():
    code = "import frolov; frolov.worst_case_error(frolov.frolov_rule(7, 2**20), 1, workers=2)"
    table("d = 7, n = 2^20, r = 1, two threads", ["seconds", "peak MB"], [in_new_process(code)])


if __name__ == "__main__":
    run(pairs, growth, largest)
