"""Botev's minimax tilting (J. R. Stat. Soc. B 79, 2017), which keeps the relative error small.

Each z is drawn from a shifted normal law. The shifts solve a system of equations, here in the
centres m of the laws that the rows' own variables w = Cz are drawn from: with w the means of those
laws within the limits, C⁻¹w = C'(w - m). Any shifts give an unbiased estimate.
"""

import math

import numpy as np

from frolov.boxes.intervals import moments
from frolov.boxes.separation import Separated
from frolov.support.jit import compiled
from frolov.support.types import Floats

_STEPS = 60  # the most of Newton's steps, and of halvings of one step
_SOLVED = 1e-3  # a residual, in deviations


def tilts(boxes: Separated, scales: Floats) -> tuple[Floats, Floats]:
    """Return the shifts, and the log of a bound on the integrand, for limits times these scales.

    All boxes have one rank. Each z has the limits of its first row. The system is solved by
    Newton's method with backtracking, and a box for which that fails gets no shifts.
    """
    count, rank = len(scales), int(boxes.rank[0])
    factors = boxes.factor[np.arange(count)[:, None], boxes.starts[:, :rank], :rank] + np.eye(rank)
    inverses, state = np.linalg.inv(factors), np.zeros((7, count, rank))
    shifts, steps, residuals, variances, *_ = state
    bounds, sizes = np.full((2, count), math.inf)
    for _ in range(_STEPS):
        _advance(boxes, scales, state, bounds, sizes)
        live = np.flatnonzero(sizes)
        if not len(live):
            break
        v = variances[live, None]
        jacobians = inverses[live] * v + factors[live].swapaxes(1, 2) * (1 - v)
        steps[live] = np.linalg.solve(jacobians, residuals[live, :, None])[..., 0]
    return shifts, bounds


@compiled
def _advance(
    boxes: Separated, scales: Floats, state: Floats, bounds: Floats, sizes: Floats
) -> None:
    """Move each box's centres by its step, which is halved until the residuals fall.

    `sizes` holds the norms of the residuals. They are infinite at the start, when the centres are
    set to those of no shift, and 0 for a box that is solved or given up. Only a box that is solved
    gets its shifts and their bound.
    """
    shifts, steps, residuals, variances, centres, z, trial = state
    rank = state.shape[2]
    for box in range(len(sizes)):
        if not sizes[box]:
            continue
        s, is_first = scales[box], sizes[box] == math.inf
        move = -1.0  # the whole step; each further move takes back half of what is left of it
        for _ in range(_STEPS):
            bound = size = 0.0
            for j in range(rank):
                row, before = boxes.starts[box, j], 0.0
                factor = boxes.factor[box, row]
                for k in range(j):
                    before += factor[k] * z[box, k]
                m = before if is_first else centres[box, j] + move * steps[box, j]
                a, b = boxes.low[box, row] * s - m, boxes.high[box, row] * s - m
                log_mass, mean, variances[box, j] = moments(a, b, boxes.width[box, row] * s)
                shift = m - before
                centres[box, j], trial[box, j] = m, shift
                z[box, j], residuals[box, j] = shift + mean, shift
                bound += log_mass - shift * (shift / 2 + mean)
                for k in range(j):
                    residuals[box, k] -= factor[k] * mean
                if is_first and not j:  # without shifts, the first mass bounds the integrand
                    bounds[box] = log_mass
            for j in range(rank):
                size = math.hypot(size, residuals[box, j])
            if size < sizes[box]:
                break
            move = abs(move) / 2
        sizes[box] = size if _SOLVED <= size < math.inf else 0
        if size < _SOLVED:
            bounds[box] = bound
            for j in range(rank - 1):
                shifts[box, j] = trial[box, j]
