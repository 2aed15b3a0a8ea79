"""What is known of the modes of an integrand."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.maps.proposal import Proposal
from frolov.support.types import Array, Floats

FINEST = 1e-11  # of a coordinate: the least step of a difference
SPIKE = 2.0  # in the logarithm; a mode that is this much higher than expected is a new one


class Mode(NamedTuple):
    y: Floats  # on the charts' lines
    log_height: float
    widths: Floats  # along the coordinates, with the others held fixed
    log_mass: float  # roughly
    # The centre of that mass and log f there, if it was sampled. A funnel's is far from its top.
    centre: tuple[Floats, float] | None = None
    is_top: bool = True  # false if the budget ended the ascent
    is_at_an_edge: bool = False  # see `Tops`

    @property
    def is_a_bell(self) -> bool:
        """Whether its height and widths tell its mass."""
        return bool(are_measured(self.y, self.widths)) and not self.is_at_an_edge


class Landscape(NamedTuple):
    """What is known of one component."""

    modes: tuple[Mode, ...] = ()
    proposals: tuple[Proposal, ...] = ()
    slopes: tuple[Mode, ...] = ()  # where an ascent ended early, far above what was expected there

    @property
    def has_a_top(self) -> bool:
        """Whether the highest place that is known is a maximum."""
        return max([*self.modes, *self.slopes], key=lambda mode: mode.log_height).is_top

    def expected(self, y: Floats) -> Floats:
        """log f, if the proposals were all of it."""
        if not self.proposals:
            return np.full(len(y), -np.inf)
        return np.asarray(special.logsumexp([p.log_density(y) for p in self.proposals], axis=0))

    def is_on_a_mode(self, y: Floats, logs: Floats, reach: float = 0.7) -> Array:
        """Within so many widths of its top, and hardly higher, as a peak upon it would be."""
        on_one = np.zeros(len(y), bool)
        for mode in self.modes:
            is_near = (((y - mode.y) / mode.widths) ** 2).sum(axis=1) < reach**2
            on_one |= is_near & (logs < mode.log_height + SPIKE / 10)
        return on_one


def log_mass_of_a_bell(log_height: float, widths: Floats) -> float:
    return float(log_height + np.log(widths * math.sqrt(2 * math.pi)).sum())


def are_measured(y: Floats, widths: Floats) -> Array:
    """A pole gets the width of the finest difference, which says nothing of its mass."""
    return np.asarray(np.all(widths > 10 * FINEST * np.abs(y), axis=-1))
