"""Under ``on_failure="skip"``, two runs close by take the place of one that has failed.

The assumption is that the missing value lies between theirs. So every rule keeps its nodes. Where
the runs close by fail too, the failures fill a region, and the node stays without a value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.values import log_distances
from frolov.integration.maps import routes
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
    runs: int = 0
    nodes: int = 0  # of rules; a search's points and the runs close by would dilute the share
    replaced: int = 0  # of those nodes
    doubt: float = 0  # the sum of their pairs' half differences, against the values around them
    unexplained: tuple[Floats, ...] = ()  # the user's points that have no value and no substitute

    def plus(self, other: "Failures") -> "Failures":
        return Failures._make(mine + theirs for mine, theirs in zip(self, other, strict=True))  # type: ignore[operator]

    @property
    def doubt_in_a_mean(self) -> float:
        """A rule may have had more than its share of them."""
        return 4 * self.doubt / max(self.nodes, 1)

    @property
    def are_many(self) -> bool:
        return self.replaced > _MANY * self.nodes + 2


def replaced(
    problem: Problem, points: Points, raw: Array, values_at: Callable[[Points], Array | None]
) -> tuple[Array, Failures]:
    """`values_at` gives None if the budget has no room for the runs."""
    rows = np.flatnonzero(problem.undefined(raw).any(axis=1))
    if not (len(rows) and points.on_lines):
        return raw, Failures(nodes=len(raw))
    largest = np.fmax.reduce(log_distances(problem, raw, 0 * raw + problem.zero), axis=0)
    (y, _), raw, doubt, count = points.on_lines(rows), raw.copy(), 0.0, 0
    direction, steps = 1 + np.sin(np.arange(y.shape[1])) / 2, np.full((len(rows), 1), _NEAREST)
    for _ in range(_MOST_PAIRS):
        near = routes.at_places(
            problem.domain, np.vstack([y + steps * direction, y - steps * direction])
        )
        if not len(rows) or (values := values_at(Points.at(near.x))) is None:
            break
        first, second = np.split(values, 2)
        has_failed = problem.undefined(values).any(axis=1).reshape(2, -1)
        works = ~has_failed.any(axis=0)
        raw = raw.astype(np.result_type(raw, values), copy=False)
        raw[rows[works]] = (first / 2 + second / 2)[works]
        gaps: Floats = np.exp(log_distances(problem, first[works], second[works]) - largest) / 2
        doubt += float(np.fmin(np.fmax(gaps, 0), 1).max(axis=1).sum())
        count += int(works.sum())
        steps *= np.where(has_failed.all(axis=0), _WIDER, np.pi / 3)[:, None]
        going = ~works & (steps[:, 0] < _FARTHEST)
        rows, y, steps = rows[going], y[going], steps[going]
    return raw, Failures(0, len(raw), count, doubt)
