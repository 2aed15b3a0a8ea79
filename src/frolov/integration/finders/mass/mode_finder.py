"""The finder of modes: when it looks for them, and which maps it makes of them.

It proposes a mixture of normal laws on the modes, and another that is bent to their shapes.
"""

import math
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from frolov.integration.finders.finder import Context, Finder, Found, Trial
from frolov.integration.finders.mass import bending, explorer, leads
from frolov.integration.finders.trials import tried
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.unreached import missed_places
from frolov.integration.maps import uncharted
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.methods.estimate import TELLING, Term, Verdict
from frolov.integration.methods.method import GROWTH, LEAST_PILOT, Job
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Floats

_WIDE = 100  # the length of a side, beyond which a domain counts as wide
# The largest share of the nodes that carry a peaked integrand's mass: in all, and for each
# coordinate. A logarithm counts as peaked sooner, since it is most often a likelihood, and shows
# the way to a mode from afar.
_PEAKED, _PEAKED_LOGARITHM = (0.02, 0.45), (0.2, 0.65)
_AMPLE = 2  # times a search's cost; a smaller budget pays for one only if no node has met mass
_AGAIN = 5  # the growth of the evaluations that calls for another search; half of it at the end
_STARTS = 8  # places with missed mass, from which a search ascends
_EFFORT = 1 / 12  # of the evaluations so far, for a later search
_POOR = 1e-2  # of ∫|f|; with a larger error at the next search, a map is fitted anew
_WORTH_BENDING = 0.1  # of the tolerance; an error that only just meets it may be hiding a tail

_score = attrgetter("verdict.score")


def is_peaked(problem: Problem, spread: float) -> bool:
    """Return whether so few of the nodes carry the mass that there may be further modes."""
    most, each = _PEAKED_LOGARITHM if problem.log else _PEAKED
    return bool(spread <= min(most, each**problem.domain.d))


def is_wide(domain: Domain) -> bool:
    """Return whether the domain is so large that a first rule may well miss a mode."""
    return domain.normal is None and bool(np.max(domain.upper - domain.lower) > _WIDE)


@dataclass(frozen=True)
class Modes(Finder):
    """It follows leads uphill, searches for modes, and makes maps for those that have none."""

    expected: bool = False  # whether to search without a sign of a mode, as for a posterior
    searched_at: int = 0  # the evaluations at the end of the last search
    followed_at: int = 0  # the evaluations when missed mass was last followed uphill
    largest: bytes = b""  # the places of the largest values, when those were last looked at
    mapped: tuple[Proposal, ...] = ()  # the proposals that maps were made for

    def price(self, job: Job, context: Context) -> float:
        best, found = context.best, context.findings.landscapes
        if self._has_missed_mass(job, context) or len(self._new_largest(job, context)):
            return 0
        if not context.closing and self.mapped != _fitted(context.findings):
            return 0
        if job.workers.used <= self.searched_at * (_AGAIN / (1 + context.closing) if found else 2):
            return math.inf
        if self.expected or found or (best and len(job.problem.points)):
            return 0
        if best and best.transform.is_cut:  # the mass must be found without a cut too
            best = context.uncut_estimate
        return self._price_without_a_mode(job, best, context.closing)

    def _new_largest(self, job: Job, context: Context) -> Floats:
        """Return the places of the largest values: once at half the budget, and before the end."""
        is_due = context.closing or (job.workers.left < job.workers.used and not self.largest)
        places = leads.largest_values(job, context)
        return places if is_due and places.tobytes() != self.largest else places[:0]

    def _has_missed_mass(self, job: Job, context: Context) -> bool:
        """Return whether a grid's check has failed, or the best rule misses much.

        Late in the race, anything that it misses counts.
        """
        best = context.best
        is_late = context.closing or job.workers.left < job.workers.used
        if job.workers.used <= _AGAIN / (1 + is_late) * self.followed_at:
            return False
        misses = best and best.is_checked and np.any(4 * best.terms[Term.UNREACHED] > best.error)
        return bool(job.surprises or misses or (is_late and len(_missed(job, context))))

    def _price_without_a_mode(self, job: Job, best: Verdict | None, closing: bool) -> float:
        """Return 0 if few nodes carry the mass, and on a wide domain the cost of a search."""
        domain = job.domain
        if best and is_peaked(job.problem, best.claim.spread):
            ample = _AMPLE * explorer.least_cost(domain.d) <= job.workers.left
            if ample or (not best.claim.spread and best.n >= min(TELLING, job.workers.budget / 8)):
                return 0
        if not is_wide(domain) or self.searched_at > job.workers.used / _AGAIN:
            return math.inf
        # For a logarithm it mostly pays, and all that is spent before it is then lost.
        return 0 if closing else explorer.least_cost(domain.d) / (GROWTH if job.problem.log else 1)

    def propose(self, job: Job, context: Context) -> Found:
        findings, best, workers = context.findings, context.best, job.workers
        missed, largest = _missed(job, context), self._new_largest(job, context)
        has_missed_mass = self._has_missed_mass(job, context)
        if has_missed_mass or len(largest):
            self = replace(self, largest=largest.tobytes() or self.largest)
            starts = [leads.where_steep(job, largest)]
            if has_missed_mass:
                starts += missed[: leads.FOLLOWED], *(each.places for each in job.surprises[-1:])
                self = replace(self, followed_at=workers.used)
            if not (found := leads.new_tops(job, findings, np.vstack(starts))):
                return Found(self, findings)
            tops, is_narrow = found
            findings, missed = findings.with_feature(tops), np.vstack([tops.places, missed])
            # A broad top calls for a search only if its mass has doubled the error.
            judged = best and context.knowing(findings).verdict_on(best.claim, job)
            if best and judged and judged.score <= 2 * best.score and not is_narrow:
                return Found(self, findings)
        if self.mapped == _fitted(findings):
            effort = workers.used * (_EFFORT if findings.landscapes else 1)
            origin = np.zeros(job.domain.d)
            starts = [missed[:1], leads.largest_values(job, context), origin, missed[1:]]
            findings = explorer.searched(job, findings, effort, np.vstack(starts))
        # A bend is fitted to a random sample. If that has gone wrong, a second fit mostly mends it.
        is_poor = best and best.transform.is_fitted and best.score > _POOR
        trials: list[Trial] = []
        if self.mapped != _fitted(findings) or (is_poor and not context.closing):
            trials = _best_maps(job, context.knowing(findings))
            self = replace(self, mapped=_fitted(findings))
        finder = replace(self, searched_at=workers.used)
        return Found(finder, findings, [trial.method.transform for trial in trials], trials)


