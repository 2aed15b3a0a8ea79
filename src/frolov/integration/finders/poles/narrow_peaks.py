"""Narrow peaks at the user's points, which a rule's nodes would pass by.

The integrand is followed towards each point at radii that halve. Its change from one radius to the
next falls all the way if it is smooth, and follows a power if it is singular. At a peak's width it
rises and falls again.
"""

from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.probing import edges_of, sampled
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.method import Job
from frolov.support.types import Array, Floats

_RADII = 0.5 ** np.arange(36)
_NUDGE = 1 + 2.0**-16  # at so near a radius, only rounding makes much of a difference
_NOISY = 1 / 64  # of the change between two radii
_CLEAR = 4  # the factor of a rise or a fall
_ROUNDING = 1000 * EPS
_NEGLIGIBLE = 1e-2  # of the tolerance
_SHARE = 1 / 8  # of the budget that is left


class NarrowPeaks(NamedTuple):
    widths: Floats  # in the cube, by point; 0 where there is none
    masses: Masses  # about what they hold


def at(job: Job, cubes: list[Transform], centres: Floats) -> NarrowPeaks | None:
    """Each centre is a point in the cube of its own transform, which has one map and no split."""
    d = centres.shape[1]
    lines = job.rng.standard_normal((min(d, 2), d))
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    offsets = np.einsum("k,n,s,ld->knsld", _RADII, [1, _NUDGE], [1, -1], lines)
    if len(centres) * offsets.size / d > _SHARE * job.workers.left:
        return None
    widths, masses, places = np.zeros(len(centres)), [], []
    for i, (cube, centre) in enumerate(zip(cubes, centres, strict=True)):
        gaps = np.linalg.norm(centres - centre, axis=1)
        reach = gaps.min(where=gaps > 0, initial=1) / 2
        if cube.proposals:  # their faces lie at infinity
            reach = min(reach, centre.min(), 1 - centre.max())
        values, shift = _around(job, cube, centre + reach * offsets)
        widths[i], mass = _finest(values, reach * _RADII, d, job.tolerance.rtol)
        masses.append(np.log(mass) + shift)
        places.append(cube.onto(job.problem.domain)(Points.at(edges_of(centre[None]))).places())
    if not widths.any():
        return None
    at_a_face = np.any(np.minimum(centres, 1 - centres).min(axis=1) < _CLEAR * widths)

    def is_resolved_by(transform: Transform) -> bool:
        """Each map has its own search. But proposals move a box's faces beyond its reach."""
        if transform.shares_mass_with(cubes[0]):
            return transform.is_graded
        return cubes[0].is_fitted or not at_a_face

    log_masses = np.array(masses)
    unknown = np.full(log_masses.shape, np.inf)
    return NarrowPeaks(widths, Masses(np.vstack(places), unknown, log_masses, 0, is_resolved_by))


def _around(job: Job, cube: Transform, t: Floats) -> tuple[Array, Floats]:
    """By radius, nudge, line and component: the mean of opposite points, mirrored at the faces."""
    *shape, d = t.shape
    t = np.abs(t).reshape(-1, d)
    sample = sampled(job, cube, t := np.minimum(t, 2 - t))
    x = cube.onto(job.problem.domain)(Points.at(edges_of(t))).x.reshape(*shape[:2], -1)
    values = sample.values.reshape(*shape, -1).mean(axis=2)
    values[np.all(x[:, 0] == x[:, 1], axis=1)] = np.nan  # float64 no longer resolves the radius
    return values, sample.shift


def _finest(values: Array, radii: Floats, d: int, rtol: float) -> tuple[float, Floats]:
    """The least width of a peak that matters, or 0; and by component a generous mass."""
    sizes, radii = np.abs(values[1:, 0]).max(axis=1), radii[:-1, None]
    changes = np.abs(np.diff(values[:, 0], axis=0)).max(axis=1)
    noise = np.abs(values[1:, 1] - values[1:, 0]).max(axis=1)
    padded = np.pad(changes, [(1, 1), (0, 0)])
    nearby = np.fmax.reduce([padded[:-2], changes, padded[2:]])
    sound = np.logical_and.accumulate(noise <= np.maximum(_NOISY * nearby, _ROUNDING * sizes))
    changes = np.where(sound, np.maximum(changes, _ROUNDING * sizes), np.nan)

    # A damped pole, such as Yukawa's, keeps rising. But the mass at each radius has a peak.
    peaks = _peaks(changes) | _peaks(changes * radii**d)
    masses = changes * (2 * radii) ** d
    peaks &= (changes > _CLEAR * _ROUNDING * sizes) & (
        masses > max(_NEGLIGIBLE * rtol, EPS) * sizes[0]
    )
    width = radii[peaks.any(axis=1)].min() if peaks.any() else 0
    return float(width), masses.sum(axis=0, where=peaks)


def _peaks(rows: Floats) -> Array:
    """The local maxima down each column, with two low rows in a row both before and after."""
    pairs, none = np.maximum(rows[:-1], rows[1:]), np.full((2, rows.shape[1]), np.nan)
    before = np.fmin.accumulate(np.vstack([none, pairs[:-1]]))
    after = np.fmin.accumulate(np.vstack([pairs[1:], none])[::-1])[::-1]
    padded = np.pad(rows, [(1, 1), (0, 0)])
    highest = (rows >= padded[:-2]) & (rows >= padded[2:])
    return np.asarray(highest & (rows > _CLEAR * np.maximum(before, after)))
