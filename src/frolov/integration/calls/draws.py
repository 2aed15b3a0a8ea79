"""Draws from a density, by importance sampling under the map that a race has found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.core.check import power_of_two
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_PILOT = 1024  # evaluations
_MOST_GROWTH = 64  # of the sample in one step, since a small one may misjudge its own worth
_SURPLUS = 2  # the weighted sample's effective size for each draw; few draws then come twice


class Weighted(NamedTuple):
    x: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return np.asarray(special.softmax(self.log_weights)) if len(self.x) else self.log_weights

    @property
    def effective_size(self) -> float:
        """The number of independent points that it is worth, by Kish's formula."""
        return float(1 / np.sum(self.weights**2)) if len(self.x) else 0


def weighted(job: Job, transform: Transform, evaluations: float) -> Weighted:
    """Evaluate a shifted lattice of at most this cost, and return its points that have mass."""

    def with_mass(points: Points) -> Weighted:
        raw = job.values(points)[:, 0]
        if raw.dtype.kind == "c":
            raise ValueError("the log density must be real; pass a complex factor as f")
        logs = raw + points.log_jacobian()
        return Weighted(points.x[np.isfinite(logs)], logs[np.isfinite(logs)])

    size = power_of_two(min(evaluations, job.workers.left) / transform.cost)
    edges = ShiftedLattice(job.domain.d, job.rng).edges(0, size)
    try:
        return _joined([*map(with_mass, transform.nodes(edges))])
    except UndefinedError:
        return Weighted(np.empty((0, job.domain.width)), np.empty(0))


def resampled(job: Job, transform: Transform, count: int) -> tuple[Floats, float]:
    """Return equally weighted draws in random order, and their effective sample size.

    The weighted sample grows from a pilot until it is large enough.
    """
    spent = min(_PILOT, job.workers.left / 4)
    sample = weighted(job, transform, spent)
    while 0 < sample.effective_size < _SURPLUS * count:
        # It asks for twice what it needs, since a lattice's size is rounded down to a power of 2.
        wanted = spent * min(2 * _SURPLUS * count / sample.effective_size - 1, _MOST_GROWTH)
        before, more = job.workers.used, weighted(job, transform, wanted)
        if not len(more.x):
            break
        sample = _joined([sample, more])
        spent += job.workers.used - before
    if not len(sample.x):
        return np.full((count, sample.x.shape[1]), np.nan), 0
    # In the lattice's own order, evenly spaced picks would make a lattice again, perhaps a bad one.
    order = job.rng.permutation(len(sample.x))
    places = (np.arange(count) + job.rng.random()) / count
    picks = order[np.searchsorted(np.cumsum(sample.weights[order])[:-1], places)]
    effective = min(count**2 / np.sum(np.bincount(picks) ** 2.0), sample.effective_size)
    return sample.x[job.rng.permutation(picks)], float(effective)


def _joined(samples: Sequence[Weighted]) -> Weighted:
    return Weighted(*map(np.concatenate, zip(*samples, strict=True)))
