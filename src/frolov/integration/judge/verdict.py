"""The judge: it holds a claim against the evidence, and it alone adds to a method's error.

| term         | what it bounds                                                                 |
| ------------ | ------------------------------------------------------------------------------ |
| rule         | the method's own error, from its replicates or its check                       |
| rounding     | float64, and the integrand's own precision                                     |
| tail         | what lies beyond the largest values, beyond float64, or at undefined points    |
| unreached    | mass that other points have met where this rule has hardly any nodes           |
| disagreement | the distance to a claim that has seen more, if the other terms fall short of it |
"""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.core.tolerance import RESOLVED
from frolov.integration.judge.confirmation import lack_of
from frolov.integration.judge.context import Context
from frolov.integration.judge.disagreement import disagreement
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import are_measured
from frolov.integration.judge.unreached import unreached
from frolov.integration.methods.estimate import Claim, Estimate, Term, Verdict
from frolov.integration.methods.tails import HOPELESS
from frolov.integration.problem.flaw import Flaw
from frolov.support.types import Array, Floats

HARDLY_A_DIGIT = 0.3  # an error, against ∫|f|
_FLOATS = 32  # around a pole, that may hold no node
_FEW = 0.1  # the share of the nodes that carry the mass of a peaked integrand


def _rule(claim: Claim, context: Context) -> Floats:
    """The method's own error, and what a failed check adds to it.

    A feature that only a check has met may have any mass, until a grid resolves it. A first rule's
    error is about two standard deviations, so it is doubled if the work ends before its check.
    """
    is_surprised = bool(claim.surprise and claim.surprise.points)
    own = claim.error * (1 + (context.is_for_the_result and not claim.checked))
    return own + claim.misfit + is_surprised * RESOLVED * claim.absolute


def _tail(claim: Claim, context: Context) -> Floats:
    """The mass that the claim's own values point to, and that its sum cannot hold.

    A plain sample lacks the mass beyond float64 too, even if only other rules have come near it.
    """
    beyond_nodes, beyond_float64, undefined, *_ = claim.tails
    rivals = [r for r in context.rivals if r.is_checked and np.any(r.claim.tails.beyond_float64)]
    if rivals and claim.unbiased and not claim.transform.is_split:
        surest = min(rivals, key=lambda rival: rival.claim.score).claim
        known = claim.in_my_units(surest, np.asarray(surest.tails.beyond_float64))
        beyond_float64 = np.maximum(beyond_float64, known if surest.score < claim.score else 0)
    if (doubt := context.workers.failures.doubt_in_a_mean) and claim.seen:
        undefined = undefined + doubt * np.exp(claim.seen.log_heaviest - claim.shift)
    undefined = np.maximum(undefined, context.findings.failed_region.lost(claim))
    return beyond_nodes + beyond_float64 + undefined + _between_floats(claim, context)


def _between_floats(claim: Claim, context: Context) -> Floats | float:
    """What a pole holds nearer than float64 resolves, from the mass in its highest float.

    For f like distance^(β - 1), that float has the share ε^β, and 1/β - 1 times as much is cut
    off. A mode whose width has been measured is no pole.
    """
    if not ((extremes := context.extremes) and len(extremes.places)):
        return 0
    problem, own = context.problem, slice(context.problem.searched)
    logs = problem.log_sizes(extremes.values)[:, own] + extremes.log_jacobians[:, None]
    for c, landscape in context.findings.landscapes.items():
        tops = (m.log_height for m in landscape.modes if are_measured(m.y, m.widths))
        logs[logs[:, c] < max(tops, default=-np.inf) + 1, c] = -np.inf
    cells = np.log(np.spacing(np.abs(extremes.places))).sum(axis=1, keepdims=True)
    shares = np.fmax(
        np.exp(np.fmax.reduce(logs + cells) - claim.shift[own]) / claim.absolute[own], 0
    )
    beta = np.clip(np.log(shares) / np.log(EPS) / problem.domain.d, 0.01, 1)
    return np.asarray(claim.absolute * np.fmin(_FLOATS * shares * (1 / beta - 1), 1))


