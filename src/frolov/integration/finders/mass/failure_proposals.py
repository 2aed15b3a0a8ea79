"""The finders of proposals for a failure probability P(g < 0), in standard normal coordinates.

Each design point gets a normal law whose first coordinate points outwards, and which is bent along
the surface g = 0. Where that serves badly, one normal law is fitted to all failures, by the
cross-entropy method.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from frolov.integration.core.check import power_of_two
from frolov.integration.evaluation.evaluator import Evaluator
from frolov.integration.evaluation.lattice import ShiftedLattice
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.mass.design_points import (
    STEP,
    LimitState,
    SpentError,
    design_points,
)
from frolov.integration.judge.context import Context
from frolov.integration.maps import normal
from frolov.integration.maps.paraboloid import Paraboloid
from frolov.integration.maps.proposal import Proposal, frame
from frolov.integration.methods.method import Job
from frolov.integration.problem.flaw import Flaw
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Floats, Integrand

_EXPLORED = 1024  # points
_STRETCHES = np.linspace(1, 5, 64)  # of their radii; the widest reach a probability of 1e-15
_NEGLIGIBLE = 1e-3  # of the tolerance, for a design point's share of the probability
_INWARD = 0.3  # deviations, over which the slope of g is taken
_MOST_PAIRED = 30  # coordinates, between which the curvature is measured too
_STIFFNESS = 0.25, 25  # one over the variance of a law across the direction of a design point
_WIDER = 1.2  # than the paraboloid asks for; a law that is too narrow has unbounded weights
_ELITE, _LEVELS = 0.1, 20  # the share of a sample that sets the next level, down to 1e-20
_FITS = 3  # of a curvature, or to true failures; each one places the points for the next


@dataclass(frozen=True)
class DesignPoints(Finder):
    """It explores g at many distances, and proposes a law at each design point that matters."""

    g: Integrand

    def price(self, context: Context) -> float:
        return 0

    def propose(self, context: Context) -> Found:
        problem, d, g = context.problem, context.domain.d, partial(_limit_state, context, self.g)
        z = _normal(context, min(_EXPLORED, context.workers.left / 2))
        y = z * context.rng.choice(_STRETCHES, (len(z), 1))
        # A point beside the origin stands in for it, in case g has no value there.
        at_origin, values = np.split(g(np.vstack([np.zeros(d), STEP * z[0], y])), [2])
        by_stretch = [normal.log_density(y / each) - d * math.log(each) for each in _STRETCHES]
        log_densities = special.logsumexp(by_stretch, axis=0, b=1 / len(_STRETCHES))
        log_heights = np.where(values < 0, normal.log_density(y), -np.inf)[:, None]
        findings = context.findings.with_points(y, log_heights, log_densities)

        points, is_complete = design_points(g, y, values, np.fmax(*at_origin), z[:3])
        distances = np.linalg.norm(points, axis=1)
        masses, order = special.log_ndtr(-distances), np.argsort(distances)
        least = masses.max(initial=-np.inf) + math.log(
            _NEGLIGIBLE * max(context.tolerance.rtol, 1e-9)
        )
        served = masses > least
        if len(points) and not is_complete:
            # The last gets no proposal and stands for all that are unknown, with as much mass.
            served[-1], masses[-1] = False, special.logsumexp(masses)
        known = Masses(points, normal.log_density(points)[:, None], masses[:, None], dimension=1)

        # Written out for a kept rule, a cut's nodes would take calls that are not counted.
        breaks = Breaks((self.g,), problem.args, problem.vectorized, counted=True)
        findings = replace(
            findings.with_feature(known),
            design_points=points[order],
            flaw=Flaw.JUMP,
            breaks=breaks if problem.watched and not problem.keeps_rule else None,
        )
        proposals = [replace(_curved(g, points[i]), log_mass=masses[i]) for i in order if served[i]]
        return Found(CrossEntropy(self.g), findings, context.fitted(proposals))


@dataclass(frozen=True)
class CrossEntropy(Finder):
    """It lowers the level of g step by step, and fits a normal law to the points below each.

    It starts at the origin, so that failures all around it give a wide law.
    """

    g: Integrand

    def price(self, context: Context) -> float:
        has_met_no_failure = context.best and not context.best.absolute.any()
        return 0 if has_met_no_failure else 2 * _sample_size(context)

    def propose(self, context: Context) -> Found:
        proposal, fits = context.maps[0].proposals[0], []
        with suppress(SpentError):
            for _ in range(_LEVELS):
                y = proposal.from_standard(_normal(context, _sample_size(context)))[0]
                values = np.nan_to_num(_limit_state(context, self.g, y), nan=np.inf)
                level = max(np.quantile(values, _ELITE, method="lower"), 0)
                y = y[values < level if np.any(values < level) else values == level]
                proposal = _fitted(y, normal.log_density(y) - proposal.log_density(y))
                if level == 0:
                    fits.append(proposal)
                if len(fits) == _FITS:
                    break
        return Found(None, context.findings, context.fitted(fits[-1:]))


def _sample_size(job: Job) -> float:
    """Return the points of one level, whose elite has at least two for each coordinate."""
    return max(_EXPLORED / 2, 2 * job.domain.d / _ELITE)


def _normal(job: Job, most: float) -> Floats:
    """Return at most so many standard normal points, on a lattice whose size is a power of 2."""
    return normal.quantile(ShiftedLattice(job.domain.d, job.rng).edges(0, power_of_two(most)))


def _limit_state(job: Job, g: Integrand, y: Floats) -> Floats:
    if len(y) > job.workers.left:
        raise SpentError
    return Evaluator(replace(job.problem, f=g), job.workers).at_places(y)[:, 0]


def _curved(g: LimitState, point: Floats) -> Proposal:
    """Return the law that suits the paraboloid that fits g = 0 there, as in Breitung's formula.

    Differences are taken over about the law's own width, since g need not be nearly quadratic.
    """
    outward, across = frame(point).T[0], frame(point).T[1:]
    distance, k = np.linalg.norm(point), len(across)
    stiffness = widths = np.ones(k)
    with suppress(SpentError):
        here, inner = g(point - np.outer([0, _INWARD], outward))
        slope = max(inner - here, 1e-300) / _INWARD

        def bends(steps: Floats) -> Floats:
            """Return how far the surface lies behind the tangent plane, summed over ± each step."""
            values = g(point + np.vstack([steps, -steps])).reshape(2, -1).sum(axis=0)
            return np.asarray(np.nan_to_num((values - 2 * here) / slope))

        if 1 < k <= _MOST_PAIRED:  # turn to the principal axes of the curvature
            first, second = np.tril_indices(k)
            halfway = np.zeros((k, k))
            halfway[first, second] = bends((across[first] + across[second]) / 2)
            own = np.diag(halfway)
            across = np.linalg.eigh(4 * halfway - own - own[:, None])[1].T @ across
        for _ in range(_FITS * bool(k)):
            curvatures = bends(across * widths[:, None]) / widths**2
            stiffness = np.clip(1 + distance * curvatures, *_STIFFNESS)
            widths = np.sqrt(widths * _WIDER / np.sqrt(stiffness))
    changes = np.abs(np.log(stiffness))
    order = np.argsort(-changes)  # a net's first coordinates are its best
    widths = _WIDER ** np.minimum(changes, 1) / np.sqrt(stiffness)
    proposal = Proposal.normal(point, np.column_stack([outward, (across.T * widths)[:, order]]))
    return replace(proposal, bend=Paraboloid(((stiffness - 1) / distance * widths**2)[order]))


def _fitted(y: Floats, log_weights: Floats) -> Proposal:
    """Return a normal law with the weighted moments, as far as the sample determines them.

    A coordinate of the mean counts by half if it is two standard errors from 0. The variances
    across the mean are drawn towards their average. The one along it is at least 1, since the
    weights would otherwise grow without bound.
    """
    weights, d = special.softmax(log_weights), y.shape[1]
    effective, mean = 1 / (weights @ weights), weights @ y
    mean /= 1 + (4 / (mean**2 * effective)) ** 2
    axes = frame(mean)
    offsets = (y - mean) @ axes
    covariance = offsets.T * weights @ offsets
    variances, turn = np.linalg.eigh(covariance[1:, 1:])
    variances += (variances.sum() / max(d - 1, 1) - variances) * d * d / (effective + d * d)
    # Too narrow is worse than too wide, so a small variance is raised.
    variances = np.maximum(variances, np.maximum(variances, 1 / _STIFFNESS[1]) ** 0.8)
    outward = axes[:, 0] * math.sqrt(max(covariance[0, 0], 1))
    across = axes[:, 1:] @ turn * np.sqrt(variances)
    return Proposal.normal(mean, np.column_stack([outward, across[:, ::-1]]))
