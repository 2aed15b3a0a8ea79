"""The ways into a domain: from the unit cube, and from the real line in each coordinate."""

from functools import partial

from frolov.integration.maps import charts, normal
from frolov.integration.maps.box import Box
from frolov.integration.maps.limits import between_limits
from frolov.integration.maps.points import Map, compose
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats


def from_cube(domain: Domain) -> Map:
    """For a finite box."""
    return compose(Box(domain), partial(between_limits, domain))


def by_quantiles(mean: Floats, factor: Floats) -> Map:
    """From the unit cube to a normal law, whose density the Jacobian cancels."""
    return compose(normal.standard, partial(normal.correlate, mean, factor))


def from_line(domain: Domain) -> Map:
    if domain.normal is not None:
        return compose(normal.weigh_by_density, partial(normal.correlate, *domain.normal))
    return compose(partial(charts.onto_domain, domain), partial(between_limits, domain))
