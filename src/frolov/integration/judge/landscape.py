"""What is known of the modes of an integrand."""

import math
from typing import NamedTuple

import numpy as np

from frolov.integration.maps.proposal import Proposal
from frolov.support.types import Array, Floats

SPIKE = 2.0  # in the logarithm; a mode that is this much higher than expected is a new one
STEEP = 0.2  # a rise of log f over a short distance that only a peak or its foot shows
_FINEST = 1e-10  # of a coordinate: a narrower width is too near to its rounding to be measured


class Mode(NamedTuple):
    """The end of an ascent on log|f|, which is usually a local maximum."""

    y: Floats  # on the charts' lines
    log_height: float
    widths: Floats  # along the coordinates, with the others held fixed
    log_mass: float  # roughly
    is_top: bool = True  # false if the budget ended the ascent
    is_at_an_edge: bool = False  # of the support, where f falls at once and not like a bell
    # The centre of the mass and log f there, if it was sampled. A funnel's is far from its top.
    centre: tuple[Floats, float] | None = None

    @property
    def is_a_bell(self) -> bool:
        """Whether its height and widths tell its mass."""
        return are_measured(self.y, self.widths) and not self.is_at_an_edge


class Landscape(NamedTuple):
    """What is known of one component."""

    modes: tuple[Mode, ...] = ()
    proposals: tuple[Proposal, ...] = ()
    slopes: tuple[Mode, ...] = ()  # where an ascent ended early, far above what was expected there

    @property
    def has_a_top(self) -> bool:
        """Whether the highest place that is known is a maximum."""
        return max([*self.modes, *self.slopes], key=lambda mode: mode.log_height).is_top

    def expected(self, y: Floats) -> float:
        """Return log f at one point, if the proposals were all of f."""
        return float(np.logaddexp.reduce([p.log_density(y[None])[0] for p in self.proposals]))

    def is_on_a_mode(self, y: Floats, logs: Floats | float, reach: float = 1) -> Array:
        """Return whether each y is within `reach` widths of a top, and hardly higher than that.

        A point that is clearly higher lies on another peak, which stands upon the known one.
        """
        are_on = [
            (np.linalg.norm((y - mode.y) / mode.widths, axis=-1) < reach)
            & (logs < mode.log_height + STEEP)
            for mode in self.modes
        ]
        return np.asarray(np.any(are_on, axis=0))


def log_mass_of_a_bell(log_height: float, widths: Floats) -> float:
    """Return the logarithm of the mass under a normal curve with this height and these widths."""
    return float(log_height + np.log(widths * math.sqrt(2 * math.pi)).sum())


def are_measured(y: Floats, widths: Floats) -> bool:
    """Return False for a pole, whose widths shrink to the rounding of y and tell no mass."""
    return bool(np.all(widths > _FINEST * np.abs(y)))
