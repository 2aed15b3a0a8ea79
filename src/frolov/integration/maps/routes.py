"""The ways into a domain: from normal coordinates, and from the charts' lines."""

from functools import partial

import numpy as np

from frolov.integration.maps import charts, normal
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.points import Points, Step, compose
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats


def from_normal(domain: Domain, points: Points) -> Points:
    """Map standard normal coordinates to the user's."""
    assert domain.normal
    points = normal.correlate(*domain.normal, points)
    if domain.law is None:
        return points
    x, clamped = domain.law(points.x)
    return points._replace(x=x, clamped=points.clamped | clamped)


def at_places(domain: Domain, y: Floats) -> Points:
    """Return the user's points for these points of the charts' lines."""
    points = from_line(domain)(Points.at(y.copy()))
    return points._replace(on_lines=lambda rows: (y[rows], np.zeros(len(rows))))


def from_line(domain: Domain) -> Step:
    """Return the map from the charts' lines into the domain, weighted by any density."""
    if domain.normal is not None:
        return compose(normal.weigh_by_density, partial(from_normal, domain))
    return compose(partial(charts.onto_domain, domain), partial(between_limits, domain))
