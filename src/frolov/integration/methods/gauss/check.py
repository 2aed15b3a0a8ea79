"""The check of a Gauss rule: its interpolant against the integrand, on a shifted lattice.

The residual must be as small as the rule's own coefficients say. Its mean is an unbiased estimate
of the rule's error. Probes look where neither set of nodes goes: close to each face, and far out
in random directions among the normal coordinates.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.evaluation.samples import (
    Sample,
    joined,
    require_defined,
    rows_of,
    sample_at,
)
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.gauss.axes import Axis, variables
from frolov.integration.methods.method import GROWTH, Job
from frolov.integration.methods.rank1 import ShiftedLattice
from frolov.support.types import Array, Floats

DISTANCES = np.logspace(-3, -14, 12)  # of the probes; each stands for a strip ten times as wide
FEWEST = 128  # points of the lattice, where the interpolant or the map is too dear for more
SHARE = 1 / 8  # a larger rule gets a larger check, as far as its interpolant is cheap
_SIZES = 512, 512, 2048, 4096, 4096, 8192  # by dimension, the last for all above
_FORGIVEN = 1e-7  # nearer to a face, a formula may fail by rounding
_MOST_PROBED = 64  # coordinates; beyond, the lattice itself comes near enough to some face
_FAR, _FAR_SHARE = 4, 8  # the deviations that far probes aim at; lattice points for each of them
_AGREEMENT = 4  # analytic integrands leave 0.04 to 1 times the expected residual
_FEW, _OUTLIER = 8, 10  # so far above the 8th largest is a peak's foot; corners raise it with d
_AT_A_CUT = 0.04  # once eased, half a percent of a piece
_DEVIATIONS = 4  # as for independent points, which a lattice's are at worst


class Residuals(NamedTuple):
    """For each component."""

    agrees: Array  # whether the residual is as small as expected
    residual: Floats  # its root mean square
    error: Floats  # of the rule, with no assumption on smoothness
    at_faces: Floats  # the mass of what the probes found beyond the expected residual
    beyond_float64: Floats  # the mass that lies nearer to a face than any probe can


class Check(NamedTuple):
    """The probes come first, the far ones last among them, and then the lattice.

    The values serve every grid that follows.
    """

    lattice: ShiftedLattice
    probes: int
    far: Floats  # the weights of the far probes
    edges: Floats
    sample: Sample
    cut: list[int]  # the coordinates in which the integrand may be singular at a cut
    seen: Seen | None  # without the probes in a normal law's tails, which stand for no whole strip

    @property
    def size(self) -> int:
        return len(self.edges) - self.probes

    @property
    def weights(self) -> Floats:
        """Generous shares of the domain that the points stand for."""
        near = np.resize(DISTANCES, self.probes - len(self.far))
        return np.concatenate([10 * near, 10 * self.far, np.full(self.size, 1 / self.size)])

    def concentration(self, has_mass: Array) -> tuple[float, Floats]:
        """`Claim.spread` and `Claim.peak_node`. Mass that only the rule has met is a sharp peak."""
        sizes = np.abs(self.sample.values[self.probes :])
        spreads = np.where(sizes.any(axis=0), sizes.mean(axis=0) / sizes.max(axis=0), ~has_mass)
        peak_node = self.edges[self.probes + np.argmax(np.nan_to_num(sizes[:, 0]))] % 1
        return float(np.fmin.reduce(spreads, initial=sizes.any())), peak_node

    def residuals(
        self,
        axes: Sequence[Axis],
        interpolant: Callable[[Floats], Array],
        degrees: Sequence[int],
        size: int,
        shift: Floats,
        expected: Floats,
        norm: Floats,
        noise: Floats,
        typical: Floats | None = None,
    ) -> Residuals:
        """On the first `size` points of the lattice. `noise` is the rounding, against `norm`.

        Where the interpolant is larger than `typical`, the residual counts in proportion to it.
        """
        edges = self.edges[: self.probes + size]
        unit = np.where(norm > 0, norm, 1)  # so that no square overflows
        residuals = (
            self.sample.in_units(shift)[: len(edges)] - (fitted := interpolant(edges))
        ) / unit
        if typical is not None:
            residuals /= np.fmax(np.abs(fitted) / typical, 1)
        usual = _AGREEMENT * expected / unit + noise * (norm > 0)
        inside = residuals[self.probes :]
        sizes = np.abs(inside)
        rms = np.sqrt(np.mean(sizes**2, axis=0))
        mean, scatter = np.abs(inside.mean(axis=0)), _DEVIATIONS * rms / math.sqrt(size)

        # Next to a cut, the integrand's own rounding may be large. It counts by its mass alone.
        at_a_cut = np.any(np.abs(edges[self.probes :, self.cut]) < _AT_A_CUT, axis=1)
        at_faces = np.fmax(sizes[at_a_cut] - usual, 0).sum(axis=0) / size
        sizes[at_a_cut] = 0
        agrees = np.sqrt(np.mean(sizes**2, axis=0)) <= usual
        if Axis.HERMITE not in axes and size > 16 * _FEW:  # there, a few points always stand out
            rest, *_, most = np.sort(sizes, axis=0)[-_FEW:]
            agrees &= most <= _OUTLIER * max(len(axes) - 2, 1) * (rest + noise)

        beyond = np.zeros(len(norm))
        if near := self.probes - len(self.far):
            count = min(len(axes), _MOST_PROBED)
            sizes = np.abs(residuals[:near]).reshape(count, 2, len(DISTANCES), -1)
            growth = np.array([_growth(axes[j], degrees[j]) for j in range(count)])
            excess = np.fmax(sizes - growth[:, None, :, None] * usual, 0)
            at_faces += 10 * DISTANCES @ excess.sum(axis=(0, 1))
            beyond = self._beyond_clamps(np.abs(self.sample.in_units(shift)[:near]) / unit)
        if len(self.far):
            growth = growth_at(axes, edges[near : self.probes])
            excess = np.fmax(np.abs(residuals[near : self.probes]) - growth[:, None] * usual, 0)
            at_faces += 10 * self.far @ excess
        return Residuals(
            agrees, rms * unit, (mean + scatter) * unit, at_faces * unit, beyond * unit
        )

    def _beyond_clamps(self, sizes: Floats) -> Floats:
        """Twice the mass nearer to a face than float64 can go, extrapolated as a power."""
        if self.sample.clamped is None or not self.sample.clamped[: len(sizes)].any():
            return np.zeros(sizes.shape[1])
        clamped = self.sample.clamped[: len(sizes)].reshape(-1, len(DISTANCES))
        sides = np.flatnonzero(clamped.any(axis=1))
        sizes, last = sizes.reshape(*clamped.shape, -1), clamped[sides].argmax(axis=1) - 1
        inner, outer = sizes[sides, last], sizes[sides, np.maximum(last - 1, 0)]
        power = np.fmin(np.maximum(1 - np.log10(inner / outer), 0.01), 1)
        masses = np.where(
            last[:, None] < 0, 10 * DISTANCES[0], DISTANCES[last, None] * inner / power
        )
        return np.asarray(2 * np.nansum(masses, axis=0))


def growth_at(axes: Sequence[Axis], edges: Floats) -> Floats:
    """Of a residual in the tails: no orthonormal Hermite polynomial grows faster than exp(z²/4)."""
    is_normal = [axis is Axis.HERMITE for axis in axes]
    return np.asarray(np.exp(np.sum(np.array(variables(axes, edges))[is_normal] ** 2, axis=0) / 4))


def first_size(job: Job, transform: Transform) -> int:
    """Of the lattice of every check. A small budget sets aside less than the usual size."""
    return power_of_two(min(usual_size(job, transform), job.workers.budget / 8 / transform.cost))


def usual_size(job: Job, transform: Transform) -> float:
    usual = _SIZES[min(job.problem.domain.d, len(_SIZES)) - 1] // -(-job.problem.components // 64)
    return max(min(usual, job.tolerance.points_to_confirm) / min(transform.count, GROWTH), FEWEST)


def first_cost(job: Job, transform: Transform, axes: Sequence[Axis]) -> int:
    size, budget = first_size(job, transform), job.workers.budget
    return size + probe_count(len(axes), budget) + far_count(axes, budget, size)


def edges_of_leads(job: Job, transform: Transform, *places: Floats) -> Floats:
    """Where checks have failed, and these places on the charts' lines.

    A split cannot be inverted, so it has only the points that failed under the same maps.
    """
    none = np.empty((0, job.problem.domain.d))
    if transform.is_split:
        return np.vstack([none, *(s.edges for s in job.surprises if s.chain == transform.chain)])
    if not len(y := np.vstack([none, *(each.places for each in job.surprises), *places])):
        return none
    t = transform.chain[-1].in_cube(job.problem.domain, y)
    return np.asarray((t - np.rint(t))[np.all((t > 0) & (t < 1), axis=1)])


def power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most).bit_length() - 1, 0)


def probe_count(d: int, budget: int) -> int:
    count = 2 * min(d, _MOST_PROBED) * len(DISTANCES)
    return count if count <= budget / 8 else 0


def far_count(axes: Sequence[Axis], budget: int, size: int) -> int:
    """For a check that starts with `size` points of the lattice."""
    wanted = axes.count(Axis.HERMITE) > 1 and probe_count(len(axes), budget)
    return size // _FAR_SHARE if wanted else 0


def extended(
    check: Check | None, job: Job, transform: Transform, axes: Sequence[Axis], size: int
) -> Check:
    """With at least `size` points of the lattice: a power of 2."""
    d, have = job.problem.domain.d, check.size if check else 0
    if check and have >= size:
        return check
    lattice = check.lattice if check else ShiftedLattice(d, job.rng)
    starts = [have << k for k in range((size // have).bit_length() - 1)] if have else [0]
    t = np.concatenate([lattice.points(start, start or size, tent=False) for start in starts])
    probes = 0 if check else probe_count(d, job.workers.budget)
    far, weights = _far(axes, 0 if check else far_count(axes, job.workers.budget, size), job.rng)
    parts, samples = (_probes(d, job.rng)[:probes], far, t - np.rint(t)), []
    seen: list[Seen | None] = []
    for part in filter(len, parts):
        calls, at_random = len(job.workers.seen), part is parts[-1]
        nodes = rows_of(part)
        samples.append(sample_at(job.problem, transform, job.workers, nodes, len(part), at_random))
        seen += [job.workers.seen_since(calls)] * (at_random or Axis.HERMITE not in axes)
    edges, sample = np.concatenate(parts), joined(samples)
    needed = np.asarray(np.isnan(sample.values).any(axis=1))
    needed[probes : probes + len(far)] = False
    needed[needed] = np.abs(edges[needed]).min(axis=1) > _FORGIVEN
    require_defined(job.problem, transform, job.workers, edges[needed], sample.values[needed])
    if check is None:
        cut = transform.chain[0].singular_axes
        return Check(lattice, probes + len(far), weights, edges, sample, cut, merged(seen))
    edges, sample = np.vstack([check.edges, edges]), joined([check.sample, sample])
    return check._replace(edges=edges, sample=sample, seen=merged([check.seen, *seen]))


def _probes(d: int, rng: np.random.Generator) -> Floats:
    """The other coordinates keep away from the faces, where a residual is large by nature."""
    count = min(d, _MOST_PROBED)
    t = rng.uniform(0.2, 0.8, (count, 2, len(DISTANCES), d))
    t[np.arange(count), :, :, np.arange(count)] = [DISTANCES, -DISTANCES]
    return np.asarray((t - np.rint(t)).reshape(-1, d))


def _far(axes: Sequence[Axis], count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points of a wider normal law, and their weights."""
    if not count:
        return np.empty((0, len(axes))), np.empty(0)
    t, wide = rng.uniform(0.2, 0.8, (count, len(axes))), [a is Axis.HERMITE for a in axes]
    width = math.sqrt(1 + _FAR**2 / sum(wide))
    z, edges = width * rng.standard_normal((count, sum(wide))), t - np.rint(t)
    edges[:, wide] = np.copysign(special.ndtr(-np.abs(z)), -z)
    log_weights = np.sum(z * z * (width**-2 - 1) / 2 + math.log(width), axis=1)
    return edges, np.exp(log_weights) / count


@cache
def _growth(axis: Axis, degree: int) -> Floats:
    """How large the first polynomials that an interpolant lacks can be at the probes."""
    return np.asarray(np.abs(axis.polynomials(axis.variable(DISTANCES), degree + 3)).max(axis=0))
