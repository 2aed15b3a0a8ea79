"""Values at given points, for a search, or for a method that keeps them in place of their sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.failures import Failures
from frolov.integration.evaluation.samples import Sample, joined
from frolov.integration.evaluation.tally import Piece, Tally, sum_up
from frolov.integration.evaluation.workers import RandomRule, Workers
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points, as_edges
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.hints import Breaks
from frolov.integration.problem.integrand import Problem
from frolov.support.integrand import non_finite_error
from frolov.support.types import Array, Floats

_TASKS = 16  # into which a sample is cut, unless they would be too small or too large
_FEWEST_ROWS = 1024  # of a task of a vectorized function; fewer are not worth a worker
_MOSTLY_MOVED = 0.1  # the share of a split node's size from which it counts as clamped
# A limit is extrapolated from f(x ± h) and f(x ± 2h), with Richardson's weights.
STENCIL = np.array([4, 4, -1, -1]) / 6
_STEP = 1e-3  # h, which balances the error h⁴ against a cancellation's ε/h²


@dataclass(frozen=True)
class Evaluator:
    """It cuts points into tasks for the workers. Arrays of values are by point and component."""

    problem: Problem
    workers: Workers

    @property
    def domain(self) -> Domain:
        return self.problem.domain

    def _rows(self, n: int) -> list[slice]:
        """Cut n rows into tasks."""
        fewest = _FEWEST_ROWS if self.problem.vectorized else _FEWEST_ROWS // _TASKS
        rows = min(max(-(-n // _TASKS), fewest), self.problem.batch_size)
        return [slice(start, start + rows) for start in range(0, n, rows)]

    def _joined(self, work: Callable[[Caller, Any], Array], points: Points) -> Array:
        """Do the work on all points, or raise `UndefinedError` if the budget is too small."""
        if not 0 < (n := len(points.x)) <= self.workers.left:
            raise UndefinedError(ValueError("the budget is spent"), located=False)
        tasks = list(map(points.rows, self._rows(n)))
        return np.concatenate(self.workers.run(work, self.problem, tasks, n))

    def values(self, points: Points, substitutes: bool = False) -> Array:
        """Return the integrand's own values, which are not kept as evidence."""
        return self._joined(partial(Caller.values_at, substitutes=substitutes), points)

    def metered(self, breaks: Breaks, x: Floats) -> Floats:
        """Evaluate breaks that call the integrand."""
        return self._joined(partial(_metered, breaks), Points.at(x))

    def values_or_nan(self, x: Floats) -> Array:
        """Return the values at the user's points; all are NaN if the budget is too small."""
        try:
            return self.values(Points.at(x))
        except UndefinedError:
            return self.problem.missing(len(x))

    def at_places(self, y: Floats) -> Array:
        """Return `values_or_nan` at places on the charts' lines."""
        return self.values_or_nan(routes.at_places(self.domain, y).x)

    def log_sizes(self, y: Floats, jacobian: bool = True) -> Floats:
        """Return log|f| at places on the charts' lines, by default with their Jacobian.

        It is NaN where f has no value, and those points are counted for the message. Components
        that are only factors of others are left out.
        """
        points, problem = routes.at_places(self.domain, y), self.problem
        try:
            logs = problem.log_sizes(self.values(points))
        except UndefinedError:
            logs = problem.missing(len(y))
        logs = logs[:, : problem.searched]
        self.workers.failures += Failures(probes=int(np.isnan(logs).any(axis=1).sum()))
        return logs + points.log_jacobian()[:, None] if jacobian else logs

    def sample(
        self, transform: Transform, edges: Floats, at_random: bool = False, substitutes: bool = True
    ) -> Sample:
        """Evaluate at points of the cube under a map, and keep the values as evidence.

        For `substitutes`, see `Caller.values_at`.
        """
        tasks, n = [edges[rows] for rows in self._rows(len(edges))], len(edges)
        rule = RandomRule(transform, n) if at_random else None
        work = partial(_evaluate, transform, substitutes)
        return joined(self.workers.run(work, self.problem, tasks, n * transform.cost, rule))

    def tallies(self, transform: Transform, pieces: Sequence[Piece], n: float) -> list[Tally]:
        """Sum up the pieces of a random rule of n points, and keep the values as evidence."""
        work, rule = partial(sum_up, transform), RandomRule(transform, n)
        return self.workers.run(work, self.problem, pieces, n * transform.cost, rule)

    def on_grid(self, transform: Transform, edges: Floats, is_even: bool = False) -> Sample:
        """Evaluate at the nodes of a grid, and take the limit at those that have no value.

        A grid meets centres and diagonals, where a formula may be 0/0. If its weights are about
        equal, it `is_even`, and its values tell where the mass lies as those of a random rule do.
        """
        sample, n = self.sample(transform, edges, is_even), len(edges)
        lacking: Any = ~np.isfinite(sample.values).all(axis=1)
        if not lacking.any():
            return sample
        if len(stencil := around(edges[lacking])) * transform.cost > self.workers.left:
            self.require_defined(transform, edges, sample.values)
        near = self.sample(transform, stencil)
        self.require_defined(transform, stencil, near.values)
        values, shift, *_ = joined([sample, near])
        values[:n][lacking] = np.tensordot(STENCIL, np.split(values[n:], len(STENCIL)), 1)
        return Sample(values[:n], shift, filled=lacking)

    def require_defined(self, transform: Transform, edges: Floats, values: Array) -> None:
        """Raise `UndefinedError` with the cause at the first node whose value is not finite."""
        for point in edges[~np.isfinite(values).all(axis=1)]:
            self.workers.run(partial(_raise_at, transform), self.problem, [point], transform.cost)


def around(edges: Floats) -> Floats:
    """Return the points of the stencil, by its steps and then by rows."""
    direction = _STEP * np.sin(np.arange(1, 1 + edges.shape[1])) * np.abs(edges)
    near: Floats = np.vstack([edges + k * direction for k in (1, -1, 2, -2)])
    return as_edges(near)


def _metered(breaks: Breaks, caller: Caller, points: Points) -> Floats:
    return caller.metered(breaks, points.x)


def _evaluate(transform: Transform, substitutes: bool, caller: Caller, edges: Floats) -> Sample:
    """A split makes one node in each piece from a point of the cube, and their terms add up."""
    pieces = []
    for points in transform.nodes(edges):
        values, shift, undefined = caller.note(points, caller.values_at(points, substitutes))
        pieces.append(Sample(np.where(undefined, np.nan, values), shift, points.clamped))
    if len(pieces) == 1:
        return pieces[0]
    shift = np.max([piece.shift for piece in pieces], axis=0)
    values = np.array([piece.in_units(shift) for piece in pieces])
    sizes = np.abs(values).max(axis=2)
    moved = (sizes * [piece.clamped for piece in pieces]).sum(axis=0)
    return Sample(values.sum(axis=0), shift, moved > _MOSTLY_MOVED * sizes.sum(axis=0))


def _raise_at(transform: Transform, caller: Caller, edges: Floats) -> None:
    for points in transform.nodes(edges[None]):
        caller.require_a_value(points)
    # The integrand has a value, so it is the product with the Jacobian that overflows.
    raise UndefinedError(non_finite_error(points.x[0], np.array(np.inf)))
