"""What a sample has not seen, if its largest values fall like a power.

Hill's estimate ξ of the tail's index plays the part of k̂ in Pareto-smoothed importance sampling
(Vehtari, Simpson, Gelman, Yao and Gabry, JMLR 25, 2024). The mass beyond the largest of n values is
then about ξ/(1 - ξ) times that value over n, and neither replicates nor class sums show it.
"""

import numpy as np

from frolov.integration.evaluation.tally import LARGEST, Tally
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Tails
from frolov.rules.periodization import NEAREST
from frolov.support.types import Floats

_BOUNDED = 0.2  # smooth and bounded values stay below, once a few hundred nodes carry the sum
HOPELESS = 0.7  # from here on no practical sample is reliable
_FEW_NODES = 1.5  # Hill's estimate where some ten nodes carry the sum, bounded or not
_MARGIN = 4  # the largest value is itself random, by about this factor


def of_sample(tally: Tally, transform: Transform, n: float, lost: Floats, judged: int) -> Tails:
    """For a random rule of n points, whose undefined nodes may have added `lost` to its sums."""
    mass, index = unseen_mass(tally.largest, tally.absolute, n)
    highest = float(np.fmax.reduce(index[:judged], initial=0))
    is_level = bool(np.all(np.sum(tally.largest == tally.peak[:, None], axis=1) > 1))
    volume = tally.clamped_weight / tally.weights.sum()
    beyond = beyond_clamp(tally.clamped, tally.absolute, volume, transform)
    return Tails(mass, beyond / n, lost / n, highest, is_level)


def beyond_clamp(clamped: Floats, absolute: Floats, volume: float, transform: Transform) -> Floats:
    """The mass that lies nearer to a face, or farther out, than float64 lets a node go.

    For f like distance^(β - 1) it is 1/β - 1 times what the moved nodes give, and their share of
    the mass is β·v^β, where v is their share of the volume.
    """
    if not clamped.any():
        return clamped
    is_linear = not (transform.proposals or transform.is_split)
    length = max(-np.log(volume if is_linear else NEAREST), 1)
    beta, share = np.ones(len(clamped)), clamped / absolute
    for _ in range(10):
        beta = np.clip(np.log(beta / share) / length, 0.3 / length, 1)
    return np.where(clamped > 0, _MARGIN * clamped * (1 / beta - 1), 0)


def unseen_mass(largest: Floats, total: Floats, n: float) -> tuple[Floats, Floats]:
    """What the mean of n sizes may lack, and the index of their tail.

    For each component, `largest` has a row of the largest few, and `total` the sum of all.
    """
    largest = np.sort(largest, axis=1)[:, -min(max(int(n / 8), 8), LARGEST) :]
    excesses = np.log(largest[:, 1:] / largest[:, :1])  # infinite if few values are not 0
    hill = excesses.mean(axis=1)
    # Hill takes a smooth, narrow peak for a tail. The moment estimate of Dekkers, Einmahl and
    # de Haan sees that it is bounded, but is noisier: it gets the benefit of one deviation.
    by_moments = hill + 1 - 0.5 / (1 - hill**2 / np.mean(excesses**2, axis=1))
    index = np.where(hill < _FEW_NODES, np.fmin(hill, by_moments + 0.15), hill).clip(0)
    typical_peak = largest[:, 0] * largest.shape[1] ** np.fmin(index, 1)
    ramp = np.clip(index / _BOUNDED - 1, 0, 1) ** 2
    mass = _MARGIN * ramp * index / (1 - index) * np.maximum(largest[:, -1], typical_peak)
    return np.where(index < HOPELESS, mass, total) / n, index
