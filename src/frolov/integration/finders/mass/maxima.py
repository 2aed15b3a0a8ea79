"""The tops of the modes in the user's coordinates, where no chart's Jacobian shifts them."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.finders.mass import explorer
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.modes import stands_alone
from frolov.integration.finders.mass.newton import Target
from frolov.integration.judge.landscape import Landscape, Mode
from frolov.integration.maps import charts, routes
from frolov.integration.maps.points import Points
from frolov.integration.methods.method import Job
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

_GAIN = 1e-11  # in the logarithm: a few millionths of a standard deviation
_NEAR = 1e-3  # of a region's size


def maxima(job: Job, modes: Sequence[Mode]) -> Floats:
    """By rows, in the order of `modes`. Those that turn out to be one are given once."""
    problem = job.problem
    if not modes:
        return np.empty((0, problem.domain.width))
    target = explorer.target(job, 0, job.workers.left, jacobian=False)
    y, widths = np.array([mode.y for mode in modes]), np.array([mode.widths for mode in modes])
    if (logs := target(y)) is not None:
        tops, kept = ascend(target, y, logs, widths, gain=_GAIN), Landscape()
        for top in map(Mode, tops.y, tops.logs, widths, tops.logs):
            if not kept.modes or stands_alone(target, top, kept):
                kept = Landscape((*kept.modes, top))
        y = np.array([mode.y for mode in kept.modes])
    x = routes.from_line(problem.domain)(Points.at(y)).x
    return _without_seams(problem.domain, target, x) if problem.domain.region else x


def _without_seams(domain: Domain, target: Target, x: Floats) -> Floats:
    """The charts cut a ball or a sphere open. An ascent may end at that seam, or on both sides."""
    centre = routes.from_line(domain)(Points.at(np.zeros((1, domain.d)))).x
    step = _NEAR * np.abs(centre - x).max()
    same = np.abs(x[:, None] - x).max(axis=2) < step
    x = np.asarray(x[~np.tril(same, -1).any(axis=1)])
    around = x[:, None] + step * np.vstack([0 * x[0], np.eye(x.shape[1]), -np.eye(x.shape[1])])
    logs = target(charts.of_points(domain, around.reshape(-1, x.shape[1]), np.inf))
    if logs is None:
        return x
    logs = logs.reshape(len(x), -1)
    is_on_a_slope = np.fmax.reduce(logs, axis=1) > logs[:, 0] + _NEAR**2
    return np.asarray(x[~is_on_a_slope | (logs[:, 0] == logs[:, 0].max())])
