"""Failure probabilities: our calls of the model to 5%, beside OpenTURNS's."""

import numpy as np
from measure import on_all_cores, table
from problems import published
from problems.published.failures import LIMIT_STATES
from scipy import special

import frolov

RTOL, MOST, SEEDS = 0.05, 2**18, range(201, 204)
SOLVERS = "AbdoRackwitz", "Cobyla", "SQP"
_DEVIATIONS = 3.3  # in 5% for the peers: the 99.9% of a normal law, which is about our confidence


def ours(name, seed):
    """The calls, and the relative error; infinite calls if it does not converge."""
    case = published.case(name)
    options = {"rtol": RTOL, "max_evals": MOST, "rng": seed}
    result = frolov.probability(LIMIT_STATES[name], case.distribution, **options)
    return result.n_evals if result.status == "converged" else np.inf, case.miss(result.estimate)


def from_normal(law):
    if law.dist.name == "norm":
        return np.polynomial.Polynomial([law.mean(), law.std()])
    return lambda t: np.where(t < 0, law.ppf(special.ndtr(t)), law.isf(special.ndtr(-t)))


def theirs(name, seed, method):
    """The same for OpenTURNS, in standard normal coordinates and at its own estimate's word."""
    import openturns as ot

    case, calls = published.case(name), [0]
    quantiles = [*map(from_normal, case.distribution)]

    def g(z):
        z = np.clip(z, -30, 30)
        calls[0] += len(z)
        x = [quantile(t) for quantile, t in zip(quantiles, z.T, strict=True)]
        return LIMIT_STATES[name](np.transpose(x))[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    model, goal = ot.PythonFunction(case.d, 1, func_sample=g), RTOL / _DEVIATIONS
    inputs = ot.RandomVector(ot.Normal(case.d))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0)
    try:
        if method != "subset":
            solver = getattr(ot, method)()
            solver.setMaximumCallsNumber(20_000)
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
    needed = calls[0] * reached if method == "subset" or reached == 1 else np.inf
    return needed, case.miss(result.getProbabilityEstimate())


def best_form(name):
    """The runs of the optimizer that is right most often on this problem, and then the cheapest."""
    runs = np.array([[theirs(name, seed, solver) for seed in SEEDS] for solver in SOLVERS])
    is_right = (runs[..., 0] < np.inf) & (runs[..., 1] <= RTOL)
    return runs[np.lexsort([np.median(runs[..., 0], axis=1), -is_right.sum(axis=1)])[0]]


def calls():
    names = published.names("failure")
    own = np.reshape(
        on_all_cores(ours, [(n, seed) for n in names for seed in SEEDS]), (len(names), -1, 2)
    )
    form = np.array(on_all_cores(best_form, [(name,) for name in names], 1))
    subset = np.array(on_all_cores(theirs, [(name, SEEDS[0], "subset") for name in names], 1))[
        :, None
    ]
    rows = []
    for title, runs in {
        "ours": own,
        "FORM with importance sampling": form,
        "subset sampling": subset,
    }.items():
        spent, misses = np.median(runs, axis=1).T
        has_ended, is_right = (
            spent < np.inf,
            (spent < np.inf) & ((misses <= RTOL) | (runs is subset)),
        )
        ratios = (spent / np.median(own[..., 0], axis=1))[is_right]
        cheaper = ", ".join(np.array(names)[is_right][ratios < 1])
        counts = is_right.sum(), np.sum(has_ended & ~is_right), np.sum(~has_ended)
        rows.append([title, *counts, f"{np.exp(np.log(ratios).mean()):.1f}", cheaper])
    header = ["method", "right", "wrong", "no result", "calls ÷ ours", "cheaper on"]
    table(
        f"{len(names)} problems to {RTOL:.0%}; our median is {np.median(own[..., 0]):,.0f} calls",
        header,
        rows,
    )


if __name__ == "__main__":
    calls()
