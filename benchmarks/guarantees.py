"""Figures about worst-case errors for the docs. Parts: pays, bound, average, minimal."""

from measure import run, table

from frolov import (
    Lattice,
    digital_net_rule,
    error_bound,
    frolov_rule,
    shift_averaged_error,
    worst_case_error,
)

MOST = 17  # the base-2 logarithm of the largest n


def error(rule, r):
    return worst_case_error(rule, r, workers=-1)


def pays():
    """From which n the rule's error stays below 1, below 0.1, and below that of Sobol' points."""

    def row(name, d):
        starts = [None] * 3
        for m in range(4, MOST + 1):
            ours = error(frolov_rule(d, 2**m, lattice=name), 2)
            levels = 1, 0.1, error(digital_net_rule(d, m, order=1), 2)
            starts = [(s or m) if ours < x else None for s, x in zip(starts, levels, strict=True)]
            if m >= 15 and all(starts):
                break
        return name, d, *(f"2^{s}" if s else f"> 2^{m}" for s in starts), f"{ours:.2g} at 2^{m}"

    cases = [("improved", d) for d in (2, 4, 6, 8, 10, 11, 12, 14, 16)]
    header = ["lattice", "d", "error < 1", "error < 0.1", "beats Sobol'", "error at the largest n"]
    table("The n from which, for r = 2", header, (row(*case) for case in cases))


def bound():
    def row(d):
        pairs = ((n, r) for r in (1, 2, 3) for n in (2**10, 2**14))
        return d, *(f"{error_bound(d, n, r) / error(frolov_rule(d, n), r):.0e}" for n, r in pairs)

    header = ["d", *(f"r = {r}, n = 2^{m}" for r in (1, 2, 3) for m in (10, 14))]
    table("The bound ÷ the exact error", header, map(row, (2, 3, 4, 6)))


def average():
    def row(name, d):
        def ratio(n, r):
            averaged = shift_averaged_error(d, n, r, lattice=name)
            return f"{averaged / error(frolov_rule(d, n, lattice=name), r):.4f}"

        ratios = (ratio(n, r) for r in (1, 3) for n in (2**10, 2**14))
        return name, d, Lattice.named(name, d).determinant, *ratios

    cases = [*(("improved", d) for d in (2, 4, 6, 8, 10)), ("classical", 4), ("classical", 6)]
    sizes = (f"r = {r}, n = 2^{m}" for r in (1, 3) for m in (10, 14))
    header = ["lattice", "d", "determinant", *sizes]
    table("The shift average ÷ the exact error", header, (row(*case) for case in cases))


def minimal():
    def row(d):
        def ratio(n):
            return error(frolov_rule(d, n), 2) / error(frolov_rule(d, n, lattice="minimal"), 2)

        ratios = [ratio(2**m) for m in range(10, 16)]
        return d, min(ratios), max(ratios)

    title = "The error of 'improved' ÷ that of 'minimal', r = 2, n = 2^10..2^15"
    table(title, ["d", "least", "most"], map(row, (4, 6, 8, 9, 10, 13)))


if __name__ == "__main__":
    run(pays, bound, average, minimal)
