"""The finder that turns many normal coordinates, so that the first ones matter most.

The right singular vectors of some gradients are the directions in which the integrand changes most
(Constantine, Active Subspaces, 2015). For a path they do as well as its principal components.
"""

import math
from dataclasses import replace

import numpy as np

from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.probing import active_directions, slopes_of
from frolov.integration.judge.context import Context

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
        y = context.rng.standard_normal((_GRADIENTS, context.domain.d))
        slopes = slopes_of(lambda y: context.at_places(y).real, y, y + _STEP)
        axes, shares = active_directions(slopes)
        turned = context.maps[0].changed(lambda proposal: replace(proposal, factor=axes))
        gains = shares[0] > _GAIN * np.sum(slopes**2, axis=(0, 2)).max()
        return Found(None, context.findings, [turned] if gains else [])
