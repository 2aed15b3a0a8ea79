"""Values at a finder's own points of the cube. Where the integrand fails, they are NaN."""

from collections.abc import Callable

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.samples import Sample, rows_of, sample_at
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Array, Floats

Probe = Callable[[Floats], Array | None]  # by point and component; None past the budget


def edges_of(t: Floats) -> Floats:
    """For points of the closed cube, which must keep off its faces."""
    return np.where(t <= 0.5, np.maximum(t, 10 * NEAREST), np.minimum(t - 1, -10 * NEAREST))


def sampled(job: Job, transform: Transform, t: Floats) -> Sample:
    try:
        return sample_at(job.problem, transform, job.workers, rows_of(edges_of(t)), len(t))
    except UndefinedError:
        count = job.problem.components
        return Sample(np.full((len(t), count), np.nan), np.zeros(count))


def prober(job: Job, transform: Transform) -> Probe:
    """Its values share one unit."""
    shifts = []

    def probe(t: Floats) -> Array | None:
        if len(t) * transform.cost > job.workers.left:
            return None
        shifts.append((sample := sampled(job, transform, t)).shift)
        return sample.in_units(shifts[0])

    return probe
