"""What to do about the nodes of a random rule at which the integrand has no value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.failures import Failures, oblique
from frolov.integration.evaluation.samples import scaled
from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.types import Floats

_HALVINGS = 10  # they place the edge of an undefined region to a thousandth of the way there
_VANISHED = 1e-12  # of ∫|f|
# The points of the cube whose cost covers `lost_mass`: the bisection, its two ends, and three
# around a pole.
MOST_POINTS = _HALVINGS + 5


def lost_mass(caller: Caller, task: tuple[Transform, Tally]) -> Floats:
    """Return how much the undefined nodes may have added to the sums.

    We walk from the centre towards the innermost of them, and take the integrand where it is last
    defined. The loss is forgiven far out where that has vanished, within rounding of a face, and
    exactly on a pole. Anywhere else, or if the budget has no room for the walk, it raises
    `UndefinedError`.
    """
    transform, tally = task
    problem = caller.problem
    to_faces = np.minimum(tally.holes, 1 - tally.holes)[:, 1:]
    row = to_faces.min(axis=1).argmax()
    piece, t = int(tally.holes[row, 0]), tally.holes[[row], 1:]

    def node_at(step: float) -> tuple[Floats, Points]:
        """The weight and the node of that piece, between the centre (step 0) and t (step 1)."""
        near = (2 * to_faces[row]) ** step / 2
        edges, weight = periodize(np.where(2 * t < 1, near, 1 - near), transform.power)
        return weight, list(transform.nodes(edges))[piece]

    def size_at(step: float) -> Floats:
        weight, node = node_at(step)
        values, shift = scaled(problem, caller.beside_failures(node), node)
        return np.asarray(weight * np.abs(values[0]) * np.exp(shift - tally.shift))

    _, node = node_at(1)
    lost = np.full(problem.components, np.inf)
    if caller.spare + 1 >= MOST_POINTS * transform.cost:  # the failed node's own call is no spare
        lost = len(tally.holes) * np.fmin(size_at(last_defined(size_at, 0, 1)), lost)
    # An event that no node has met may lie just there.
    is_telling = tally.absolute.any() or not problem.is_indicator
    has_vanished = is_telling and transform.proposals and np.all(lost <= _VANISHED * tally.absolute)
    # The map of a piece may square the distance to its ends.
    is_at_a_cut = (
        transform.is_split and np.abs(periodize(t, transform.power)[0]).min() ** 2 < AT_A_FACE
    )
    is_at_a_face = is_at_a_cut or problem.domain.distance_to_face(node.x[0]) < AT_A_FACE
    is_bounded = np.isfinite(lost).all()
    if not (is_bounded and (has_vanished or is_at_a_face or _is_on_a_pole(caller, node.x[0]))):
        caller.require_a_value(node)
    caller.failures += Failures(forgiven=len(tally.holes))
    return lost


def last_defined(function: Callable[[Any], Any], sound: Any, failed: Any) -> Any:
    """Bisect the way between two places, and return the last one where the function has a value.

    NaN and +∞ are no values, but -∞ is one, since the function may give logarithms.
    """
    for _ in range(_HALVINGS):
        middle = (sound + failed) / 2
        if np.all(function(middle) < np.inf):
            sound = middle
        else:
            failed = middle
    return sound


def _is_on_a_pole(caller: Caller, x: Floats) -> bool:
    """Whether the value is infinite, and finite a little to either side."""
    step = AT_A_FACE**1.5 * oblique(len(x)) * (np.abs(x) + np.abs(x).mean())
    raw = caller.beside_failures(Points.at(x + np.outer([0, 1, -1], step)))
    return bool(np.isinf(raw[0]).any() and not caller.problem.undefined(raw[1:]).any())
