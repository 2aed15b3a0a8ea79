"""`integrate` against its targets. Parts: auto, hard, second_modes, overhead."""

import warnings

import hard_kinds
import numpy as np
import peers
from families import DIFFICULTY, draw
from measure import in_new_process, on_all_cores, run, seconds, table
from scipy.integrate import cubature, qmc_quad
from scipy.stats import qmc

from frolov import expectation, integrate


def mean_digits(solver, family, d, budget, draws):
    cases = [draw(family, d, s) for s in range(draws)]
    return np.mean([c.digits(solver(c, budget, s)[0]) for s, c in enumerate(cases)])


def lead(family, d):
    ours, sobol = (mean_digits(m, family, d, 2**17, 24) for m in (peers.ours, peers.qmc_quad))
    return f"{ours - sobol:+.1f}"


def auto():
    families, dimensions = [*DIFFICULTY, "logistic"], (1, 2, 3, 4, 6, 8, 10, 12, 20)
    leads = iter(on_all_cores(lead, [(family, d) for family in families for d in dimensions]))
    title = "Digits ahead of scrambled Sobol' within 2^17 evaluations, mean of 24 draws"
    table(title, ["d", *dimensions], ([f, *(next(leads) for _ in dimensions)] for f in families))


def hard_run(name, seed):
    f, (a, b), exact, options = hard_kinds.POSTERIORS[name]
    options = {"rtol": 1e-3, "max_evals": 2**20} | options
    result = integrate(f, a, b, rng=seed, **options)
    right = abs(result.estimate - exact) <= options["rtol"] * (1 if "log" in options else exact)
    return result.status == "converged", right, result.n_evals


def hard():
    def row(name):
        runs = on_all_cores(hard_run, [(name, seed) for seed in range(1000, 1050)])
        converged, right, evals = np.transpose(runs)
        return name, sum(converged & right), sum(converged & 1 - right), f"{np.median(evals):,.0f}"

    header = ["kind", "converged, right", "converged, wrong", "evaluations"]
    table("Of 50 seeds", header, map(row, hard_kinds.POSTERIORS))


def is_second_found(d, distance, width, seed):
    """Beside a standard normal mode at the origin, one of the same mass in a random direction."""
    direction = np.random.default_rng(seed).standard_normal(d)
    centre = distance * direction / np.linalg.norm(direction)

    def f(x):
        second = -(((x - centre) / width) ** 2).sum(axis=1) / 2 - d * np.log(width)
        return np.logaddexp(-(x**2).sum(axis=1) / 2, second) - d / 2 * np.log(2 * np.pi)

    result = integrate(
        f, [-np.inf] * d, [np.inf] * d, log=True, rtol=1e-2, max_evals=2**17, rng=seed
    )
    return result.estimate > 0.5


def second_modes():
    kinds = [(distance, width) for distance in (6, 30) for width in (0.5, 0.1, 0.02)]
    runs = [(d, *kind, seed) for d in (2, 5, 8) for kind in kinds for seed in range(10)]
    found = np.reshape(on_all_cores(is_second_found, runs), (3, len(kinds), 10)).sum(axis=2)
    header = ["d", *(f"{distance} away, {width} wide" for distance, width in kinds)]
    table(
        "Second modes found, of 10",
        header,
        ([d, *row] for d, row in zip((2, 5, 8), found, strict=True)),
    )


def overhead():
    from cubature import cubature as hcubature

    def row(d):
        ends, spent, mean = ([0] * d, [1] * d), {"rtol": 0, "max_evals": 2**20}, np.ones(d) / d
        theirs, *ours = seconds(
            lambda: qmc_quad(lambda x: x[0], *ends, n_points=2**17, qrng=qmc.Sobol(d)),
            lambda: integrate(lambda x: x[:, 0], *ends, **spent),
            lambda: expectation(lambda x: x[:, 0], [0] * d, np.eye(d), **spent),
            lambda: integrate(lambda x: 1 / (1 + x @ mean), *ends, **spent),
            lambda: integrate(lambda x: abs(x @ mean - 0.4), *ends, breaks=(), **spent),
            rounds=3,
        )
        return d, 1e9 * theirs / 2**20, *(f"{time / theirs:.1f}" for time in ours)

    header = ["d", "qmc_quad, ns a point", "x₁", "E X₁", "1/(1 + mean x)", "abs(mean x - 0.4)"]
    table("Our time for 2^20 evaluations ÷ qmc_quad's", header, map(row, (2, 4, 8, 12, 20)))

    def easy(x):
        return np.exp(-x[:, 0] * x[:, 1])

    def many(x):
        return np.exp(-np.outer(x.mean(axis=1) ** 2, np.linspace(0.1, 3, 1000)))

    def beside(name, ours, theirs, rounds):
        times = seconds(ours, theirs, rounds=rounds)
        return name, *(1000 * time for time in times), times[0] / times[1]

    def of_many(d):
        options = {"abserr": 0, "relerr": 1e-6, "vectorized": True}
        return beside(
            f"1,000 components in d = {d}, `cubature` package",
            lambda: integrate(many, [0] * d, [1] * d),
            lambda: hcubature(many, d, 1000, np.zeros(d), np.ones(d), **options),
            rounds=3,
        )

    square = [0, 0], [1, 1]
    small = lambda: integrate(easy, *square, rtol=1e-8), lambda: cubature(easy, *square, rtol=1e-8)
    rows = [beside("exp(-xy) to 1e-8, SciPy's `cubature`", *small, 50), *map(of_many, (2, 3, 5))]
    table("Calls beside a peer", ["integral and peer", "ms", "the peer's", "ratio"], rows)
    code = (
        "import frolov, warnings; warnings.simplefilter('ignore')\n"
        "frolov.integrate(lambda x: x.max(axis=1), [0] * 4, [1] * 4, rtol=0, max_evals=2**28)"
    )
    header = ["2^28 evaluations in d = 4, seconds", "their peak MB"]
    table("A large integral", header, [in_new_process(code)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(auto, hard, second_modes, overhead)
