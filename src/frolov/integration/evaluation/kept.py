"""The rule behind an estimate. It is a recipe, and becomes nodes only if it is reported."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import live_among
from frolov.integration.evaluation.pieces import Piece
from frolov.integration.evaluation.samples import STENCIL, around
from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats

Batches = Iterator[tuple[Floats, Floats]]  # nodes and weights


class Term(NamedTuple):
    factor: float
    batches: Callable[[], Batches]


Recipe = tuple[Term, ...]  # a sum of rules; empty unless the user wants the rule


def times(factor: float, recipe: Recipe) -> Recipe:
    return tuple(Term(factor * own, batches) for own, batches in recipe)


def written_out(recipe: Recipe, width: int, n: float) -> tuple[Floats, Floats]:
    """For a rule of about n nodes."""
    size = 2 * 8 * n * (width + 1)  # the batches and their concatenation
    require_memory(size, f"the rule of {n:.3g} nodes", "lower max_evals, or leave out keep_rule")
    nodes, weights = [np.empty((0, width))], [np.empty(0)]
    for factor, batches in recipe:
        for x, w in batches():
            nodes.append(x)
            weights.append(factor * w)
    return np.concatenate(nodes), np.concatenate(weights)


def of_pieces(
    problem: Problem, transform: Transform, pieces: Sequence[Piece], tally: Tally
) -> Recipe:
    """The plain sum over a random rule, without the nodes that `tally` found undefined."""

    def batches() -> Batches:
        route, holes = transform.route(problem.domain), np.hstack([[], *tally.holes])
        for t, _ in (batch for piece in pieces for batch in piece.batches(problem.batch_size)):
            for k, (weights, points) in enumerate(transform.nodes(route, t)):
                yield _weighed(problem, points, weights * ~np.isin(t[:, 0] + 1j * k, holes))

    return (Term(1, batches),) if problem.keeps_rule else ()


def of_grid(
    problem: Problem,
    transform: Transform,
    grid: Callable[[], tuple[Floats, Floats]],
    filled: Array | None,
) -> Recipe:
    """For a grid's edges and weights. A node that `on_grid` has filled in becomes its stencil."""

    def batches() -> Batches:
        edges, weights = grid()
        if filled is not None:
            shares = np.outer(list(STENCIL.values()), weights[filled])
            edges = np.vstack([edges[~filled], around(edges[filled])])
            weights = np.append(weights[~filled], shares)
        route = transform.route(problem.domain)
        for rows in _slices(len(edges), problem.batch_size):
            for points in route(Points.at(edges[rows].copy())):
                yield _weighed(problem, points, weights[rows])

    return (Term(1, batches),) if problem.keeps_rule else ()


def _slices(n: int, size: int) -> Iterable[slice]:
    return (slice(start, start + size) for start in range(0, n, size))


def _weighed(problem: Problem, points: Points, weights: Floats) -> tuple[Floats, Floats]:
    weights = weights * points.factor
    if points.log_factor is not None:
        weights = weights * np.exp(points.log_factor)
    kept = live_among(problem, points) & (weights != 0)
    return points.x[kept], weights[kept]