def judge(claim: Claim, context: Context) -> Verdict:
    """A claim has converged if it is confirmed, and if the sum of its terms meets the tolerance."""
    terms = {
        Term.RULE: _rule(claim, context),
        Term.ROUNDING: claim.rounding,
        Term.TAIL: _tail(claim, context),
        Term.UNREACHED: unreached(claim, context),
    }
    verdict = _summed(claim, context, terms)
    verdict = _plus(verdict, context, Term.DISAGREEMENT, disagreement(verdict, context))
    tolerance = context.tolerance
    has_mass = claim.absolute.any() and bool(tolerance.rtol or tolerance.atol)
    if tolerance.has_converged(verdict, has_mass and verdict.lack is None):
        return replace(verdict, converged=True, is_final=True)
    if context.is_for_the_result:
        return _plus(verdict, context, Term.TAIL, _beyond_a_poor_sample(verdict, context))
    is_final = verdict.is_hopeless or (has_mass and tolerance.is_reached(verdict))
    return replace(verdict, is_final=True) if is_final and verdict.is_checked else verdict


def judged_anew(verdict: Verdict, context: Context, findings: Findings) -> Verdict:
    """For a finder: the verdict in the light of its findings, on which no rival's claim weighs."""
    return judge(verdict.claim, replace(context, findings=findings, rivals=()))


def may_diverge(verdict: Verdict, context: Context) -> bool:
    """Whether the integrand was seen to have a pole, or its mass to reach the end of float64."""
    beyond = verdict.relative(verdict.claim.tails.beyond_float64 + 0 * verdict.absolute)
    reaches_the_end = bool(verdict.absolute.any()) and beyond > HARDLY_A_DIGIT
    return context.findings.flaw is Flaw.POLE or reaches_the_end


def _beyond_a_poor_sample(verdict: Verdict, context: Context) -> Floats:
    """Nodes that can hardly tell the mass which they have met say nothing of the rest.

    If the integrand's top is known, the rest is at most as high. Otherwise it has no bound.
    """
    claim, findings = verdict.claim, context.findings
    heaviest = np.exp(claim.seen.log_heaviest - claim.shift) if claim.seen else 0
    bound: Floats | float
    is_bounded = claim.tails.hill_index < HOPELESS or claim.tails.is_level
    if context.problem.is_indicator:
        bound = np.fmin(heaviest + verdict.error, 1) if claim.absolute.any() and is_bounded else 1
    elif claim.absolute.any() and not may_diverge(verdict, context):
        searched = np.arange(len(claim.value)) % context.problem.searched
        with_a_top = [c for c, landscape in findings.landscapes.items() if landscape.has_a_top]
        bound = np.where(
            np.isin(searched, with_a_top) | is_bounded, heaviest + verdict.error, np.inf
        )
    else:
        bound = np.inf
    return np.where(_is_poor(verdict), bound, 0)


def _is_poor(verdict: Verdict) -> Array:
    """By component: whether the error is of the size of the mass that the nodes have met."""
    most = (HARDLY_A_DIGIT if verdict.claim.spread < _FEW else 1) * verdict.absolute
    inferred = verdict.without(Term.RULE)
    sound = (verdict.error < most) & (inferred < HARDLY_A_DIGIT / 2 * verdict.absolute)
    return ~sound & ((verdict.absolute > 0) | ~verdict.absolute.any())


def _plus(verdict: Verdict, context: Context, name: Term, more: Floats) -> Verdict:
    terms = {**verdict.terms, name: verdict.terms[name] + more}
    return _summed(verdict.claim, context, terms) if more.any() else verdict


def _summed(claim: Claim, context: Context, given: Mapping[Term, Floats]) -> Verdict:
    """The verdict with these terms, of which an undefined one counts as infinite."""
    none = np.zeros(len(claim.value))
    terms = {name: np.fmin(given.get(name, none), np.inf) for name in Term}
    estimate = {field.name: getattr(claim, field.name) for field in fields(Estimate)}
    estimate["error"] = sum(terms.values())
    return Verdict(**estimate, claim=claim, terms=terms, lack=lack_of(claim, context))
