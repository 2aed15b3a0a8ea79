"""Holding the estimates against each other, and choosing the best."""

from collections.abc import Iterable, Sequence

import numpy as np

from frolov.integration.methods.estimate import TELLING, Estimate
from frolov.integration.methods.tolerance import Tolerance

MUCH = 10  # an error that is this many times another is much worse
_CLEAR = 3  # times both errors: a distance that no chance explains


def succeeded(old: Estimate | None, new: Estimate | None) -> Estimate | None:
    """Of one runner: the later, unless the earlier is much better and the later bears it out."""
    if not (old and new) or new.surprised or not old.checked or new.score <= MUCH * old.score:
        return new or old
    old = old.widened(np.maximum(old.distance_to(new) - old.error, 0))
    return old if MUCH * old.score < new.score else new


def confronted(estimates: Sequence[Estimate]) -> list[Estimate]:
    """Where two clearly disagree, the error of the one that has seen less covers the distance."""
    if len(estimates) < 2:
        return list(estimates)
    values, errors, doubts, masses, shifts = (
        np.array([getattr(e, name) for e in estimates])
        for name in ("value", "error", "fixed", "absolute", "shift")
    )
    facts = (
        (e.n, e.transform.group, e.transform.is_split, e.checked, e.unbiased) for e in estimates
    )
    n, group, split, checked, unbiased = (np.array(f)[:, None] for f in zip(*facts, strict=True))
    widened = []
    for mine in estimates:
        value, error, doubt, mass = values, errors, doubts, masses
        if (change := shifts - mine.shift).any():
            value, error, doubt, mass = (
                np.where(a == 0, 0, a * np.exp(change)) for a in (value, error, doubt, mass)
            )
        gap, alike = np.abs(value - mine.value), group == mine.transform.group
        larger = alike & (n > mine.n) & (checked | (not mine.checked))
        larger = larger & (2 * mass >= mine.agreed)  # or it has missed what was met twice here
        seen_more = larger | (mass > mine.absolute) & (checked | unbiased & (n >= TELLING))
        refuted = seen_more & (gap >= _CLEAR * (mine.error + error))
        if mine.transform.is_cut:
            # A cut's likely fault is to miss mass, so another split counts even if unchecked.
            heavier = (split | checked & unbiased) & (mass > mine.absolute)
            # Mass that the other has not seen could only take it farther away.
            refuted |= heavier & (gap > mine.error + error - doubt)
        widened.append(mine.widened(gap.max(axis=0, where=refuted, initial=0)))
    return widened


def bounded(estimate: Estimate, others: Iterable[Estimate]) -> Estimate:
    """An unchecked error estimate may be far too small, so it rests on a checked one, if any."""
    checked = [] if estimate.checked else [e for e in others if e.checked]
    bounds = [estimate.distance_to(e) + estimate.in_my_units(e, e.error) for e in checked]
    return estimate.at_least(np.fmin.reduce(bounds)) if bounds else estimate


def best_of(estimates: Sequence[Estimate], tolerance: Tolerance) -> Estimate | None:
    """One that ends the race, or else the one that is likely nearest the truth."""
    if len(estimates) < 2:
        return next(iter(estimates), None)
    ending = [e for e in estimates if tolerance.ends_with(e)]
    least = min((e.score for e in estimates if e.checked), default=np.inf)
    good = [e for e in ending if tolerance.is_met(e)] or ending
    return min(good or [e for e in estimates if e.score <= MUCH * least], key=lambda e: e.merit)
