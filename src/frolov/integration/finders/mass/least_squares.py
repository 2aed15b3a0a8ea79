"""Fitting a bend to values of the log density, by Levenberg and Marquardt's method."""

import math
from functools import cache

import numpy as np

from frolov.integration.maps.bend import KNEE, Bend, Stages, pairs
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats

# The misfits in the logarithm from which on a point counts less and less. Too much density only
# wastes nodes, but too little gives a heavy weight.
_TOO_HIGH, _TOO_LOW = 1.0, 4.0
_HEAVIEST = 1.5  # the radial k; a tail like the power 1/k still ends within float64
_LIGHTNESS = math.log(0.25), math.log(1.2)  # lighter tails are a risk that little is gained by
_PRIOR = 0.2  # the deviation of a ridge or funnel term; one that fits noise would spoil the tails
EXACT = 1e-11  # a misfit that is all rounding
_MOST_STEPS = 20  # fewer where the parameters are many
_WIDTH_OF_THE_SAMPLE = 1.2  # against the density's, since its weights are tempered
_STALLED = 0.97  # a step that leaves more of the loss is the last


def parameter_count(d: int, triangular: bool) -> int:
    return int(_free(d, triangular).sum())


def fitted(
    bend: Bend, triangular: bool, x: Floats, logs: Floats, weights: Floats
) -> tuple[Bend, float]:
    """The bend whose log density is nearest `logs` but for a constant, and the typical misfit."""
    weights = weights / weights.sum()
    if triangular and not bend.quadratic.any():  # shapes would mimic a ridge, and get stuck there
        starts = bend, _by_moments(bend, x, weights)
        bend = min(starts, key=lambda start: _judged(start, x, logs, weights)[2])
        bend, misfit = _descended(bend, True, False, x, logs, weights)
        if misfit < EXACT:
            return bend, misfit
    return _descended(bend, triangular, True, x, logs, weights)


def _by_moments(bend: Bend, x: Floats, weights: Floats) -> Bend:
    """A start: each coordinate's regression on the earlier ones and their squares."""
    linear, shift, quadratic = bend.linear.copy(), bend.shift.copy(), bend.quadratic.copy()
    squares, roots = np.flatnonzero(np.equal(*pairs(x.shape[1]))), np.sqrt(weights)
    for j in range(x.shape[1]):
        earlier, own = x @ linear[:j].T, x @ linear[j]
        design = np.column_stack([np.ones(len(x)), earlier, earlier**2]) * roots[:, None]
        fit = np.linalg.lstsq(design, own * roots)[0]
        scale = max(np.linalg.norm(design @ fit - own * roots) / _WIDTH_OF_THE_SAMPLE, 1e-3)
        linear[j] = (linear[j] - fit[1 : j + 1] @ linear[:j]) / scale
        shift[j], quadratic[j, squares[:j]] = fit[0] / scale, fit[j + 1 :] / scale
    return bend._replace(linear=linear, shift=shift, quadratic=quadratic)


