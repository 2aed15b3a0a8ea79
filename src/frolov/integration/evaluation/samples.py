"""Values at given nodes, for a method that keeps them in place of their sums."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.shipping import portable
from frolov.integration.evaluation.workers import RandomRule, Workers
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import non_finite_error
from frolov.support.types import Array, Floats

Nodes = Callable[[int, int], Callable[[], Floats]]  # for a range of rows, what makes their edges

_FEWEST_ROWS = 1024  # of a task; fewer are not worth a worker
_STEP = 1e-3  # balances the error h⁴ of a limit against a cancellation's ε/h²
STENCIL = {1: 2 / 3, -1: 2 / 3, 2: -1 / 6, -2: -1 / 6}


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
    if len(samples) == 1:
        return samples[0]
    shift = np.max([sample.shift for sample in samples], axis=0)
    values = np.concatenate([sample.in_units(shift) for sample in samples])

    def flags(parts: list[Array | None]) -> Array:
        pairs = zip(samples, parts, strict=True)
        return np.concatenate([np.zeros(len(s.values), bool) if p is None else p for s, p in pairs])

    filled = (
        flags([s.filled for s in samples]) if any(s.filled is not None for s in samples) else None
    )
    return Sample(values, shift, clamped=flags([s.clamped for s in samples]), filled=filled)


def rows_of(edges: Floats) -> Nodes:
    return lambda start, stop: partial(np.array, edges[start:stop])


def sample_at(
    problem: Problem,
    transform: Transform,
    workers: Workers,
    nodes: Nodes,
    n: int,
    at_random: bool = False,
    for_a_search: bool = False,
) -> Sample:
    tasks = [(transform, nodes(start, stop), for_a_search) for start, stop in ranges(problem, n)]
    rule = RandomRule(transform, n) if at_random else None
    return joined(workers.run(_evaluate, problem, tasks, n * transform.cost, rule))


def values_at_places(problem: Problem, workers: Workers, y: Floats) -> Array:
    """The integrand's own values at points of the charts' lines, by point and component.

    They are NaN where it fails, and everywhere if the budget is too small for them.
    """
    points = routes.from_line(problem.domain)(Points.at(y.copy()))
    tasks = [Points.at(points.x[slice(*ends)]) for ends in ranges(problem, len(y))]
    with suppress(UndefinedError):
        if 0 < len(y) <= workers.left:
            return np.concatenate(workers.run(Caller.values_at, problem, tasks, len(y)))
    return np.full((len(y), problem.components), np.nan)


def log_sizes(problem: Problem, workers: Workers, y: Floats, jacobian: bool = True) -> Floats:
    """log|f| at points of the charts' lines, by point and component; NaN where f is undefined."""
    tasks = [(y[start:stop], jacobian) for start, stop in ranges(problem, len(y))]
    return np.concatenate(workers.run(_log_sizes, problem, tasks, len(y)))


def ranges(problem: Problem, n: int) -> list[tuple[int, int]]:
    fewest = _FEWEST_ROWS if problem.vectorized else _FEWEST_ROWS // 16
    rows = min(max(-(-n // 16), fewest), problem.batch_size)
    return [(start, min(start + rows, n)) for start in range(0, n, rows)]


def on_grid(
    problem: Problem, transform: Transform, workers: Workers, nodes: Nodes, n: int
) -> Sample:
    """A grid meets centres and diagonals, where a formula may be 0/0. There we take the limit."""
    sample = sample_at(problem, transform, workers, nodes, n)
    if np.isfinite(sample.values).all():
        return sample
    rows = np.flatnonzero(~np.isfinite(sample.values).all(axis=1))
    starts = range(0, n, problem.batch_size)
    edges = np.concatenate(
        [
            nodes(at, min(at + starts.step, n))()[part - at]
            for at, part in zip(
                starts, np.split(rows, np.searchsorted(rows, starts[1:])), strict=True
            )
            if len(part)
        ]
    )
    if len(STENCIL) * len(rows) * transform.cost > workers.left:
        raise _undefined_at(problem, transform, workers, edges[0])
    edges = around(edges)
    near = sample_at(problem, transform, workers, rows_of(edges), len(edges))
    require_defined(problem, transform, workers, edges, near.values)
    values, shift, *_ = joined([sample, near])
    values[rows] = np.tensordot(list(STENCIL.values()), np.split(values[n:], len(STENCIL)), 1)
    return Sample(values[:n], shift, filled=np.isin(np.arange(n), rows))


def around(edges: Floats) -> Floats:
    """The points of the stencil, by its steps and then by rows."""
    direction = _STEP * np.sin(np.arange(1, 1 + edges.shape[1])) * np.abs(edges)
    near = np.concatenate([edges + k * direction for k in STENCIL])
    return np.asarray(near - np.rint(near))


def require_defined(
    problem: Problem, transform: Transform, workers: Workers, edges: Floats, values: Array
) -> None:
    defined = np.isfinite(values).all(axis=1)
    if not defined.all():
        raise _undefined_at(problem, transform, workers, edges[np.argmin(defined)])


def _undefined_at(
    problem: Problem, transform: Transform, workers: Workers, edge: Floats
) -> UndefinedError:
    return UndefinedError(workers.run(_cause, problem, [(transform, edge)], transform.cost)[0])


def _cause(caller: Caller, task: tuple[Transform, Floats]) -> Exception:
    transform, edge = task
    for points in transform.route(caller.problem.domain)(Points.at(edge[None].copy())):
        if failure := caller.failure_at(points):
            return portable(failure.cause)
    return non_finite_error(points.x[0], np.array(np.inf))  # times the Jacobian


def _evaluate(caller: Caller, task: tuple[Transform, Callable[[], Floats], bool]) -> Sample:
    (transform, make, for_a_search), problem = task, caller.problem
    edges, parts = make(), []
    for points in transform.route(problem.domain)(Points.at(edges)):
        values, shift, undefined = caller.terms_at(points, for_a_search=for_a_search)
        parts.append(Sample(np.where(undefined, np.nan, values), shift, points.clamped))
    if len(parts) == 1:
        return parts[0]
    values, shift, flags, _ = joined(parts)
    values, sizes = values.reshape(len(parts), len(edges), -1), np.abs(values).max(axis=1)
    moved, every = (np.reshape(a, (len(parts), -1)).sum(axis=0) for a in (sizes * flags, sizes))
    return Sample(values.sum(axis=0), shift, moved > every / 10)


def _log_sizes(caller: Caller, task: tuple[Floats, bool]) -> Floats:
    (y, jacobian), problem = task, caller.problem
    points = routes.from_line(problem.domain)(Points.at(y.copy()))
    raw = caller.values_at(points)
    sizes = raw.real if problem.log else np.log(np.abs(raw))
    if jacobian:
        sizes = sizes + (np.log(np.abs(points.factor)) + points.log_factor)[:, None]
    return np.where(problem.undefined(raw), np.nan, sizes)
