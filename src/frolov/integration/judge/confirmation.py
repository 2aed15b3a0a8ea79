"""What must stand behind a claim before it is believed."""

import numpy as np

from frolov.integration.core.tolerance import RESOLVED, ZERO
from frolov.integration.judge.context import Context
from frolov.integration.judge.findings import MATTERS
from frolov.integration.maps.steps import Steps
from frolov.integration.methods.estimate import Claim, Lack
from frolov.integration.methods.method import FLAT_POINTS, GROWTH
from frolov.integration.problem.domain import Domain

_FEWEST_POINTS = 2000  # a small feature may lie between fewer
_LIKELIEST = 2  # values of a discrete input, which do not count as rare
_DUE = 8  # nodes that the rare values must expect; they then get none in one rule of 3,000
_UNCUT_ERROR = 0.05  # of an uncut estimate that confirms a cut one
_UNCUT_EFFORT = 1 << 14  # evaluations that such an estimate is given in any case


def lack_of(claim: Claim, context: Context) -> Lack | None:
    """The first confirmation that the claim lacks, or None if it has them all."""
    # A poor map can blow up ∫|f|, and any integral would then pass for zero.
    is_blown_up = claim.agreed < RESOLVED * claim.absolute
    if not claim.checked or np.any(is_blown_up & (np.abs(claim.value) < ZERO * claim.absolute)):
        return Lack.CHECK
    if claim.has_holes or context.workers.failures.are_many:
        return Lack.VALUES
    if claim.random_points < points_needed(claim, context):
        return Lack.POINTS
    is_lost = context.findings.failed_region.lost(claim) > MATTERS * claim.absolute
    if is_lost[claim.absolute > 0].any():
        return Lack.VALUES
    if claim.transform.is_cut and not _has_an_uncut_estimate(context):
        return Lack.UNCUT_ESTIMATE
    return None


def points_needed(claim: Claim, context: Context) -> float:
    """The random points that must stand behind a claim.

    A random rule needs more if it looks constant, or if a grid's check has met a surprise. A grid
    sizes its own check. But every rule must meet the rare values of a discrete input.
    """
    for_atoms = points_for_atoms(context.domain)
    if not claim.unbiased:
        return for_atoms
    transform, workers = claim.transform, context.workers
    budget = (workers.budget - workers.failures.repeated) / transform.cost
    constant = transform.is_plain and claim.seen is not None and claim.seen.is_constant
    surprises = (_to_resolve(claim, rival.claim) for rival in context.rivals)
    wanted = max([FLAT_POINTS * constant, *surprises])
    usual = min(_FEWEST_POINTS, context.tolerance.points_to_confirm) / min(transform.cost, GROWTH)
    return max(min(max(wanted, usual), budget / 4), for_atoms)


def points_for_atoms(domain: Domain) -> float:
    """The points that meet the rare values of those discrete inputs which are not summed."""
    if not (domain.law and domain.normal):
        return 0
    sampled = (law for j, law in domain.law.marginals.items() if domain.normal[1][j].any())
    masses = (_probability_of_rare_values(law) for law in sampled if isinstance(law, Steps))
    return float(_DUE / min(masses, default=np.inf))


def _probability_of_rare_values(law: Steps) -> float:
    """The rare values are all but the two likeliest. Of only two values, one is rare."""
    return float(np.sort(law.masses)[: max(len(law.masses) - _LIKELIEST, 1)].sum())


def _to_resolve(claim: Claim, grid: Claim) -> float:
    """The points with which a random rule resolves a feature that has surprised a grid's check.

    It needs fewer if its nodes are denser there than the check's were.
    """
    if not (grid.surprise and grid.surprise.points and len(grid.surprise.places)):
        return grid.surprise.points if grid.surprise else 0
    places, points, *_ = grid.surprise
    own, other = (each.transform.log_terms(places)[1] for each in (claim, grid))
    return float(points * np.exp(np.fmin(own - other, 0).max()))


def _has_an_uncut_estimate(context: Context) -> bool:
    """Whether the whole domain was sampled to a few percent, or as far as the same effort goes.

    At the end of the budget, its order of magnitude must do. A named grid has no such sample.
    """
    sample, (spent, can_grow) = context.uncut_estimate, context.uncut
    if not (sample and (sample.is_checked or (sample.claim.checked and not can_grow))):
        return not (can_grow or spent)
    others = context.workers.used - spent
    enough, effort = (_UNCUT_ERROR, max(others, _UNCUT_EFFORT)) if can_grow else (1, others)
    return sample.score <= enough or spent > effort
