"""Made-up claims on the unit interval, for the tests of the judge and the schedule."""

from dataclasses import replace

import numpy as np

from frolov.integration.core.tolerance import Tolerance
from frolov.integration.evaluation.seen import Extremes, Ranges, Seen
from frolov.integration.evaluation.workers import Workers
from frolov.integration.judge.context import Context, Values
from frolov.integration.judge.verdict import judge
from frolov.integration.maps.cuts import Cuts
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Tails
from frolov.integration.problem.domain import between
from frolov.integration.problem.integrand import Problem

PROBLEM = Problem.checked(np.ravel, between([0], [1], True), (), True, False, None, None)
PLAIN, TOLERANCE = Transform.plain(PROBLEM.domain), Tolerance(1e-6, 0)
FITTED, CUT = replace(PLAIN, group=1), PLAIN.split_by(Cuts())


def seen(low, high):
    """Many values between these two, whose extremes lay in the middle of the interval."""
    ranges = Ranges(np.array([[np.inf], [low]]), np.array([[-np.inf], [high]]), np.array([0, 1e3]))
    places, values = np.zeros((2, 1)), np.array([[low], [high]], float)
    return Seen(
        ranges, Extremes(places, values, np.log([0.25] * 2), np.ones(2, int)), np.log([high])
    )


def claim(value, error, n=10**5, precision=1e-15, **changes):
    sizes = np.array([[value], [error], [abs(value)], [0], [precision * abs(value)]], float)
    usual = {"tails": Tails(np.zeros(1), np.zeros(1)), "seen": seen(0.5, 2), "spread": 1}
    usual |= {"random_points": n, "checked": True, "unbiased": True}
    return replace(Claim(*sizes, n, PLAIN, "sobol", 1, agreed=sizes[2], **usual), **changes)


def context(problem=PROBLEM, used=0, budget=2**24, seconds=np.inf, samples=(), seen=None, **more):
    workers = Workers(1, budget, print, seconds)
    workers.used = used
    values = Values(seen, {(k, False): (each, 1) for k, each in enumerate(samples)})
    return Context(problem, workers, np.random.default_rng(0), TOLERANCE, evaluated=values, **more)


def verdict(claim, evidence=None):
    with np.errstate(all="ignore"):
        return judge(claim, evidence or context())
