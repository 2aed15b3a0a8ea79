"""What the control needs of a method, and what a method is given to work with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from frolov.integration.evaluation import undefined
from frolov.integration.evaluation.tally import Tally
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import heavy_tails
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.tolerance import Tolerance
from frolov.integration.problem.integrand import Problem

# A small feature may lie between fewer nodes than this; and an integrand that looks constant is
# most often the indicator of a small set.
FEWEST_POINTS, FLAT_POINTS = 2000, 30_000
GROWTH = 4  # of the pilots, from one to the next
_PILOT_SHARE = 1 / 30  # of the budget, for the last pilot before one large rule


@dataclass(frozen=True)
class Job:
    problem: Problem
    workers: Workers
    rng: np.random.Generator
    tolerance: Tolerance
    review: Callable[[Estimate], Estimate]  # adds to the error what the search knows
    suspicion: float = 0  # nodes that it takes to resolve a feature that a check has glimpsed
    settled: bool = False  # the answer is known, and the rest of the budget only has to be spent

    def room(self, transform: Transform) -> int:
        """How many points of the cube the budget still pays for."""
        return max(self.workers.left - undefined.most_calls(transform), 0) // transform.cost

    def first_size(self) -> float:
        """Of a random rule; chosen so that growth leads exactly to the largest pilot."""
        if self.settled:
            return self.workers.left
        budget, usual = self.workers.budget, 128 << min(self.problem.domain.d, 3)
        steps = math.floor(math.log(budget * _PILOT_SHARE / usual * 1.5, GROWTH))
        return budget * _PILOT_SHARE / GROWTH**steps if steps >= 0 else min(usual, budget / 10)

    def fewest_points(self, estimate: Estimate) -> float:
        """A random rule with fewer points is not believed."""
        unsearched = estimate.flat and estimate.transform.is_plain
        wanted = max(self.suspicion, FLAT_POINTS * unsearched)
        budget = self.workers.budget
        return max(min(wanted, budget / 4), min(FEWEST_POINTS, budget / 16))

    def with_doubts(self, estimate: Estimate, tally: Tally) -> Estimate:
        """With what undefined nodes may have held, and what the search has seen elsewhere."""
        if tally.undefined:
            lost, calls = undefined.lost_mass(self.problem, estimate.transform, tally)
            self.workers.charge(calls, tally.undefined)
            estimate = estimate.widened(lost / estimate.n)
        return self.review(heavy_tails.with_unseen_mass(estimate, tally))


@dataclass(frozen=True)
class Method(ABC):
    """A method and how far it has come. A step gives a new value, and leaves this one as it is."""

    name: ClassVar[str]
    transform: Transform
    result: Estimate | None = None  # the latest that may be reported

    @classmethod
    @abstractmethod
    def suits(cls, d: int, budget: int) -> bool:
        """Whether it deserves a pilot beside the others."""

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """Ready for its first step, under the proposals of `transform`."""
        return cls(transform.without_periodization())

    @abstractmethod
    def cost(self, job: Job) -> float:
        """The evaluations of the next step; infinite if there is none within the budget."""

    def size(self, job: Job) -> float:
        """The evaluations that the estimate after the next step rests on."""
        return self.cost(job)

    @abstractmethod
    def advanced(self, job: Job) -> Self:
        """After the next step."""

    def planned(self, job: Job, horizon: Callable[[], float]) -> Self:
        """Tuned for the next step. Another method expects to finish in `horizon()` evaluations."""
        return self

    @abstractmethod
    def outlook(self, job: Job) -> tuple[float, float] | None:
        """The evaluations yet to meet the tolerance, and the likely error after all that are left.

        The error is relative to ∫|f|. None until there is evidence for a forecast.
        """

    @property
    def suspicion(self) -> float:
        """See `Job.suspicion`."""
        return 0


@dataclass(frozen=True)
class RandomMethod(Method):
    """An unbiased method. It can judge any transform, and so serves the search for modes."""

    @classmethod
    def first_powers(cls, job: Job) -> tuple[int, ...]:
        """Of the periodization."""
        return (0,) * job.problem.domain.d

    @abstractmethod
    def trial(self, job: Job, transform: Transform, n: float) -> Estimate | None:
        """An independent estimate from about n points; None if the budget is spent."""

    def moved(self, job: Job, found: Estimate) -> Self:
        """Under the transform of one of its own trials."""
        return replace(self.started(job, found.transform), result=found)


def observed_rate(estimates: Sequence[Estimate], least: float, usual: float, most: float) -> float:
    """The power of n by which the error bar has been falling."""
    last = estimates[-1]
    family = last.transform.family
    smaller = [e for e in estimates if 3 <= last.n / e.n <= 20 and e.transform.family == family]
    if not smaller or not all(0 < e.score < math.inf for e in (smaller[0], last)):
        return usual
    slope = math.log(smaller[0].score / last.score) / math.log(last.n / smaller[0].n)
    return min(max(slope, least), most)


def size_for(n: float, excess: float, rate: float) -> float:
    """The size at which an error that is `excess` times too large at n is safely small enough."""
    return float(n * min(1.5 * max(excess, 1), 1e100) ** (1 / rate)) if rate > 0.35 else math.inf
