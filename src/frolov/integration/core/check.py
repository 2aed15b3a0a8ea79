"""The check of a rule: its interpolant against the integrand, on a shifted lattice.

The residual must be as small as the rule's own coefficients say. Its mean is an unbiased estimate
of the rule's error. Probes look where neither set of nodes goes: close to each face, and far out
in random directions among the normal coordinates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from frolov.integration.core.axes import Axes, Axis, columns, variables
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.maps.points import as_edges
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats, Rng, Weighed

DISTANCES = np.logspace(-3, -14, 12)  # of the probes; each stands for a strip ten times as wide
SHARE = 1 / 8  # of the budget: the most for a first grid, a check's lattice, or its probes
FEWEST = 128  # points of the lattice, where the interpolant or the map is too dear for more
LEAST_CERTIFIED = 1 / 16  # of the expected residual: the least error that a check can certify
PEAK_WIDTHS = 12  # in the unit interval, of a peak that suits the trapezoid rule
# Under a normal law that is so many times as wide, so many points meet any half space at the
# distance 5 in 997 calls of 1,000, whatever the dimension.
FLATTER, FAR_POINTS = 2.5, 256
_SIZES = 512, 512, 2048, 4096, 4096, 8192  # by dimension, the last for all above
_FORGIVEN = 1e-7  # nearer to a face, a formula may fail by rounding
_MOST_PROBED = 64  # coordinates; beyond, the lattice itself comes near enough to some face
_AGREEMENT = 4  # analytic integrands leave 0.04 to 1 times the expected residual
_AGREED = 10  # the most by which a check may find less of ∫|f| than a grid that it confirms
_FEW, _OUTLIER = 8, 10  # so far above the 8th largest is a peak's foot; corners raise it with d
_DEVIATIONS = 4  # as for independent points, which a lattice's are at worst

# What a check finds for one integral and component:
# expected  the residual that the rule's coefficients predict, and `noise` the rounding in it
# residual  its root mean square; `agrees` tells whether that is as small as expected
# error     the most that the rule's error can be, with no assumption on smoothness
# least     the least that it can be
# at_faces  the mass of what the probes found beyond the expected residual
# beyond    the mass that lies nearer to a face than float64 lets a probe go
# sampled   ∫|f| on the lattice
_FOUND = columns("expected norm noise residual error least at_faces beyond sampled", flags="agrees")


@dataclass(frozen=True, eq=False)
class CheckPoints:
    """The probes come first, the far ones last among them, and then the lattice."""

    axes: Axes
    lattice: ShiftedLattice
    probes: int
    far: Floats  # the weights of the far probes
    edges: Floats

    @staticmethod
    def drawn(axes: Axes, size: int, budget: int, rng: Rng) -> "CheckPoints":
        """With `size` points of the lattice: a power of 2."""
        lattice, (near, count) = ShiftedLattice(len(axes), rng), probe_counts(axes, budget, size)
        far, weights = _far(axes, count, rng)
        t = np.vstack([_probes(len(axes), rng)[:near], far, lattice.edges(0, size) % 1])
        if Axis.CHEBYSHEV in axes:  # its points go where the peak has its mass
            t[near:] = (0.5 + special.ndtri(t[near:]) / PEAK_WIDTHS).clip(0.01, 0.99)
        return CheckPoints(axes, lattice, near + len(far), weights, as_edges(t))

    def grown_to(self, size: int) -> "CheckPoints":
        """With further points of the lattice, each time as many again."""
        while self.size < size:
            more = self.lattice.edges(self.size, self.size)
            self = replace(self, edges=np.vstack([self.edges, more]))
        return self

    @property
    def size(self) -> int:
        return len(self.edges) - self.probes

    @cached_property
    def weights(self) -> Floats:
        """Generous shares of the domain that the points stand for."""
        near = DISTANCES[np.arange(self.probes - len(self.far)) % len(DISTANCES)]
        return np.concatenate([10 * near, 10 * self.far, np.full(self.size, 1 / self.size)])

    def are_needed(self) -> Array:
        """By point: whether the integrand must have a value there."""
        needed = np.abs(self.edges).min(axis=1) > _FORGIVEN
        needed[self.probes - len(self.far) : self.probes] = False
        return np.asarray(needed)

    def findings(
        self,
        values: Array,
        residuals: Array,
        clamped: Array,
        degrees: Sequence[int],
        sizes: tuple[Floats, Floats, Floats],
    ) -> Array:
        """By member and component, from the first points; see `_FOUND`.

        The values and the residuals are by member, component and point, and `clamped` is by member
        and point. `sizes` holds the fields `expected`, `norm` and `noise`.
        """
        found, near = np.zeros(values.shape[:2], _FOUND), self.probes - len(self.far)
        found["expected"], found["norm"], found["noise"] = sizes
        growth = [
            2 * [_growth(*pair)] for pair in zip(self.axes[:_MOST_PROBED], degrees, strict=False)
        ]
        far = growth_at(self.axes, self.edges[near : self.probes]) if len(self.far) else self.far
        # Around a peak or under a normal law, a few points always stand out.
        is_even = set(self.axes) == {Axis.LEGENDRE} and residuals.shape[2] - self.probes > 16 * _FEW
        outlier = _OUTLIER * max(len(self.axes) - 2, 1) if is_even else 0
        points = near, self.weights, np.append(np.ravel(growth)[:near], far)
        _compare(values, residuals, clamped, *points, outlier, np.empty(_FEW), found)
        return found


def hoped_error(fit: Any, least_certified: Floats | float) -> Floats:
    """The error that a grid would have after a check that agrees with it."""
    least = np.where(fit["is_smooth"], 2 * least_certified * fit["residual"], np.inf)
    return np.asarray(np.minimum(fit["error"], least))


def certified(
    fit: Any, found: Array, least_certified: Floats | float, is_smooth: Array
) -> tuple[Floats, Floats, Array]:
    """A grid's error after its check; the doubt that is added to it; and whether it is confirmed.

    `fit` and `found` have the fields of `grids.FIT` and of `_FOUND`.
    """
    own, residual = fit["error"], found["residual"]
    measured, agrees = found["error"], found["agrees"]
    # A Gauss rule has twice its interpolant's degree, and so at best twice its digits.
    square = np.fmin(residual / fit["norm"], 1) * residual
    by_decay = np.minimum(own, np.maximum(measured, least_certified * fit["residual"]))
    error = np.where(
        is_smooth & agrees & (found["least"] <= own),  # or else the check has refuted the decay
        np.maximum(by_decay, np.minimum(square, measured)),
        np.maximum(own, np.maximum(measured, fit["residual"])),
    )
    # A poor map can blow up a grid's ∫|f|, against which any error would look small.
    has_the_mass = fit["absolute"] <= _AGREED * found["sampled"]
    doubt = np.maximum(np.where(agrees, 0, residual), np.where(has_the_mass, 0, error))
    return error, doubt, has_the_mass


@compiled
def _compare(
    values: Array,
    residuals: Array,
    clamped: Array,
    near: int,
    weights: Floats,
    growth: Floats,
    outlier: float,
    largest: Floats,
    findings: Array,
) -> None:
    """`growth` is by probe, and `largest` is room for the largest residuals, in rising order."""
    probes, size = len(growth), residuals.shape[2] - len(growth)
    for m in range(len(values)):
        for c, found in enumerate(findings[m]):
            own, unit = residuals[m, c], found.norm if found.norm > 0 else 1.0  # against overflow
            noise = found.noise * found.norm
            usual = _AGREEMENT * found.expected + noise
            for i in range(probes):
                if abs(own[i]) > growth[i] * usual:
                    found.at_faces += weights[i] * (abs(own[i]) - growth[i] * usual)
            for first in range(0, near, len(DISTANCES)):
                found.beyond += _beyond_clamps(values[m, c, first:], clamped[m, first:])

            total, squares = 0 * own[0], 0.0
            for k in range(_FEW):
                largest[k] = 0
            for i in range(probes, probes + size):
                residual, k = abs(own[i]), 0
                total, squares = total + own[i], squares + (residual * (1 / unit)) ** 2
                found.sampled += abs(values[m, c, i]) / size
                while k < _FEW and residual > largest[k]:
                    largest[max(k - 1, 0)], largest[k], k = largest[k], residual, k + 1
            found.residual = math.sqrt(squares / size) * unit
            mean, scatter = abs(total) / size, _DEVIATIONS * found.residual / math.sqrt(size)
            found.error, found.least = mean + scatter, mean - scatter
            found.agrees = found.residual <= usual
            found.agrees &= not outlier or largest[-1] <= outlier * (largest[0] + noise)


@inlined
def _beyond_clamps(values: Array, clamped: Array) -> float:
    """For the probes of one face: twice the mass nearer to it than they can go, as a power."""
    for k in range(len(DISTANCES)):
        if clamped[k] and not k:
            return float(20 * DISTANCES[0] * abs(values[0]))
        if clamped[k]:
            inner, outer = abs(values[k - 1]), abs(values[max(k - 2, 0)])
            power = max(1 - np.log10(inner / outer), 0.01) if inner > outer else 1.0
            return float(2 * DISTANCES[k - 1] * inner / power) if inner < math.inf else 0.0
    return 0.0


def usual_size(d: int, components: int, points_to_confirm: float, pieces: int = 1) -> float:
    """The points of a check's lattice, if each of them gives a node in so many pieces."""
    usual = _SIZES[min(d, len(_SIZES)) - 1] // -(-components // 64)
    return max(min(usual, points_to_confirm) / pieces, FEWEST)


