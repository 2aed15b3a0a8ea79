"""Problems from published collections, written from their published formulas.

Each has a value by another route.
"""

from functools import cache

from problems.published import failures, means, posteriors

GROUPS = {
    "mean": lambda: means.CASES,
    "failure": lambda: failures.CASES,
    "posterior": cache(lambda: [make() for make in posteriors.MODELS.values()]),
}


def names(group):
    return list(posteriors.MODELS) if group == "posterior" else [c.name for c in GROUPS[group]()]


def case(name):
    if name in posteriors.MODELS:  # their values take some seconds to find
        return posteriors.MODELS[name]()
    return next(c for c in [*means.CASES, *failures.CASES] if c.name == name)
