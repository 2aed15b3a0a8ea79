"""The periodization as the integrator takes it: with one power, and to edges.

An *edge* is the distance to the nearer face, negative for the upper one. So a point near the upper
face keeps its digits too.
"""

import numpy as np
from scipy import special

from frolov.integration.maps.points import as_edges
from frolov.rules.periodization import substitute
from frolov.support.types import Floats, Mapped

# A higher power gains only at a strong pole on a face, and costs digits at a kink or a peak.
MOST_POWER = 6


def power_for(n: float, d: int) -> int:
    """Return the power that n points resolve. The power p takes 2p + 1 of them along each axis."""
    return min(int((n ** (1 / d) - 1) / 2), MOST_POWER)


def periodize(t: Floats, power: int) -> Mapped:
    """Return the edges of the points' images, and the Jacobian at each point."""
    if not power:
        return as_edges(t), np.ones(len(t))
    edges, weights = t.copy(), np.ones(len(t))
    substitute(edges, power, weights, 0.0)
    return edges, weights


def log_weights(edges: Floats, power: int) -> Floats:
    """Return the log Jacobian of `periodize` at the points whose images have these edges."""
    t = special.betaincinv(power + 1, power + 1, np.abs(edges))
    return np.asarray(np.sum(power * np.log(t * (1 - t)) - special.betaln(power + 1, power + 1), 1))
