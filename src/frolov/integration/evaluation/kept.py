"""The rule behind an estimate. It is a recipe, and becomes nodes only if it is reported."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from frolov.integration.evaluation.evaluator import STENCIL, around
from frolov.integration.evaluation.tally import Piece, Tally
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats, Weighed

_BATCH = 1 << 13  # points that are mapped together

Parts = Iterator[Weighed]  # edges and weights in the cube
Recipe = Callable[[], Parts]


def written_out(recipe: Recipe | None, problem: Problem, transform: Transform, n: float) -> Weighed:
    """Return the nodes and weights of a rule that has about n points of the cube."""
    width, n = problem.domain.width, n * transform.count
    size = 2 * 8 * n * (width + 1)  # bytes, for the batches and their concatenation
    require_memory(size, f"the rule of {n:.3g} nodes", "lower max_evals, or leave out keep_rule")
    nodes, weights = [np.empty((0, width))], [np.empty(0)]
    for edges, in_cube in recipe() if recipe else ():
        for points in transform.nodes(edges):
            products = in_cube * points.factor
            if points.log_factor is not None:
                products *= np.exp(points.log_factor)
            kept = problem.may_call(points.x) & (products != 0)
            nodes.append(points.x[kept])
            weights.append(products[kept])
    return np.concatenate(nodes), np.concatenate(weights)


def of_pieces(pieces: Iterable[Piece], power: int, factor: float, tally: Tally) -> Parts:
    """Yield a random rule, without the points at which `tally` found an undefined node."""
    for piece in pieces:
        for t, _ in piece(_BATCH):
            edges, weights = periodize(t, power)
            # The points are random, so their first coordinate tells them apart.
            yield edges, factor * weights * ~np.isin(t[:, 0], tally.holes[:, 1])


def of_grid(edges: Floats, weights: Floats, filled: Array | None = None) -> Parts:
    """Yield a grid. A node that `Evaluator.on_grid` has filled becomes its stencil."""
    if filled is not None:
        edges = np.vstack([edges[~filled], around(edges[filled])])
        weights = np.append(weights[~filled], np.outer(STENCIL, weights[filled]))
    for start in range(0, len(edges), _BATCH):
        yield edges[start : start + _BATCH], weights[start : start + _BATCH]
