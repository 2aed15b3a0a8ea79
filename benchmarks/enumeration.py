"""The speed of finding the nodes. Parts: nodes, start, streaming, counts."""

import tempfile

import numpy as np
from algorithm1 import algorithm1
from measure import in_new_process, run, seconds, table
from scipy.stats import qmc

from frolov import Lattice, count_points, frolov_rule
from frolov.lattices.placement import spacing
from frolov.support.threads import map_on_threads

N = 2**20


def algorithm1_seconds(d):
    lattice = Lattice.named("improved", d)
    algorithm1(lattice.basis)  # compiles it
    basis = lattice.basis * spacing(lattice.polynomial, N)
    return seconds(lambda: algorithm1(basis), rounds=2, warm=False)[0]


def nodes():
    def row(d):
        one, two, sobol, fill, shared_fill = seconds(
            lambda: frolov_rule(d, N),
            lambda: frolov_rule(d, N, workers=2),
            lambda: qmc.Sobol(d, scramble=False).random_base2(20),
            lambda: np.full((N, d), 0.5),
            lambda: map_on_threads(lambda part: part.fill(0.5), np.split(np.empty((N, d)), 8), 2),
            rounds=25,
        )
        gains = algorithm1_seconds(d) / one, one / two, fill / shared_fill
        return d, 1000 * one, one / sobol, one / fill, *gains

    header = ["d", "ms", "÷ Sobol'", "÷ array fill", "speed-up on Algorithm 1", "gain of 2 threads"]
    header.append("the same for the fill")
    table("frolov_rule(d, 2**20) on one thread", header, map(row, range(2, 11, 2)))


def start():
    calls = [
        "frolov.frolov_rule(6, 2**20)",
        "frolov.worst_case_error(frolov.frolov_rule(3, 4096), 2)",
        "frolov.integrate(lambda x: 1 / (1 + x.sum(axis=1)), 0, [1] * 3)",
        "frolov.integrate(lambda x: (x**2).sum(axis=1) < 1, -1, [1] * 2)",
        "frolov.box_probability(0, [1] * 4, cov=0.5 + numpy.eye(4))",
    ]

    def row(call):
        with tempfile.TemporaryDirectory() as cache:
            code = f"import numpy, frolov; {call}"
            return call, *(in_new_process(code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))

    header = ["call", "the first ever", "in a later process"]
    table("Seconds, with the interpreter's start", header, map(row, calls))


def streaming():
    code = "import frolov\nfor batch in frolov.iter_points(6, {}): pass"
    rows = ((f"{n:.0e}", *in_new_process(code.format(n))) for n in (1e2, 1e8, 1e9))
    table("iter_points in d = 6, in a new process", ["n", "seconds", "peak MB"], rows)


def counts():
    unit = algorithm1_seconds(9)

    def row(name, d, n):
        count_points(d, 1, lattice=name)
        (time,) = seconds(lambda: count_points(d, n, lattice=name), rounds=2, warm=False)
        return name, d, n, time, time / unit

    cases = [("chebyshev", 16, N), ("chebyshev", 32, 2**10)]
    cases += [("improved", d, N) for d in (12, 14, 16)]
    title = f"count_points on one thread; the unit is Algorithm 1 for d = 9, {unit:.2f} s"
    table(title, ["lattice", "d", "n", "seconds", "units"], (row(*case) for case in cases))


if __name__ == "__main__":
    run(nodes, start, streaming, counts)
