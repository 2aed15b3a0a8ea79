"""Everything that a race knows, as one value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.finders.breaks.hint_finder import Hints
from frolov.integration.finders.breaks.operations import Operations
from frolov.integration.finders.breaks.roughness import Roughness
from frolov.integration.finders.failed_regions import FailedRegions
from frolov.integration.finders.finder import Finder
from frolov.integration.finders.mass.bending import Bends
from frolov.integration.finders.mass.hierarchy import Hierarchy
from frolov.integration.finders.mass.mode_finder import Modes
from frolov.integration.finders.mass.rare_regions import RareRegions
from frolov.integration.finders.poles.singularities import Singularities
from frolov.integration.finders.rotation import Rotation
from frolov.integration.judge.context import Context, Values
from frolov.integration.judge.findings import Findings, with_factors
from frolov.integration.judge.verdict import judge
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import registry
from frolov.integration.methods.estimate import Claim, Estimate, Verdict
from frolov.integration.methods.method import Job, Method
from frolov.integration.problem.moments import Moments

_FIRST_DIGIT = 24  # evaluations; with about so many, any method's error is as large as ∫|f|


def usual_finders(modes_expected: bool = False) -> tuple[Finder, ...]:
    of_mass = RareRegions(), Modes(modes_expected), Bends(), Hierarchy(modes_expected)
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
        """The evaluations behind its estimate, but enough for a rate."""
        return max(self.spent, 2 * _FIRST_DIGIT)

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
    def samples_the_whole(self) -> bool:
        return self.method.is_random and not self.method.transform.is_split


@dataclass(frozen=True)
class State:
    finders: tuple[Finder, ...]
    maps: tuple[Transform, ...] = ()
    runners: tuple[Runner, ...] = ()
    values: Values = field(default_factory=Values)
    findings: Findings = field(default_factory=Findings)
    best: Verdict | None = None
    history: tuple[tuple[int, Estimate], ...] = ()  # the best ones, by the evaluations spent

    @classmethod
    def initial(cls, job: Job, finders: tuple[Finder, ...]) -> Self:
        finders = FailedRegions(), *finders
        state = cls(finders, findings=Findings(components=job.problem.searched))
        return state.joined_by(job, [Transform.plain(job.domain)])

    @property
    def verdicts(self) -> list[Verdict]:
        return [runner.verdict for runner in self.runners if runner.verdict]

    def verdict_on(self, claim: Claim, job: Job) -> Verdict:
        return judge(claim, self.context(job))

    def joined_by(self, job: Job, maps: Sequence[Transform]) -> Self:
        """With a runner for each suitable method under each map. None of them evaluates yet."""
        maps, entered = (*self.maps, *maps), {(r.map, type(r.method)) for r in self.runners}
        runners = (
            Runner(kind.started(job, transform), index)
            for index, transform in enumerate(maps)
            for kind in registry.entrants(job, transform)
            if (index, kind) not in entered
        )
        return replace(self, maps=maps, runners=(*self.runners, *runners))

    def with_runner(self, index: int, runner: Runner) -> Self:
        return replace(self, runners=(*self.runners[:index], runner, *self.runners[index + 1 :]))

    def restarted(self, job: Job, moments: Moments) -> Self:
        """For a density's moments, which have its mass: it keeps all but the runners."""
        pools = {k: (with_factors(m, moments), n) for k, (m, n) in self.values.pools.items()}
        findings = replace(self.findings, moments=moments)
        fresh = replace(self, runners=(), values=Values(None, pools), findings=findings, best=None)
        return fresh.joined_by(job, [])

    def provisional(self, job: Job) -> Self:
        """For a race that is cut short. An unchecked grid is the best, if there is nothing else."""
        if self.best:
            return self
        claims = filter(None, (runner.method.provisional for runner in self.runners))
        verdicts = (self.verdict_on(claim, job) for claim in claims)
        return replace(self, best=min(verdicts, key=lambda verdict: verdict.score, default=None))

    def context(self, job: Job) -> Context:
        """The job with all that the race knows. Methods plan their steps by some of it too."""
        problem, findings, verdicts = job.problem, self.findings, self.verdicts
        if problem.found_breaks is not findings.breaks:
            problem = replace(problem, found_breaks=findings.breaks)
        has_a_cut = any(transform.is_cut for transform in self.maps)
        whole = [runner for runner in self.runners if has_a_cut and runner.samples_the_whole]
        return Context(
            problem,
            job.workers,
            job.rng,
            job.tolerance,
            job.method,
            flaw=findings.flaw,
            surprises=[s for v in verdicts if (s := v.claim.surprise) and len(s.places)],
            evaluated=self.values,
            findings=findings,
            maps=self.maps,
            rivals=verdicts,
            best=self.best,
            uncut=(sum(r.spent for r in whole), any(r.cost(job) < math.inf for r in whole)),
        )
