"""What to do about the nodes of a random rule at which the integrand has no value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.failures import oblique
from frolov.integration.evaluation.tally import Tally
from frolov.integration.evaluation.values import scaled
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.types import Floats

_HALVINGS = 10  # they place the edge of an undefined region to a thousandth of the way there
_VANISHED = 1e-12  # of ∫|f|


def most_calls(transform: Transform) -> int:
    """Return what `lost_mass` may spend: the bisection, its two ends, and the test for a pole."""
    return transform.cost * (_HALVINGS + 5)


def lost_mass(caller: Caller, task: tuple[Transform, Tally]) -> Floats:
    """Return how much the undefined nodes may have added to the sums.

    We walk from the centre towards the innermost of them, and take the integrand where it is last
    defined. The loss is forgiven far out where that has vanished, within rounding of a face, and
    exactly on a pole. Anywhere else it raises `UndefinedError`.
    """
    (transform, tally), problem = task, caller.problem
    t, route = tally.innermost, transform.route(problem.domain)
    nodes = [points for _, points in transform.nodes(route, t)]  # one in each piece of a split
    failures = list(map(caller.failure_at, nodes))

    def size_at(step: float) -> Floats:
        """The terms of the pieces that failed, between the centre (step 0) and t (step 1)."""
        to_faces = (2 * np.minimum(t, 1 - t)) ** step / 2
        pieces = transform.nodes(route, np.where(2 * t < 1, to_faces, 1 - to_faces))
        size = np.zeros(problem.components)
        for failure, (weights, points) in zip(failures, pieces, strict=True):
            if failure or not any(failures):
                raw = caller.values_singly(points)
                values, shift = scaled(problem, raw, points)
                terms = weights * np.abs(values) * np.exp(shift - tally.shift)
                size += np.where(problem.undefined(raw), np.nan, terms)[0]
        return size

    lost: Floats = tally.undefined * np.fmin(size_at(last_defined(size_at, 0, 1)), np.inf)
    if transform.proposals and np.all(lost <= _VANISHED * tally.absolute):
        return lost
    nearest = np.abs(periodize(t, transform.powers)[0]).min()
    # The map of a piece may square the distance to its ends.
    is_at_a_cut = transform.is_split and nearest**2 < AT_A_FACE
    for failure, points in zip(failures, nodes, strict=True):
        if failure:
            x = points.x[0]
            is_near = is_at_a_cut or problem.domain.distance_to_face(x) < AT_A_FACE
            if not (np.isfinite(lost).all() and (is_near or _is_on_a_pole(caller, x))):
                raise failure
    return lost


def unforgiven(caller: Caller, task: tuple[Transform, Tally]) -> Floats:
    """Take the place of `lost_mass` if the budget has only one evaluation left for each piece."""
    transform, tally = task
    for _, points in transform.nodes(transform.route(caller.problem.domain), tally.innermost):
        if failure := caller.failure_at(points):
            raise failure
    return np.full(caller.problem.components, np.inf)


def last_defined(function: Callable[[Any], Any], sound: Any, failed: Any) -> Any:
    """Bisect the way between two places, and return the last one before the function is NaN."""
    for _ in range(_HALVINGS):
        middle = (sound + failed) / 2
        if np.isnan(function(middle)).any():
            failed = middle
        else:
            sound = middle
    return sound


def _is_on_a_pole(caller: Caller, x: Floats) -> bool:
    """Whether the value is infinite, and finite a little to either side."""
    step = AT_A_FACE**1.5 * oblique(len(x)) * (np.abs(x) + np.abs(x).mean())
    raw = caller.values_singly(Points.at(x + np.outer([0, 1, -1], step)))
    return bool(np.isinf(raw[0]).any() and not caller.problem.undefined(raw[1:]).any())
