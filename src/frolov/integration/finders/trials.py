"""Choosing among the variants of a map, by small rules whose errors are compared."""

from collections.abc import Callable, Iterable

from frolov.integration.finders.finder import Context, Trial
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job

_GAIN = 1.25  # by which a variant must lower the error; a trial's own error is random by more


def tried(job: Job, context: Context, transform: Transform, n: float) -> Trial | None:
    """By the surveyor's rule of about n points."""
    method = context.surveyor.trial(job, transform, n)
    return Trial(method, context.verdict_on(method.claim, job)) if method and method.claim else None


def best_variant(
    job: Job,
    context: Context,
    transform: Transform,
    n: float,
    changes: Iterable[Callable[[Proposal], Proposal]],
) -> Trial | None:
    """Each change of the proposals is tried in turn, and is kept if it lowers the error."""
    best = tried(job, context, transform, n)
    for change in changes:
        if best and (changed := best.verdict.transform.changed(change)) != best.verdict.transform:
            other = tried(job, context, changed, n)
            best = other if other and other.verdict.score * _GAIN < best.verdict.score else best
    return best
