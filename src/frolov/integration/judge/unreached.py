"""The mass that other points have met where a rule has hardly any nodes.

A rule shows by its own values where it has not been. If a node at some place would give a term far
above all that the rule has met, or a value other than all its equal ones, it has no node there.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import special

from frolov.integration.evaluation.samples import log_distances
from frolov.integration.evaluation.seen import Masses, are_equal, ordered
from frolov.integration.judge.context import Context
from frolov.integration.judge.far_samples import UNMET, FarSample
from frolov.integration.maps.mixture import miscounted
from frolov.integration.methods.estimate import Claim
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Array, Floats

_EMPTY = 6  # nodes that a region may be due, and still get none in one rule out of 400
_CONFIDENCE = 0.998  # of Poisson's upper limit on a mass that a few places stand for
_FEWEST_EQUAL = 8  # values; fewer may be equal by a grid's symmetry


def unreached(claim: Claim, context: Context) -> Floats:
    """By component. The samples all estimate the same mass, so only the largest counts."""
    samples = zip(context.masses, _log_terms(claim, context), strict=True)
    logs = [_log_missed(claim, masses, *log_terms) for masses, log_terms in samples]
    logs += [_log_beside_equal_values(claim, context), _log_beside_a_jump(claim, context)]
    logs.append(_log_beside_named_peaks(claim, context))
    if far := context.findings.far_samples:
        logs.append(log_misfit_mass(claim, context.problem, far, claim.full_error) + claim.shift)
    largest = reduce(np.maximum, logs)
    counted_twice = miscounted(claim.transform.proposals, claim.n) * claim.absolute
    return np.exp(largest - claim.shift) + counted_twice


def missed_places(claim: Claim, context: Context) -> Floats:
    """The places with mass at which the claim has hardly any nodes, the heaviest first."""
    places, logs = [np.empty((0, context.domain.d))], [np.empty(0)]
    for masses, (log_terms, _) in zip(context.masses, _log_terms(claim, context), strict=True):
        missed = np.where(_excess(claim, log_terms) > 0, masses.log_masses - claim.shift, -np.inf)
        places.append(masses.places)
        logs.append(missed[:, : context.problem.searched].max(axis=1))
    every = np.concatenate(logs)
    return np.concatenate(places)[np.argsort(-every)[: np.sum(every > -np.inf)]]


def _log_terms(claim: Claim, context: Context) -> list[Floats]:
    """For each sample, the two results of `Transform.log_terms`, by place and component."""
    if not context.masses:
        return []
    places = np.concatenate([masses.places for masses in context.masses])
    logs = np.array(claim.transform.log_terms(places))[..., None]
    parts = np.split(logs, np.cumsum([len(masses.places) for masses in context.masses])[:-1], 1)
    return [masses.log_heights + part for masses, part in zip(context.masses, parts, strict=True)]


def _excess(claim: Claim, log_terms: Floats) -> Floats:
    """The logarithm of the factor by which each term is too large to have been met, or 0."""
    heaviest = claim.seen.log_heaviest if claim.seen else -np.inf
    return np.fmax(log_terms - heaviest - math.log(UNMET), 0)


def _log_missed(
    claim: Claim, masses: Masses, log_terms: Floats, log_bounds: Floats
) -> Floats | float:
    """The mass that one sample finds where the claim has no nodes.

    That is no more than a region without a node can hold.
    """
    shares: Array = (excess := _excess(claim, log_terms)) > 0
    if masses.is_resolved_by:
        shares = np.full(shares.shape, not masses.is_resolved_by(claim.transform))
    if not shares.any():
        return -np.inf
    if masses.dimension:  # the part of a bell that is too high
        shares = special.gammainc(masses.dimension / 2, excess)
    log_masses = np.where(shares > 0, masses.log_masses + np.log(shares + 0.0), -np.inf)
    log_empty = np.where(shares > 0, log_bounds, -np.inf) + math.log(_EMPTY / claim.random_points)
    logs: Floats = np.fmin(_log_upper_limit(log_masses), log_empty.max(axis=0))
    # A few points say little about the mass of a component that was zero at every node.
    at_heaviest = np.take_along_axis(log_empty, log_masses.argmax(axis=0)[None], axis=0)[0]
    is_blank = (claim.absolute == 0) & (at_heaviest < np.inf)
    return np.where(is_blank, np.fmax(logs, at_heaviest), logs)


def log_misfit_mass(
    claim: Claim, problem: Problem, samples: Sequence[FarSample], error: Floats, power: int = 1
) -> Floats:
    """The mean of this power of the claim's misfits, in all rare regions together.

    A smooth integrand leaves a residual in its tails too, which the `error` covers. So a region
    counts only if it holds more than that.
    """
    total = np.full(len(claim.value), -np.inf)
    for sample in samples:
        logs = power * sample.log_misfits(claim, problem) + sample.log_weights[:, None]
        counts = np.logaddexp.reduce(logs) > np.log(error)
        total = np.logaddexp(total, np.where(counts, _log_upper_limit(logs), -np.inf))
    return total


def _log_upper_limit(log_masses: Floats) -> Floats:
    """An upper confidence limit for the sum of these masses.

    The sum is treated as a Poisson count of the places that carry it. The fewer they are, the more
    it may fall short.
    """
    total = np.logaddexp.reduce(log_masses)
    carriers = np.fmax(1 / np.exp(2 * (log_masses - total)).sum(axis=0), 1)
    return np.asarray(total + np.log(special.gammaincinv(carriers + 1, _CONFIDENCE) / carriers))


def _log_beside_named_peaks(claim: Claim, context: Context) -> Floats:
    """The mass of the modes that the user's points leave out, if hardly a node is due in them.

    Pyramids crowd their nodes at those points, and so have few for any other mode, however low.
    """
    logs, transform = np.full(len(claim.value), -np.inf), claim.transform
    for c, (modes, *_) in context.findings.landscapes.items():
        for mode in modes if transform.split.hint == "points" else ():
            log_cell = transform.log_terms(mode.y[None])[0][0]
            nodes = claim.random_points * np.exp(mode.log_mass - mode.log_height - log_cell)
            if mode.is_a_bell and nodes < _EMPTY:
                logs[c] = np.logaddexp(logs[c], mode.log_mass)
    return logs


def _log_beside_a_jump(claim: Claim, context: Context) -> Floats | float:
    """However well its copies agree, a sample of an uncut indicator may be off by one node."""
    if not (claim.seen and context.problem.is_indicator) or claim.transform.is_split:
        return -np.inf
    return claim.seen.log_heaviest - math.log(claim.random_points)


def _log_beside_equal_values(claim: Claim, context: Context) -> Floats | float:
    """The mass that a rule may have missed although its values are all equal.

    They may be equal everywhere, or in one of the cells between the breaks. It counts only if other
    points have met a different value there, and is as much as a region without a node can hold.
    """
    if not (claim.seen and (others := context.extremes)):
        return -np.inf
    low, high, counts = claim.seen.ranges
    low, high = (np.vstack([a, f(a, axis=0)]) for a, f in ((low, np.min), (high, np.max)))
    equal = are_equal(low, high) & (np.append(counts, counts.sum()) >= _FEWEST_EQUAL)[:, None]
    if not equal[1:].any():
        return -np.inf
    own = np.where((others.cells > 0) & (others.cells < len(counts)), others.cells, -1)
    cells = np.where(equal[-1], -1, own[:, None]), np.arange(len(claim.value))
    values = ordered(others.values)
    differs = equal[cells] & ~are_equal(low[cells], values)
    if not differs.any():
        return -np.inf
    logs = log_distances(context.problem, values, low[cells]) + others.log_jacobians[:, None]
    logs = np.where(differs, logs, -np.inf)
    log_terms = claim.transform.log_terms(others.places)[1]
    densest = logs.max(axis=0) + log_terms[logs.argmax(axis=0)]
    return np.asarray(np.fmax(densest + math.log(_EMPTY / claim.random_points), -np.inf))
