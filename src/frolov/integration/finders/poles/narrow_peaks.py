"""Narrow peaks at the user's points, which a rule's nodes would pass by.

The integrand is followed towards each point at radii that halve. Its change from one radius to the
next falls all the way if it is smooth, and follows a power if it is singular. At a peak's width it
rises and falls again.
"""

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.probing import edges_of, mirrored, sampled
from frolov.integration.judge.findings import Findings
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.support.types import Array, Floats

_RADII = 0.5 ** np.arange(36)  # the last one can still be nudged in float64
_NUDGE = 1 + 2.0**-16  # at so near a radius, only noise makes much of a difference
_NOISY = 1 / 64  # of the change between two radii; if the nudge changes more, the rest is noise
_CLEAR = 4  # the factor of a rise or a fall; it is that of a smooth function's change
_ROUNDING = 1000 * EPS
_NEGLIGIBLE = 1e-2  # of the tolerance


def found(
    job: Job, findings: Findings, cubes: list[Transform], centres: Floats
) -> tuple[float, Findings]:
    """Return the width of the narrowest peak or 0, and the findings with the peaks' masses.

    Each centre is a point in the cube of its own transform, which has one map and no split.
    """
    d = centres.shape[1]
    lines = job.rng.standard_normal((min(d, 2), d))
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    offsets = np.einsum("s,n,k,ld->snkld", [1, -1], [1, _NUDGE], _RADII, lines)
    if len(centres) * offsets.size / d > job.workers.left / 2:
        return 0, findings
    widths, log_masses, places = np.zeros(len(centres)), [], []
    for i, (cube, centre) in enumerate(zip(cubes, centres, strict=True)):
        gaps = np.linalg.norm(centres - centre, axis=1)
        reach = gaps.min(where=gaps > 0, initial=1) / 2
        if cube.proposals:  # their faces lie at infinity
            reach = min(reach, centre.min(), 1 - centre.max())
        sample = sampled(job, cube, mirrored(centre + reach * offsets))
        # The mean of opposite points has no slope.
        values, nudged = sample.values.mean(axis=0)
        widths[i], mass = _peak(values, nudged, reach * _RADII[1:-1, None], d, job.tolerance.rtol)
        log_masses.append(np.log(mass) + sample.shift)
        places.append(cube.onto(edges_of(centre[None])).places())
    if not widths.any():
        return 0, findings
    is_at_a_face = np.any(np.minimum(centres, 1 - centres) < _CLEAR * widths[:, None])

    def is_resolved_by(transform: Transform) -> bool:
        """A map for the same mass needs its pyramids, and any other gets a search of its own.

        But a fitted map moves a box's faces to infinity, where that search cannot reach a peak.
        """
        if transform.group == cubes[0].group:
            return transform.split.hint == "points"
        return cubes[0].is_fitted or not is_at_a_face

    unknown_heights = np.full_like(log_masses, np.inf)
    peaks = Masses(np.vstack(places), unknown_heights, np.array(log_masses), 0, is_resolved_by)
    return widths[widths > 0].min(), findings.with_feature(peaks)


def _peak(values: Array, nudged: Array, radii: Floats, d: int, rtol: float) -> tuple[float, Floats]:
    """Return the least width of a peak that matters or 0, and by component a generous mass.

    The values are by radius, line and component. The `radii` lack the first and the last one.
    """
    sizes, steps, noise = np.abs([values[1:], np.diff(values, axis=0), (nudged - values)[1:]]).max(
        2
    )
    # A single step may vanish by chance, so each radius gets the larger of the two beside it.
    changes, rounding = np.maximum(steps[:-1], steps[1:]), _ROUNDING * sizes[1:]
    is_sound = np.logical_and.accumulate(noise[1:] <= np.maximum(_NOISY * changes, rounding))
    changes = np.where(is_sound, np.maximum(changes, rounding), np.nan)
    masses = changes * (2 * radii) ** d
    # At a damped pole, such as Yukawa's, the changes keep rising. But their masses fall again.
    peaks = (_rises_to_a_top(changes) | _rises_to_a_top(masses)) & (changes > _CLEAR * rounding)
    peaks &= masses > max(_NEGLIGIBLE * rtol, EPS) * sizes[0]
    width = radii[peaks.any(axis=1)].min() if peaks.any() else 0
    return width, masses.sum(axis=0, where=peaks)


def _rises_to_a_top(rows: Floats) -> Array:
    """Mark the entries that exceed the one above, and stand clear of a valley on either side."""
    valleys = np.maximum(np.fmin.accumulate(rows), np.fmin.accumulate(rows[::-1])[::-1])
    return (rows > np.roll(rows, 1, axis=0)) & (rows > _CLEAR * valleys)
