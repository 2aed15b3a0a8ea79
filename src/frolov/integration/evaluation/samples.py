"""Values at given nodes, for a method that keeps them in place of their sums, or for a search."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.workers import RandomRule, Workers
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import non_finite_error
from frolov.support.types import Array, Floats

# For a range of rows, it gives a function with which a worker makes the edges of those nodes.
Nodes = Callable[[int, int], Callable[[], Floats]]

_TASKS = 16  # into which a sample is cut, unless they would be too small or too large
_FEWEST_ROWS = 1024  # of a task of a vectorized function; fewer are not worth a worker
_MOSTLY_MOVED = 0.1  # the share of a split node's size from which it counts as clamped
# A limit is extrapolated from f(x ± h) and f(x ± 2h), with Richardson's weights.
STENCIL = np.array([4, 4, -1, -1]) / 6
_STEP = 1e-3  # h, which balances the error h⁴ against a cancellation's ε/h²


class Sample(NamedTuple):
    """The integrand times the Jacobian in units of exp(shift); NaN where it is undefined."""

    values: Array  # by node and component
    shift: Floats
    clamped: Array | None = None  # by node: whether a point that had to be moved gives its value
    filled: Array | None = None  # by node: whether its value is a limit, from `around` it

    def in_units(self, shift: Floats) -> Array:
        if np.array_equal(shift, self.shift):
            return self.values
        return np.where(self.values == 0, 0, self.values * np.exp(self.shift - shift))


def joined(samples: Sequence[Sample]) -> Sample:
    """Return one sample with the nodes of all, in the largest of their units."""
    if len(samples) == 1:
        return samples[0]
    shift = np.max([sample.shift for sample in samples], axis=0)
    parts = []
    for sample in samples:
        unset = np.zeros(len(sample.values), bool)
        parts.append([sample.in_units(shift), *(unset if f is None else f for f in sample[2:])])
    values, clamped, filled = map(np.concatenate, zip(*parts, strict=True))
    return Sample(values, shift, clamped, filled if filled.any() else None)


def rows_of(edges: Floats) -> Nodes:
    return lambda start, stop: partial(np.array, edges[start:stop])


def ranges(problem: Problem, n: int) -> list[tuple[int, int]]:
    """Cut n rows into tasks, and return the start and the stop of each."""
    fewest = _FEWEST_ROWS if problem.vectorized else _FEWEST_ROWS // _TASKS
    rows = min(max(-(-n // _TASKS), fewest), problem.batch_size)
    return [(start, min(start + rows, n)) for start in range(0, n, rows)]


def values_at(problem: Problem, workers: Workers, points: Points) -> Array:
    """Return the integrand's own values, by point and component. They are not kept as evidence."""
    tasks = [points.rows(slice(*ends)) for ends in ranges(problem, len(points.x))]
    return np.concatenate(workers.run(Caller.values_at, problem, tasks, len(points.x)))


def values_or_nan(problem: Problem, workers: Workers, x: Floats) -> Array:
    """Return the same at the user's points; all are NaN if the budget is too small for them."""
    with suppress(UndefinedError):
        if 0 < len(x) <= workers.left:
            return values_at(problem, workers, Points.at(x))
    return problem.missing(len(x))


def values_at_places(problem: Problem, workers: Workers, y: Floats) -> Array:
    """Return `values_or_nan` at places on the charts' lines."""
    return values_or_nan(problem, workers, routes.at_places(problem.domain, y).x)


def log_sizes(problem: Problem, workers: Workers, y: Floats, jacobian: bool = True) -> Floats:
    """Return `Problem.log_sizes` at places on the charts' lines, by default with their Jacobian."""
    points = routes.at_places(problem.domain, y)
    logs = problem.log_sizes(values_at(problem, workers, points))
    return logs + points.log_jacobian(np.arange(len(y)))[:, None] if jacobian else logs


def sample_at(
    problem: Problem,
    transform: Transform,
    workers: Workers,
    nodes: Nodes,
    n: int,
    at_random: bool = False,
    for_a_search: bool = False,
) -> Sample:
    """Evaluate at n points of the cube under a map, and keep the values as evidence."""
    tasks = [(transform, nodes(*ends), for_a_search) for ends in ranges(problem, n)]
    rule = RandomRule(transform, n) if at_random else None
    return joined(workers.run(_evaluate, problem, tasks, n * transform.cost, rule))


def _evaluate(caller: Caller, task: tuple[Transform, Callable[[], Floats], bool]) -> Sample:
    """A split makes one node in each piece from a point of the cube, and their terms add up."""
    transform, make_edges, for_a_search = task
    pieces = []
    for points in transform.route(caller.problem.domain)(Points.at(make_edges())):
        raw = caller.values_at(points, substitutes=not for_a_search)
        values, shift, undefined = caller.note(points, raw)
        pieces.append(Sample(np.where(undefined, np.nan, values), shift, points.clamped))
    if len(pieces) == 1:
        return pieces[0]
    shift = np.max([piece.shift for piece in pieces], axis=0)
    values = np.array([piece.in_units(shift) for piece in pieces])
    sizes = np.abs(values).max(axis=2)
    moved = (sizes * [piece.clamped for piece in pieces]).sum(axis=0)
    return Sample(values.sum(axis=0), shift, moved > _MOSTLY_MOVED * sizes.sum(axis=0))


def on_grid(
    problem: Problem, transform: Transform, workers: Workers, nodes: Nodes, n: int
) -> Sample:
    """Evaluate at the nodes of a grid, and take the limit at those that have no value.

    A grid meets centres and diagonals, where a formula may be 0/0.
    """
    sample = sample_at(problem, transform, workers, nodes, n)
    if np.isfinite(sample.values).all():
        return sample
    lacking = np.asarray(~np.isfinite(sample.values).all(axis=1))
    edges = np.vstack([nodes(*ends)()[lacking[slice(*ends)]] for ends in ranges(problem, n)])
    if len(STENCIL) * len(edges) * transform.cost > workers.left:
        require_defined(problem, transform, workers, edges, sample.values[lacking])
    edges = around(edges)
    near = sample_at(problem, transform, workers, rows_of(edges), len(edges))
    require_defined(problem, transform, workers, edges, near.values)
    values, shift, *_ = joined([sample, near])
    values[:n][lacking] = np.tensordot(STENCIL, np.split(values[n:], len(STENCIL)), 1)
    return Sample(values[:n], shift, filled=lacking)


def around(edges: Floats) -> Floats:
    """Return the points of the stencil, by its steps and then by rows."""
    direction = _STEP * np.sin(np.arange(1, 1 + edges.shape[1])) * np.abs(edges)
    near: Floats = np.vstack([edges + k * direction for k in (1, -1, 2, -2)])
    return near - np.rint(near)


def require_defined(
    problem: Problem, transform: Transform, workers: Workers, edges: Floats, values: Array
) -> None:
    """If a value is not finite, raise `UndefinedError` with the cause at the first such node."""
    defined = np.isfinite(values).all(axis=1)
    if not defined.all():
        workers.run(_raise_at, problem, [(transform, edges[[defined.argmin()]])], transform.cost)


def _raise_at(caller: Caller, task: tuple[Transform, Floats]) -> None:
    transform, edges = task
    for points in transform.route(caller.problem.domain)(Points.at(edges)):
        caller.require_a_value(points)
    # The integrand has a value, so it is the product with the Jacobian that overflows.
    raise UndefinedError(non_finite_error(points.x[0], np.array(np.inf)))
