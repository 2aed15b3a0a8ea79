"""The tops of the modes in the user's coordinates, where no chart's Jacobian shifts them."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.finders.mass import explorer
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.modes import has_a_valley
from frolov.integration.judge.landscape import Mode
from frolov.integration.maps import charts, routes
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_DIFFERENCE = 1e-3  # deviations; it places a smooth top to about its square


def maxima(job: Job, modes: Sequence[Mode]) -> Floats:
    """Return the tops by rows, in the order of `modes`.

    A top is left out if no valley parts it from a higher one. The valley is looked for in the
    user's coordinates, since the charts cut a ball or a sphere open, and an ascent may end there.
    """
    domain = job.domain
    if not modes:
        return np.empty((0, domain.width))
    target = explorer.target(job, 0, job.workers.left, jacobian=False)
    y, widths = np.array([mode.y for mode in modes]), np.array([mode.widths for mode in modes])
    tops = ascend(target, y, -np.inf, widths, _DIFFERENCE)
    x = routes.at_places(domain, np.array([top.y for top in tops])).x
    logs = np.array([top.log_height for top in tops])

    def heights(x: Floats) -> Floats | None:
        return target(charts.of_points(domain, x, np.inf))

    # Without the budget for an ascent, the heights are all -inf, and every mode is kept.
    kept: list[int] = []
    for i in np.argsort(-logs):
        if logs[i] == -np.inf or all(has_a_valley(heights, x[i], x[j], logs[i]) for j in kept):
            kept.append(i)
    return x[sorted(kept)]
