"""Smooth shares, which sum to 1, and split an integrand among several proposals."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal


def share(proposals: Sequence[Proposal], index: int, points: Points) -> Points:
    if len(proposals) == 1:
        return points
    bells = np.array([other.log_bell(points.x) for other in proposals])
    return points.moved(points.x, special.log_softmax(bells, axis=0)[index])
