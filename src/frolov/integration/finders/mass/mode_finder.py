"""The finder of modes: when it looks for them, and which map it makes of them.

It proposes a mixture of normal laws on the modes, which `bending` may then bend to their shapes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.mass import explorer, leads
from frolov.integration.judge.context import Context
from frolov.integration.judge.unreached import missed_places
from frolov.integration.judge.verdict import judged_anew
from frolov.integration.methods.estimate import TELLING, Term, Verdict
from frolov.integration.methods.method import GROWTH
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.flaw import Flaw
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


def is_peaked(problem: Problem, spread: float) -> bool:
    """Return whether so few of the nodes carry the mass that there may be further modes."""
    most, each = _PEAKED_LOGARITHM if problem.log else _PEAKED
    return bool(spread <= min(most, each**problem.domain.d))


def is_wide(domain: Domain) -> bool:
    """Return whether the domain is so large that a first rule may well miss a mode."""
    return domain.normal is None and bool(np.max(domain.upper - domain.lower) > _WIDE)


@dataclass(frozen=True)
class Modes(Finder):
    """It follows leads uphill, searches for modes, and makes a map if those have changed."""

    expected: bool = False  # whether to search without a sign of a mode, as for a posterior
    searched_at: int = 0  # the evaluations at the end of the last search
    followed_at: int = 0  # the evaluations when missed mass was last followed uphill
    largest: bytes = b""  # the places of the largest values, when those were last looked at

    def price(self, context: Context) -> float:
        best, found = context.best, context.findings.landscapes
        if self._has_missed_mass(context) or len(self._new_largest(context)):
            return 0
        if context.workers.used <= self.searched_at * (
            _AGAIN / (1 + context.closing) if found else 2
        ):
            return math.inf
        if self.expected or found or (best and len(context.problem.points)):
            return 0
        if best and best.transform.is_cut:  # the mass must be found without a cut too
            best = context.uncut_estimate
        return self._price_without_a_mode(context, best)

    def _new_largest(self, context: Context) -> Floats:
        """Return the places of the largest values: once at half the budget, and before the end."""
        is_due = context.closing or (
            context.workers.left < context.workers.used and not self.largest
        )
        places = leads.largest_values(context)
        return places if is_due and places.tobytes() != self.largest else places[:0]

    def _has_missed_mass(self, context: Context) -> bool:
        """Return whether a grid's check has failed, or the best rule misses much.

        Late in the race, anything that it misses counts.
        """
        best = context.best
        is_late = context.closing or context.workers.left < context.workers.used
        if context.workers.used <= _AGAIN / (1 + is_late) * self.followed_at:
            return False
        misses = best and best.is_checked and np.any(4 * best.terms[Term.UNREACHED] > best.error)
        return bool(context.surprises or misses or (is_late and len(_missed(context))))

    def _price_without_a_mode(self, job: Context, best: Verdict | None) -> float:
        """Return 0 if few nodes carry the mass, and on a wide domain the cost of a search.

        In one dimension a pole counts as a peak, since no other finder makes a map for it.
        """
        domain = job.domain
        has_a_pole = domain.d == 1 and job.findings.flaw is Flaw.POLE
        if best and (has_a_pole or is_peaked(job.problem, best.claim.spread)):
            ample = _AMPLE * explorer.least_cost(domain.d) <= job.workers.left
            if ample or (not best.claim.spread and best.n >= min(TELLING, job.workers.budget / 8)):
                return 0
        if not is_wide(domain) or self.searched_at > job.workers.used / _AGAIN:
            return math.inf
        # It is due in the end anyway, and if it pays, all that is spent before it is lost.
        return 0 if job.closing else explorer.least_cost(domain.d) / GROWTH

    def propose(self, context: Context) -> Found:
        findings, best, workers = context.findings, context.best, context.workers
        missed, largest = _missed(context), self._new_largest(context)
        has_missed_mass = self._has_missed_mass(context)
        if has_missed_mass or len(largest):
            self = replace(self, largest=largest.tobytes() or self.largest)
            starts = [leads.where_steep(context, largest)]
            if has_missed_mass:
                starts += (
                    missed[: leads.FOLLOWED],
                    *(each.places for each in context.surprises[-1:]),
                )
                self = replace(self, followed_at=workers.used)
            if not (found := leads.new_tops(context, findings, np.vstack(starts))):
                return Found(self, findings)
            tops, is_narrow = found
            findings, missed = findings.with_feature(tops), np.vstack([tops.places, missed])
            # A broad top calls for a search only if its mass has doubled the error.
            is_harmless = best and judged_anew(best, context, findings).score <= 2 * best.score
            if is_harmless and not is_narrow:
                return Found(self, findings)
        effort = workers.used * (_EFFORT if findings.landscapes else 1)
        starts = [missed[:1], leads.largest_values(context), np.zeros(context.domain.d), missed[1:]]
        findings = explorer.searched(context, findings, effort, np.vstack(starts))
        is_new = findings.proposals != context.findings.proposals
        maps = context.fitted(explorer.proposals_of(findings) * is_new)
        return Found(replace(self, searched_at=workers.used), findings, maps)


def _missed(context: Context) -> Floats:
    """Return places with mass that the best rule has missed, the heaviest first."""
    if not context.best:
        return np.empty((0, context.domain.d))
    return missed_places(context.best.claim, context)[:_STARTS]
