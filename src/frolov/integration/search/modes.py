"""Finding the modes of an integrand, and a proposal for each."""

import math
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
from frolov.integration.search.climb import climb
from frolov.integration.search.exploration import explore
from frolov.support.types import Array, Floats

_MOST_PROPOSALS = 12
_MOST_COMPONENTS = 6  # that get a search of their own
_MOST_FUTILE_CLIMBS = 3
_MOST_EXPLORED = 1 << 16
_SEEDS = 128
_PATH = np.array([0.1, 0.25, 0.45, 0.65, 0.85, 1.0])
_VALLEY = 2.0  # a dip in log f that parts two modes
_NEGLIGIBLE = 45.0  # in the logarithm of a mode's mass


class ModeSearch:
    """The explored points are kept: mass that they saw and a rule cannot reach is error."""

    def __init__(self, problem: Problem, workers: Workers, rng: np.random.Generator) -> None:
        self._problem, self._workers, self._rng = problem, workers, rng
        self._allowance, self._searches = 0, 0
        self._explored: tuple[Floats, Floats] | None = None  # places, and log masses

    def proposals(self, effort: float, hint: Estimate) -> list[Proposal]:
        """A proposal for each mode that is found. `hint` is the last rule's result."""
        problem, self._allowance = self._problem, self._workers.left // 3
        most = min(_MOST_EXPLORED, self._allowance // 3, 128 * problem.batch_size)
        count = int(min(max(effort, 384 * min(problem.domain.d + 1, 8)), most))
        if count < 8:
            return []
        y, widths, log_densities = explore(problem.domain, count, self._searches > 0, self._rng)
        self._searches += 1
        if hint.absolute[0] > 0:
            y[0], widths[0], log_densities[0] = self._peak_node(hint), 0.3, math.inf
        logs = self._logs(y)
        if logs is None:
            return []
        logs = np.where(np.isnan(logs), -np.inf, logs)
        live = np.flatnonzero(np.isfinite(logs).any(axis=0))
        if len(live):
            self._explored = y, logs - log_densities[:, None] - math.log(count)
        proposals: list[Proposal] = []
        for c in live[
            np.unique(np.linspace(0, len(live) - 1, min(len(live), _MOST_COMPONENTS)).astype(int))
        ]:
            self._add_modes(proposals, int(c), y, widths, logs[:, c])
        return proposals

    def out_of_reach(self, estimate: Estimate) -> Floats:
        if self._explored is None:
            return np.zeros(len(estimate.value))
        y, log_masses = self._explored
        beyond = ~estimate.transform.reaches(y, estimate.reach or 1 / estimate.n)
        # A component that was zero at every node has missed all that the exploration saw.
        counted = beyond[:, None] | (estimate.absolute == 0)
        log_mass = special.logsumexp(np.where(counted, log_masses, -np.inf), axis=0)
        return np.asarray(2 * np.exp(log_mass - estimate.shift))

    def _add_modes(
        self, proposals: list[Proposal], component: int, y: Floats, widths: Floats, logs: Floats
    ) -> None:
        target = partial(self._component, component)
        seeds = np.argsort(-logs)[: np.isfinite(logs).sum()]
        heaviest, futile = -math.inf, 0
        while len(seeds) and futile < _MOST_FUTILE_CLIMBS and len(proposals) < _MOST_PROPOSALS:
            seed, seeds = seeds[0], seeds[1:]
            others = np.delete(y, seed, axis=0)
            nearest = np.abs((others - y[seed]) / widths[seed]).max(axis=1).min()
            proposal, log_mass = climb(
                target, y[seed], widths[seed] * min(nearest, 1) / 2, self._rng
            )
            if log_mass > heaviest - _NEGLIGIBLE and not any(
                _alike(proposal, f) for f in proposals
            ):
                proposals.append(proposal)
            else:
                futile += 1
            heaviest = max(heaviest, log_mass)

            distances = np.linalg.norm(proposal.standardized(y[seeds]), axis=1)
            seeds = seeds[distances > 3 + math.sqrt(y.shape[1])]
            if len(seeds) > _SEEDS:  # the highest, and a sample of the rest
                sample = self._rng.choice(len(seeds) - 32, _SEEDS - 32, replace=False)
                seeds = np.append(seeds[:32], seeds[32 + np.sort(sample)])
            seeds = seeds[self._behind_valley(component, y[seeds], logs[seeds], proposal.mean)]

    def _behind_valley(self, component: int, y: Floats, logs: Floats, mode: Floats) -> Array:
        """Whether the straight way from each point to the mode goes downhill somewhere."""
        path = y[:, None] + _PATH[:, None] * (mode - y)[:, None]
        heights = self._component(component, path.reshape(-1, y.shape[1])) if len(y) else None
        if heights is None:
            return np.zeros(len(y), bool)
        heights = np.column_stack([logs, np.fmax(heights, -np.inf).reshape(len(y), -1)])
        dips = np.maximum.accumulate(heights, axis=1) - heights
        return np.asarray(dips[:, :-1].max(axis=1) > _VALLEY)

    def _peak_node(self, hint: Estimate) -> Floats:
        edges, domain = (
            periodize(hint.peak_node[None], hint.transform.powers)[0],
            self._problem.domain,
        )
        if hint.transform.proposals:
            return np.asarray(hint.transform.proposals[0].place(Points.at(edges)).x[0])
        return np.asarray(
            charts.centres(domain) + np.sign(edges[0]) * special.logit(np.abs(edges[0]))
        )

    def _component(self, component: int, y: Floats) -> Floats | None:
        logs = self._logs(y)
        return None if logs is None else logs[:, component]

    def _logs(self, y: Floats) -> Floats | None:
        if len(y) > self._allowance:
            return None
        logs, calls = log_sizes(self._problem, y)
        self._allowance -= calls
        self._workers.charge(calls, int(np.isnan(logs).any(axis=1).sum()))
        return logs


def _alike(first: Proposal, second: Proposal) -> bool:
    """Whether nodes in either proposal would serve the other's mode."""
    offset = np.linalg.norm(second.standardized(first.mean[None]))
    axes = second.standardized(second.mean + first.factor.T)
    stretches = np.linalg.svd(axes, compute_uv=False)
    return bool(offset < 3 and 0.25 < stretches[-1] <= stretches[0] < 4)
