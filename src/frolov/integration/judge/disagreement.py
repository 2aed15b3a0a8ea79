"""Where two claims clearly disagree, the one that has seen less answers for the distance."""

import numpy as np

from frolov.integration.judge.context import Context
from frolov.integration.methods.estimate import TELLING, Term, Verdict
from frolov.support.types import Array, Floats

_CLEAR = 3  # times both errors: a distance that no chance explains


def disagreement(own: Verdict, context: Context) -> Floats:
    """The term to add to a verdict that holds all its other terms already."""
    rivals = [rival for rival in context.rivals if rival.claim is not own.claim]
    distance = np.zeros(len(own.value))
    for rival in rivals:
        if np.any((gap := own.distance_to(rival)) > own.error):
            refuted = _is_clearly_refuted(own, rival, gap) | _is_a_lighter_cut(own, rival, gap)
            distance = np.fmax(distance, np.where(refuted, gap, 0))
    if context.is_for_the_result and not own.is_checked:
        return np.fmax(distance, _least_from_checked(own, rivals) - own.error)
    return distance


def _is_clearly_refuted(own: Verdict, rival: Verdict, gap: Floats) -> Array:
    """Whether the rival has seen more, and lies much farther away than both errors allow."""
    is_telling = rival.is_checked or (rival.claim.unbiased and rival.n >= TELLING)
    has_seen_more = _has_more_nodes(own, rival) | (_has_more_mass(own, rival) & is_telling)
    errors = own.error + own.in_my_units(rival, rival.without(Term.DISAGREEMENT))
    return has_seen_more & (gap >= _CLEAR * errors)


def _is_a_lighter_cut(own: Verdict, rival: Verdict, gap: Floats) -> Array:
    """A cut's likely fault is to miss mass, so it gives way as soon as the errors part.

    Any other split counts, even unchecked. Mass that the rival lacks could only widen the gap.
    """
    counts = rival.transform.is_split or (rival.is_checked and rival.claim.unbiased)
    errors = own.error + own.in_my_units(rival, rival.terms[Term.RULE])
    return (own.transform.is_cut and counts) & _has_more_mass(own, rival) & (gap > errors)


def _has_more_nodes(own: Verdict, rival: Verdict) -> Array:
    """Whether the rival has more nodes in the same places.

    They do not count if they have missed mass on which two samples of `own` agree.
    """
    is_larger = rival.transform.group == own.transform.group and rival.n > own.n
    is_as_sure = rival.is_checked or not own.is_checked
    mass = own.in_my_units(rival, rival.absolute)
    return (is_larger and is_as_sure) & (2 * mass >= own.claim.agreed)


def _has_more_mass(own: Verdict, rival: Verdict) -> Array:
    return own.in_my_units(rival, rival.absolute) > own.absolute


def _least_from_checked(own: Verdict, rivals: list[Verdict]) -> Floats | float:
    """An unchecked error estimate may be far too small, so it rests on a checked one, if any.

    What a rule has not reached does not count against one whose nodes lie elsewhere.
    """
    checked = (
        rival for rival in rivals if rival.is_checked or rival.claim.checked > own.claim.checked
    )

    def error(rival: Verdict) -> Floats:
        is_alike = rival.transform.group == own.transform.group
        return rival.error if is_alike else rival.without(Term.UNREACHED)

    bounds = [own.distance_to(rival) + own.in_my_units(rival, error(rival)) for rival in checked]
    return np.fmin.reduce(bounds) if bounds else 0
