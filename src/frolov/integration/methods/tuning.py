"""Choosing the change of variable, by trials whose error estimates are compared."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import methodcaller

import numpy as np
from scipy import special

from frolov.integration.maps import charts
from frolov.integration.maps.proposal import SYMMETRIC_TAILS, Proposal, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate
from frolov.integration.problem.domain import Domain
from frolov.support.types import Array

Trial = Callable[[Transform], Estimate | None]  # None when no more trials can be afforded

_CLEAR_GAIN = 2.0  # error estimates are noisy, so a small gain proves nothing
_BROAD = 0.25  # of an interval's width, for the mass within a standard deviation of its centre
_NEAR_THE_START = 0.35  # for the standard deviation of the logarithm of the distance


def first_powers(d: int) -> tuple[int, ...]:
    """What suits a smooth integrand on the first, small lattice."""
    return ({1: 4, 2: 4, 3: 3, 4: 2}.get(d, 1),) * d


def best_variant(transform: Transform, domain: Domain, trial: Trial) -> Estimate | None:
    """Try the variants of newly found proposals: plain coordinates, no rotation, heavier tails."""
    best = trial(transform)
    if best is None:
        return None
    for change in _variants(transform, domain):
        best = _better(best, _with_proposals(best.transform, change), trial, gain=1.2)
    if np.any(np.isfinite(domain.lower) != np.isfinite(domain.upper)):
        # Its advantage shows on larger lattices only, so it wins unless it is clearly worse.
        best = _better(
            best, _with_proposals(best.transform, partial(_from_the_start, domain)), trial, 0.4
        )
    return best


def _variants(transform: Transform, domain: Domain) -> Iterator[Callable[[Proposal], Proposal]]:
    if any(_broad(proposal, domain).any() for proposal in transform.proposals):
        centres = charts.centres(domain)
        yield lambda proposal: proposal.undoing_charts(
            _broad(proposal, domain), centres, Tail.LOGISTIC
        )
    yield lambda proposal: proposal.with_tail(Tail.LOGISTIC)
    yield lambda proposal: proposal.with_tail(Tail.HEAVY)
    if domain.d > 1:
        yield Proposal.along_axes


def _from_the_start(domain: Domain, proposal: Proposal) -> Proposal:
    """Half-logistic maps for the half lines whose mass reaches to their finite end."""
    wide = (np.linalg.norm(proposal.factor, axis=1) > _NEAR_THE_START) & ~domain.finite
    # Measured on normal and exponential mass, the best scale lies 0.35 past the mean logarithm.
    proposal = proposal.undoing_charts(
        wide & np.isfinite(domain.lower), proposal.mean + 0.35, Tail.UPWARD
    )
    return proposal.undoing_charts(
        wide & np.isfinite(domain.upper), proposal.mean - 0.35, Tail.DOWNWARD
    )


def _broad(proposal: Proposal, domain: Domain) -> Array:
    broad = np.zeros(domain.d, bool)
    for j in np.flatnonzero(domain.finite):
        offset = proposal.mean[j] - charts.centres(domain)[j]
        low, high = special.expit(offset + np.linalg.norm(proposal.factor[j]) * np.array([-1, 1]))
        broad[j] = high - low > _BROAD
    return broad


def best_power(best: Estimate, trial: Trial) -> tuple[Estimate, Estimate | None]:
    """Climb to the best common power of the periodization. Also returns the next one's trial."""
    start, stronger = best, None
    while (transform := best.transform.stepped(1)) != best.transform and (
        stronger := trial(transform)
    ):
        if stronger.score >= best.score:
            break
        best, stronger = stronger, None
    if best is start:
        while (weaker := _better(best, best.transform.stepped(-1), trial, gain=1)) is not best:
            best, stronger = weaker, best
    return best, stronger


def best_proposals(best: Estimate, trial: Trial) -> Estimate:
    """Try other tails and sizes. Heavy tails gain on the light ones as the lattice grows."""
    if not best.transform.proposals:
        return best
    for tail in SYMMETRIC_TAILS:
        if any(
            proposal.with_tail(tail).tails != proposal.tails
            for proposal in best.transform.proposals
        ):
            best = _better(
                best, _with_proposals(best.transform, methodcaller("with_tail", tail)), trial
            )
    start = best
    for scale in (1.4, 1 / 1.4):
        change = methodcaller("scaled", scale)
        while (other := _better(best, _with_proposals(best.transform, change), trial)) is not best:
            best = other
        if best is not start:
            break
    return best


def best_by_coordinate(best: Estimate, trial: Trial) -> Estimate:
    """A singularity or a heavy tail in one coordinate need not cost all the others."""
    for j in range(len(best.transform.powers)):
        steps = -2 if best.transform.powers[j] > 2 else 2
        best = _better(best, best.transform.stepped(steps, only=j), trial, _CLEAR_GAIN)
        proposals = best.transform.proposals
        if proposals and not proposals[0].plain[j]:
            tail = Tail.NORMAL if proposals[0].tails[j] == Tail.LOGISTIC else Tail.LOGISTIC
            transform = replace(
                best.transform,
                proposals=tuple(proposal.with_tail(tail, j) for proposal in proposals),
            )
            best = _better(best, transform, trial, _CLEAR_GAIN)
    return best


def _with_proposals(transform: Transform, change: Callable[[Proposal], Proposal]) -> Transform:
    return replace(transform, proposals=tuple(map(change, transform.proposals)))


def _better(best: Estimate, transform: Transform, trial: Trial, gain: float = 1.5) -> Estimate:
    other = None if transform == best.transform else trial(transform)
    return other if other is not None and other.score * gain < best.score else best
