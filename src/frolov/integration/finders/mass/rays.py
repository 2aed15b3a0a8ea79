"""A quick look for a further mode on a wide domain, on rays from the heaviest point.

Away from a single peak the integrand falls. A further one shows as a rise, even where the values
are far too small to matter. Only then is a search with its ascents worth its time.
"""

import numpy as np

from frolov.integration.maps import charts
from frolov.integration.maps.points import Points
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_POINTS = 1024  # about as many as a search explores
_RAYS = 2, 32  # by dimension
_RADII = 0.1, 4e3  # the scales that a search explores
_RISE = np.log(8)  # less may come from a centre beside the top, or from nodes that miss a crest


def rises_somewhere(job: Job, centre: Floats, oscillates: bool) -> bool:
    """Return whether |f| rises along any ray from a centre on the charts' lines, in d ≤ 2.

    An integrand that `oscillates` must rise above all its values since half the distance.
    """
    domain, count = job.domain, _RAYS[len(centre) - 1]
    angles, radii = 2 * np.pi * np.arange(count) / count, np.geomspace(*_RADII, _POINTS // count)
    steps = radii[:, None, None] * np.array([np.cos(angles), np.sin(angles)]).T[:, : domain.d]
    x = charts.onto_domain(domain, Points.at(centre[None].copy())).x + steps
    inside = np.all((domain.lower < x) & (x < domain.upper), axis=2)
    y = np.column_stack([*map(charts.to_line, x[inside].T, domain.lower, domain.upper)])
    logs = np.full((*inside.shape, job.problem.components), np.nan)
    logs[inside] = job.log_sizes(y, jacobian=False)
    window = int(np.searchsorted(radii, 2 * radii[0])) if oscillates else 1
    before = np.fmax.reduce(np.lib.stride_tricks.sliding_window_view(logs[:-1], window, 0), axis=3)
    return bool(np.any(logs[window:] > before + _RISE))
