"""Under ``on_failure="skip"``, two runs close by take the place of one that has failed.

The assumption is that the missing value lies between theirs. So every rule keeps its nodes. Where
the runs close by fail too, the failures fill a region, and the node stays without a value.
"""

from collections.abc import Callable
from operator import add
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.samples import log_distances
from frolov.integration.maps import routes
from frolov.integration.maps.charts import of_points
from frolov.integration.maps.points import Points
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Array, Floats

# Distances of the runs close by, on the charts' lines. If both runs fail, the next pair lies
# `_WIDER` times as far away, so a region is known after six runs. If one works, the failures are
# scattered, and another pair at about the same distance will do.
_NEAREST, _WIDER, _FARTHEST = 1e-6, 30, 2e-3
_MOST_PAIRS = 10  # where a tenth of the runs fail, so many pairs all fail once in 10^7 times
_MANY = 0.1  # of the nodes


class Failures(NamedTuple):
    """What is known of the runs without a value."""

    runs: int = 0  # that failed and were skipped
    nodes: int = 0  # of rules; a search's points and the runs close by would dilute the share
    replaced: int = 0  # of those nodes
    doubt: float = 0  # the sum of their pairs' half differences, against the largest value
    unexplained: tuple[Floats, ...] = ()  # the user's points that have no value and no substitute
    repeated: int = 0  # evaluations that served to find the points of a batch that raise
    forgiven: int = 0  # nodes of random rules whose lack of a value is covered by the error
    counted: int = 0  # runs that failed, and count as the event
    probes: int = 0  # points of the search for modes that had no value

    def __add__(self, other: "Failures") -> "Failures":  # type: ignore[override]
        return Failures(*map(add, self, other))

    @property
    def doubt_in_a_mean(self) -> float:
        """The doubt for each node. One rule may have had several times its share of it."""
        return 4 * self.doubt / max(self.nodes, 1)

    @property
    def are_many(self) -> bool:
        return self.replaced > _MANY * self.nodes + 2


def replaced(
    problem: Problem, points: Points, raw: Array, values_at: Callable[[Points], Array]
) -> tuple[Array, Failures]:
    """Return the values `raw` with substitutes for the failed ones, and the counts of that.

    `values_at` makes further runs. It gives NaN if the budget has no room for them.
    """
    rows = np.flatnonzero(problem.lacks_a_value(raw))
    failures = Failures(nodes=len(raw))
    if not len(rows):
        return raw, failures
    largest = np.fmax.reduce(log_distances(problem, raw, 0 * raw + problem.zero), axis=0)
    y = (
        points.on_lines(rows)[0]
        if points.on_lines
        else of_points(problem.domain, points.x[rows], 0)
    )
    distances = np.full((len(rows), 1), _NEAREST)
    for _ in range(_MOST_PAIRS):
        if not len(rows):
            break
        steps = distances * oblique(problem.domain.d)
        near = routes.at_places(problem.domain, np.vstack([y + steps, y - steps]))
        values = values_at(Points.at(near.x))
        has_failed = problem.lacks_a_value(values).reshape(2, -1)
        works = ~has_failed.any(axis=0)
        first, second = values.reshape(2, len(rows), -1)[:, works]
        raw = raw.astype(np.result_type(raw, values))  # a copy, since it may be the user's array
        raw[rows[works]] = first / 2 + second / 2
        gaps = np.exp(log_distances(problem, first, second) - largest) / 2
        failures += Failures(replaced=len(gaps), doubt=np.fmax(gaps, 0).clip(0, 1).max(1).sum())
        # Any factor a little above 1 gives a new pair, if it leads to no round distance.
        distances *= np.where(has_failed.all(axis=0), _WIDER, np.pi / 3)[:, None]
        going = ~works & (distances[:, 0] < _FARTHEST)
        rows, y, distances = rows[going], y[going], distances[going]
    return raw, failures


def oblique(d: int) -> Floats:
    """Return a direction that moves every coordinate, and follows no diagonal.

    No entry is a round number, since failures may recur at round distances.
    """
    return 1 + np.sin(np.arange(1, 1 + d)) / 2
