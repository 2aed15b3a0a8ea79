"""The error estimate of a Frolov lattice: from its own sums, and from the lattices before it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.tally import Tally
from frolov.integration.methods.estimate import Claim
from frolov.support.types import Array, Floats

STEEP = 1.75  # an error that falls like this power of n comes from no jump or oblique kink
_FLAT, _FLAT_MARGIN = 3.0, 2.4  # for normal errors: high/low, and three deviations over `high`
_ROUGH_MARGIN = 3.5  # over `high`, for slow convergence on a lattice too small to gain
_LOW, _HIGH = slice(2, 16), slice(30, 52)  # ranks among the 60 shifted copies


class LatticeSum(NamedTuple):
    value: Array
    error: Floats
    slow_error: Floats  # see `Claim.slow_error`
    factor: float  # that takes the plain sum over the nodes to the value


def from_lattice(tally: Tally, n: float, determinant: float) -> LatticeSum:
    """The lattice's error is the sum of the integrand's spectrum over the dual lattice.

    The classes are the cosets of a sublattice, so the Fourier coefficients of their sums are the
    same sum over shifted copies of the dual lattice: some thirty errors of rules of this size that
    lack the admissible lattice's advantage. They come at no extra evaluation.
    """
    plain, weight = tally.sums.sum(axis=0) / n, tally.weights.sum() / n
    spectrum = np.fft.fft(tally.sums, axis=0)[1:] / n
    of_weights = np.fft.fft(tally.weights)[1:, None] / n
    # Dividing by the weights' sum makes constants exact, but hurts where f is far from constant.
    # All components have the same weights, so most of them decide.
    sizes = np.abs([spectrum, (spectrum - plain / weight * of_weights) / weight])
    logs = np.log(np.sort(sizes, axis=1))
    lows, highs = np.exp(logs[:, _LOW].mean(axis=1)), np.exp(logs[:, _HIGH].mean(axis=1))
    divide = int(np.mean(lows[1] / lows[0] * highs[1] / highs[0] < 1) > 0.5)
    low, high = lows[divide], highs[divide]

    # The advantage sets in as n passes the determinant, and is larger where the spectrum is steep.
    # The constants are fitted to Genz's families; docs/methods.md has the reasoning.
    maturity = (n / determinant) ** 0.2
    error = np.fmax(low * np.clip(10 / maturity, 4, 40), high / 1000)
    # A flat spectrum, as of a jump, leaves no advantage: our error is one more of the same kind.
    error = np.fmax(error, _FLAT_MARGIN * high * np.fmin(_FLAT * low / high, 1) ** 2)
    if not 0.5 < weight < 2:  # too few nodes even for a constant
        error = np.where(tally.absolute > 0, np.inf, error)
    slow_error = high * np.clip(_ROUGH_MARGIN / maturity, 2, _ROUGH_MARGIN)
    return LatticeSum(plain / weight**divide, error, slow_error, 1 / n / weight**divide)


def cross_checked(lattices: Sequence[Claim], rough: bool) -> Claim:
    """The last lattice's claim, with its error adjusted by the earlier, independent lattices.

    A lattice that lines up with an oblique kink or ridge cannot detect that. So the error always
    covers the distance to the lattice before. It covers more of them once an error estimate has
    been too small, or if the integrand is known to be `rough`.
    """
    last, earlier = lattices[-1], lattices[-5:-1]
    if not earlier:
        return last
    gaps = np.array([last.distance_to(other) for other in earlier])
    errors = np.array([last.in_my_units(other, other.full_error) for other in earlier])
    is_refuted = gaps > np.maximum(errors, 64 * last.rounding)
    shares = np.array([other.n / last.n for other in earlier])[:, None]
    slow = (last.full_error > errors[-1] * shares[-1] ** STEEP) & (gaps[-1] > 64 * last.rounding)
    slow |= rough and len(earlier) == 1  # a single distance may be small by chance
    error = np.fmax(last.error, np.where(slow, last.slow_error, 0))
    error = np.fmax(error, gaps[-1] * (1.1 + shares[-1]))
    distrust = 2 * gaps * shares ** np.where(is_refuted, 1, 2 - rough / 2)
    error = np.fmax(error, np.where(is_refuted.any(axis=0) | rough, distrust.max(axis=0), 0))
    agreed = np.minimum(last.absolute, last.in_my_units(earlier[-1], earlier[-1].absolute))
    points = sum(lattice.n for lattice in lattices)
    return replace(last, error=error, agreed=agreed, random_points=points, checked=True)
