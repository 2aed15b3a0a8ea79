"""What the control needs of a method, and what a method is given to work with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from frolov.integration.core.tolerance import Tolerance, rounding_of
from frolov.integration.evaluation import undefined
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.evaluator import Evaluator
from frolov.integration.evaluation.seen import Seen
from frolov.integration.evaluation.tally import Tally
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import tails
from frolov.integration.methods.estimate import Claim, Surprise
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats, Rng

FLAT_POINTS = 30_000  # for an integrand that looks constant, as the indicator of a small set does
# A random rule grows by the first factor. Within the second of the tolerance it only doubles, which
# is enough if its error falls like 1/n^3, and wastes less than the larger step if it takes longer.
GROWTH, NEAR = 4, 8
_FOR_FAILURES = 1 / 6  # of the budget that is left, for runs that replace failed ones
_REPEATS = 2.5  # evaluations for a node, where a batch that raises is evaluated again in parts
_AHEAD, _FIRST_PLANS = 16, 2048  # times the evaluations so far; and the least that is assumed
LEAST_PILOT = 16  # two points for each replicate
_PILOT_SHARE = 1 / 16  # the most of a small budget


@dataclass(frozen=True)
class Job(Evaluator):
    """An integrand with its workers, and what a method needs to know of the call and the race."""

    rng: Rng
    tolerance: Tolerance
    method: str = "auto"  # the user's choice
    flaw: Flaw | None = None  # of the integrand, if one has been seen
    surprises: Sequence[Surprise] = ()  # of the grids in the race
    leads: Sequence[Floats] = ()  # places with mass that the method's last claim has missed

    @property
    def runs(self) -> int:
        """The runs of the user's function so far."""
        return self.problem.runs_for(self.workers.used)

    @property
    def horizon(self) -> int:
        """The size of run that methods are chosen for. It grows with the run, up to the budget."""
        return min(_AHEAD * max(self.workers.used, _FIRST_PLANS), self.workers.budget)

    def room(self, transform: Transform) -> int:
        """How many points of the cube the budget still pays for.

        Some is kept for nodes without a value: to bound their loss, which may take a fiftieth of a
        small budget, to replace skipped runs, and to find the points of a batch that raises.
        """
        spare = min(
            undefined.MOST_POINTS * transform.cost, transform.cost + self.workers.budget // 50
        )
        left = max(self.workers.left - spare, 0)
        left -= int(left * _FOR_FAILURES * self.problem.skips)
        return int(left / (_REPEATS if self.workers.failures.repeated else 1)) // transform.cost

    def first_size(self, transform: Transform) -> float:
        """The points of a random rule's pilot."""
        usual = (128 << min(self.problem.domain.d, 2)) // min(transform.cost, GROWTH)
        return max(min(usual, _PILOT_SHARE * self.workers.budget / transform.cost), LEAST_PILOT)

    @property
    def faintest_surprise(self) -> float:
        """An interpolant with a larger residual, against ∫|f|, could not tell that feature."""
        return min((surprise.size for surprise in self.surprises), default=math.inf)


@dataclass(frozen=True)
class Method(ABC):
    """A method and how far it has come. A step gives a new value, and leaves this one as it is."""

    name: ClassVar[str]
    keeps_rules: ClassVar[bool] = True  # whether its estimate has nodes and weights
    follows_the_mass: ClassVar[bool] = False  # whether every node is as needed as any other
    is_random: ClassVar[bool] = False  # whether its estimate is unbiased, whatever the integrand is
    follows_leads: ClassVar[bool] = False  # whether it can put nodes at `Job.leads`
    transform: Transform
    claim: Claim | None = None  # the latest that may be reported

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """Ready for its first step, under the proposals of `transform`."""
        return cls(transform)

    @abstractmethod
    def cost(self, job: Job) -> float:
        """The evaluations of the next step; infinite if there is none within the budget."""

    @abstractmethod
    def advanced(self, job: Job) -> Self:
        """After the next step."""

    def resumed(self, job: Job) -> Self:
        """Ready for a step towards another tolerance, or within another budget."""
        return self if self.claim else self.started(job, self.transform)

    @property
    def follows_peaks(self) -> bool:
        """Whether it looks as closely at its whole domain as a search for modes would."""
        return False

    @property
    def provisional(self) -> Claim | None:
        """The best that it has, even if that may not be reported at the end of a race."""
        return self.claim

    def _claim(
        self,
        job: Job,
        n: float,
        value: Array,
        error: Floats,
        absolute: Floats,
        shift: Floats,
        **more: Any,
    ) -> Claim:
        """On n points of the cube under its transform, with any further fields of a `Claim`."""
        problem, shift = job.problem, np.where(absolute > 0, shift, 0)
        sums = value, error, absolute, shift, rounding_of(absolute, shift, problem.precision)
        return Claim(*sums, n, self.transform, self.name, problem.judged, agreed=absolute, **more)

    def _claim_from(
        self, job: Job, tally: Tally, seen: Seen | None, n: float, value: Array, error: Floats
    ) -> Claim:
        """A random rule's unchecked claim."""
        lost, has_holes, transform = np.zeros(len(value)), False, self.transform
        if holes := len(tally.holes):
            try:
                (lost,) = job.workers.run(undefined.lost_mass, job.problem, [(transform, tally)], 0)
            except UndefinedError:
                has_holes = job.problem.skips and holes < n
                if not has_holes:
                    raise
                lost = holes * tally.peak
        carriers = np.fmin.reduce(tally.absolute / tally.peak)
        return self._claim(
            job,
            n,
            value,
            error,
            tally.absolute / n,
            tally.shift,
            tails=tails.of_sample(tally, transform, n, lost, job.problem.judged),
            seen=seen,
            random_points=n,
            unbiased=True,
            has_holes=has_holes,
            spread=carriers / n if carriers > 4 else 0.0,
        )
