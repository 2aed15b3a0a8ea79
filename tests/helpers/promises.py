"""Whether a result is far behind plain Sobol' points on the same budget."""

import numpy as np
from problems.case import digits

FAR_BEHIND = 1.5  # digits
_SCRAMBLINGS = 3  # one alone is that far ahead of another in 2% of all runs, by luck


def is_far_behind(case, result, seed, scramblings=_SCRAMBLINGS):
    """Behind the root mean square error of plain Sobol' points, and short of the tolerance."""
    misses = [case.miss(case.by_sobol(seed + k)) for k in range(scramblings)]
    miss, theirs = case.miss(result.estimate), np.sqrt(np.mean(np.square(misses)))
    return miss > case.rtol and digits(miss) < digits(theirs) - FAR_BEHIND
