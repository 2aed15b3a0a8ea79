"""The finder that turns many normal coordinates, so that the first ones matter most.

The right singular vectors of some gradients are the directions in which the integrand changes most
(Constantine, Active Subspaces, 2015). For a path they do as well as its principal components.
"""

import math
from dataclasses import replace

import numpy as np

from frolov.integration.finders.finder import Finder, Found
from frolov.integration.judge.context import Context
from frolov.integration.methods.estimate import tie_breakers
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

_FEWEST_DIMENSIONS = 8  # below, a rule treats all coordinates well enough
_GRADIENTS = 32
_STEP = 1e-3  # deviations; single precision still leaves a difference four digits
_GAIN = 2  # times the largest share that a coordinate has in the gradients, for a direction's


class Rotation(Finder):
    def price(self, context: Context) -> float:
        domain, cost = context.domain, _GRADIENTS * (context.domain.d + 1)
        is_normal = domain.normal is not None and not domain.flat_axes
        is_open = is_normal and domain.d >= _FEWEST_DIMENSIONS
        if not is_open or context.findings.landscapes or 4 * cost > context.workers.left:
            return math.inf
        return cost / 4  # it mostly pays, and all that is spent before it is then lost

    def propose(self, context: Context) -> Found:
        gradients = _gradients(context)
        products = gradients.T @ gradients  # its null space has no axes of its own
        shares, axes = np.linalg.eigh(
            products + np.diag(tie_breakers(len(products))) * products.max() / 1e3
        )
        turned = context.maps[0].changed(lambda proposal: replace(proposal, factor=axes[:, ::-1]))
        gains = shares[-1] > _GAIN * products.diagonal().max()
        return Found(None, context.findings, [turned] if gains else [])


def _gradients(job: Job) -> Floats:
    """By rows, for all components. Each component's are scaled to the same size."""
    d = job.domain.d
    y = job.rng.standard_normal((_GRADIENTS, 1, d)) + _STEP * np.eye(d + 1, d, -1)
    values = job.at_places(y.reshape(-1, d)).real
    values = values.reshape(_GRADIENTS, d + 1, -1)
    slopes = np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0)
    slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=(0, 1)))
    return np.asarray(slopes.transpose(0, 2, 1).reshape(-1, d))
