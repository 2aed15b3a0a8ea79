"""The outcome of a race. Only here is an estimate called converged, or a cause named."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frolov.integration.control import audit
from frolov.integration.control.state import State
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job

_HARDLY_A_DIGIT = 0.3  # of ∫|f|
_FEW = 0.1  # of the nodes, that carry the mass
_DOUBTED = 0.15  # of ∫|f|, for mass that was inferred and not sampled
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
    history: list[tuple[int, Estimate]]  # the last is the result
    converged: bool
    message: str


def report(state: State, job: Job, names: Names) -> Report:
    best, tolerance = state.best, job.tolerance
    if best is None:
        causes = (runner.failure.cause for runner in state.runners if runner.failure)
        small = ValueError(f"{names.max_evals} is too small for an error estimate; raise it")
        raise next(causes, small)
    converged = best.checked and tolerance.is_met(best)
    best = audit.bounded(best, filter(None, state.audited))
    if not converged:  # nodes that can hardly tell the mass that they met say nothing of the rest
        most = (_HARDLY_A_DIGIT if best.spread < _FEW else 1) * best.absolute
        known = (best.error < most) & (best.fixed < _DOUBTED * best.absolute)
        best = best.at_least(np.where(known, 0, np.inf))
    if job.workers.is_short_of_time and not converged:
        names = names._replace(max_evals="max_seconds")
    words = [_verdict(best, converged, state, job, names), *_remarks(best, state, job, names)]
    late = "the time limit was reached: " * (names.max_evals == "max_seconds")
    return Report(
        [*state.history[:-1], (job.workers.used, best)], converged, late + "; ".join(words)
    )


def _verdict(best: Estimate, converged: bool, state: State, job: Job, names: Names) -> str:
    tolerance, evals, more = job.tolerance, job.workers.used, _if("raise {}", names.max_evals)
    if not (best.absolute.any() or state.sightings.modes):
        logarithm = _if("pass its logarithm with {} if it underflows", names.log)
        return (
            f"the integrand was zero at every point, of {evals} tried; if it has mass somewhere, "
            + _either("narrow the limits around it", more, logarithm)
        )
    if converged:
        text = "the tolerance is met"
        if tolerance.zero_within_rounding(best).any():
            text += "; an integral is zero to within the rounding of its terms"
        if not best.absolute[: job.problem.searched].all():
            text += "; a component was zero at every point"
        return text
    if not np.isfinite(best.value).all():
        remedy = _if("use {}", names.log) or "scale the integrand down"
        return f"the integral overflows float64 or diverges; if it is finite, {remedy}"
    if not (tolerance.rtol or tolerance.atol):
        return f"the tolerance is zero, so the work went on for {evals} evaluations"
    if tolerance.is_below_rounding(best):
        kind = "the integrand's single precision" if best.precision else "float64 here"
        remedy = _either(
            f"raise {names.rtol} or {names.atol}", "use float64" * bool(best.precision)
        )
        return f"the tolerance is below the rounding error of {kind}; {remedy}"
    text = f"the tolerance is not met after {evals} evaluations"
    if tolerance.is_met(best):
        return f"{text}: too few independent nodes confirm the error estimate" + _if("; {}", more)
    points = _if("give any singular point in {}", names.points)
    if best.score > _HARDLY_A_DIGIT:
        remedy = _either("narrow the limits around its mass", points, more)
        return (
            f"{text}, and hardly a digit is right; the integral may not exist; if it does, {remedy}"
        )
    if tolerance.may_be_zero(best):
        return f"{text}; the integral may be zero, which only {names.atol} can certify: set it"
    excess = np.ceil(10 * max(tolerance.excess(best), 1.01)) / 10
    cause, hint, flaw = "", "", state.sightings.flaw
    if flaw in ("a jump", "a kink") and not state.sightings.breaks:
        advice = "see that {} misses none" if job.problem.breaks else "give any in {}"
        cause, hint = f"the integrand has {flaw}: ", _if(advice, names.breaks)
    elif flaw == "a singularity" or best.tail_index > _SINGULAR:
        tail = "" if flaw or job.problem.domain.finite.all() else " or a heavy tail"
        cause, hint = f"the largest values suggest a singularity or a narrow peak{tail}: ", points
    remedy = _either(hint, f"{more} or {names.rtol}" if more else f"raise {names.rtol}")
    return f"{text}: the error is {excess:.2g} times too large; {cause}{remedy}"


def _if(text: str, name: str) -> str:
    """Nothing, if the calling function lacks the option."""
    return text.format(name) if name else ""


def _either(*remedies: str) -> str:
    return ", or ".join(filter(None, remedies))


def _remarks(best: Estimate, state: State, job: Job, names: Names) -> Iterator[str]:
    if modes := len(state.sightings.modes):
        yield "1 mode was found" if modes == 1 else f"{modes} modes were found"
    judged = slice(best.judged)
    if any(
        e.checked and np.any((best.error > audit.MUCH * best.in_my_units(e, e.error))[judged])
        for _, e in state.history
        if len(e.value) == len(best.value)
    ):
        yield "later nodes contradicted an earlier estimate that had a smaller error"
    used = best.transform.hints | ({"points"} if best.transform.group else set())
    if operations := state.sightings.operations:
        outcome = (
            "and the domain was cut there"
            if "breaks" in used
            else "but cutting the domain there did not help"
        )
        yield f"breaks were found in the integrand's use of {', '.join(operations)}, {outcome}"
    for hint, given in ("breaks", job.problem.breaks), ("points", len(job.problem.points)):
        if given and hint not in used and getattr(names, hint):
            tried = any(hint in transform.hints for transform in state.maps)
            why = "the estimate was better without it" if tried else _NO_SPLIT[hint]
            yield f"the hint {getattr(names, hint)} was not used, because {why}"
    if job.workers.undefined:
        yield (
            f"the integrand had no finite value at {job.workers.undefined} points far out in a "
            "tail, next to a face or on a pole, and the error covers what they may hold"
        )
    if failed := job.workers.failed_probes:
        yield f"the integrand failed at {failed} points of the search for modes, which counted as 0"
    for runner in state.runners:
        if runner.failure and not (runner.failure.located or runner.method.transform.is_split):
            yield f"a rule was given up, because the integrand raised {runner.failure.cause!r}"
            break


_NO_SPLIT = {
    "breaks": "it was not seen to change its sign, or would make too many pieces",
    "points": "they lie outside the domain, or would make too many pieces",
}
