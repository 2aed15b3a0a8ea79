"""Botev's minimax tilting (J. R. Stat. Soc. B 79, 2017), which keeps the relative error small.

Each z is drawn from a shifted normal law. The shifts solve a system of equations, here in the
centres m of the laws that the rows' own variables w = Cz are drawn from: with w the means of those
laws within the limits, C⁻¹w = C'(w - m). Any shifts give an unbiased estimate.
"""

import math

import numpy as np

from frolov.boxes.intervals import moments, tail_table
from frolov.boxes.separation import Separated
from frolov.support.jit import compiled_allocating
from frolov.support.types import Floats

_STEPS, _HALVINGS = 60, 30
_SOLVED = 1e-3  # a residual, in deviations


def tilts(boxes: Separated, scales: Floats) -> tuple[Floats, Floats]:
    """The shifts, and the logarithm of a bound on the integrand, for limits times these scales.

    All boxes have one rank. Each z has the limits of its first row.
    """
    count, rank = len(scales), int(boxes.rank[0])
    firsts = np.arange(count)[:, None], boxes.starts[:, :rank]
    factor = boxes.factor[firsts][..., :rank] + np.eye(rank)
    low, high, width = (part[firsts] * scales[:, None] for part in boxes[1:4])
    shifts, bounds = np.zeros((count, rank)), np.zeros(count)
    _solve(np.ascontiguousarray(factor), low, high, width, tail_table(), shifts, bounds)
    return shifts, bounds


@compiled_allocating
def _state(
    factor: Floats, a: Floats, b: Floats, w: Floats, centres: Floats, table: Floats, first: bool
) -> tuple[Floats, Floats, Floats, float]:
    """The residuals, the variances, the shifts and the bound. `first` sets centres of no shift."""
    n = len(centres)
    residuals, variances, shifts, z, bound = np.zeros(n), np.empty(n), np.empty(n), np.empty(n), 0.0
    for j in range(n):
        before = 0.0
        for k in range(j):
            before += factor[j, k] * z[k]
        if first:
            centres[j] = before
        log_mass, mean, variances[j] = moments(a[j] - centres[j], b[j] - centres[j], w[j], table)
        shifts[j] = centres[j] - before
        z[j] = shifts[j] + mean
        bound += log_mass + shifts[j] * (shifts[j] / 2 - z[j])
        residuals[j] = shifts[j]
        for k in range(j):
            residuals[k] -= factor[j, k] * mean
    return residuals, variances, shifts, bound


@compiled_allocating
def _solve(
    factors: Floats,
    low: Floats,
    high: Floats,
    width: Floats,
    table: Floats,
    out: Floats,
    bounds: Floats,
) -> None:
    """By Newton's method with backtracking. A box whose system is not solved gets no shifts."""
    for box in range(len(factors)):
        factor, centres = factors[box], np.zeros(factors.shape[1])
        given = factor, low[box], high[box], width[box]
        residuals, variances, shifts, bound = _state(*given, centres, table, True)
        bounds[box] = moments(low[box, 0], high[box, 0], width[box, 0], table)[0]
        inverse = np.linalg.inv(factor)
        for _ in range(_STEPS):
            size = np.linalg.norm(residuals)
            if size < _SOLVED:
                out[box, :-1], bounds[box] = shifts[:-1], bound
            if not _SOLVED <= size < math.inf:
                break
            step = np.linalg.solve(inverse * variances + factor.T * (1 - variances), residuals)
            for _ in range(_HALVINGS):
                residuals, variances, shifts, bound = _state(*given, centres - step, table, False)
                if np.linalg.norm(residuals) < size:
                    break
                step /= 2
            centres = centres - step
