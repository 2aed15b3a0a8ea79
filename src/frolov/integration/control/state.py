"""Everything that a race knows, as one value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.finders.breaks.hint_finder import Hints
from frolov.integration.finders.breaks.operations import Operations
from frolov.integration.finders.breaks.roughness import Roughness
from frolov.integration.finders.finder import Evidence, Finder
from frolov.integration.finders.mass.hierarchy import Hierarchy
from frolov.integration.finders.mass.mode_finder import Modes
from frolov.integration.finders.poles.ridges import Ridges
from frolov.integration.finders.poles.singularities import SingularPoints
from frolov.integration.finders.sightings import Sightings
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import registry
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job, Method, RandomMethod


def usual_finders(modes_expected: bool = False) -> tuple[Finder, ...]:
    of_mass = Modes(modes_expected), Hierarchy(modes_expected)
    return Hints(), *of_mass, Roughness(), Operations(), SingularPoints(), Ridges()


@dataclass(frozen=True)
class Runner:
    """A method under a map."""

    method: Method
    map: int  # its place in `State.maps`; the method may have tuned its details since
    result: Estimate | None = None  # its latest, unless an earlier one is much better and stands
    spent: int = 0
    markup: float = 1  # see `Job.markup`
    blind: float = 0  # the share of the sighted mass that it will not reach within the budget
    failure: UndefinedError | None = None  # which has ended its part in the race

    def job(self, job: Job) -> Job:
        return job if self.markup == 1 else replace(job, markup=self.markup)

    def cost(self, job: Job) -> float:
        return math.inf if self.failure else self.method.cost(self.job(job))


@dataclass(frozen=True)
class State:
    method: str  # the user's choice
    finders: tuple[Finder, ...]
    maps: tuple[Transform, ...] = ()
    runners: tuple[Runner, ...] = ()
    sightings: Sightings = field(default_factory=Sightings)
    audited: tuple[Estimate | None, ...] = ()  # by runner
    best: Estimate | None = None
    history: tuple[tuple[int, Estimate], ...] = ()  # the best estimates, by the evaluations spent

    @classmethod
    def initial(cls, job: Job, method: str, finders: tuple[Finder, ...] = ()) -> Self:
        return cls(method, finders or usual_finders()).joined_by(
            job, [Transform.plain(job.problem.domain)]
        )

    def joined_by(
        self, job: Job, maps: Sequence[Transform], trials: Sequence[Estimate] = ()
    ) -> Self:
        """With a runner for each suitable method under each map. None of them evaluates yet."""
        runners, entered = [], {(runner.map, type(runner.method)) for runner in self.runners}
        for index, transform in enumerate((*self.maps, *maps)):
            trial = next((t for t in trials if t.transform is transform), None)
            kinds = registry.entrants(self.method, job.problem.domain.d, job.workers.budget)
            # Across the jump of an indicator, no method is ahead of the last.
            for kind in kinds[-(job.problem.is_indicator and not transform.is_split) :]:
                if (index, kind) in entered:
                    continue
                method = kind.started(job, transform)
                if trial and trial.method == method.name and isinstance(method, RandomMethod):
                    method = method.moved(job, trial)
                runners.append(Runner(method, index, method.result))
        return replace(
            self,
            maps=(*self.maps, *maps),
            runners=(*self.runners, *runners),
            audited=(*self.audited, *[None] * len(runners)),
        )

    def having_seen(self, sightings: Sightings) -> Self:
        """With every runner's error widened by the mass that it has missed."""
        runners = (replace(r, result=r.result and sightings.review(r.result)) for r in self.runners)
        return replace(self, runners=tuple(runners), sightings=sightings)

    def restarted(self, job: Job, leading: Transform) -> Self:
        """For another problem with the same mass: the maps and sightings stay, the runners go."""
        maps = sorted(self.maps[1:], key=lambda m: m.group == leading.group)
        fresh = replace(self, maps=(), runners=(), audited=(), best=None)
        return fresh.joined_by(job, [self.maps[0], *maps])

    def provisional(self) -> Self:
        """For a race that is cut short: with any estimate, if none may be reported yet."""
        estimates = filter(None, (runner.method.provisional for runner in self.runners))
        best = self.best or min(estimates, key=lambda estimate: estimate.score, default=None)
        return replace(self, best=best)

    def evidence(self, job: Job, closing: bool) -> Evidence:
        surveyor = registry.surveyor(self.method, job.problem.domain.d, job.workers.budget)
        whole = (e for e in self.audited if e and e.unbiased and not e.transform.is_split)
        witness = min(whole, key=lambda e: e.score, default=None)
        return Evidence(self.best, witness, self.maps, self.sightings, closing, surveyor)
