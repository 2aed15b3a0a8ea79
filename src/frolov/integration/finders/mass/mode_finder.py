"""The finder of modes. It proposes a mixture of normal laws on them, and one that is bent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from frolov.integration.finders.finder import Context, Finder, Found, Trial
from frolov.integration.finders.mass import bending, explorer
from frolov.integration.finders.trials import best_variant
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.unreached import missed_places
from frolov.integration.maps import uncharted
from frolov.integration.maps.mixture import Mixture
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import TELLING, Term, Verdict
from frolov.integration.methods.method import LEAST_PILOT, Job
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Floats

_WIDE = 100  # a box with a side this long may well hide a mode
# The share of the nodes that carry the mass of a peaked integrand: in all, and by coordinate. A
# logarithm is most often a likelihood, and shows the way to a mode from afar.
_PEAKED, _PEAKED_LOGARITHM = (0.02, 0.45), (0.2, 0.65)
_AMPLE = 2  # times a search's cost; a smaller budget goes to one only if the rules are lost
_AGAIN = 5  # the growth of the evaluations that calls for another search; half of it at the end
_LEADS, _FOLLOWED = 32, 4  # places from which a search starts; and a look for a new peak
_MANY = 16  # nodes in a mode
_EFFORT = 1 / 12  # of the evaluations so far, for a later search
_POOR = 1e-2  # of ∫|f|, for the error under a fitted map by the time of the next search
_WORTH_BENDING = 0.1  # of the tolerance; an error that only just meets it may be hiding a tail


def is_peaked(problem: Problem, spread: float) -> bool:
    """Whether so small a share of the nodes carries the mass that there may be further modes."""
    most, each = _PEAKED_LOGARITHM if problem.log else _PEAKED
    return bool(spread <= min(most, each**problem.domain.d))


def is_wide(domain: Domain) -> bool:
    return domain.normal is None and bool(np.max(domain.upper - domain.lower) > _WIDE)


@dataclass(frozen=True)
class Modes(Finder):
    expected: bool = False  # whether to search without a sign of one, as for a posterior
    searched_at: int = 0  # the evaluations at the end of the last search
    room: float = math.inf  # the budget that the first search had, if that cut it short
    mapped: int = 0  # the number of proposals that maps were made for
    followed_at: int = 0  # the evaluations when a lead was last followed uphill
    highest: bytes = b""  # the places of the largest values, when those were last looked at

    def price(self, job: Job, context: Context) -> float:
        if self._has_a_lead(job, context) or len(self._highest(job, context)):
            return 0
        return self._price_of_a_search(job, context)

    def _highest(self, job: Job, context: Context) -> Floats:
        """In the end, the places of the largest values, unless an interpolant has passed them."""
        best, extremes, none = context.best, context.extremes, np.empty((0, job.problem.domain.d))
        is_late = context.closing or (job.workers.left < job.workers.used and not self.highest)
        if not (is_late and best and best.claim.seen and extremes and len(extremes.places)):
            return none
        sizes, own = (
            each.values.real if job.problem.log else np.log(np.abs(each.values))
            for each in (extremes, best.claim.seen.extremes)
        )
        excess = sizes.max(axis=0) - own.max(axis=0, initial=-np.inf)
        is_open = best.claim.unbiased | (excess > explorer.STEEP)
        rows = sizes.argmax(axis=0)[: job.problem.searched][is_open[: job.problem.searched]]
        places = extremes.places[np.unique(rows)[:_FOLLOWED]]
        return none if places.tobytes() == self.highest else places

    def _has_a_lead(self, job: Job, context: Context) -> bool:
        """A grid's check has failed, or the best rule misses much; in the end, anything at all."""
        best = context.best
        misses = best and best.is_checked and np.any(4 * best.terms[Term.UNREACHED] > best.error)
        is_late = context.closing or job.workers.left < job.workers.used
        if job.workers.used <= _AGAIN / (1 + is_late) * self.followed_at:
            return False
        at_last = best and is_late and len(missed_places(best.claim, context.evidence))
        return bool(job.surprises or misses or at_last)

    def _price_of_a_search(self, job: Job, context: Context) -> float:
        problem, best, found = job.problem, context.best, context.findings.landscapes
        if not context.closing and (self._was_cramped(job) or self._is_behind(context.findings)):
            return 0
        if job.workers.used <= self.searched_at * (_AGAIN / (1 + context.closing) if found else 2):
            return math.inf
        if self.expected or found or (best and len(problem.points)):
            return 0
        if best and best.transform.is_cut:  # the mass must be found without a cut too
            best = context.uncut_estimate
        return self._price_without_a_mode(job, best, context.closing)

    def _price_without_a_mode(self, job: Job, best: Verdict | None, closing: bool) -> float:
        """A search is due if few nodes carry the mass, and worth its cost on a wide domain."""
        domain = job.problem.domain
        if best and is_peaked(job.problem, best.claim.spread):
            ample = _AMPLE * explorer.least_cost(domain.d) <= job.workers.left
            if ample or (not best.claim.spread and best.n >= min(TELLING, job.workers.budget / 8)):
                return 0
        if not is_wide(domain) or self.searched_at > job.workers.used / _AGAIN:
            return math.inf
        return 0 if closing else explorer.least_cost(domain.d)

    def propose(self, job: Job, context: Context) -> Found:
        findings, best, workers = context.findings, context.best, job.workers
        leads = _leads(context, best)
        has_a_lead, highest = self._has_a_lead(job, context), self._highest(job, context)
        if has_a_lead or len(highest):
            self = replace(self, highest=highest.tobytes() or self.highest)
            starts = [explorer.sticking_out(job, highest)]
            if has_a_lead:
                starts += leads[1 : 1 + _FOLLOWED], *(each.places for each in job.surprises[-1:])
                self = replace(self, followed_at=workers.used)
            if not (found := explorer.new_tops(job, findings, np.vstack(starts))):
                return Found(self, findings)
            tops, is_narrow = found
            findings, leads = findings.with_feature(tops), np.vstack([tops.places, leads])
            if not (is_narrow or _has_missed_more(job, context.knowing(findings))):
                return Found(self, findings)
        if self._was_cramped(job):
            self = Modes(self.expected, followed_at=self.followed_at)
            findings = replace(findings, landscapes={})
        if not self._is_behind(findings):
            cramped = workers.left < _AMPLE**4 * explorer.least_cost(job.problem.domain.d)
            self = replace(self, room=workers.left) if cramped and not self.mapped else self
            effort = workers.used * (_EFFORT if findings.landscapes else 1)
            if context.uncut_estimate is not best:  # a grid's nodes follow no mass
                leads = np.vstack([_leads(context, context.uncut_estimate)[:1], leads])
            findings = explorer.searched(job, findings, effort, leads)
        trials: list[Trial] = []
        context = context.knowing(findings)
        stands = best and context.verdict_on(best.claim, job).is_final
        # A bend is fitted to a random sample. If that has gone wrong, a second fit mostly mends it.
        is_poor = best and best.transform.is_fitted and not stands and best.score > _POOR
        is_new = self._is_behind(findings) and not (
            best and stands and _has_met_all(best, findings)
        )
        if is_poor or is_new:
            trials = _best_maps(job, context)
            self = replace(self, mapped=len(explorer.proposals_of(findings)))
        finder = replace(self, searched_at=workers.used)
        return Found(finder, findings, [trial.method.transform for trial in trials], trials)

    def _is_behind(self, findings: Findings) -> bool:
        return len(explorer.proposals_of(findings)) > self.mapped

    def _was_cramped(self, job: Job) -> bool:
        """Whether a resumed race can afford a far better search."""
        return job.workers.left > _AGAIN * self.room


