"""`integrate` against its targets. Parts: digits, auto, overhead."""

import warnings

import numpy as np
import rivals
from families import DIFFICULTY, draw
from measure import in_new_process, run, seconds, table
from scipy.integrate import qmc_quad
from scipy.stats import qmc

from frolov import integrate


def mean_digits(solver, family, d, budget, draws, **options):
    cases = [draw(family, d, s) for s in range(draws)]
    return np.mean([c.digits(solver(c, budget, s, **options)[0]) for s, c in enumerate(cases)])


def digits():
    dimensions = (2, 3, 4, 6, 8)

    def row(family):
        means = (
            mean_digits(rivals.ours, family, d, 2**19, 40, method="frolov") for d in dimensions
        )
        return family, *(f"{mean:.1f}" for mean in means)

    title = 'Correct digits of method="frolov" within 2^19 evaluations, mean of 40 draws'
    table(title, ["d", *dimensions], map(row, ("smooth", "kinked", "logistic")))


def auto():
    def row(family):
        def lead(d):
            ours, sobol = (
                mean_digits(m, family, d, 2**17, 24) for m in (rivals.ours, rivals.qmc_quad)
            )
            return ours - sobol

        leads = {d: lead(d) for d in range(1, 21)}
        worst = min(leads, key=leads.get)
        shown = (f"{leads[d]:+.1f}" for d in (1, 2, 4, 6, 8, 10, 20))
        return family, *shown, f"{leads[worst]:+.2f} in d = {worst}"

    title = "Digits ahead of scrambled Sobol' within 2^17 evaluations, mean of 24 draws"
    header = ["d", 1, 2, 4, 6, 8, 10, 20, "least of d = 1..20"]
    table(title, header, map(row, [*DIFFICULTY, "logistic"]))


def overhead():
    def row(d):
        ends = [0] * d, [1] * d
        ours, theirs = seconds(
            lambda: integrate(lambda x: x[:, 0], *ends, rtol=0, max_evals=2**20),
            lambda: qmc_quad(lambda x: x[0], *ends, n_points=2**17, qrng=qmc.Sobol(d)),
        )
        return d, 1e9 * ours / 2**20, ours / theirs

    header = ["d", "ns a point", "÷ qmc_quad"]
    table("A trivial integrand, 2^20 evaluations", header, map(row, (1, 2, 3, 4, 6, 8, 10, 20)))
    (easy,) = seconds(lambda: integrate(lambda x: np.exp(-x[:, 0] * x[:, 1]), [0, 0], [1, 1]))
    code = (
        "import frolov, warnings; warnings.simplefilter('ignore')\n"
        "frolov.integrate(lambda x: x.max(axis=1), [0] * 4, [1] * 4, rtol=0, max_evals=2**28)"
    )
    header = ["exp(-xy) on the square, ms", "2^28 evaluations in d = 4, seconds", "their peak MB"]
    table("The small and the large", header, [(1000 * easy, *in_new_process(code))])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(digits, auto, overhead)
