"""Carrying out a call step by step, so that it can show its progress, stop, and go on later."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from frolov.integration.calls.settings import (
    Settings,
    assembled,
    result_of,
    result_of_the_core,
    steps_of,
    warned,
)
from frolov.integration.calls.sums import exact_sum, with_sums
from frolov.integration.control import race
from frolov.integration.control.plan import ranking
from frolov.integration.control.report import Names, report
from frolov.integration.control.start import Start, starts_in_the_core
from frolov.integration.control.state import State, usual_finders
from frolov.integration.evaluation.workers import Ledger
from frolov.integration.finders.finder import Finder
from frolov.integration.maps.steps import FLOORS
from frolov.integration.methods.method import Job
from frolov.integration.printing import with_error
from frolov.integration.problem.atoms import CutTooEarlyError, Summed
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import STATE, Result, Step
from frolov.support.types import Pool


@dataclass(frozen=True)
class Goal(ABC):
    """What a public call works towards, and how far it has come."""

    names: Names = Names()  # noqa: RUF009
    state: State | None = None
    start: Start | None = None  # the core's work, until there is a race
    # Whether the core is still at work. A resumed call restarts it, with its finished tasks.
    is_midway: bool = False

    @property
    def has_an_estimate(self) -> bool:
        return bool(self.state or (self.start and self.start.history))

    def finders(self, job: Job) -> tuple[Finder, ...]:
        return usual_finders()

    def raced(self, job: Job) -> Job:
        """Return the job that `state` belongs to."""
        return job

    @abstractmethod
    def steps(self, job: Job) -> Iterator[Self]:
        """Yield the goal after each step. Each of those can take the remaining steps."""

    @abstractmethod
    def result(self, job: Job) -> Result: ...


@dataclass(frozen=True)
class Integral(Goal):
    """It starts in the core if it suits that, and goes to a race if the core gives it up."""

    exact: Result | None = None  # of a sum over discrete inputs, or of a domain without width

    def steps(self, job: Job) -> Iterator[Self]:
        if job.problem.is_a_sum or not job.domain.sign:
            yield replace(self, exact=self.exact or (exact_sum if job.domain.sign else _empty)(job))
            return
        state, start = self.state, None if self.is_midway else self.start
        if not (state or start) and starts_in_the_core(job):
            start = Start(job)
            midway = replace(self, start=start, is_midway=True)
            for _ in start.steps():
                start.note()
                yield midway
            yield replace(self, start=start, is_midway=False)
        if start and start.is_enough(job):
            return
        self = replace(self, start=None, is_midway=False)
        if start:
            state = start.handed_on(job)
            yield replace(self, state=state)
        for latest in race.steps(state or State.initial(job, self.finders(job)), job):
            yield replace(self, state=latest)

    def result(self, job: Job) -> Result:
        if self.exact:
            return replace(self.exact)
        if self.start:
            return result_of_the_core(self.start, job)
        state = self.state or State(())
        return result_of(report(state, job, self.names), job, job.problem.shape)


def _empty(job: Job) -> Result:
    """Return the integral over a domain without width."""
    step = Step(0, np.float64(job.problem.zero), np.float64(0), "exact")
    result = assembled((step,), {}, "the domain has no width", True)
    nodes = np.empty((0, job.domain.width))
    return replace(result, nodes=nodes, weights=nodes[:, 0]) if job.problem.keeps_rule else result


class Paused(NamedTuple):
    """Work as it stood after its last whole step. Resuming leaves this value as it is."""

    goal: Goal
    problem: Problem
    settings: Settings
    random: Any  # the state of the generator
    ledger: Ledger

    def resume(self, *options: Any) -> Result:
        """Go on, with the options of `Settings.changed`."""
        settings, ledger = self.settings.changed(*options), self.ledger.closed()
        if settings.budget < (used := ledger.used * self.problem.runs):
            raise ValueError(
                f"max_evals={settings.budget} counts from the first call, which has used {used}; "
                "give a larger number"
            )
        # Under the same options the interrupted step asks for the same nodes again.
        is_same = settings == self.settings and settings.seconds == math.inf
        if is_same and self.ledger.can_serve_again:
            ledger = self.ledger
        rng = deepcopy(settings.rng)
        rng.bit_generator.state = self.random
        settings = settings._replace(rng=rng, pool=_alive(settings.pool), keep_state=True)
        result = carried_out(self.goal, self.problem, settings, ledger)
        return warned(result, stacklevel=4)

    def attached_to(self, result: Result) -> Result:
        """Make the result resumable. It gets a copy of the generator, which may be the user's."""
        settings = self.settings._replace(rng=deepcopy(self.settings.rng))
        vars(result)[STATE] = self._replace(settings=settings)
        return result


