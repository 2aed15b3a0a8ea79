"""The field suite: integrals of the kinds that users bring, each with a value by another route.

The values are good to about 13 digits, and no result is credited with more.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from problems.field import analytic, broken, posterior, singular

GROUPS = {"analytic": analytic, "singular": singular, "broken": broken, "posterior": posterior}


@cache
def cases(seed, group):
    """The seed draws the parameters."""
    rng = np.random.default_rng([seed, list(GROUPS).index(group)])
    return [replace(case, known_to=1e-13) for case in GROUPS[group].cases(rng)]


def case(name, seed=1):
    return next(c for group in GROUPS for c in cases(seed, group) if c.name == name)
