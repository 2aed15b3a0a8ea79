"""Any number of random problems with exact values, in eight families.

    case = generated.draw("tails", 7)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=7)
    case.verdict(result, case.rtol).wrong

A case's `group` is its variant within the family.
"""

import math
from dataclasses import replace

import numpy as np

from problems import composed
from problems.generated import (
    arrays,
    backgrounds,
    distributions,
    hints,
    probability,
    regions,
    tails,
)

_MODULES = regions, distributions, probability, arrays, hints, tails, backgrounds
FAMILIES = "boxes", *(module.__name__.rpartition(".")[2] for module in _MODULES)


def draw(family, seed, most=2**18):
    """A problem with a tolerance and a budget of 2^10 to `most` evaluations."""
    if family == "boxes":
        return composed.draw(seed, most)
    index = FAMILIES.index(family)
    rng = np.random.default_rng([seed, 18, index])
    case = _MODULES[index - 1].draw(rng)
    rtol = 10 ** -rng.uniform(1, 3 if family == "probability" else 7)
    budget = int(2 ** rng.uniform(10, math.log2(most)))
    return replace(case, name=f"{family}-{seed}", rtol=rtol, budget=budget)
