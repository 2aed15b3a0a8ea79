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

_STEPS = 1e-5, 1e-4, 1e-3  # on the charts' lines, one after the other
_MANY = 0.1  # of the nodes


class Failures(NamedTuple):
    runs: int = 0
    nodes: int = 0  # of rules; a search's points and the runs close by would dilute the share
    replaced: int = 0  # of those nodes
    doubt: float = 0  # the largest half difference of two runs, against the values around them

    def plus(self, other: "Failures") -> "Failures":
        counts = self.runs + other.runs, self.nodes + other.nodes, self.replaced + other.replaced
        return Failures(*counts, max(self.doubt, other.doubt))

    @property
    def doubt_in_a_mean(self) -> float:
        """A rule may have had more than its share of them."""
        return self.doubt * min(4 * self.replaced / max(self.nodes, 1), 1)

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
    (y, _), raw, doubt = points.on_lines(rows), raw.copy(), 0.0
    direction, count = 1 + np.sin(np.arange(y.shape[1])) / 2, len(rows)
    for step in _STEPS:
        near = routes.from_line(problem.domain)(
            Points.at(np.vstack([y + step * direction, y - step * direction]))
        )
        if not len(rows) or (values := values_at(Points.at(near.x))) is None:
            break
        (first, second), has_failed = np.split(values, 2), problem.undefined(values).any(axis=1)
        works = ~has_failed.reshape(2, -1).any(axis=0)
        raw = raw.astype(np.result_type(raw, values), copy=False)
        raw[rows[works]] = (first / 2 + second / 2)[works]
        gaps: Floats = np.exp(log_distances(problem, first[works], second[works]) - largest) / 2
        doubt = max(doubt, float(np.fmin(np.fmax(gaps, 0), 1).max(initial=0)))
        rows, y = rows[~works], y[~works]
    return raw, Failures(0, len(raw), count - len(rows), doubt)
