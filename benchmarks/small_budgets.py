"""Digits on budgets of 300 to 5,000 evaluations, beside Gauss grids and plain Sobol' points."""

import argparse
import math

import composed
import families
import numpy as np
from case import cube
from measure import on_all_cores, table
from scipy import special
from scipy.stats import qmc

BUDGETS = 300, 1000, 5000
SMOOTH = (*families.SMOOTH, "logistic", "decaying")
KINKED = "kinked", "hinge", "distance"


def model(kind, d, seed):
    """The three that are not families of Genz's depend on later coordinates less and less."""
    rng = np.random.default_rng([seed, d, 19])
    w = rng.uniform(0.5, 1.5, d) / np.arange(1, d + 1)
    at = rng.uniform(0.2, 0.8, d)
    if kind == "decaying":
        return cube(kind, kind, d, lambda x: np.exp(x @ w), special.exprel(w).prod())
    if kind == "hinge":
        t = float(w @ at)
        exact = composed.across(w, t, lambda z: max(z, 0) ** (d + 1) / math.factorial(d + 1))
        return cube(kind, kind, d, lambda x: np.maximum(x @ w - t, 0), exact)
    if kind == "distance":
        exact = np.prod(1 + w * (at**2 + (1 - at) ** 2) / 2)
        return cube(kind, kind, d, lambda x: (1 + w * np.abs(x - at)).prod(axis=1), exact)
    return families.draw(kind, d, seed)


def outcome(kind, d, seed, budget):
    """The digits of "auto", of "gauss", and of the Sobol' net whose size is nearest the budget."""
    case = model(kind, d, seed)
    options = {"rtol": 0, "max_evals": budget, "rng": seed}
    ours = [case.solve(method=method, **options).estimate for method in ("auto", "gauss")]
    net = case.on_cube(qmc.Sobol(d, rng=seed).random_base2(round(math.log2(budget)))).mean()
    return [case.digits(estimate) for estimate in (*ours, net)]


def row(name, budget, runs):
    auto, gauss, sobol = np.transpose(runs)
    better = np.maximum(gauss, sobol)
    return name, budget, *(f"{c.mean():.2f}" for c in (auto, gauss, sobol, better, better - auto))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    seeds, rows = parser.parse_args().seeds, []
    for budget in BUDGETS:
        for name, kinds in ("smooth", SMOOTH), ("kinked", KINKED):
            runs = [(k, d, seed, budget) for k in kinds for d in range(2, 13) for seed in seeds]
            rows.append(row(name, budget, on_all_cores(outcome, runs)))
    header = ["models", "budget", "auto", "gauss", "Sobol' points", "the better one", "auto's loss"]
    table(f"Correct digits in d = 2 to 12, mean over the seeds {seeds}", header, rows)
