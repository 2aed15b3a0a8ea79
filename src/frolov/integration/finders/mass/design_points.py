"""The finders for a failure probability P(g < 0), in standard normal coordinates.

A design point is a failure that lies nearer to the origin than any other around it. A unit normal
law at each is the proposal of importance sampling, with its first coordinate pointing outwards.
Where that serves badly, a normal law is fitted to failed samples, by the cross-entropy method.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import linalg, optimize, special

from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.finders.trials import tried
from frolov.integration.judge.findings import Findings
from frolov.integration.maps import normal, routes
from frolov.integration.maps.mixture import Mixture
from frolov.integration.maps.paraboloid import Paraboloid
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, frame
from frolov.integration.methods.method import Job
from frolov.integration.methods.sobol import Sobol
from frolov.integration.problem.flaw import Flaw
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats, Integrand

LimitState = Callable[[Floats], Floats]  # NaN where g has no value

_EXPLORED, _WIDEST = 1024, 5  # points, and the most that their radii are stretched
_MOST_POINTS = 256  # design points; each costs an evaluation for every point of the cube
_FRUITLESS = 3  # searches in a row that may find no new one
_SAME = 0.5  # deviations; a unit normal law at one such point serves the other
_STEP, _NOISE_STEP = 1e-4, 0.1  # the least of a difference quotient; and a share of a radius
_INWARD = 0.3  # deviations, over which the slope of g is taken
_MOST_PAIRED = 30  # coordinates, between which the curvature is measured too
_STIFFNESS = 0.25, 25  # one over the variance of a law across the direction of a design point
_CORNER = 0.4  # a narrower law may come from a corner, so a unit one races beside it
_WIDER = 1.2  # than the paraboloid asks for; a law that is too narrow has unbounded weights
_TASK = 128  # points
_NEGLIGIBLE = 1e-3  # of the tolerance, for a design point's share of the probability
_ELITE, _LEVELS = 0.1, 20  # the share of a sample that sets the next level, down to 1e-20
_CLEAR = 2.5  # standard errors, for a coordinate of a fitted mean
_VARIANCES = 0.1, 9  # of a fitted law


class _SpentError(Exception):
    pass


class _KnownError(Exception):
    pass


@dataclass(frozen=True)
class DesignPoints(Finder):
    g: Integrand
    done: bool = False

    def price(self, job: Job, context: Context) -> float:
        return math.inf if self.done else 0

    def propose(self, job: Job, context: Context) -> Found:
        problem, d, g = job.problem, job.problem.domain.d, partial(_limit_state, job, self.g)
        count = 1 << min(_EXPLORED, job.workers.left // 2).bit_length() - 1
        z, stretches = _normal(job, count), job.rng.uniform(1, _WIDEST, count)
        y = z * stretches[:, None]
        at_origin, values = np.split(g(np.vstack([np.zeros(d), _STEP * z[0], y])), [2])
        squares, scales = np.sum(y * y, axis=1)[:, None] / 2, np.linspace(1, _WIDEST, 64)
        log_ratios = squares - squares / scales**2 - d * np.log(scales)
        log_normal = normal.log_density(y)
        log_densities = log_normal + special.logsumexp(log_ratios, axis=1, b=1 / len(scales))
        log_heights = np.where(values < 0, log_normal, -np.inf)[:, None]
        findings = context.findings.with_points(y, log_heights, log_densities)
        points, is_complete = _search(g, y, values, np.fmax(*at_origin), z[:3])
        masses = special.log_ndtr(-np.linalg.norm(points, axis=1))
        least = masses.max(initial=-np.inf) + math.log(_NEGLIGIBLE * max(job.tolerance.rtol, 1e-9))
        served = masses > least
        if len(points) and not is_complete:
            # The last gets no proposal and stands for all that are unknown, with as much mass.
            served[-1], masses[-1] = False, special.logsumexp(masses)
        known = Masses(points, normal.log_density(points)[:, None], masses[:, None], dimension=1)
        # Written out for a kept rule, a cut's nodes would take calls that are not counted.
        breaks = Breaks((self.g,), problem.args, problem.vectorized, counted=True)
        usable = problem.watched and not problem.keeps_rule
        findings = replace(
            findings.with_feature(known),
            design_points=points[np.argsort(np.linalg.norm(points, axis=1))],
            flaw=Flaw.JUMP,
            breaks=breaks if usable else None,
        )
        heavy = sorted(zip(points[served], masses[served], strict=True), key=lambda pair: -pair[1])
        curved = [replace(_curved(g, point), log_mass=mass) for point, mass in heavy]
        mixtures = [curved]
        if any(np.linalg.norm(p.factor, axis=0).min() < _CORNER for p in curved):
            mixtures.append([replace(Proposal.around(p), log_mass=m) for p, m in heavy])
        return _proposed(job, context, replace(self, done=True), findings, mixtures)


@dataclass(frozen=True)
class CrossEntropy(Finder):
    g: Integrand
    done: bool = False

    def price(self, job: Job, context: Context) -> float:
        if self.done or not context.best:
            return math.inf
        return 2 * _sample_size(job) if context.best.absolute.any() else 0

    def propose(self, job: Job, context: Context) -> Found:
        assert context.best
        proposal, n = context.best.transform.proposals[0], _sample_size(job)
        proposal, arrived = Proposal.normal(proposal.mean, np.eye(len(proposal.mean))), 0
        with suppress(_SpentError):
            for _ in range(_LEVELS):
                y = proposal.from_standard(z := _normal(job, n))[0]
                values = np.nan_to_num(_limit_state(job, self.g, y), nan=np.inf)
                level = max(np.quantile(values, _ELITE, method="lower"), 0)
                elite = values < level if np.any(values < level) else values == level
                proposal = _fitted(y[elite], np.sum(z * z - y * y, axis=1)[elite] / 2)
                if (arrived := arrived + (level == 0)) == 3:
                    break
        finder = replace(self, done=True)
        return _proposed(job, context, finder, context.findings, [[proposal] * bool(arrived)])


def _proposed(
    job: Job, context: Context, finder: Finder, seen: Findings, mixtures: list[list[Proposal]]
) -> Found:
    maps = [
        replace(context.maps[0], chain=(Mixture(tuple(proposals)),), group=group)
        for group, proposals in enumerate(mixtures, context.next_group)
        if proposals
    ]
    context = context.knowing(seen)._replace(surveyor=Sobol)
    trials = (tried(job, context, transform, _TASK) for transform in maps)
    return Found(finder, seen, maps, [trial for trial in trials if trial])


def _sample_size(job: Job) -> int:
    return 1 << max(512, 20 * job.problem.domain.d).bit_length() - 1


def _normal(job: Job, count: int) -> Floats:
    t = ShiftedLattice(job.problem.domain.d, job.rng).points(0, count, tent=False)
    return normal.quantile(t - np.rint(t))


def _limit_state(job: Job, g: Integrand, y: Floats) -> Floats:
    if len(y) > job.workers.left:
        raise _SpentError
    x = routes.from_normal(job.problem.domain, Points.at(y.copy())).x
    tasks = [Points.at(x[start : start + _TASK]) for start in range(0, len(x), _TASK)]
    try:
        parts = job.workers.run(Caller.values_at, replace(job.problem, f=g), tasks, len(x))
    except UndefinedError:
        return np.full(len(y), np.nan)
    return np.concatenate(parts)[:, 0]


def _search(
    g: LimitState, y: Floats, values: Floats, unit: float, central: Floats
) -> tuple[Floats, bool]:
    """The design points in the order of their discovery, and whether they explain every failure.

    `unit` is g at the origin. A far point may fail in many ways at once, and so hide a further
    way. So the failures are drawn back behind the known tangent planes, and tried again.
    """
    found: list[Floats] = []
    try:
        noise = _noise(g, central) / unit
        while unit > 0 and _found_more(lambda z: g(z) / unit, y, values / unit, found, noise):
            y, values = y[values < 0], values[values < 0]
            if not len(y):
                break
            for point in found:
                beyond = np.maximum(y @ point / (point @ point) - _behind(point, 2), 0)
                y = y - np.outer(beyond, point)
            values = g(y)
    except _SpentError:
        points = np.reshape(found, (-1, y.shape[1]))
        return points, bool(_are_explained(y, points)[values < 0].all())
    return np.reshape(found, (-1, y.shape[1])), True


def _noise(g: LimitState, starts: Floats) -> float:
    """The scatter of g, or its rounding, from the misfit of a polynomial along short rays.

    One of them may cross a kink, so the least counts.
    """
    places = np.sin(np.arange(10.0))  # uneven, since a rounded line may rise by even steps
    lines = starts[:, None] * (1 + _NOISE_STEP * places)[:, None]
    values = g(lines.reshape(-1, starts.shape[1])).reshape(len(starts), -1)
    misfits = values @ linalg.null_space(np.vander(places, 6).T)
    scatter = np.where(np.ptp(values, axis=1) > 0, np.sqrt(np.mean(misfits**2, axis=1)), np.nan)
    return float(np.nan_to_num(np.fmin.reduce(scatter), posinf=0))


def _found_more(
    g: LimitState, y: Floats, values: Floats, found: list[Floats], noise: float
) -> bool:
    """Adds to `found`. Each search starts where a failure seems nearest and is not yet explained.

    A start need not fail itself, since a thin failure region may hold none of the points.
    """
    fails, before = values < 0, len(found)
    shares = np.where(values < 1, 1 / (1 - values), np.inf)  # of the radius, if g were linear
    reaches = np.linalg.norm(y, axis=1) * np.maximum(shares, 0.5)
    ends = y * np.where(np.isfinite(shares), np.maximum(shares, 1), 1)[:, None]
    waiting, fruitless = np.isfinite(reaches) & ~_are_explained(ends, found), [0, 0]
    while waiting.any():
        if len(found) == _MOST_POINTS:
            raise _SpentError
        i = int(np.argmin(np.where(waiting, reaches, np.inf)))
        point = _nearest_failure(g, y[i], fails[i], found, noise)
        waiting &= y @ y[i] < 0.9 * np.linalg.norm(y, axis=1) * np.linalg.norm(y[i])
        fruitless[int(fails[i])] = fruitless[int(fails[i])] + 1 if point is None else 0
        waiting &= np.array(fruitless)[fails.astype(int)] < _FRUITLESS
        if point is not None:
            found.append(point)
            waiting &= ~_are_explained(ends, [point])
    return len(found) > before


def _are_explained(y: Floats, points: Iterable[Floats]) -> Array:
    """Whether each y lies beyond the tangent plane at one of the design points, or nearly so."""
    beyond = [y @ point >= _behind(point, 1) * (point @ point) for point in points]
    return np.asarray(np.any([np.zeros(len(y), bool), *beyond], axis=0))


def _behind(point: Floats, margins: int) -> float:
    """The share of the way to a design point that ends so many margins before it."""
    return 1 - margins * _SAME / float(np.linalg.norm(point))


def _nearest_failure(
    g: LimitState, start: Floats, fails: bool, known: list[Floats], noise: float
) -> Floats | None:
    """By SLSQP; where g jumps, only along the ray. None if the way leads to a known point."""

    @lru_cache(1)
    def value(z: tuple[float, ...]) -> float:
        if any(np.linalg.norm(point - z) < _SAME for point in known):
            raise _KnownError
        return float(np.nan_to_num(g(np.array([z]))[0], nan=1, posinf=1e10, neginf=-1e10))

    def slopes(z: Floats) -> Floats:
        step = min(max(10 * noise**0.5, _STEP), _SAME)
        return np.asarray(np.nan_to_num(g(z + step * np.eye(len(z))) - value(tuple(z))) / step)

    low, high = 0.0, 1.0
    for _ in range(6 * fails):
        middle = (low + high) / 2
        low, high = (low, middle) if g(middle * start[None])[0] < 0 else (middle, high)
    failure = {"type": "ineq", "fun": lambda z: -value(tuple(z)), "jac": lambda z: -slopes(z)}
    try:
        end = optimize.minimize(  # type: ignore[call-overload]
            lambda z: (z @ z / 2, z),
            high * start,
            jac=True,
            method="SLSQP",
            constraints=failure,
            options={"maxiter": 30, "ftol": max(1e-4, 10 * noise)},
        ).x
        nearer = not fails or np.linalg.norm(end) <= high * np.linalg.norm(start)
        if nearer and (value(tuple(end)) < max(1e-3, 4 * noise) or value(tuple(1.02 * end)) < 0):
            return np.asarray(end)
        value(tuple(high * start))
    except _KnownError:
        return None
    return high * start if fails else None


def _curved(g: LimitState, point: Floats) -> Proposal:
    """The law that suits the paraboloid which g = 0 is near the point, as in Breitung's formula.

    Differences are taken over about the law's own width, since g need not be nearly quadratic.
    """
    axes, distance, k = frame(point), np.linalg.norm(point), len(point) - 1
    outward, across, curvatures, widths = axes[:, 0], axes[:, 1:], np.zeros(k), np.ones(k)
    with suppress(_SpentError):
        here, inner = g(point - np.outer([0, _INWARD], outward))
        first, second = np.triu_indices(k, 1)

        def bends(steps: Floats) -> Floats:
            """Twice the mean distance of the surface behind the tangent plane, at ± each step."""
            values = g(point + np.vstack([steps, -steps])).reshape(2, -1).sum(axis=0)
            return np.asarray(
                np.nan_to_num((values - 2 * here) * _INWARD / max(inner - here, 1e-300))
            )

        if 1 < k <= _MOST_PAIRED:
            matrix = np.diag(own := bends(across.T))
            both = bends((across[:, first] + across[:, second]).T / 2**0.5)
            matrix[first, second] = matrix[second, first] = both - (own[first] + own[second]) / 2
            across = across @ np.linalg.eigh(matrix)[1]
        for _ in range(3 * bool(k)):
            curvatures = bends((across * widths).T) / widths**2
            stiffness = np.clip(1 + distance * curvatures, *_STIFFNESS)
            widths = np.sqrt(widths * _WIDER / np.sqrt(stiffness))
    stiffness = np.clip(1 + distance * curvatures, *_STIFFNESS)
    order = np.argsort(-np.abs(np.log(stiffness)))  # a net's first coordinates are its best
    widths = (stiffness**-0.5 * _WIDER ** np.minimum(np.abs(np.log(stiffness)), 1))[order]
    proposal = Proposal.normal(point, np.column_stack([outward, across[:, order] * widths]))
    return replace(proposal, bend=Paraboloid((stiffness[order] - 1) / distance * widths**2))


def _fitted(y: Floats, log_weights: Floats) -> Proposal:
    """The weighted moments, shrunk as far as the sample leaves them in doubt."""
    weights, d = special.softmax(log_weights), y.shape[1]
    effective, mean = 1 / (weights @ weights), weights @ y
    clear = mean**2 * effective > _CLEAR**2
    faint = np.where(clear, 0, mean)
    mean = mean - faint * min(np.sum(~clear) / effective / (faint @ faint + 1e-300), 0.9)
    outward, sideways = np.hsplit(frame(mean), [1])
    across = (y - mean) @ sideways
    covariance, trust = across.T * weights @ across, effective / (effective + d * d)
    variances, axes = np.linalg.eigh(covariance)
    variances = trust * variances + (1 - trust) * variances.sum() / max(d - 1, 1)
    variances = np.maximum(variances, np.abs(variances) ** 0.8)  # too narrow is worse than too wide
    lateral = sideways @ axes[:, ::-1] * np.sqrt(np.clip(variances[::-1], *_VARIANCES))
    along = np.clip(weights @ ((y - mean) @ outward[:, 0]) ** 2, 1, _VARIANCES[1])
    return Proposal.normal(mean, np.column_stack([outward * math.sqrt(along), lateral]))