def _leads(context: Context, best: Verdict | None) -> Floats:
    """The best rule's heaviest node, and places with mass that it has missed."""
    domain = context.evidence.problem.domain
    heaviest = np.zeros((1, domain.d))
    if best is None:
        return heaviest[:0]
    if best.absolute[0] > 0 and not best.transform.is_split:
        nodes = best.transform.nodes(best.transform.route(domain), best.claim.peak_node[None])
        heaviest = next(nodes)[1].places()
    return np.vstack([heaviest, missed_places(best.claim, context.evidence)[:_LEADS]])


def _has_missed_more(job: Job, context: Context) -> bool:
    """Whether what is now known has doubled the best error."""
    best = context.best
    return best is None or context.verdict_on(best.claim, job).score > 2 * best.score


def _has_met_all(estimate: Verdict, findings: Findings) -> bool:
    """Whether many of its nodes fell into each mode, even if their tails were normal."""
    if len(proposals := estimate.transform.proposals) != 1:
        return False
    modes = [mode for landscape in findings.landscapes.values() for mode in landscape.modes]
    densities = proposals[0].log_density(
        np.array([mode.y for mode in modes]).reshape(len(modes), -1)
    )
    volumes = np.array([np.log(mode.widths * math.sqrt(2 * math.pi)).sum() for mode in modes])
    return bool(np.all(estimate.n * np.exp(densities - proposals[0].log_mass + volumes) > _MANY))


def _best_maps(job: Job, context: Context) -> list[Trial]:
    """Trials of the best variant of the proposals as they are, and of the bent ones."""
    proposals, landscapes = explorer.proposals_of(context.findings), context.findings.landscapes
    workers, domain, d = job.workers, job.problem.domain, job.problem.domain.d
    wanted = max(job.first_size(context.maps[0]), min(workers.used / 32, 512 * d))
    n = min(wanted, workers.left / (16 * len(proposals)))
    if n < LEAST_PILOT:
        return []

    def under(proposals: Sequence[Proposal], offset: int) -> Transform:
        powers, group = context.surveyor.first_powers(job), context.next_group + offset
        return Transform(powers, (Mixture(tuple(proposals)),), group)

    # The user's own coordinates, heavier tails, and no rotation.
    uncharting = uncharted.linear_where_broad, uncharted.rational_on_half_lines
    tails = [methodcaller("with_tail", tail) for tail in (Tail.LOGISTIC, Tail.HEAVY)]
    changes: list[Any] = [*(partial(f, domain) for f in uncharting), *tails, Proposal.along_axes]
    found = [best_variant(job, context, under(proposals, 0), n, changes)]
    allowance = workers.left / 4
    if (
        len(landscapes) == 1
        and d <= bending.MOST_DIMENSIONS
        and allowance > len(proposals) * bending.least_cost(d)
        and not (found[0] and job.tolerance.excess(found[0].verdict) <= _WORTH_BENDING)
    ):
        target = explorer.target(job, next(iter(landscapes)), allowance)
        bent = bending.bent(proposals, target, allowance, job.rng)
        if any(p.bend for p in bent):
            found.append(best_variant(job, context, under(bent, 1), n, tails))
    return sorted(filter(None, found), key=lambda trial: -trial.verdict.score)
