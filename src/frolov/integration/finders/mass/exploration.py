"""Random points at many scales, with which to find mass of unknown place and size.

Each point is drawn from a normal law of its own, on the charts' lines. The functions here choose
those laws, and return their centres and their widths, by point and coordinate.
"""

import math
from collections.abc import Sequence

import numpy as np

from frolov.integration.maps import charts
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats, Rng

_EVEN = math.pi / math.sqrt(3)  # the deviation, on its line, of a uniform point of an interval


def at_all_scales(domain: Domain, count: int, far: bool, rng: Rng) -> tuple[Floats, Floats]:
    """Return laws around the origin and around the finite limits.

    A `far` search takes in more scales, and more often lets them differ between the coordinates.
    """
    least, most = (1, 16) if domain.normal else (1e-7, 1e8) if far else (0.1, 1e3)
    log_scales = rng.uniform(math.log(least), math.log(most), (count, domain.d))
    is_round = rng.random(count) < (0.6 if far else 0.9)
    log_scales[is_round] = log_scales[is_round, :1]
    if far and not domain.normal:  # half of the points keep to the scales from 0.4 to 2,000
        log_scales[::2] = log_scales[::2] / 4 + 3
    low, high = domain.lower, domain.upper
    origin = np.clip(0, low, high)
    anchors = rng.choice([origin, origin, origin, low, high], count)
    anchors = np.where(np.isfinite(anchors), anchors, origin)
    scales = np.maximum(np.exp(log_scales), 1e-12 * np.abs(anchors))  # float64 must resolve them
    scales[::3, domain.finite] = (high - low)[domain.finite]
    margins = np.minimum(scales, high - low) / 8  # a limit itself lies at infinity on its line
    ends = np.clip([anchors - scales, anchors + scales], low + margins, high - margins)
    first, last = np.transpose(list(map(charts.to_line, ends.T, low, high)))
    is_usable = np.isfinite(first + last) & (first < last)
    return np.where(is_usable, (first + last) / 2, 0), np.where(is_usable, (last - first) / 2, 1)


def around_modes(
    domain: Domain, proposals: Sequence[Proposal], count: int, rng: Rng
) -> tuple[Floats, Floats]:
    """Return laws around the known modes, their middle and the origin.

    Further modes tend to be as far off as these are. So the scales run from twice a mode's width
    to twice the modes' distance from the origin or from each other. On a finite box, half of the
    points are spread over all of it instead.
    """
    means = np.array([proposal.mean for proposal in proposals])
    narrow = np.min([np.linalg.norm(proposal.factor, axis=1) for proposal in proposals], axis=0)
    distance = math.sqrt(np.mean(means**2 + np.ptp(means, axis=0) ** 2))
    wide = np.maximum(distance, 8 * narrow)
    widths = 2 * narrow * (wide / narrow) ** rng.power(2, (count, 1))  # more of the wide ones
    centres = rng.choice([*means, means.mean(axis=0), np.zeros(domain.d)], count)
    if domain.finite.all():
        centres[::2], widths[::2] = charts.centres(domain), _EVEN
    return centres, widths
