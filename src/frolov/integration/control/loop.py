"""The course of an integration."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from frolov.integration.control import choice, stopping
from frolov.integration.control.choice import Entry
from frolov.integration.evaluation.samples import UndefinedError
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import registry
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job, RandomMethod
from frolov.integration.methods.tolerance import Tolerance
from frolov.integration.problem.integrand import Problem
from frolov.integration.search.survey import Survey


class Outcome(NamedTuple):
    history: list[tuple[int, Estimate]]  # the best estimate, by the evaluations spent
    converged: bool


def run(
    problem: Problem, workers: Workers, rng: np.random.Generator, tolerance: Tolerance, name: str
) -> Outcome:
    survey, d = Survey(problem, workers, rng), problem.domain.d
    job = Job(problem, workers, rng, tolerance, survey.review)
    start = Transform.initial(problem.domain)
    entries = [
        Entry(kind.started(job, start)) for kind in registry.entrants(name, d, workers.budget)
    ]
    surveyor = registry.surveyor(name, d, workers.budget)
    history: list[tuple[int, Estimate]] = []
    if survey.is_due(None):
        entries = _after_search(entries, job, survey, surveyor)

    while (index := choice.next_up(entries, job)) is not None:
        before, (method, spent) = workers.used, entries[index]
        try:
            method = method.advanced(job)
        except UndefinedError as error:
            del entries[index]
            if not entries:
                raise error.cause from None
            continue
        entries[index] = Entry(method, spent + workers.used - before)
        if method.result is not None and survey.is_due(method.result):
            entries = _after_search(entries, job, survey, surveyor)

        results = [entry.method.result for entry in entries if entry.method.result]
        best = stopping.best_of(results, tolerance) if results else None
        if best and (not history or history[-1][1] is not best):
            history.append((workers.used, best))
            if stopping.finished(best, tolerance):
                break
        settled = best is not None and stopping.settled(best)
        job = replace(job, suspicion=max(e.method.suspicion for e in entries), settled=settled)
        entries[index] = _planned(entries, index, job)

    if not history:
        raise ValueError("max_evals is too small for an error estimate; raise it")
    history[-1] = workers.used, history[-1][1]
    return Outcome(history, stopping.converged(history[-1][1], tolerance))


def _planned(entries: list[Entry], index: int, job: Job) -> Entry:
    before, (method, spent) = job.workers.used, entries[index]
    if method.result is not None:
        method = method.planned(job, partial(choice.horizon, entries, job, index))
    return Entry(method, spent + job.workers.used - before)


def _after_search(
    entries: list[Entry], job: Job, survey: Survey, surveyor: type[RandomMethod]
) -> list[Entry]:
    """All methods start again if the search finds a better map."""
    own = (entry.method for entry in entries if isinstance(entry.method, surveyor))
    pilot = next(own, None) or surveyor.started(job, entries[0].method.transform)
    known = pilot.result or pilot.trial(job, pilot.transform, job.first_size())
    found = known and survey.improved(job, pilot, known)
    if found is None:
        return entries
    return [
        Entry(pilot.moved(job, found) if m is pilot else m.started(job, found.transform))
        for m, _ in entries
    ]
