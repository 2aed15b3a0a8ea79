"""`FrolovEngine` beside scrambled Sobol' points."""

import numpy as np
from measure import table
from problems.case import digits
from scipy.stats import qmc

import frolov

REPEATS = 16
FACTORS = {  # each has the integral 1 over [0, 1]
    "30 x²(1 - x)², which vanishes": lambda x: 30 * (x * (1 - x)) ** 2,
    "(8/3) sin⁴(πx), which vanishes": lambda x: np.sin(np.pi * x) ** 4 * 8 / 3,
    "exp(x)/(e - 1)": lambda x: np.exp(x) / (np.e - 1),
    "1 + cos(3x) - sin(3)/3": lambda x: 1 + np.cos(3 * x) - np.sin(3) / 3,
}


def correct_digits(engine, factor, d):
    sets = (engine(d, rng=100 + seed).random(2**16) for seed in range(REPEATS))
    errors = [factor(x).prod(axis=1).mean() - 1 for x in sets]
    return f"{digits(np.sqrt(np.mean(np.square(errors)))):.1f}"


def accuracy():
    dimensions, engines = (2, 4, 6, 10), (frolov.FrolovEngine, qmc.Sobol)
    rows = [
        (name, *(" / ".join(correct_digits(e, factor, d) for e in engines) for d in dimensions))
        for name, factor in FACTORS.items()
    ]
    header = ["the product of", *(f"d = {d}" for d in dimensions)]
    table("Digits of the mean over 2^16 points, Frolov's / Sobol's", header, rows)


if __name__ == "__main__":
    accuracy()
