"""Points at many scales, with which to find mass of unknown place and size."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.maps import charts
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

_SCALES = 6  # enough that neighbouring ones overlap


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


def explore_around(
    domain: Domain, proposals: Sequence[Proposal], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """As `explore`, once some modes are known: others tend to be as far off as these are.

    The scales run from twice a mode's width to twice the modes' distance from the origin or from
    each other. On a finite box, half of the points are spread evenly instead.
    """
    d, means = domain.d, np.array([proposal.mean for proposal in proposals])
    narrow = np.min([np.linalg.norm(proposal.factor, axis=1) for proposal in proposals], axis=0)
    far = math.sqrt(np.mean(means**2) + np.mean(np.ptp(means, axis=0) ** 2))
    far = np.maximum(2 * far, 16 * narrow)
    steps = np.linspace(0, 1, _SCALES)[:, None] ** 0.5  # more of the wide ones
    scales = (2 * narrow) ** (1 - steps) * far**steps
    centres = np.array([means.mean(axis=0), *means[: _SCALES // 2], np.zeros(d)])
    kinds = [(c, s) for k, s in enumerate(scales) for c in (centres if k else centres[1:-1])]
    centres, scales = map(np.array, zip(*kinds, strict=True))
    chosen = rng.integers(len(kinds), size=count)
    y, widths = centres[chosen] + scales[chosen] * rng.standard_normal((count, d)), scales[chosen]

    even = count // 2 * bool(domain.finite.all())
    if even:
        t = ShiftedLattice(d, rng).points(0, 1 << even.bit_length() - 1, tent=False)
        even, middle = len(t), charts.centres(domain)
        y[:even], widths[:even] = middle + special.logit(t), 2 * even ** (-1 / d)
    parts = [
        -(0.5 * ((y - c) / s) ** 2 + np.log(s * math.sqrt(2 * math.pi))).sum(axis=1)
        for c, s in kinds
    ]
    log_densities = special.logsumexp(parts, axis=0) + math.log((1 - even / count) / len(kinds))
    if even:
        logistic = (special.log_expit(y - middle) + special.log_expit(middle - y)).sum(axis=1)
        log_densities = np.logaddexp(log_densities, logistic + math.log(even / count))
    return y, widths, log_densities
