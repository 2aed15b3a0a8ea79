"""What to do about nodes of a random rule at which the integrand is NaN or infinite, or raises."""

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.tally import Tally
from frolov.integration.evaluation.values import scaled
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import AT_A_FACE
from frolov.support.types import Floats

_PROBES, _ZOOMS = 12, 3  # they place the edge of the undefined part to 1 in 1,700
_VANISHED = 1e-12  # of ∫|f|


def most_calls(transform: Transform) -> int:
    """What `lost_mass` may spend."""
    return transform.cost * (_PROBES * _ZOOMS + 5)


def lost_mass(caller: Caller, task: tuple[Transform, Tally]) -> Floats:
    """How much the undefined nodes may have added to the sums.

    We walk from the centre towards the innermost of them, and take the integrand where it is last
    defined. The loss is forgiven far out where that has vanished, within rounding of a face, and
    exactly on a pole. Anywhere else it raises `UndefinedError`.
    """
    (transform, tally), domain = task, caller.problem.domain
    t, route = np.asarray(tally.innermost), transform.route(domain)
    nodes = [points for _, points in transform.nodes(route, t[None])]
    failures = {k: f for k, p in enumerate(nodes) if (f := caller.failure_at(p))}
    lost = tally.undefined * _last_defined(caller, transform, tally, list(failures))
    if transform.proposals and np.all(lost <= _VANISHED * tally.absolute):
        return lost
    nearest = np.abs(periodize(t[None], transform.powers)[0]).min()
    at_a_cut = transform.is_split and nearest**2 < AT_A_FACE  # a piece may be eased
    for k, failure in failures.items():
        x = nodes[k].x[0]
        near = at_a_cut or domain.distance_to_face(x) < AT_A_FACE
        if not (np.isfinite(lost).all() and (near or _is_on_a_pole(caller, x))):
            raise failure
    return lost


def unforgiven(caller: Caller, task: tuple[Transform, Tally]) -> Floats:
    """In place of `lost_mass`, with one evaluation for each piece."""
    (transform, tally), domain = task, caller.problem.domain
    for _, points in transform.nodes(transform.route(domain), np.asarray(tally.innermost)[None]):
        if failure := caller.failure_at(points):
            raise failure
    return np.full(caller.problem.components, np.inf)


def _last_defined(caller: Caller, transform: Transform, tally: Tally, pieces: list[int]) -> Floats:
    """The size of these pieces' terms. Those of other pieces belong to other places."""
    problem, t = caller.problem, np.asarray(tally.innermost)
    route, near = transform.route(problem.domain), np.minimum(t, 1 - t)
    low, high, last = 0.0, 1.0, np.full(problem.components, np.inf)
    for _ in range(_ZOOMS):
        steps = np.linspace(low, high, _PROBES, endpoint=False)
        path = 0.5 + np.sign(t - 0.5) * (0.5 - 0.5 * (2 * near) ** steps[:, None])
        sizes = np.zeros((_PROBES, problem.components))
        for k, (weights, points) in enumerate(transform.nodes(route, path)):
            if k in pieces or not pieces:
                undefined = problem.undefined(raw := caller.values_singly(points))
                values, shift = scaled(problem, np.where(undefined, problem.zero, raw), points)
                rescaled = np.where(values == 0, 0, np.abs(values) * np.exp(shift - tally.shift))
                sizes += np.where(undefined, np.nan, weights[:, None] * rescaled)
        defined = np.flatnonzero(~np.isnan(sizes).any(axis=1))
        if not len(defined):
            break
        last = sizes[defined[-1]]
        low, high = steps[defined[-1]], steps[defined[-1]] + (high - low) / _PROBES
    return last


def _is_on_a_pole(caller: Caller, x: Floats) -> bool:
    """Whether the value is infinite, and finite a little to either side."""
    step = AT_A_FACE**1.5 * np.sin(np.arange(1, 1 + len(x))) * (np.abs(x) + np.abs(x).mean())
    raw = caller.values_singly(Points.at(x + np.outer([0, 1, -1], step)))
    return bool(np.isinf(raw[0]).any() and not caller.problem.undefined(raw[1:]).any())
