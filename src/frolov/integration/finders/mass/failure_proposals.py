"""The finders of proposals for a failure probability P(g < 0), in standard normal coordinates.

Each design point gets a unit normal law whose first coordinate points outwards. Where the surface
g = 0 is too curved for that, one normal law is fitted to all failures, by the cross-entropy method.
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
from frolov.integration.finders.mass.climb import climb
from frolov.integration.finders.mass.design_points import ACCURACY, SpentError, design_points
from frolov.integration.judge.context import Context
from frolov.integration.maps import normal
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.method import Job
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.flaw import Flaw
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Floats, Function, Integrand

CRASH = -1e-300  # the margin of a failed run that counts as the event: the surface is near it
_MOST_DIMENSIONS = 200  # a search takes d calls for each step, and SLSQP d³ operations
_EXPLORED = 1024  # points
_WIDEST = 5  # times their radii; that reaches a probability of 1e-15
_NEGLIGIBLE = 1e-3  # of the tolerance, for a design point's share of the probability
_FOR_A_COORDINATE = 20  # points in a step of the cross-entropy method
_LEVELS = 12  # of those steps; each one may lower the probability by a factor of about 20
_STEEP = 1e20  # a factor on g that makes any safe point negligible, whatever the units of g


@dataclass(frozen=True)
class DesignPoints(Finder):
    """It explores g at many distances, and proposes a law at each design point that matters."""

    g: Integrand

    def price(self, context: Context) -> float:
        return 0

    def propose(self, context: Context) -> Found:
        problem, d, g = context.problem, context.domain.d, partial(_limit_state, context, self.g)
        count = power_of_two(min(_EXPLORED, context.workers.left / 2))
        z = normal.quantile(ShiftedLattice(d, context.rng).edges(0, count))
        stretches = context.rng.uniform(1, _WIDEST, count)
        y = z * stretches[:, None]
        # A point beside the origin stands in for it, in case g has no value there.
        at_origin, values = np.split(g(np.vstack([np.zeros(d), ACCURACY * z[0], y])), [2])
        log_densities = normal.log_density(z) - d * np.log(stretches)
        log_heights = np.where(values < 0, normal.log_density(y), -np.inf)[:, None]
        findings = context.findings.with_points(y, log_heights, log_densities)

        points, is_complete = design_points(g, y, values, np.fmax(*at_origin))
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
        proposals = [
            replace(Proposal.around(points[i]), log_mass=masses[i]) for i in order if served[i]
        ]
        return Found(CrossEntropy(self.g), findings, context.fitted(proposals))


@dataclass(frozen=True)
class CrossEntropy(Finder):
    """It fits a normal law to the failures, as to a mode whose density falls steeply outside.

    The first steps are tempered, and so lead down the slope of g. They start at the origin, so that
    failures all around it give a wide law.
    """

    g: Integrand

    def price(self, context: Context) -> float:
        has_met_no_failure = context.best and not context.best.absolute.any()
        return 0 if has_met_no_failure else _EXPLORED

    def propose(self, context: Context) -> Found:
        wider = laws_of_failures(context, partial(_limit_state, context, self.g))[:1]
        return Found(None, context.findings, context.fitted(wider))


def laws_of_failures(job: Job, g: Function) -> list[Proposal]:
    """Return a law whose weights are bounded, and one that also suits a narrow region."""

    def target(y: Floats) -> Floats | None:
        with suppress(SpentError):
            return normal.log_density(y) - _STEEP * np.maximum(g(y), 0)
        return None

    d = job.domain.d
    size = max(_EXPLORED // 2, _FOR_A_COORDINATE * d)
    fit = climb(target, Proposal.normal(np.zeros(d), np.eye(d)), job.rng, size, _LEVELS)
    # A law that is narrower than the failures has unbounded weights. So it is widened, by less
    # than 1 in each direction, and by variances that add up to less than 4.
    axes, widths, _ = np.linalg.svd(fit.factor)
    more = 2 / math.sqrt(d + 4)
    return [Proposal.normal(fit.mean, axes * np.hypot(widths, more * unit)) for unit in (1, widths)]


def require_few(domain: Domain) -> Domain:
    if domain.d > _MOST_DIMENSIONS:
        raise ValueError(
            f"a search for the tail takes up to {_MOST_DIMENSIONS} coordinates, not {domain.d}; "
            "for an event that is not rare, call expectation on its indicator"
        )
    return domain


def _limit_state(job: Job, g: Integrand, y: Floats) -> Floats:
    if len(y) > job.workers.left:
        raise SpentError
    problem = replace(job.problem, f=g, substitute=job.problem.substitute and CRASH)
    return Evaluator(problem, job.workers).at_places(y)[:, 0]
