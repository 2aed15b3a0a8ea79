"""Draws from a density, by importance sampling under the map that a race has found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_TASK, _TASKS = 256, 16  # points in a task, unless that makes more tasks than these
_PILOT = 1024  # evaluations under each map
_SURPLUS = 2  # the weighted sample's effective size for each draw; few draws then come twice


class Weighted(NamedTuple):
    x: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return np.asarray(special.softmax(self.log_weights)) if len(self.x) else self.log_weights

    @property
    def effective_size(self) -> float:
        """By Kish's formula."""
        return float(1 / np.sum(self.weights**2)) if len(self.x) else 0


def weighted(job: Job, transform: Transform, evaluations: float) -> Weighted:
    """The points with mass among those of a shifted lattice."""
    domain, size = job.problem.domain, int(min(evaluations, job.workers.left)) // transform.cost
    rows = np.empty((0, domain.width + 1))
    if size > 0:
        size = 1 << size.bit_length() - 1
        t = ShiftedLattice(domain.d, job.rng).points(0, size, tent=False)
        count = max(min(size // _TASK, _TASKS), size // job.problem.batch_size, 1)
        tasks = [(transform, part) for part in np.array_split(t, count)]
        try:
            rows = np.vstack(job.workers.run(_weighed, job.problem, tasks, size * transform.cost))
        except UndefinedError:
            rows = rows[:0]
    return Weighted(rows[:, :-1], rows[:, -1])


def resampled(job: Job, transforms: Sequence[Transform], count: int) -> tuple[Floats, float]:
    """Equally weighted draws in random order, and their effective sample size."""
    each = min(_PILOT, job.workers.left / 4 / len(transforms))
    pilots = [(weighted(job, transform, each), transform) for transform in transforms]
    sample, transform = max(pilots, key=lambda pilot: pilot[0].effective_size)
    spent = each
    while 0 < sample.effective_size < _SURPLUS * count:
        wanted = spent * min(2 * _SURPLUS * count / sample.effective_size - 1, 64)
        before, more = job.workers.used, weighted(job, transform, wanted)
        if not len(more.x):
            break
        sample = Weighted(*map(np.concatenate, zip(sample, more, strict=True)))
        spent += job.workers.used - before
    if not len(sample.x):
        return np.full((count, sample.x.shape[1]), np.nan), 0
    # In the lattice's own order, evenly spaced picks would make a lattice again, perhaps a bad one.
    order = job.rng.permutation(len(sample.x))
    places = (np.arange(count) + job.rng.random()) / count
    picks = order[np.searchsorted(np.cumsum(sample.weights[order])[:-1], places)]
    effective = min(count**2 / np.sum(np.bincount(picks) ** 2.0), sample.effective_size)
    return sample.x[job.rng.permutation(picks)], float(effective)


def _weighed(caller: Caller, task: tuple[Transform, Floats]) -> Floats:
    """Rows of a node and the logarithm of its weight."""
    (transform, t), parts = task, []
    for points in transform.route(caller.problem.domain)(Points.at(t - np.rint(t))):
        raw = caller.values_at(points)
        if raw.dtype.kind == "c":
            raise ValueError("the log density must be real; pass a complex factor as f")
        logs = raw[:, 0] + np.log(points.factor)
        logs = logs if points.log_factor is None else logs + points.log_factor
        parts.append(np.column_stack([points.x, logs])[np.isfinite(logs)])
    return np.vstack(parts)
