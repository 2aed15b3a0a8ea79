"""Choosing the change of variable, by trials whose error estimates are compared."""

from collections.abc import Callable
from operator import methodcaller

from frolov.integration.maps.proposal import SYMMETRIC_TAILS, Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job, RandomMethod

Trial = Callable[[Transform], Verdict | None]  # None when no more trials can be afforded

FEWEST_IN_A_TRIAL = 16  # two points for each replicate
_CLEAR_GAIN = 2.0  # error estimates are noisy, so a small gain proves nothing


def trials(job: Job, method: RandomMethod, n: float, allowance: float) -> Trial:
    """Trials of n points each, until `allowance` more evaluations are spent."""
    end = job.workers.used + allowance

    def trial(transform: Transform) -> Verdict | None:
        affordable = job.workers.used + n * transform.cost <= end and job.room(transform) > 3 * n
        return method.trial(job, transform, n) if affordable else None

    return trial


def best_power(best: Verdict, trial: Trial) -> tuple[Verdict, Verdict | None]:
    """Climb to the best common power of the periodization. Also returns the next one's trial."""
    start, stronger = best, None
    while (transform := best.transform.stepped(1)) != best.transform and (
        stronger := trial(transform)
    ):
        if stronger.score >= best.score:
            break
        best, stronger = stronger, None
    if best is start:
        while (weaker := better(best, best.transform.stepped(-1), trial, gain=1)) is not best:
            best, stronger = weaker, best
    return best, stronger


def best_tails(best: Verdict, trial: Trial) -> Verdict:
    """Heavy tails gain on the light ones as the lattice grows."""
    for tail in SYMMETRIC_TAILS:
        best = better(best, best.transform.changed(methodcaller("with_tail", tail)), trial)
    return best


def best_scale(best: Verdict, trial: Trial) -> Verdict:
    """The variance that a wrong scale adds grows with the dimension, so the steps get finer."""
    start, step = best, min(1 + 0.55 / len(best.transform.powers) ** 0.5, 1.4)
    for scale in (step, 1 / step):
        change = methodcaller("scaled", scale)
        while (other := better(best, best.transform.changed(change), trial)) is not best:
            best = other
        if best is not start:
            break
    return best


def best_by_coordinate(best: Verdict, trial: Trial) -> Verdict:
    """A singularity or a heavy tail in one coordinate need not cost all the others."""
    for j in range(len(best.transform.powers)):
        steps = -2 if best.transform.powers[j] > 2 else 2
        best = better(best, best.transform.stepped(steps, only=j), trial, _CLEAR_GAIN)
        proposals = best.transform.proposals
        if proposals and not (proposals[0].plain[j] or best.transform.is_split):
            tail = Tail.NORMAL if proposals[0].tails[j] == Tail.LOGISTIC else Tail.LOGISTIC
            transform = best.transform.changed(methodcaller("with_tail", tail, j))
            best = better(best, transform, trial, _CLEAR_GAIN)
    return best


def better(best: Verdict, transform: Transform, trial: Trial, gain: float = 1.5) -> Verdict:
    other = None if transform == best.transform else trial(transform)
    return other if other is not None and other.score * gain < best.score else best
