"""From standard normal coordinates to the points of a normal law."""

import math

import numpy as np

from frolov.integration.maps.points import Points
from frolov.support.types import Floats


def weigh_by_density(points: Points) -> Points:
    y = points.x
    log_density = -0.5 * np.einsum("ij,ij->i", y, y) - y.shape[1] * math.log(2 * math.pi) / 2
    return points.moved(y, log_density)


def correlate(mean: Floats, factor: Floats, points: Points) -> Points:
    return points._replace(x=mean + points.x @ factor.T)
