"""Variants of newly found proposals, and the trials that choose among them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from frolov.integration.maps import uncharted
from frolov.integration.maps.mixture import merged
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import tuning
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job, RandomMethod
from frolov.integration.methods.tuning import Trial, better
from frolov.integration.problem.domain import Domain
from frolov.integration.search import bending
from frolov.integration.search.explorer import Explorer

_WORTH_BENDING = 0.1  # of the tolerance; a bar that is only just met may be hiding a tail
_UNCHARTED_FAVOURED = 6  # over a bend: mass that reaches a limit is smooth there, which pays later


def best_map(
    job: Job,
    method: RandomMethod,
    explorer: Explorer,
    families: Iterator[int],
    worth: Callable[[Estimate], float],
) -> Estimate | None:
    """The proposals as they are, merged, or bent: whichever trial has the least `worth`."""
    proposals, domain, workers = explorer.proposals, job.problem.domain, job.workers
    wanted = max(job.first_size(), min(workers.budget / 400, 512 * domain.d))
    n = min(wanted, workers.left / (16 * len(proposals)))
    if n < tuning.FEWEST_IN_A_TRIAL:
        return None
    trial = tuning.trials(job, method, n, workers.left / 2)

    def under(proposals: list[Proposal]) -> Transform:
        return Transform(method.first_powers(job), tuple(proposals), next(families))

    best = _best_variant(under(proposals), domain, trial)
    if best is None:
        return None
    # A ring or a ridge may look like many modes.
    if len(proposals) > 1 and (one := _best_variant(under([merged(proposals)]), domain, trial)):
        best = min(best, one, key=worth)
    allowance = workers.left / 4
    if (
        len(explorer.landscapes) > 1
        or domain.d > bending.MOST_DIMENSIONS
        or job.tolerance.excess(best) <= _WORTH_BENDING
        or allowance <= len(proposals) * bending.least_cost(domain.d)
    ):
        return best
    target = explorer.target(next(iter(explorer.landscapes)), allowance)
    bent = bending.bent(proposals, target, allowance, job.rng)
    trial = tuning.trials(job, method, n, workers.left / 2)
    if not (any(p.bend for p in bent) and (first := trial(under(bent)))):
        return best
    other = tuning.best_tails(first, trial)
    favour = _UNCHARTED_FAVOURED if any(p.is_uncharted for p in best.transform.proposals) else 1
    if worth(other) * favour < worth(best):
        best, other = other, best
    return replace(best, transform=replace(best.transform, rival=other.transform))


def _best_variant(transform: Transform, domain: Domain, trial: Trial) -> Estimate | None:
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