def _fitted(findings: Findings) -> tuple[Proposal, ...]:
    """Return the proposals of all components, as the landscapes hold them."""
    return sum((landscape.proposals for landscape in findings.landscapes.values()), ())


def _missed(job: Job, context: Context) -> Floats:
    """Return places with mass that the best rule has missed, the heaviest first."""
    if not context.best:
        return np.empty((0, job.domain.d))
    return missed_places(context.best.claim, context.evidence)[:_STARTS]


def _best_maps(job: Job, context: Context) -> list[Trial]:
    """Return trials of the proposals in their best form, and of bent ones; the better one last."""
    proposals, landscapes = explorer.proposals_of(context.findings), context.findings.landscapes
    workers, domain, d = job.workers, job.domain, job.domain.d
    wanted = max(job.first_size(context.maps[0]), min(workers.used / 32, 512 * d))
    n = min(wanted, workers.left / (16 * len(proposals)))
    if n < LEAST_PILOT:
        return []

    # The proposals as they are, in the user's own coordinates, and there with heavier tails.
    linear = tuple(uncharted.linear_where_broad(domain, proposal) for proposal in proposals)
    logistic = tuple(proposal.with_tail(Tail.LOGISTIC) for proposal in linear)
    trials: list[Trial] = []
    for form in dict.fromkeys([tuple(proposals), linear, logistic]):
        trials += tried(job, context, form, n, context.next_group)[1]
    trials = sorted(trials, key=_score)[:1]

    allowance = workers.left / 4
    ends_the_race = context.best and context.verdict_on(context.best.claim, job).is_final
    if (
        len(landscapes) == 1
        and d <= bending.MOST_DIMENSIONS
        and allowance > len(proposals) * bending.least_cost(d)
        and not ends_the_race
        and not (trials and job.tolerance.excess(trials[0].verdict) <= _WORTH_BENDING)
    ):
        target = explorer.target(job, next(iter(landscapes)), allowance)
        bent = bending.bent(proposals, target, allowance, job.rng)
        if any(proposal.bend for proposal in bent):
            trials += tried(job, context, bent, n, context.next_group + 1)[1]
    return sorted(trials, key=_score, reverse=True)
