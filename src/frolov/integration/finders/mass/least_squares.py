"""Fitting a bend to values of the log density, by Levenberg and Marquardt's method.

SciPy's `least_squares` factors the whole Jacobian in each step. With hundreds of parameters, that
takes many times as long as the normal equations do.
"""

import math

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.maps.bend import FEATURES, KNEE, Bend, Stages, features, layout
from frolov.support.threads import checkpoint
from frolov.support.types import Floats

EXACT = 1e-11  # a misfit that is all rounding
# Where the density exceeds the bend's, a misfit counts in full up to this logarithm, and elsewhere
# up to 1. Too much density only wastes nodes, but too little gives a heavy weight.
_SHORTFALL = 4
_HEAVIEST = 1.5  # the radial k; a tail like the power 1/k still ends within float64
_LIGHTNESS = math.log(0.25), math.log(1.2)  # lighter tails are a risk that little is gained by
_MOST_TRIALS = 30  # of a step, whether it is taken or not
_STALLED = 0.97  # a step that leaves more of the loss is the last
_DAMPING = 8  # the factor by which a failed step raises the damping, and a good one lowers it
_STEP = 1e-7  # of a difference quotient, whose error is then about as small


def parameter_count(d: int) -> int:
    return sum(map(np.count_nonzero, _free(d)))


def fitted(bend: Bend, x: Floats, logs: Floats, log_weights: Floats) -> tuple[Bend, float]:
    """Return the bend whose log density is nearest `logs` but for a constant, and its misfit.

    A point counts by the root of its importance weight, so the tails count too, but less. The
    largest weights are cut, since a few points would otherwise decide the fit. Damped Gauss-Newton
    steps are taken until the loss stalls. The damping shrinks with the misfit, so that an exact fit
    converges quadratically.
    """
    weights = np.exp(np.minimum(log_weights - np.quantile(log_weights, 0.97), 0) / 2)
    kept = weights > 1e-4
    x, logs, weights = x[kept], logs[kept] - logs.max(), weights[kept] / weights.sum()
    # Shapes would mimic a ridge and get stuck there, so a new bend is first fitted without them.
    free = _free(x.shape[1], shaped=bool(bend.means.any()))
    at, misfits, robust, loss = _judged(bend, x, logs, weights)
    damping, has_moved = 1e-3, True
    for _ in range(_MOST_TRIALS):
        checkpoint()
        if not EPS * EXACT < loss < math.inf:
            break
        if has_moved:
            jacobian = _jacobian(bend, at, x, free)
            jacobian -= (jacobian @ robust / robust.sum())[:, None]
            gradient = jacobian @ (robust * misfits)
            jacobian *= np.sqrt(robust)
            normal = jacobian @ jacobian.T
            scales = np.diag(normal) + np.diag(normal).mean() / 10
            if not 0 < scales.sum() < math.inf:
                break
        damped = normal + np.diag(scales * (damping * min(loss, 1) ** 0.5 + 1e-13))
        moved = _moved(bend, free, np.linalg.solve(damped, gradient))
        outcome = _judged(moved, x, logs, weights)
        has_moved = outcome[-1] < loss
        damping *= 1 / _DAMPING if has_moved else _DAMPING
        if has_moved:
            bend, before = moved, loss
            at, misfits, robust, loss = outcome
            if loss > _STALLED * before:
                break
    return bend, math.sqrt(loss)


def _judged(
    bend: Bend, x: Floats, logs: Floats, weights: Floats
) -> tuple[Stages, Floats, Floats, float]:
    """Return the stages, the centred misfits, their weights under Cauchy's loss, and that loss.

    The loss is infinite if some point has no density under the bend.
    """
    at = bend.stages(x)
    misfits = logs - at.log_slope + at.squares * at.shrink / 2
    misfits -= np.median(misfits[weights >= weights.mean() / 2])
    for _ in range(2):
        scales = np.where(misfits > 0, _SHORTFALL, 1)
        robust = weights / (1 + (misfits / scales) ** 2)
        misfits -= robust @ misfits / robust.sum()
    loss = weights @ (np.log1p((misfits / scales) ** 2) * scales**2)
    return at, misfits, robust, float(np.fmin(loss, math.inf))


def _moved(bend: Bend, free: Bend, step: Floats) -> Bend:
    """Return the bend with the step added to its free parameters, within their bounds."""
    moved = Bend(*map(np.copy, bend))
    for part, mask in zip(moved, free, strict=True):
        part[mask] += step[: mask.sum()]
        step = step[mask.sum() :]
    return moved._replace(
        log_lightness=moved.log_lightness.clip(*_LIGHTNESS), radial=moved.radial.clip(0, _HEAVIEST)
    )


def _jacobian(bend: Bend, at: Stages, x: Floats, free: Bend) -> Floats:
    """Return the derivatives of the log density, by free parameter and point, but for constants.

    The chain rule goes back through the stages; `by_e` is the derivative by e, and so on.
    """
    d, k, lightness = x.shape[1], bend.radial.item(), np.exp(bend.log_lightness)
    t = k * at.squares
    shrink_by_t = np.where(t < _STEP, -1 / 2, (1 / (1 + t) - at.shrink) / t)
    by_t = shrink_by_t * ((d / 2 - 1) / at.shrink - at.squares / 2) - 1 / (1 + t)
    by_outer = (2 * k * by_t - at.shrink) * at.v * np.hypot(KNEE, at.v) + np.tanh(at.outer)
    by_e = (by_outer * lightness - np.tanh(at.inner)) / np.hypot(KNEE, at.e)
    by_u = by_e * np.exp(-at.log_scales)
    by_mean, by_log_scale = -by_u, -by_e * at.e - 1
    by_features = bend.means.T @ by_mean + bend.log_scales.T @ by_log_scale
    # Each feature but the constant depends on one coordinate, so one difference serves them all.
    slopes = (features(at.u + _STEP) - at.features) / _STEP
    by_u += (layout(d)[0] == np.arange(d)[:, None]) @ (by_features * slopes)

    # The derivative by an entry of a matrix is a factor for its row times one for its column.
    one = at.features[:1]
    by_row = by_u, by_mean, by_log_scale, -by_outer, by_outer * lightness * at.inner, by_t[None]
    by_column = x.T, at.features, at.features, one, one, at.squares[None]
    entries = zip(by_row, by_column, map(np.nonzero, free), strict=True)
    return np.vstack([left[rows] * right[columns] for left, right, (rows, columns) in entries])


def _free(d: int, shaped: bool = True) -> Bend:
    """Return masks of the parameters to fit; if not `shaped`, those of a plain ridge or funnel.

    A coordinate depends on earlier ones only. The linear map already holds the means' linear terms
    and the constant scales, and a log scale has no squares, since it may grow at most linearly.
    """
    parents, places = layout(d)
    earlier, shapes = parents < np.arange(d)[:, None], np.full((d, 1), shaped)
    is_ramp = places < FEATURES - 1  # all but the square and the constant
    means = earlier & (places != 0) & (shaped | ~is_ramp)
    log_scales = earlier & is_ramp & (shaped | (places != 2))
    return Bend(np.ones((d, d), bool), means, log_scales, shapes, shapes, shapes[:1])
