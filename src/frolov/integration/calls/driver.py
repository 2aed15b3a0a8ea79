"""Carrying out a call step by step, so that it can show its progress, stop, and go on later."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from frolov.integration.calls.settings import (
    Settings,
    result_of,
    result_of_the_core,
    steps_of,
    warn_of_a_miss,
)
from frolov.integration.control import race
from frolov.integration.control.plan import ranking
from frolov.integration.control.report import Names, report
from frolov.integration.control.start import Start, starts_in_the_core
from frolov.integration.control.state import State
from frolov.integration.evaluation.workers import Ledger
from frolov.integration.methods.method import Job
from frolov.integration.printing import with_error
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Result, resumable
from frolov.support.progress import Bar, progress_bar


@dataclass(frozen=True)
class Goal(ABC):
    """What a public call works towards, and how far it has come."""

    method: str
    names: Names
    state: State | None = None
    start: Start | None = None  # the core's work, until there is a race
    # Through the core, which a resumed call repeats from its finished tasks.
    is_midway: bool = False

    @property
    def payload(self) -> Sequence[object]:
        """Any objects of the user's that the tasks hold beside the problem's."""
        return ()

    def raced(self, job: Job) -> Job:
        """The job that `state` belongs to."""
        return job

    @abstractmethod
    def steps(self, job: Job) -> Iterator[Self]:
        """Itself after each step. Any of them can take the remaining steps."""

    @abstractmethod
    def result(self, job: Job) -> Result: ...


@dataclass(frozen=True)
class Integral(Goal):
    def steps(self, job: Job) -> Iterator[Self]:
        state, start = self.state, None if self.is_midway else self.start
        if not (state or start) and starts_in_the_core(job, self.method):
            midway = replace(self, start=(start := Start(job)), is_midway=True)
            for _ in start.steps():
                start.note()
                yield midway
            yield replace(self, start=start, is_midway=False)
        if start and start.is_enough(job):
            return
        if start:
            yield (self := replace(self, state=start.handed_on(job), start=None, is_midway=False))
        for state in race.steps(self.state or State.initial(job, self.method), job):
            yield replace(self, state=state, start=None, is_midway=False)

    def result(self, job: Job) -> Result:
        if self.start:
            return result_of_the_core(self.start, job)
        state = self.state or State.initial(job, self.method)
        return result_of(report(state, job, self.names), job, job.problem.shape)


class Paused(NamedTuple):
    """Work as it stood after its last whole step. Resuming leaves this value as it is."""

    goal: Goal
    problem: Problem
    settings: Settings
    random: Any  # the state of the generator
    ledger: Ledger

    def resume(self, **changes: Any) -> Result:
        settings = self.settings.changed(**changes)
        settings = settings._replace(rng=deepcopy(settings.rng), keep_state=True)
        settings.rng.bit_generator.state = self.random
        if settings.budget < (used := self.ledger.closed().used * self.problem.runs):
            raise ValueError(
                f"max_evals={settings.budget} counts from the first call, which has used {used}; "
                "give a larger number"
            )
        # Under the same options the interrupted step asks for the same nodes again.
        old, same = self.settings, settings.tolerance == self.settings.tolerance
        same = same and (settings.budget, settings.seconds) == (old.budget, old.seconds)
        repeats = same and settings.seconds == math.inf and self.ledger.can_serve_again
        ledger = self.ledger if repeats else self.ledger.closed()
        result = carried_out(self.goal, self.problem, settings.with_a_live_pool(), ledger)
        warn_of_a_miss(result, stacklevel=4)
        return result


def carried_out(
    goal: Goal, problem: Problem, settings: Settings, ledger: Ledger | None = None
) -> Result:
    """From the start, or from where `ledger` stands. An exception gains `partial_result`."""
    paused = job = None
    try:
        with (
            progress_bar(settings.progress, "evaluations", math.inf) as bar,
            settings.working_on(problem, goal.payload, bar, ledger) as job,
        ):
            if ledger and goal.state and not ledger.open:
                goal = replace(goal, state=race.resumed(goal.state, goal.raced(job)))
            steps: Iterator[Goal] = goal.steps(job)
            latest: Goal | None = goal
            while latest:
                if not (paused and latest.is_midway):
                    random = job.rng.bit_generator.state
                    paused = Paused(latest, job.problem, settings, random, job.workers.new_ledger())
                elif latest is not paused.goal:
                    paused = paused._replace(goal=latest)
                if bar.shown:
                    _show(bar, latest, job)
                latest = next(steps, None)
            assert paused
            result = paused.goal.result(job)
    except BaseException as error:
        error.partial_result = _so_far(paused, job, error)  # type: ignore[attr-defined]
        raise
    if not settings.keep_state:
        return result
    return resumable(result, _detached(paused)._replace(ledger=paused.ledger.closed()))


def _detached(paused: Paused) -> Paused:
    """From the user's generator."""
    return paused._replace(settings=paused.settings._replace(rng=deepcopy(paused.settings.rng)))


def _so_far(paused: Paused | None, job: Job | None, error: BaseException) -> Result | None:
    if not (
        paused and job and ((goal := paused.goal).state or (goal.start and goal.start.history))
    ):
        return None
    with suppress(Exception), np.errstate(all="ignore"):  # it must not hide the user's exception
        result = replace(goal, state=goal.state and goal.state.provisional(goal.raced(job))).result(
            job
        )
        message = f"{type(error).__name__} ended the work after {result.n_evals} evaluations"
        result = replace(result, status="not_converged", message=job.problem.fault or message)
        return resumable(result, _detached(paused))
    return None


def _show(bar: Bar, goal: Goal, job: Job) -> None:
    label, job = f"{job.runs} evaluations", goal.raced(job)
    if goal.state is None:
        if goal.start and goal.start.history:
            bar.expect(f"{with_error(*goal.result(job))} after {label}", math.inf, "")
        return
    if best := goal.state.provisional(job).best:
        ((_, value, error, _),) = steps_of([(0, best)], job.problem, ())
        label = f"{with_error(np.real_if_close(value)[()], error)} after {label}"
    needed = sum(leader.to_go(job) for leader in ranking(goal.state.runners, job)[:1])
    ending = "to the tolerance" if needed <= job.workers.left else "to the end of the budget"
    bar.expect(label, min(needed, job.workers.left) if needed else math.inf, ending)