def _alive(pool: Pool) -> Pool:
    """The caller's thread takes the place of an executor that has been shut down or broken."""
    try:
        if not isinstance(pool, int):
            pool.submit(int).result()
    except Exception:
        return 1
    return pool


def solve(goal: Goal, problem: Problem, settings: Settings, spent: int = 0) -> Result:
    """Sum over any discrete inputs, and carry out the goal for the others.

    If a sum has not died out where a support is cut off, the call starts anew with more of it.
    So much of the budget is already `spent`.
    """
    floors = list(FLOORS)
    while True:
        # It is checked anew, so that a seed gives each attempt the same points.
        checked = settings.checked()
        budget = checked.budget - spent
        summed = with_sums(problem, budget, floors.pop(0), spent)
        try:
            return carried_out(goal, summed, checked._replace(budget=budget))
        except CutTooEarlyError:
            if not (floors and isinstance(summed.f, Summed)):
                raise
            spent += sum(summed.f.runs)


def carried_out(
    goal: Goal, problem: Problem, settings: Settings, ledger: Ledger | None = None
) -> Result:
    """Take all steps, from the start or from where `ledger` stands, and return the result.

    An exception gains the attribute `partial_result`.
    """
    paused = job = None
    try:
        with settings.working_on(problem, ledger) as job:
            if ledger and goal.state and not ledger.open:
                goal = replace(goal, state=race.resumed(goal.state, goal.raced(job)))
            for latest in chain([goal], goal.steps(job)):
                if not (paused and latest.is_midway):
                    random = job.rng.bit_generator.state
                    paused = Paused(latest, job.problem, settings, random, job.workers.new_ledger())
                elif latest is not paused.goal:
                    paused = paused._replace(goal=latest)
                if settings.progress and latest.has_an_estimate:
                    job.workers.advance(0, *_forecast(latest, job))
            assert paused
            result = paused.goal.result(job)
    except BaseException as error:
        error.partial_result = paused and job and _so_far(paused, job, error)  # type: ignore[attr-defined]
        raise
    if settings.keep_state:
        paused._replace(ledger=paused.ledger.closed()).attached_to(result)
    return result


def _so_far(paused: Paused, job: Job, error: BaseException) -> Result | None:
    """Return the result at the time of an exception, or None if there is no estimate yet."""
    goal = paused.goal
    with suppress(Exception), np.errstate(all="ignore"):  # it must not hide the user's exception
        if goal.has_an_estimate:
            state = goal.state and goal.state.provisional(goal.raced(job))
            result = replace(goal, state=state).result(job)
            words = f"{type(error).__name__} ended the work after {result.n_evals} evaluations"
            result = replace(result, status="not_converged", message=job.problem.fault or words)
            return paused.attached_to(result)
    return None


def _forecast(goal: Goal, job: Job) -> tuple[str, float]:
    """Return the latest estimate in words, and the evaluations that are likely to follow."""
    label, job = f"{job.runs} evaluations", goal.raced(job)
    if goal.state is None:
        return f"{with_error(*goal.result(job))} after {label}", 0
    for leader in ranking(goal.state.runners, job):
        (step,) = steps_of([(0, leader.estimate)], job.problem, ())  # type: ignore[list-item]
        label = f"{with_error(step.estimate, step.error)} after {label}"
        return label, min(leader.to_go(job), job.workers.left)
    return label, 0