def _descended(
    bend: Bend, triangular: bool, shaped: bool, x: Floats, logs: Floats, weights: Floats
) -> tuple[Bend, float]:
    every = _free(x.shape[1], triangular)
    free = every if shaped else every & _ridges(x.shape[1])
    shrunk = (free & ~_free(x.shape[1], triangular=False))[free]
    at, misfits, loss = _judged(bend, x, logs, weights)
    damping = 1e-3
    for _ in range(_MOST_STEPS * (loss < math.inf) // (1 + len(shrunk) // 500)):
        checkpoint()
        robust = weights / (1 + (misfits / _outlier(misfits)) ** 2)
        roots = np.sqrt(robust)
        jacobian = _jacobian(bend, at, x, triangular)
        jacobian = jacobian if shaped else jacobian[free[every]]
        jacobian -= (jacobian @ robust / robust.sum())[:, None]
        jacobian *= roots
        jacobian[-1] *= shaped
        ridge = shrunk * loss * (weights @ weights) / _PRIOR**2
        normal = jacobian @ jacobian.T + np.diag(ridge)
        gradient = jacobian @ (roots * misfits) - ridge * _flat(bend)[free]
        if not (np.isfinite(normal).all() and normal.any()):
            break
        for _ in range(6):
            moved = _moved(bend, free, normal, gradient, damping * min(loss, 1) ** 0.5)
            outcome = _judged(moved, x, logs, weights)
            if outcome[2] < loss:
                break
            damping *= 8
        else:
            break
        before, bend, (at, misfits, loss), damping = loss, moved, outcome, damping / 6
        if loss > _STALLED * before or loss < 1e-28:
            break
    return bend, math.sqrt(loss)


def _judged(bend: Bend, x: Floats, logs: Floats, weights: Floats) -> tuple[Stages, Floats, float]:
    at = bend.stages(x)
    z, log_slope = bend.backward(at)
    misfits = logs - log_slope + 0.5 * np.einsum("ij,ij->i", z, z)
    if not np.isfinite(misfits).all():
        return at, misfits, math.inf
    misfits -= np.median(misfits[weights >= weights.mean() / 2])
    for _ in range(2):
        robust = weights / (1 + (misfits / _outlier(misfits)) ** 2)
        misfits -= robust @ misfits / robust.sum()
    scales = _outlier(misfits)
    return at, misfits, float(weights @ (np.log1p((misfits / scales) ** 2) * scales**2))


def _outlier(misfits: Floats) -> Floats:
    return np.where(misfits > 0, _TOO_LOW, _TOO_HIGH)


def _moved(bend: Bend, free: Array, normal: Floats, gradient: Floats, damping: float) -> Bend:
    """The radial k is the last parameter. If it would turn negative, the others move without it."""
    damped = normal + np.diag((damping + 1e-13) * (np.diag(normal) + np.diag(normal).mean() / 10))
    last = np.arange(len(gradient)) == len(gradient) - 1
    step, response = np.linalg.solve(damped, np.column_stack([gradient, last])).T
    step -= response * min(bend.radial[0] + step[-1], 0) / response[-1]
    flat = _flat(bend)
    flat[free] += step
    parts = np.split(flat, np.cumsum([part.size for part in bend])[:-1])
    moved = Bend(*(part.reshape(old.shape) for part, old in zip(parts, bend, strict=True)))
    return moved._replace(
        log_lightness=np.clip(moved.log_lightness, *_LIGHTNESS),
        radial=np.clip(moved.radial, 0, _HEAVIEST),
    )


def _jacobian(bend: Bend, at: Stages, x: Floats, triangular: bool) -> Floats:
    """Of the log density, by free parameter and point; constants are left out."""
    d, k, lightness = x.shape[1], bend.radial[0], np.exp(bend.log_lightness)
    t = k * at.squares
    of_shrink = np.where(t < 1e-5, 2 * t / 3 - 0.5, (1 / (1 + t) - at.shrink) / t)
    by_t = of_shrink * ((d / 2 - 1) / at.shrink - at.squares / 2) - 1 / (1 + t)
    by_outer = (2 * k * by_t - at.shrink)[:, None] * at.v * np.hypot(KNEE, at.v) + np.tanh(at.outer)
    by_e = (by_outer * lightness - np.tanh(at.inner)) / np.hypot(KNEE, at.e)
    by_mean, by_scale = -by_e * np.exp(-at.log_scales), -by_e * at.e - 1

    by_u, (first, second), unit = -by_mean, pairs(d), np.eye(d)
    if triangular:
        by_products = by_mean @ bend.quadratic
        by_ramps = by_mean @ bend.steps + by_scale @ bend.slopes
        by_u += (by_products * at.u[:, second]) @ unit[first] + (
            by_products * at.u[:, first]
        ) @ unit[second]
        roots = at.ramps[:, d : 2 * d] + KNEE
        by_own, by_size, by_sign = np.hsplit(by_ramps, 3)
        by_u += by_own + by_size * at.u / roots + by_sign * (KNEE / roots) ** 3

    rows = [_outer(by_u, x, np.ones((d, d), bool)), by_mean.T]
    if triangular:
        factors = (by_mean, at.products), (by_mean, at.ramps), (by_scale, at.ramps)
        rows += [_outer(*pair, mask) for pair, mask in zip(factors, _masks(d), strict=True)]
    return np.vstack([*rows, -by_outer.T, (by_outer * lightness * at.inner).T, by_t * at.squares])


def _outer(left: Floats, right: Floats, mask: Array) -> Floats:
    rows, columns = np.nonzero(mask)
    return np.asarray(np.ascontiguousarray(left.T)[rows] * np.ascontiguousarray(right.T)[columns])


def _masks(d: int) -> tuple[Array, Array, Array]:
    """A coordinate depends on earlier ones only. The linear map holds the means' linear terms."""
    own = np.arange(d)[:, None]
    earlier = np.tile(np.arange(d), 3) < own
    return pairs(d)[1] < own, earlier & (np.arange(3 * d) >= d), earlier


@cache
def _free(d: int, triangular: bool) -> Array:
    quadratic, steps, slopes = (1.0 * mask * triangular for mask in _masks(d))
    all_free = Bend(*(part + 1 for part in Bend.of(np.zeros((d, d)))))
    return _flat(all_free._replace(quadratic=quadratic, steps=steps, slopes=slopes)) > 0


@cache
def _ridges(d: int) -> Array:
    """The parameters of a plain ridge or funnel; and the radial k, which must come last."""
    none, unbounded = Bend.of(np.ones((d, d))), np.arange(3 * d) < 2 * d
    ones = {
        "shift": none.shift + 1,
        "quadratic": none.quadratic + 1,
        "slopes": none.slopes + unbounded,
    }
    return _flat(none._replace(**ones, radial=np.ones(1))) > 0


def _flat(bend: Bend) -> Floats:
    return np.concatenate([part.ravel() for part in bend])
