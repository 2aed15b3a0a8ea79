"""`integrate` against its targets. Parts: digits, auto, reliability, overhead."""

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


def reliability():
    rng, runs = np.random.default_rng(2026), {family: [] for family in DIFFICULTY}
    for seed in range(10_000, 16_000):
        family, rtol = list(DIFFICULTY)[seed % 6], 10.0 ** -rng.integers(3, 11)
        case = draw(family, int(rng.integers(1, 9)), seed)
        result = case.solve(rtol=rtol, max_evals=2**17, rng=seed)
        error, size = abs(result.estimate - case.exact), abs(case.exact)
        outside = error > result.error + 1e-15 * size  # the exact value is rounded too
        runs[family].append((result.status == "converged", error / (rtol * size), outside))

    def row(name, outcomes):
        converged, ratios, outside = np.array(outcomes).T
        ratios = ratios[converged == 1]
        share = f"{converged.mean():.1%}"
        return name, len(outcomes), share, int(sum(ratios > 1)), ratios.max(), int(outside.sum())

    runs["all"] = [outcome for outcomes in runs.values() for outcome in outcomes]
    header = ["family", "runs", "converged", "of those, missed", "worst error ÷ tolerance"]
    rows = (row(*item) for item in runs.items())
    table("d = 1..8, rtol = 1e-3..1e-10, 2^17 evaluations", [*header, "outside the bar"], rows)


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
    run(digits, auto, reliability, overhead)
