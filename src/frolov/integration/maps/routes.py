"""The ways into a domain: from normal coordinates, and from the charts' lines."""

import numpy as np

from frolov.integration.maps import charts, normal
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.points import Points
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats


def at_places(domain: Domain, y: Floats) -> Points:
    """Return the user's points for these places on the charts' lines."""
    return from_line(domain, Points.at(y))


def from_line(domain: Domain, points: Points) -> Points:
    """Map points of the charts' lines into the domain, and weight them by any density."""
    y = points.x
    if domain.normal is not None:
        mapped = from_normal(domain, points.moved(y, normal.log_density(y)))
    else:
        mapped = between_limits(domain, charts.onto_domain(domain, points))
    return mapped._replace(on_lines=lambda rows: (y[rows], points.log_jacobian(rows)))


def from_normal(domain: Domain, points: Points) -> Points:
    """Map standard normal coordinates to the user's."""
    assert domain.normal
    mean, factor = domain.normal
    x = np.dot(points.x, factor.T) + mean
    x, clamped = domain.law(x) if domain.law else (x, False)
    return points._replace(x=x, clamped=points.clamped | clamped)
