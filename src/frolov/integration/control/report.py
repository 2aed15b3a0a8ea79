"""The outcome of a race: the final verdict, and the words that name its cause and remedy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frolov.integration.control.standings import MUCH, judged
from frolov.integration.control.state import State
from frolov.integration.core.tolerance import worst_ratio
from frolov.integration.judge.context import Context
from frolov.integration.judge.verdict import HARDLY_A_DIGIT, judge, may_diverge
from frolov.integration.methods.estimate import Estimate, Lack, Term, Verdict
from frolov.integration.methods.method import Job
from frolov.integration.problem.flaw import Flaw

_SINGULAR = 0.25  # a tail index; 1/r has 1/3 in d = 3


class Names(NamedTuple):
    """What the calling function offers, in its own words; empty where it lacks the option."""

    max_evals: str = "max_evals"
    rtol: str = "rtol"
    atol: str = "atol"
    breaks: str = "breaks="
    points: str = "points="
    log: str = "log=True"


class Report(NamedTuple):
    history: list[tuple[int, Estimate]]  # it ends with the verdict
    verdict: Verdict
    message: str


def report(state: State, job: Job, names: Names, modes: int | None = None) -> Report:
    """`modes` is their number, if a closer look has corrected that of the search."""
    if (best := state.best) is None:
        causes = (runner.failure.cause for runner in state.runners if runner.failure)
        small = ValueError(f"{names.max_evals} is too small for an error estimate; raise it")
        raise next(causes, small)
    has_ended_early = job.workers.left > 3 * job.workers.used and job.workers.clock.left > 0
    late = job.workers.is_short_of_time and not (best.converged or has_ended_early)
    context = replace(state.context(job), is_for_the_result=True)
    if not best.converged:
        rivals = judged(state, job, everyone=True).verdicts
        best = judge(best.claim, replace(context, rivals=rivals))
    if late:
        names = names._replace(max_evals="max_seconds")
    elif has_ended_early and job.method != "auto":  # a larger budget would not help that method
        names = names._replace(max_evals="")
    words = [_outcome(best, context, names)]
    if modes := len(state.findings.modes) if modes is None else modes:
        words.append("1 mode was found" if modes == 1 else f"{modes} modes were found")
    words += _remarks(best, state, job, names)
    message = "the time limit was reached: " * (late and not best.converged) + "; ".join(words)
    return Report([*state.history[:-1], (job.workers.used, best)], best, message)


def _outcome(best: Verdict, context: Context, names: Names) -> str:
    tolerance, evals, more = context.tolerance, context.runs, _if("raise {}", names.max_evals)
    narrow = "narrow the limits around its mass" * (context.domain.normal is None)
    if not (best.absolute.any() or best.terms[Term.UNREACHED].any() or context.findings.modes):
        logarithm = _if("pass its logarithm with {} if it underflows", names.log)
        return (
            f"the integrand was zero at every point, of {evals} tried; if it has mass somewhere, "
            + _either(narrow, more, logarithm)
        )
    if best.converged:
        text = "the tolerance is met"
        if tolerance.is_met_as_zero(best):
            text += "; an integral is zero to within the rounding of its terms"
        if not best.absolute[: context.problem.judged].all():
            text += "; a component was zero at every point"
        return text
    if not np.isfinite(best.value).all():
        remedy = _if("use {}", names.log) or "scale the integrand down"
        return f"the integral overflows float64 or diverges; if it is finite, {remedy}"
    if best.lack is Lack.VALUES:
        return f"the tolerance is not met after {evals} evaluations, because of the failed runs"
    if not (tolerance.rtol or tolerance.atol):
        return f"the tolerance is zero, so the work went on for {evals} evaluations"
    if tolerance.is_reached(best) and not tolerance.is_met(best):
        kind, remedy = "float64 here", f"raise {names.rtol} or {names.atol}"
        if context.problem.precision == np.finfo(np.float32).eps:
            kind, remedy = "the integrand's single precision", f"{remedy}, or use float64"
        elif context.problem.precision:
            kind, remedy = "the integrand's values", f"{remedy}, or have it give more digits"
        return f"the tolerance is below the rounding error of {kind}; {remedy}"
    text = f"the tolerance is not met after {evals} evaluations"
    if tolerance.is_met(best):
        return f"{text}: too few independent nodes confirm the error estimate" + _if("; {}", more)
    term = _largest_term(best, context)
    cause, hint = _cause(term, best, context, names)
    cause = f"the largest error term is '{term}'" + _if(", and {}", cause)
    if best.relative(np.where(best.absolute > 0, best.error, 0)) > HARDLY_A_DIGIT:
        doubt = "the integral may not exist, or only as a principal value, which is out of scope; "
        doubt = (doubt + "if it does, ") * may_diverge(best, context)
        remedy = _either(narrow, hint, more)
        return f"{text}, and hardly a digit is right; {cause}: {doubt}{remedy}"
    if term is Term.RULE and tolerance.may_be_zero(best) and not tolerance.atol:
        return f"{text}; the integral may be zero, which only {names.atol} can certify: set it"
    hoped = np.maximum(tolerance.allowed(best), tolerance.rtol * np.abs(best.value))
    excess = np.ceil(10 * max(worst_ratio(best.error, hoped), 1.01)) / 10
    size = f"{excess:.2g} times too large" if excess < np.inf else "larger than the estimate"
    option = names.rtol if excess < np.inf else names.atol
    remedy = _either(hint, f"{more} or {option}" if more else f"raise {option}")
    return f"{text}: the error is {size}; {cause}: {remedy}"


def _largest_term(best: Verdict, job: Job) -> Term:
    """In the component that is farthest from the tolerance."""
    worst = np.fmax(best.error / job.tolerance.allowed(best), 0).argmax()
    return max(best.terms, key=lambda term: best.terms[term][worst])


def _cause(term: Term, best: Verdict, context: Context, names: Names) -> tuple[str, str]:
    """What makes the term large, and the hint that would help; each is empty if none is known."""
    problem, findings, tails = context.problem, context.findings, best.claim.tails
    if term is Term.ROUNDING:
        return "float64 or the integrand has too few digits", ""
    if term is Term.DISAGREEMENT:
        feature = "singular point" if may_diverge(best, context) else "peak"
        hint = _if(f"give any {feature} in {{}}", names.points)
        return "another rule gives a different value", hint
    if term is Term.UNREACHED:
        hints = " or ".join(filter(None, dict.fromkeys((names.points, names.breaks))))
        hint = _if("name it in {}", hints)
        return "other points met mass where the rule has hardly any nodes", hint
    if term is Term.TAIL and np.any(2 * tails.undefined > best.terms[term]):
        return "the integrand has no value at some nodes", "make it finite there"
    if problem.is_indicator:
        return "few points have failed" * (term is Term.TAIL), ""
    if findings.flaw in (Flaw.JUMP, Flaw.KINK) and (term is Term.RULE or tails.is_level):
        advice = "see that {} misses none" if problem.breaks else "give any in {}"
        return f"the integrand has {findings.flaw.value}", _if(advice, names.breaks)
    if term is Term.TAIL or findings.flaw or tails.hill_index > _SINGULAR:
        tail = "" if findings.flaw or problem.domain.finite.all() else " or a heavy tail"
        hint = _if("give any singular point in {}", names.points)
        return f"the largest values suggest a singularity or a narrow peak{tail}", hint
    return "", ""


def _if(text: str, name: str) -> str:
    """Nothing, if the calling function lacks the option."""
    return text.format(name) if name else ""


def _either(*remedies: str) -> str:
    return ", or ".join(filter(None, remedies))


def _remarks(best: Verdict, state: State, job: Job, names: Names) -> Iterator[str]:
    if any(
        np.any((best.error > MUCH * best.in_my_units(e, e.error))[: best.judged])
        for _, e in state.history
        if isinstance(e, Verdict) and e.is_checked and len(e.value) == len(best.value)
    ):
        yield "later nodes contradicted an earlier estimate that had a smaller error"
    used = best.transform.split.hint, "points" * best.transform.is_fitted
    if operations := state.findings.operations:
        outcome = (
            "and the domain was cut there"
            if "breaks" in used
            else "but cutting the domain there did not help"
        )
        yield f"breaks were found in the integrand's use of {', '.join(operations)}, {outcome}"
    for hint, given in ("breaks", job.problem.breaks), ("points", len(job.problem.points)):
        if given and hint not in used and getattr(names, hint):
            tried = any(transform.split.hint == hint for transform in state.maps)
            why = "the estimate was better without it" if tried else _NO_SPLIT[hint]
            yield f"the hint {getattr(names, hint)} was not used, because {why}"
    yield from failure_remarks(job, best.lack is Lack.VALUES)
    if forgiven := job.workers.failures.forgiven:
        yield (
            f"the integrand had no finite value at {forgiven} points far out in a "
            "tail, next to a face or on a pole, and the error covers what they may hold"
        )
    if counted := job.workers.failures.counted:
        yield f"{counted} runs failed, and count as the event"
    if failed := job.workers.failures.probes:
        yield f"the integrand failed at {failed} points of the search for modes, which counted as 0"


def failure_remarks(job: Job, lacks_values: bool) -> list[str]:
    failures = job.workers.failures
    if not failures.runs:
        region = "a search met a region without values: mend the model, or narrow its inputs"
        return [region] * lacks_values
    text = "1 run failed and was" if failures.runs == 1 else f"{failures.runs} runs failed and were"
    if not lacks_values:
        return [f"{text} skipped"]
    why = "fill a region, where f may be anything"
    why = "are too many to be left out" if failures.are_many else why
    return [f"{text} skipped, but they {why}: mend the model, or narrow its inputs"]


_NO_SPLIT = {
    "breaks": "it was not seen to change its sign, or would make too many pieces",
    "points": "they lie outside the domain, or would make too many pieces",
}
