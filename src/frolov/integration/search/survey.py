"""What is known of where the mass lies. It reviews every estimate, and proposes better maps."""

import math
from dataclasses import replace

import numpy as np

from frolov.integration.evaluation.workers import Workers
from frolov.integration.methods import tuning
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job, RandomMethod
from frolov.integration.problem.integrand import Problem
from frolov.integration.search.modes import ModeSearch
from frolov.integration.search.variants import best_variant

_WIDE = 100  # a box with a side this long may well hide a mode


class Survey:
    def __init__(self, problem: Problem, workers: Workers, rng: np.random.Generator) -> None:
        self._domain = problem.domain
        self._search = ModeSearch(problem, workers, rng)
        self._modes = 0
        self._best_of_family: dict[int, Estimate] = {}

    def review(self, estimate: Estimate) -> Estimate:
        estimate = estimate.widened(self._search.out_of_reach(estimate))
        best = self._best_of_family.setdefault(estimate.transform.family, estimate)
        if estimate.score < best.score:
            self._best_of_family[estimate.transform.family] = estimate
        return self._with_mass_seen_elsewhere(estimate)

    def is_due(self, estimate: Estimate | None) -> bool:
        """Whether the domain, or the few nodes that carry the estimate, call for a search."""
        domain = self._domain
        wide = domain.normal is None and np.max(domain.upper - domain.lower) > _WIDE
        peaked = estimate is not None and estimate.spread <= min(0.02, 0.45**domain.d)
        return not self._modes and bool(wide or peaked)

    def improved(self, job: Job, method: RandomMethod, known: Estimate) -> Estimate | None:
        """A trial under new proposals, if a search finds some that do better than `known`."""
        proposals = self._search.proposals(known.n if known.score == math.inf else 0, known)
        self._modes = len(proposals)
        if not proposals:
            return None
        n = min(known.n, job.workers.left / (12 * len(proposals)))
        trial = tuning.trials(job, method, n, job.workers.left / 2)
        start = replace(known.transform, proposals=tuple(proposals), family=1)
        best = best_variant(start, self._domain, trial)
        if best is None:
            return None
        if not any(start.powers):  # a lattice goes on tuning by itself
            best = tuning.best_proposals(best, trial)
        known = self._with_mass_seen_elsewhere(known.widened(self._search.out_of_reach(known)))
        return best if best.score < known.score else None

    def _with_mass_seen_elsewhere(self, estimate: Estimate) -> Estimate:
        """Where two changes of variable clearly disagree, the one that found more is believed."""
        for family, other in self._best_of_family.items():
            if family != estimate.transform.family:
                more = estimate.in_my_units(other, other.absolute) > estimate.absolute
                estimate = estimate.widened(np.where(more, estimate.contradiction(other), 0))
        return estimate
