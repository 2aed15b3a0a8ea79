"""Variants of newly found proposals, and the trials that choose among them."""

from collections.abc import Callable, Iterator
from functools import partial

from frolov.integration.maps import uncharted
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.tuning import Trial, better
from frolov.integration.problem.domain import Domain


def best_variant(transform: Transform, domain: Domain, trial: Trial) -> Estimate | None:
    """Try plain coordinates, no rotation, and heavier tails."""
    best = trial(transform)
    if best is None:
        return None
    for change in _variants(domain):
        best = better(best, best.transform.changed(change), trial, gain=1.2)
    # Its advantage shows on larger lattices only, so it wins unless it is clearly worse.
    return better(
        best, best.transform.changed(partial(uncharted.from_the_start, domain)), trial, 0.4
    )


def _variants(domain: Domain) -> Iterator[Callable[[Proposal], Proposal]]:
    yield partial(uncharted.linear_where_broad, domain)
    yield lambda proposal: proposal.with_tail(Tail.LOGISTIC)
    yield lambda proposal: proposal.with_tail(Tail.HEAVY)
    if domain.d > 1:
        yield Proposal.along_axes
