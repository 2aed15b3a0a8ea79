"""Searches for modes within a share of the budget, and the record of what they have seen."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from frolov.integration.evaluation.values import log_sizes
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps import charts
from frolov.integration.maps.periodization import periodize
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.estimate import Estimate
from frolov.integration.problem.integrand import Problem
from frolov.integration.search.climb import Target
from frolov.integration.search.exploration import explore, explore_around
from frolov.integration.search.modes import (
    Landscape,
    Mode,
    Starts,
    with_first_mode,
    with_more_modes,
)
from frolov.support.types import Floats

_MOST_COMPONENTS = 6  # that get a search of their own
_MOST_EXPLORED = 1 << 16  # points in one search
_MOST_REMEMBERED = 2048  # the heaviest; every estimate is compared with them
_MOST_ASCENTS = 512
_ASCENT_STEPS = 8  # usual for one ascent, each with 2d + 4 evaluations


class Explorer:
    """The explored points are kept: mass that they saw and a rule cannot reach is error."""

    def __init__(self, problem: Problem, workers: Workers, rng: np.random.Generator) -> None:
        self.landscapes: dict[int, Landscape] = {}  # by component
        self._problem, self._workers, self._rng = problem, workers, rng
        self._searches = self._explored = 0
        self._seen = np.empty((0, problem.domain.d)), np.empty((0, problem.components))

    @property
    def proposals(self) -> list[Proposal]:
        return [p for landscape in self.landscapes.values() for p in landscape.proposals]

    @property
    def modes(self) -> list[Mode]:
        """Of the first component that has any, the heaviest first."""
        first = next(iter(self.landscapes.values()), Landscape())
        return sorted(first.modes, key=lambda mode: -mode.log_mass)

    def target(self, component: int, allowance: float) -> Target:
        """log|f| with the charts' Jacobian, until `allowance` more evaluations are spent."""
        return partial(self._component, component, self._workers.used + allowance)

    def search(self, effort: float, negligible: float, hint: Estimate) -> None:
        """Spend about `effort` evaluations, or what any search needs. `hint` is the best so far."""
        domain, workers, d = self._problem.domain, self._workers, self._problem.domain.d
        end = workers.used + workers.left // 3
        most = min(_MOST_EXPLORED, workers.left // 16, 128 * self._problem.batch_size)
        count = int(min(max(effort / 3, 384 * min(d + 1, 8)), most))
        if count < 8:
            return
        ascents = max(effort / 3, 0) / _ASCENT_STEPS / (2 * d + 4)
        ascents = min(max(ascents, 12 + 5 * d), _MOST_ASCENTS, count / 2 / (2 * d + 4) + 2)
        hints = self._hints(hint)
        y, widths, logs = self._look(explore(domain, count, self._searches > 0, self._rng), hints)
        self._searches += 1
        live = np.flatnonzero(np.isfinite(logs).any(axis=0))
        spaced = np.linspace(0, len(live) - 1, min(len(live), _MOST_COMPONENTS)).astype(int)
        for c in map(int, self.landscapes or live[np.unique(spaced)]):
            starts = Starts(y, logs[:, c], widths, partial(self._expected, y), len(hints[0]))
            if c not in self.landscapes and not self._is_served(starts):
                self.landscapes[c] = with_first_mode(
                    self.target(c, end - workers.used), starts, self._rng
                )
        if not self.landscapes or workers.used + count > end:
            return
        around = self._look(explore_around(domain, self.proposals, count, self._rng))
        y, widths, logs = map(np.vstack, zip((y, widths, logs), around, strict=True))
        for c, known in self.landscapes.items():
            starts = Starts(y, logs[:, c], widths, partial(self._expected, y), len(hints[0]))
            for _ in range(3):  # each new mode changes what is surprising
                before, left = known, end - workers.used
                targets = self.target(c, 0.7 * left), self.target(c, left)
                known = with_more_modes(known, targets, starts, int(ascents), negligible, self._rng)
                if len(known.proposals) == len(before.proposals):
                    break
                starts = starts._replace(given=0)
            self.landscapes[c] = known

    def out_of_reach(self, estimate: Estimate) -> Floats:
        """Twice the mass that was seen where the estimate's nodes do not go."""
        (y, log_masses), count = self._seen, self._problem.components
        if not len(y):
            return np.zeros(len(estimate.value))
        log_masses = log_masses - math.log(self._explored)
        for c, landscape in self.landscapes.items():
            of_modes = np.full((len(landscape.modes), count), -np.inf)
            of_modes[:, c] = [mode.log_mass for mode in landscape.modes]
            y, log_masses = (
                np.vstack([y, [m.y for m in landscape.modes]]),
                np.vstack([log_masses, of_modes]),
            )
        beyond = ~estimate.transform.reaches(y, estimate.reach or 1 / estimate.n)
        # A component that was zero at every node has missed all that the exploration saw.
        counted = beyond[:, None] | (estimate.absolute[:count] == 0)
        mass = 2 * np.exp(log_masses - estimate.shift[:count]).sum(axis=0, where=counted)
        if count < len(estimate.value):  # the rest are multiples of the one that was explored
            return np.asarray(mass * np.append(1, 5 * estimate.absolute[1:] / estimate.absolute[0]))
        return np.asarray(mass)

    def _expected(self, y: Floats, proposals: Sequence[Proposal]) -> Floats:
        """The highest log f that the modes explain: as normal on the lines, or in the domain."""
        logs, domain = [proposal.log_density(y) for proposal in proposals], self._problem.domain
        for proposal in proposals if np.isfinite([domain.lower, domain.upper]).any() else ():
            straight, log_slopes = charts.straightened(domain, y, proposal.mean)
            logs.append(proposal.log_density(straight) + log_slopes)
        return np.asarray(np.fmax.reduce(logs))

    def _is_served(self, starts: Starts) -> bool:
        """Whether another component's proposal lies where this one is highest."""
        top, reach = starts.y[np.argmax(starts.logs)], 3 + math.sqrt(starts.y.shape[1])
        return any(np.linalg.norm(p.whitened(top[None])) < reach for p in self.proposals)

    def _hints(self, hint: Estimate) -> tuple[Floats, Floats]:
        """Starts and their widths: near the user's points, and at the heaviest node."""
        domain, d = self._problem.domain, self._problem.domain.d
        given = charts.of_points(domain, self._problem.points, margin=12)
        scales = np.repeat([[1e-2], [1e-5]], len(given), axis=0) * np.ones(d)
        y = np.tile(given, (2, 1)) + scales * self._rng.standard_normal(scales.shape)
        if hint.absolute[0] > 0 and not hint.transform.split:
            edges = periodize(hint.peak_node[None], hint.transform.powers)[0]
            nodes = [p.place(Points.at(edges)).x for p in hint.transform.proposals] or [
                charts.centres(domain) + np.sign(edges) * special.logit(np.abs(edges))
            ]
            y, scales = np.vstack([y, *nodes]), np.vstack([scales, np.full((len(nodes), d), 0.3)])
        return y, scales

    def _look(
        self, drawn: tuple[Floats, Floats, Floats], hints: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The hints and the drawn points, with their widths and their logarithms by component."""
        y, widths, log_densities = drawn
        if hints is not None:
            kept = max(len(y) - len(hints[0]), 4)
            y, widths = (
                np.vstack([a[: self._workers.left // 4], b[:kept]])
                for a, b in zip(hints, drawn, strict=False)
            )
            log_densities = np.append(np.full(len(y) - kept, np.inf), log_densities[:kept])
        logs = np.fmax(self._logs(y), -np.inf)
        self._explored += len(y)
        places, log_masses = map(
            np.vstack, zip(self._seen, (y, logs - log_densities[:, None]), strict=True)
        )
        ranks = np.fmax(log_masses - log_masses.max(axis=0), -np.inf).max(axis=1)
        heaviest = np.argsort(-ranks)[: min(np.sum(ranks > -np.inf), _MOST_REMEMBERED)]
        self._seen = places[heaviest], log_masses[heaviest]
        return y, widths, logs

    def _component(self, component: int, end: float, y: Floats) -> Floats | None:
        return self._logs(y)[:, component] if self._workers.used + len(y) <= end else None

    def _logs(self, y: Floats) -> Floats:
        logs, calls = log_sizes(self._problem, y)
        self._workers.charge(calls)
        return logs
