"""Points at many scales, with which to find mass of unknown place and size."""

import math

import numpy as np

from frolov.integration.maps import charts
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats


def explore(
    domain: Domain, count: int, far: bool, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Points on the charts' lines, the widths they were drawn with, and their log densities.

    Each is normal on a scale of its own, around the origin or a finite limit. A `far` search takes
    in more scales, and lets them differ between the coordinates.
    """
    d = domain.d
    least, most = (1, 16) if domain.normal else (1e-7, 1e8) if far else (0.1, 1e3)
    log_scales = rng.uniform(math.log(least), math.log(most), (count, d))
    common = rng.random(count) < (0.6 if far else 0.9)
    log_scales[common] = log_scales[common, :1]
    if far and not domain.normal:  # everyday scales remain the likeliest
        log_scales[::2] = log_scales[::2] / 4 + 3
    anchors = rng.choice(3, count, p=[0.6, 0.2, 0.2])
    centres, widths = np.empty((2, count, d))
    for j, (low, high) in enumerate(zip(domain.lower, domain.upper, strict=True)):
        places = np.array([min(max(0, low), high), low, high])
        anchor = np.where(np.isfinite(places), places, places[0])[anchors]
        scale = np.maximum(np.exp(log_scales[:, j]), 1e-12 * np.abs(anchor))
        if domain.finite[j]:  # a third are spread over the whole interval
            scale[np.arange(count) % 3 == 0] = high - low
        margin = np.minimum(scale, high - low) / 8
        first = charts.to_line(np.maximum(anchor - scale, low + margin), low, high)
        last = charts.to_line(np.minimum(anchor + scale, high - margin), low, high)
        centres[:, j], widths[:, j] = (first + last) / 2, np.abs(last - first) / 2
    usable = np.isfinite(centres) & (widths > 0)
    centres, widths = np.where(usable, centres, 0), np.where(usable, widths, 1)
    z = rng.standard_normal((count, d))
    log_densities = -(0.5 * z * z + np.log(widths * math.sqrt(2 * math.pi))).sum(axis=1)
    return centres + widths * z, widths, log_densities
