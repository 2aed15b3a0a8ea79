"""Figures about worst-case errors for the docs. Parts: pays, bound, minimal."""

from measure import run, table

from frolov import digital_net_rule, error_bound, frolov_rule, worst_case_error

MOST = 17  # the base-2 logarithm of the largest n


def error(rule, r):
    return worst_case_error(rule, r, workers=-1)


def pays():
    """From which n the rule's error stays below 1, below 0.1, and below that of Sobol' points."""

    def row(name, d):
        sizes = range(4, MOST + 1 if d > 6 else 15)
        ours = {m: error(frolov_rule(d, 2**m, lattice=name), 2) for m in sizes}
        sobol = {m: error(digital_net_rule(d, m, order=1), 2) for m in sizes}

        def start(holds):
            last_miss = max((m for m in sizes if not holds(m)), default=sizes[0] - 1)
            return f"2^{last_miss + 1}" if last_miss < sizes[-1] else f"> 2^{last_miss}"

        starts = (lambda m: ours[m] < 1, lambda m: ours[m] < 0.1, lambda m: ours[m] < sobol[m])
        return name, d, *map(start, starts), f"2^{sizes[-1]}: {ours[sizes[-1]]:.2g}"

    cases = [*(("improved", d) for d in range(2, 17)), ("chebyshev", 8), ("chebyshev", 16)]
    header = ["lattice", "d", "error < 1", "error < 0.1", "beats Sobol'", "error at the largest n"]
    table("The n from which, for r = 2", header, (row(*case) for case in cases))


def bound():
    def row(d):
        pairs = ((n, r) for r in (1, 2, 3) for n in (2**10, 2**14))
        return d, *(f"{error_bound(d, n, r) / error(frolov_rule(d, n), r):.0e}" for n, r in pairs)

    header = ["d", *(f"r = {r}, n = 2^{m}" for r in (1, 2, 3) for m in (10, 14))]
    table("The bound ÷ the exact error", header, map(row, (2, 3, 4, 6)))


def minimal():
    def row(d):
        def ratio(n):
            return error(frolov_rule(d, n), 2) / error(frolov_rule(d, n, lattice="minimal"), 2)

        ratios = [ratio(2**m) for m in range(10, 16)]
        return d, min(ratios), max(ratios)

    title = "The error of 'improved' ÷ that of 'minimal', r = 2, n = 2^10..2^15"
    table(title, ["d", "least", "most"], map(row, (4, 6, 8, 9, 10, 13)))


if __name__ == "__main__":
    run(pays, bound, minimal)