def growth_at(axes: Axes, edges: Floats) -> Floats:
    """The factor by which a residual may be larger at these points than it usually is.

    No orthonormal Hermite polynomial grows faster than exp(z²/4), by Cramér's inequality.
    """
    is_normal = [axis is Axis.HERMITE for axis in axes]
    return np.asarray(np.exp(np.sum(np.array(variables(axes, edges))[is_normal] ** 2, axis=0) / 4))


def power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most).bit_length() - 1, 0)


def probe_counts(axes: Axes, budget: int, size: int) -> tuple[int, int]:
    """Those near the faces and those far out, for a check with `size` points of the lattice.

    A small budget has none. A single normal coordinate has its tails at the faces.
    """
    near = 2 * min(len(axes), _MOST_PROBED) * len(DISTANCES)
    far = min(size // 2, FAR_POINTS) * (axes.count(Axis.HERMITE) > 1)
    return (near, far) if near <= SHARE * budget else (0, 0)


def _probes(d: int, rng: Rng) -> Floats:
    """The other coordinates keep away from the faces, where a residual is large by nature."""
    count = min(d, _MOST_PROBED)
    t = rng.uniform(0.2, 0.8, (count, 2, len(DISTANCES), d))
    t[np.arange(count), :, :, np.arange(count)] = [DISTANCES, -DISTANCES]
    return t.reshape(-1, d)


def flatter(count: int, d: int, rng: Rng) -> Weighed:
    """Points of a wider normal law, and the logarithm of the probability that each stands for."""
    z = FLATTER * rng.standard_normal((count, d))
    return z, np.sum(z * z * (FLATTER**-2 - 1) / 2 + math.log(FLATTER), axis=1) - np.log(count)


def _far(axes: Axes, count: int, rng: Rng) -> Weighed:
    """Points that are `flatter` in the normal coordinates, and their weights."""
    edges, wide = rng.uniform(0.2, 0.8, (count, len(axes))), [a is Axis.HERMITE for a in axes]
    z, log_weights = flatter(count, sum(wide), rng)
    edges[:, wide] = np.copysign(special.ndtr(-np.abs(z)), -z)
    return edges, np.exp(log_weights)


@cache
def _growth(axis: Axis, degree: int) -> Floats:
    """How large the first polynomials that an interpolant lacks can be at the probes."""
    return np.asarray(np.abs(axis.polynomials(axis.variable(DISTANCES), degree + 3)).max(axis=0))
