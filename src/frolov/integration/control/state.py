"""Everything that a race knows, as one value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.breaks.hint_finder import Hints
from frolov.integration.finders.breaks.operations import Operations
from frolov.integration.finders.breaks.roughness import Roughness
from frolov.integration.finders.failed_regions import FailedRegions
from frolov.integration.finders.finder import Finder, Trial
from frolov.integration.finders.mass.hierarchy import Hierarchy
from frolov.integration.finders.mass.mode_finder import Modes
from frolov.integration.finders.mass.rare_regions import RareRegions
from frolov.integration.finders.poles.singularities import Singularities
from frolov.integration.finders.rotation import Rotation
from frolov.integration.judge.evidence import Evidence, UncutEffort, Values
from frolov.integration.judge.findings import Findings, with_factors
from frolov.integration.judge.verdict import judge
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import registry
from frolov.integration.methods.estimate import Claim, Estimate, Verdict
from frolov.integration.methods.method import Job, Method, RandomMethod

_FIRST_DIGIT = 24  # evaluations; with about so many, any method's error is as large as ∫|f|


def usual_finders(modes_expected: bool = False) -> tuple[Finder, ...]:
    of_mass = RareRegions(), Modes(modes_expected), Hierarchy(modes_expected)
    return Hints(), *of_mass, Rotation(), Roughness(), Operations(), Singularities()


@dataclass(frozen=True, eq=False)
class Runner:
    """A method under a map."""

    method: Method
    map: int  # its place in `State.maps`; the method may have tuned its details since
    verdict: Verdict | None = None  # on its latest claim, or on an earlier and much better one
    spent: int = 0
    steps: int = 0
    failure: UndefinedError | None = None  # which has ended its part in the race

    def cost(self, job: Job) -> float:
        return math.inf if self.failure else self.method.cost(job)

    @cached_property
    def estimate(self) -> Estimate | None:
        return self.verdict or self.method.provisional

    @property
    def size(self) -> float:
        """The evaluations behind its estimate, which may be a finder's trial."""
        return max(self.spent, self.verdict.n if self.verdict else 0, 2 * _FIRST_DIGIT)

    @property
    def rate(self) -> float:
        """The power of the evaluations by which its error has fallen, from ∫|f| at the start."""
        error = min(max(self.estimate.score, EPS), 1) if self.estimate else 1
        return -math.log(error) / math.log(self.size / _FIRST_DIGIT)

    def to_go(self, job: Job) -> float:
        """The evaluations until it meets the tolerance, if it keeps its rate."""
        excess = job.tolerance.excess(self.estimate) if self.estimate else 1
        return max(self.cost(job), self.size * (np.float64(excess) ** (1 / (self.rate + EPS)) - 1))

    @property
    def is_random(self) -> bool:
        """Whether its estimate is unbiased, whatever the integrand is."""
        return self.method.follows_the_mass or isinstance(self.method, RandomMethod)

    @property
    def samples_the_whole(self) -> bool:
        return self.is_random and not self.method.transform.is_split


@dataclass(frozen=True)
class State:
    method: str  # the user's choice
    finders: tuple[Finder, ...]
    maps: tuple[Transform, ...] = ()
    runners: tuple[Runner, ...] = ()
    values: Values = field(default_factory=Values)
    findings: Findings = field(default_factory=Findings)
    known_masses: tuple[Masses, ...] = ()  # those of the findings, for all components
    best: Verdict | None = None
    history: tuple[tuple[int, Estimate], ...] = ()  # the best ones, by the evaluations spent

    @classmethod
    def initial(cls, job: Job, method: str, finders: tuple[Finder, ...] = ()) -> Self:
        state = cls(method, (FailedRegions(), *(finders or usual_finders())))
        return state.joined_by(job, [Transform.plain(job.domain)])

    @property
    def verdicts(self) -> list[Verdict]:
        return [runner.verdict for runner in self.runners if runner.verdict]

    @property
    def is_final(self) -> bool:
        """Whether the best estimate would end the race."""
        return bool(self.best and self.best.is_final)

    def verdict_on(self, claim: Claim, job: Job) -> Verdict:
        return judge(claim, self.evidence(job), job.tolerance)

    def joined_by(self, job: Job, maps: Sequence[Transform], trials: Sequence[Trial] = ()) -> Self:
        """With a runner for each suitable method under each map. None of them evaluates yet."""
        runners, entered = [], {(runner.map, type(runner.method)) for runner in self.runners}
        for index, transform in enumerate((*self.maps, *maps)):
            tried = {type(t.method): t for t in trials if t.method.transform is transform}
            for kind in registry.entrants(self.method, job, transform):
                if trial := tried.get(kind):  # type: ignore[arg-type]
                    runners.append(Runner(trial.method, index, trial.verdict))
                elif (index, kind) not in entered:
                    runners.append(Runner(kind.started(job, transform), index))
        return replace(self, maps=(*self.maps, *maps), runners=(*self.runners, *runners))

    def with_runner(self, index: int, runner: Runner) -> Self:
        return replace(self, runners=(*self.runners[:index], runner, *self.runners[index + 1 :]))

    def having_found(self, findings: Findings, job: Job) -> Self:
        return replace(self, findings=findings, known_masses=findings.masses(job.problem))

    def restarted(self, job: Job, leading: Transform) -> Self:
        """For a problem with the same mass and more components: it keeps all but the runners."""
        pools = {k: (with_factors(m, job.problem), n) for k, (m, n) in self.values.pools.items()}
        fresh = replace(self, maps=(), runners=(), values=Values(None, pools), best=None)
        maps = sorted(self.maps[1:], key=lambda transform: transform.group == leading.group)
        return fresh.having_found(self.findings, job).joined_by(job, [self.maps[0], *maps])

    def provisional(self, job: Job) -> Self:
        """For a race that is cut short. An unchecked grid is the best, if there is nothing else."""
        if self.best:
            return self
        claims = filter(None, (runner.method.provisional for runner in self.runners))
        verdicts = (self.verdict_on(claim, job) for claim in claims)
        return replace(self, best=min(verdicts, key=lambda verdict: verdict.score, default=None))

    def evidence(self, job: Job) -> Evidence:
        workers = job.workers
        return Evidence(
            job.problem,
            workers.budget - workers.failures.repeated,
            self.values.seen,
            [masses for masses, _ in self.values.pools.values()],
            self.known_masses,
            self.verdicts,
            self._uncut_effort(job),
            self.findings,
            job.tolerance.points_to_confirm,
            workers.failures.doubt_in_a_mean,
            workers.failures.are_many,
        )

    def _uncut_effort(self, job: Job) -> UncutEffort:
        if not any(transform.is_cut for transform in self.maps):
            return UncutEffort()
        whole = [runner for runner in self.runners if runner.samples_the_whole]
        spent, can_grow = sum(r.spent for r in whole), any(r.cost(job) < math.inf for r in whole)
        return UncutEffort(spent, job.workers.used - spent, can_grow)
