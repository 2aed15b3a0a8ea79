"""Samples far out in a normal law's tails, and what they show that a rule has missed.

A rule predicts the integrand everywhere: a regression or a train by the function that it has
fitted, and any other rule by the range of its own values. A *misfit* is a difference from that
prediction which is too large to have been met by the rule's own random points.

An interpolant at Gauss nodes can be far off in the tails, though its integral is right. So it
only excuses a value that lies near it, as the growth of a smooth integrand does.
"""

from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.samples import Sample, scaled
from frolov.integration.maps import normal
from frolov.integration.maps.points import Points
from frolov.integration.methods.estimate import Claim
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Array, Floats

UNMET = 4  # times a rule's largest term, which is itself random by about this factor
_MOST_LOG = 300  # of a weight, so that a term stays within float64


class FarSample(NamedTuple):
    y: Floats  # in standard normal coordinates
    values: Array  # as the integrand gave them, by point and component
    log_weights: Floats  # the probability that each point stands for

    def log_misfits(self, claim: Claim, problem: Problem) -> Floats:
        """By point and component, in the claim's units of f; -∞ where there is no misfit."""
        transform, seen, y = claim.transform, claim.seen, self.y
        by_range = seen and transform.is_plain and not problem.log
        # A term is f times the ratio of the law's density to that of the rule's nodes.
        log_ratios = normal.log_density(y) + transform.log_terms(y)[0]
        log_ratios = log_ratios.clip(-_MOST_LOG, _MOST_LOG) * (not by_range)
        is_undefined = problem.undefined(self.values)
        known = np.where(is_undefined, problem.zero, self.values)
        sample = Sample(*scaled(problem, known, Points.at(y).moved(y, log_ratios)))
        terms = sample.in_units(claim.shift)
        usual: Floats | float
        if seen and by_range:
            sizes = np.abs(terms - claim.value)
            usual = seen.ranges.high.max(0) - seen.ranges.low.min(0)
        else:
            sizes = np.abs(terms)
            usual = UNMET * np.exp(seen.log_heaviest - claim.shift) if seen else 0
        if claim.interpolant and transform.is_plain:
            residuals = np.abs(terms - claim.interpolant(transform.edges_at(y)))
            sizes = residuals if claim.unbiased else np.fmin(sizes, residuals)
            if claim.bounds_residuals:  # at one of its points, a larger one would be the error
                usual = UNMET * claim.random_points * claim.error
        is_a_misfit = ~is_undefined & (sizes > usual + claim.random_points * claim.rounding)
        return np.where(is_a_misfit, np.log(sizes) - log_ratios[:, None], -np.inf)
