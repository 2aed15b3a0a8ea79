"""Samples far out in a normal law's tails, and what they show that a rule has missed.

A rule predicts the integrand everywhere: a train or a regression by its interpolant, and any other
by the range of its own values. A *misfit* is a difference from that prediction which is too large
to have been met by the rule's own random points.
"""

from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.samples import Sample
from frolov.integration.evaluation.values import scaled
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
        transform, seen = claim.transform, claim.seen
        log_ratios = normal.log_density(self.y) + transform.log_terms(problem.domain, self.y)[0]
        log_ratios = log_ratios.clip(-_MOST_LOG, _MOST_LOG)  # of the law's density to the nodes'
        points = Points.at(self.y).moved(self.y, log_ratios)
        is_undefined = problem.undefined(self.values)
        known = np.where(is_undefined, problem.zero, self.values)
        terms = Sample(*scaled(problem, known, points)).in_units(claim.shift)
        usual: Floats | float
        if claim.interpolant and transform.cost == 1 and not transform.is_split:
            # At one of the check's points, a larger residual would have been the whole error.
            t = transform.chain[-1].in_cube(problem.domain, self.y)
            expected, usual = (
                claim.interpolant(t - np.rint(t)),
                UNMET * claim.random_points * claim.error,
            )
        elif seen and transform.is_plain and not problem.log:
            expected, usual = claim.value, seen.ranges.high.max(0) - seen.ranges.low.min(0)
        else:
            expected, usual = (
                np.zeros(1),
                UNMET * np.exp(seen.log_heaviest - claim.shift) if seen else 0,
            )
        sizes = np.abs(terms - expected)
        is_a_misfit = ~is_undefined & (sizes > usual + claim.random_points * claim.rounding)
        return np.where(is_a_misfit, np.log(sizes) - log_ratios[:, None], -np.inf)
