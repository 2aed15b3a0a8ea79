"""The rule behind an estimate. It is a recipe, and becomes nodes only if it is reported."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from frolov.integration.evaluation.pieces import Piece
from frolov.integration.evaluation.samples import STENCIL, around, ranges
from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats

Batches = Iterator[tuple[Floats, Points]]  # weights in the cube, and the nodes under a map
# A sum of rules, each with its factor. It is empty unless the user wants the rule.
Recipe = tuple[tuple[float, Callable[[], Batches]], ...]


def times(factor: float, recipe: Recipe) -> Recipe:
    return tuple((factor * own, batches) for own, batches in recipe)


def written_out(recipe: Recipe, problem: Problem, n: float) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a rule that has about n nodes."""
    width = problem.domain.width
    size = 2 * 8 * n * (width + 1)  # bytes, for the batches and their concatenation
    require_memory(size, f"the rule of {n:.3g} nodes", "lower max_evals, or leave out keep_rule")
    nodes, weights = [np.empty((0, width))], [np.empty(0)]
    for factor, batches in recipe:
        for in_cube, points in batches():
            products = factor * in_cube * points.factor
            if points.log_factor is not None:
                products *= np.exp(points.log_factor)
            kept = problem.may_call(points.x) & (products != 0)
            nodes.append(points.x[kept])
            weights.append(products[kept])
    return np.concatenate(nodes), np.concatenate(weights)


def of_pieces(
    problem: Problem, transform: Transform, pieces: Sequence[Piece], tally: Tally
) -> Recipe:
    """Return the plain sum over a random rule, without the nodes that `tally` found undefined."""

    def batches() -> Batches:
        route = transform.route(problem.domain)
        for piece in pieces:
            for t, _ in piece.batches(problem.batch_size):
                for k, (weights, points) in enumerate(transform.nodes(route, t)):
                    # The points are random, so their first coordinate tells them apart.
                    holes = tally.holes[tally.holes[:, 0] == k, 1]
                    yield weights * ~np.isin(t[:, 0], holes), points

    return ((1, batches),) * problem.keeps_rule


def of_grid(
    problem: Problem,
    transform: Transform,
    grid: Callable[[], tuple[Floats, Floats]],
    filled: Array | None,
) -> Recipe:
    """`grid` gives the edges and weights. A node that `on_grid` has filled becomes its stencil."""

    def batches() -> Batches:
        edges, weights = grid()
        if filled is not None:
            edges = np.vstack([edges[~filled], around(edges[filled])])
            weights = np.append(weights[~filled], np.outer(STENCIL, weights[filled]))
        route = transform.route(problem.domain)
        for start, stop in ranges(problem, len(edges)):
            for points in route(Points.at(edges[start:stop].copy())):
                yield weights[start:stop], points

    return ((1, batches),) * problem.keeps_rule
