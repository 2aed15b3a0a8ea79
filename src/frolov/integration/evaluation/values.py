"""The integrand's values, as an array times a scale that cannot overflow."""

import numpy as np

from frolov.integration.maps.points import Points
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Array, Floats


def scaled(problem: Problem, raw: Array, points: Points) -> tuple[Array, Floats]:
    """The values times the points' factors, as array·exp(shift), a shift to a column."""
    log_factor, shift = points.log_factor, np.zeros(raw.shape[1])
    if problem.log:
        logs, factors = raw[:, : problem.searched], raw[:, problem.searched :]
        logs = logs if log_factor is None else logs + log_factor[:, None]
        shift += np.maximum(logs.real.max(axis=0), -np.finfo(float).max)
        raw = np.exp(logs - shift[: problem.searched])
        if factors.size:
            raw = np.hstack([raw, np.where(raw == 0, 0, raw * factors)])
    elif log_factor is not None:  # in halves, since the factor alone may be out of range
        half = np.exp(np.minimum(log_factor / 2, 700))[:, None]
        raw = raw * half * half
    if isinstance(points.factor, float) and points.factor == 1:
        return raw, shift
    return raw * np.reshape(points.factor, (-1, 1)), shift
