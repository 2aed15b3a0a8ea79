"""The tops of the modes in the user's coordinates, where no chart's Jacobian shifts them."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.evaluation.values import log_sizes
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.problem.integrand import Problem
from frolov.integration.search.ascent import ascend
from frolov.integration.search.modes import Landscape, Mode, stands_alone
from frolov.support.types import Floats

_GAIN = 1e-11  # in the logarithm: a few millionths of a standard deviation


def maxima(problem: Problem, workers: Workers, modes: Sequence[Mode]) -> Floats:
    """By rows, in the order of `modes`. Those that turn out to be one are given once."""
    if not modes:
        return np.empty((0, problem.domain.width))

    def target(y: Floats) -> Floats | None:
        if len(y) > workers.left:
            return None
        logs, calls = log_sizes(problem, y, with_jacobian=False)
        workers.charge(calls)
        return logs[:, 0]

    y, widths = np.array([mode.y for mode in modes]), np.array([mode.widths for mode in modes])
    if (logs := target(y)) is not None:
        tops, kept = ascend(target, y, logs, widths, Landscape().is_near_a_mode, _GAIN), Landscape()
        for top in map(Mode, tops.y, tops.logs, widths, tops.logs):
            if not kept.modes or stands_alone(target, top, kept):
                kept = Landscape((*kept.modes, top))
        y = np.array([mode.y for mode in kept.modes])
    return routes.from_line(problem.domain)(Points.at(y)).x
