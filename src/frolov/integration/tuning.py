"""Choosing the change of variable, by trials whose error estimates are compared."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import methodcaller

import numpy as np
from scipy import special

from frolov.integration.domain import Domain
from frolov.integration.estimate import Estimate
from frolov.integration.frame import SYMMETRIC_TAILS, Frame, Tail
from frolov.integration.plan import Plan
from frolov.support.types import Array

Trial = Callable[[Plan], Estimate | None]  # None when no more trials can be afforded

_CLEAR_GAIN = 2.0  # error estimates are noisy, so a small gain proves nothing
_BROAD = 0.25  # of an interval's width, for the mass within a standard deviation of its centre
_NEAR_THE_START = 0.35  # for the standard deviation of the logarithm of the distance


def first_powers(d: int) -> tuple[int, ...]:
    """What suits a smooth integrand on the first, small lattice."""
    return ({1: 4, 2: 4, 3: 3, 4: 2}.get(d, 1),) * d


def best_framing(plan: Plan, domain: Domain, trial: Trial) -> Estimate | None:
    """Try the variants of newly found frames: plain coordinates, no rotation, heavier tails."""
    best = trial(plan)
    if best is None:
        return None
    for change in _framings(plan, domain):
        best = _better(best, _with_frames(best.plan, change), trial, gain=1.2)
    if np.any(np.isfinite(domain.lower) != np.isfinite(domain.upper)):
        # Its advantage shows on larger lattices only, so it wins unless it is clearly worse.
        best = _better(best, _with_frames(best.plan, partial(_from_the_start, domain)), trial, 0.4)
    return best


def _framings(plan: Plan, domain: Domain) -> Iterator[Callable[[Frame], Frame]]:
    if any(_broad(frame, domain).any() for frame in plan.frames):
        centres = domain.centres
        yield lambda frame: frame.undoing_charts(_broad(frame, domain), centres, Tail.LOGISTIC)
    yield lambda frame: frame.with_tail(Tail.LOGISTIC)
    yield lambda frame: frame.with_tail(Tail.HEAVY)
    if domain.d > 1:
        yield Frame.along_axes


def _from_the_start(domain: Domain, frame: Frame) -> Frame:
    """Half-logistic maps for the half lines whose mass reaches to their finite end."""
    wide = (np.linalg.norm(frame.factor, axis=1) > _NEAR_THE_START) & ~domain.finite
    # Measured on normal and exponential mass, the best scale lies 0.35 past the mean logarithm.
    frame = frame.undoing_charts(wide & np.isfinite(domain.lower), frame.mean + 0.35, Tail.UPWARD)
    return frame.undoing_charts(wide & np.isfinite(domain.upper), frame.mean - 0.35, Tail.DOWNWARD)


def _broad(frame: Frame, domain: Domain) -> Array:
    broad = np.zeros(domain.d, bool)
    for j in np.flatnonzero(domain.finite):
        offset = frame.mean[j] - domain.centres[j]
        low, high = special.expit(offset + np.linalg.norm(frame.factor[j]) * np.array([-1, 1]))
        broad[j] = high - low > _BROAD
    return broad


def best_power(best: Estimate, trial: Trial) -> tuple[Estimate, Estimate | None]:
    """Climb to the best common strength of the windows. Also returns the next stronger's trial."""
    start, stronger = best, None
    while (plan := best.plan.stepped(1)) != best.plan and (stronger := trial(plan)):
        if stronger.score >= best.score:
            break
        best, stronger = stronger, None
    if best is start:
        while (weaker := _better(best, best.plan.stepped(-1), trial, gain=1)) is not best:
            best, stronger = weaker, best
    return best, stronger


def best_frames(best: Estimate, trial: Trial) -> Estimate:
    """Try other tails and sizes. Heavy tails gain on the light ones as the lattice grows."""
    if not best.plan.frames:
        return best
    for tail in SYMMETRIC_TAILS:
        if any(frame.with_tail(tail).tails != frame.tails for frame in best.plan.frames):
            best = _better(best, _with_frames(best.plan, methodcaller("with_tail", tail)), trial)
    start = best
    for scale in (1.4, 1 / 1.4):
        change = methodcaller("scaled", scale)
        while (other := _better(best, _with_frames(best.plan, change), trial)) is not best:
            best = other
        if best is not start:
            break
    return best


def best_by_coordinate(best: Estimate, trial: Trial) -> Estimate:
    """A singularity or a heavy tail in one coordinate need not cost all the others."""
    for j in range(len(best.plan.powers)):
        steps = -2 if best.plan.powers[j] > 2 else 2
        best = _better(best, best.plan.stepped(steps, only=j), trial, _CLEAR_GAIN)
        frames = best.plan.frames
        if frames and not frames[0].plain[j]:
            tail = Tail.NORMAL if frames[0].tails[j] == Tail.LOGISTIC else Tail.LOGISTIC
            plan = replace(best.plan, frames=tuple(frame.with_tail(tail, j) for frame in frames))
            best = _better(best, plan, trial, _CLEAR_GAIN)
    return best


def _with_frames(plan: Plan, change: Callable[[Frame], Frame]) -> Plan:
    return replace(plan, frames=tuple(map(change, plan.frames)))


def _better(best: Estimate, plan: Plan, trial: Trial, gain: float = 1.5) -> Estimate:
    other = None if plan == best.plan else trial(plan)
    return other if other is not None and other.score * gain < best.score else best
