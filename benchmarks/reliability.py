"""Failure probabilities: our calls of the model to 5%, beside OpenTURNS's; and hinted cuts.

Parts: calls, hints.
"""

import numpy as np
import published
from measure import on_all_cores, run, table
from published.failures import LIMIT_STATES
from scipy import special

import frolov

RTOL, MOST, SEEDS = 0.05, 2**18, range(101, 106)
_DEVIATIONS = 3.3  # in 5% for the peers: the 99.9% of a normal law, which is about our confidence


def ours(name, seed):
    """The calls, and the relative error; infinite calls if it does not converge."""
    case = published.case(name)
    options = {"rtol": RTOL, "max_evals": MOST, "rng": seed}
    result = frolov.probability(LIMIT_STATES[name], case.distribution, **options)
    return result.n_evals if result.status == "converged" else np.inf, case.miss(result.estimate)


def theirs(name, seed, method):
    """The same for OpenTURNS, in standard normal coordinates and at its own estimate's word."""
    import openturns as ot

    case, calls = published.case(name), [0]

    def g(z):
        z = np.clip(z, -30, 30)
        calls[0] += len(z)
        columns = zip(case.distribution, z.T, strict=True)
        x = [
            np.where(t < 0, law.ppf(special.ndtr(t)), law.isf(special.ndtr(-t)))
            for law, t in columns
        ]
        return LIMIT_STATES[name](np.transpose(x))[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    model, goal = ot.PythonFunction(case.d, 1, func_sample=g), RTOL / _DEVIATIONS
    inputs = ot.RandomVector(ot.Normal(case.d))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0)
    try:
        if method == "FORM":
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint([0.01] * case.d)
            form = ot.FORM(solver, event)
            form.run()
            sampler = ot.PostAnalyticalImportanceSampling(form.getResult())
            sampler.setMaximumCoefficientOfVariation(goal)
            sampler.setMaximumOuterSampling(MOST // 1024)
        else:
            sampler = ot.SubsetSampling(event)
            sampler.setMaximumOuterSampling(10)
        sampler.setBlockSize(1024)
        sampler.run()
    except (RuntimeError, TypeError):
        return np.inf, 1.0
    result = sampler.getResult()
    reached = max(result.getCoefficientOfVariation() / goal, 1) ** 2  # for subsets, extrapolated
    needed = calls[0] * reached if method != "FORM" or reached == 1 else np.inf
    return needed, case.miss(result.getProbabilityEstimate())


def cell(runs, judged=True):
    """The median of the calls, and how many runs that claim the tolerance miss it."""
    spent, misses = np.reshape(runs, (-1, 2)).T
    wrong, median = int(np.sum((misses > RTOL) & (spent < np.inf))), np.median(spent)
    text = f"{float(f'{median:.2g}'):,.0f}" if median < np.inf else "no result"
    return text + f" ({wrong} wrong)" * (judged and wrong > 0)


def calls():
    names = published.names("failure")
    runs = [(name, seed) for name in names for seed in SEEDS]
    columns = [
        on_all_cores(ours, runs),
        on_all_cores(theirs, [(*r, "FORM") for r in runs]),
        on_all_cores(theirs, [(name, SEEDS[0], "subset") for name in names]),
    ]
    columns = [np.reshape(column, (len(names), -1, 2)) for column in columns]
    rows = [
        (name, *(cell(column[index], judged=k < 2) for k, column in enumerate(columns)))
        for index, name in [*enumerate(names), (slice(None), "**all**")]
    ]
    header = ["problem", "ours", "FORM with importance sampling", "subset sampling"]
    table(f"Median calls to {RTOL:.0%}", header, rows)


def hinted(name, seed):
    case, rtol = published.case(name), 10 ** -np.random.default_rng(seed).uniform(1.3, 8)
    result = case.solve(hinted=True, rtol=rtol, max_evals=2**17, rng=seed)
    miss, converged = case.miss(result.estimate) - case.known_to, result.status == "converged"
    return converged, converged and miss > 3 * rtol, miss > case.claimed(result)


def hints(count=1000):
    names = [name for name in published.names("failure") if published.case(name).d <= 20]
    runs = on_all_cores(hinted, [(names[k % len(names)], 4000 + k) for k in range(count)])
    header = ["runs", "converged", "of those, 3 tolerances off", "outside the error"]
    table("The limit state as `breaks`", header, [(count, *np.sum(runs, axis=0))])


if __name__ == "__main__":
    run(calls, hints)
