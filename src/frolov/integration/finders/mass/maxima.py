"""The tops of the modes in the user's coordinates, where no chart's Jacobian shifts them."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.finders.mass import explorer
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.modes import Landscape, Mode, stands_alone
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_GAIN = 1e-11  # in the logarithm: a few millionths of a standard deviation
_SAME = 1e-4  # of a region's size


def maxima(job: Job, modes: Sequence[Mode]) -> Floats:
    """By rows, in the order of `modes`. Those that turn out to be one are given once."""
    problem = job.problem
    if not modes:
        return np.empty((0, problem.domain.width))
    target = explorer.target(job, 0, job.workers.left, jacobian=False)
    y, widths = np.array([mode.y for mode in modes]), np.array([mode.widths for mode in modes])
    if (logs := target(y)) is not None:
        tops, kept = ascend(target, y, logs, widths, Landscape().is_near_a_mode, _GAIN), Landscape()
        for top in map(Mode, tops.y, tops.logs, widths, tops.logs):
            if not kept.modes or stands_alone(target, top, kept):
                kept = Landscape((*kept.modes, top))
        y = np.array([mode.y for mode in kept.modes])
    x = routes.from_line(problem.domain)(Points.at(y)).x
    # A mode on the seam of a ball or a sphere is found from both sides.
    reach = np.abs(routes.from_line(problem.domain)(Points.at(0 * y[:1])).x - x).max()
    same = np.abs(x[:, None] - x).max(axis=2) < _SAME * reach * bool(problem.domain.region)
    return np.asarray(x[~np.tril(same, -1).any(axis=1)])
