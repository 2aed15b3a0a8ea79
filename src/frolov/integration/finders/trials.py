"""New maps onto mixtures of proposals, and the small rules that try them out."""

from collections.abc import Iterable

from frolov.integration.finders.finder import Context, Finder, Found, Trial
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job


def tried(
    job: Job, context: Context, proposals: Iterable[Proposal], n: float, group: int
) -> tuple[Transform, list[Trial]]:
    """Return the map onto the proposals, and the surveyor's rule of about n points under it.

    The list is empty if the budget does not pay for that rule.
    """
    transform = Transform(job.domain, (*proposals,), group, context.surveyor.first_power(job))
    method = context.surveyor.trial(job, transform, n)
    if method and method.claim:
        return transform, [Trial(method, context.verdict_on(method.claim, job))]
    return transform, []


def offered(
    job: Job, context: Context, finder: Finder, proposals: list[Proposal], n: float
) -> Found:
    """Return a search's outcome: the map onto the proposals, if there are any, with its trial."""
    if not proposals:
        return Found(finder, context.findings)
    transform, trials = tried(job, context, proposals, n, context.next_group)
    return Found(finder, context.findings, [transform], trials)
