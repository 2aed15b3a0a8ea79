"""Choosing the change of variable, by trials whose error estimates are compared."""

from collections.abc import Callable
from operator import methodcaller

from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job, RandomMethod

Trial = Callable[[Transform], Verdict | None]  # None when no more trials can be afforded

FEWEST_IN_A_TRIAL = 16  # two points for each replicate


def trials(job: Job, method: RandomMethod, n: float, allowance: float) -> Trial:
    """Trials of n points each, until `allowance` more evaluations are spent."""
    end = job.workers.used + allowance

    def trial(transform: Transform) -> Verdict | None:
        affordable = job.workers.used + n * transform.cost <= end and job.room(transform) > 3 * n
        return method.trial(job, transform, n) if affordable else None

    return trial


def best_power(best: Verdict, trial: Trial) -> Verdict:
    """Climb to the best common power of the periodization, upwards first.

    A higher power gains with the size, and the next lattice is larger. So once there is a digit, a
    higher power wins unless its error is twice as large. A lower one must halve the error.
    """
    start = best
    for step, gain in (1, 1 / 2 if best.score < 0.1 else 1), (-1, 2):
        while (other := better(best, best.transform.stepped(step), trial, gain)) is not best:
            best = other
        if best is not start:
            break
    return best


def best_tails(best: Verdict, trial: Trial) -> Verdict:
    """Heavy tails gain on the light ones as the lattice grows."""
    for tail in Tail:
        best = better(best, best.transform.changed(methodcaller("with_tail", tail)), trial)
    return best


def better(best: Verdict, transform: Transform, trial: Trial, gain: float = 1.5) -> Verdict:
    other = None if transform == best.transform else trial(transform)
    return other if other is not None and other.score * gain < best.score else best
