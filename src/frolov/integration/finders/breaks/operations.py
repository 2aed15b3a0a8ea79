"""The finder that reads breaks off the integrand's own comparisons, maxima and the like.

It acts only after a jump or a kink has been seen, or if the integrand looks constant. So any other
smooth integrand gets plain arrays alone.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.finders.breaks import switches
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.judge.context import Context
from frolov.integration.judge.findings import Findings
from frolov.integration.maps import routes
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import MAX_BREAKS, Breaks
from frolov.integration.problem.watching import (
    EXTREMES,
    RESULT,
    Axes,
    Note,
    Replay,
    signature,
    under_watch,
)
from frolov.rules.periodization import NEAREST
from frolov.support.integrand import as_given
from frolov.support.types import Array, Floats

# The sizes of the watched sample are primes, unlike those of most other axes. The small one serves
# a budget that is nearly spent.
_FEWER = 47
_REPEATED = 8  # one point in so many is evaluated twice more, to see that watching does no harm
_MOST_LEVELS = 32  # integers that one rounded value may pass
_MOST_OBLIQUE = 24  # breaks; with more, a cut leaves more kinks than it removes
_MOST_TERMS = 0.7  # of the points; the rest show whether a fit is exact
_EXACT = 1e-13  # of a column's size: the misfit of a polynomial that is the column


class Operations(Finder):
    def price(self, context: Context) -> float:
        problem, best = context.problem, context.best
        can_watch = problem.watched and problem.vectorized and problem.domain.d > 1
        if not (can_watch and best):
            return math.inf
        if context.findings.flaw or len(context.findings.far_samples) > 1:  # a rare region
            return _cost(switches.SAMPLE)
        # Where a rule has met only one value, a comparison may have yet to switch.
        if any(each.claim.seen and each.claim.seen.is_constant for each in context.rivals):
            return 0 if context.closing else _cost(switches.SAMPLE)
        return math.inf

    def propose(self, context: Context) -> Found:
        assert context.best
        findings = context.findings
        y = switches.sample(context, context.maps[0], context.best.transform)
        y = y[: switches.SAMPLE if context.workers.left >= 2 * switches.SAMPLE else _FEWER]
        if context.workers.left >= 2 * len(y) > _FEWER:
            (watched,) = context.workers.run(_watch, context.problem, [y], _cost(len(y)))
            findings = _with_breaks(context, findings, y, *watched) if watched else findings
        return Found(None, findings)


def _cost(size: int) -> int:
    """Return the evaluations that `_watch` takes for so many places."""
    return size + 2 * (size // _REPEATED)


def _watch(caller: Caller, y: Floats) -> tuple[list[Note], Axes] | None:
    """Return the notes at these places, and their axes.

    Return None if watching raises or changes a value, or if two calls differ in their operations.
    """
    problem, points = caller.problem, routes.at_places(caller.problem.domain, y)

    def counted(size: int) -> Floats:
        caller.calls += size
        return points.x[:size].copy()

    f, args, few = problem.f, problem.args, len(y) // _REPEATED
    try:
        plain = as_given(f, counted(few), args, True)
        values, notes, axes = under_watch(f, counted(len(y)), args, problem.is_indicator)
        again, more, _ = under_watch(f, counted(few), args, problem.is_indicator, axes)
    except Exception:  # the integrand is then a black box, as any other may be
        return None
    if not np.array_equal(again, plain, equal_nan=plain.dtype.kind in "fc"):
        return None
    if values.size == len(y) * problem.components:  # not so for the moments of a posterior
        caller.note(points, values.reshape(len(y), -1) + np.float64(0))
    return (notes, axes) if notes and signature(notes) == signature(more) else None


def _with_breaks(
    job: Job, findings: Findings, y: Floats, notes: list[Note], axes: Axes
) -> Findings:
    """Return the findings with the noted columns that change their sign, unless too many do."""
    problem = job.problem
    chosen = _distinct(_for_a_limit_state(notes) if problem.is_indicator else notes)
    if not 0 < len(chosen) <= MAX_BREAKS:
        return findings
    columns, levels, names, values = map(np.array, zip(*chosen, strict=True))
    x = routes.at_places(problem.domain, y).x
    replay = partial(Replay, problem.f, problem.is_indicator, axes, signature(notes))

    def only(rows: Array) -> Breaks:
        quadrics = _fitted(x, values[rows].T)
        function: Any = quadrics or replay(columns[rows], levels[rows])
        return Breaks((function,), problem.args, True, counted=not quadrics)

    findings, kept = switches.found(job, findings, y, values.T, only)
    if not kept.any():
        return findings
    breaks = only(kept)
    (function,) = breaks.functions
    oblique = function.oblique if isinstance(function, _Quadrics) else kept.sum() - len(x.T)
    # A kept rule's nodes must be written out without calls of f.
    if oblique > _MOST_OBLIQUE or (breaks.counted and problem.keeps_rule):
        return findings
    operations = tuple(dict.fromkeys(filter(None, names[kept].tolist())))
    return replace(findings, breaks=breaks, operations=operations)


def _distinct(notes: list[Note]) -> list[tuple[int, float, str, Floats]]:
    """Return the column, level, operation and values of each difference that decides an operation.

    Those that are multiples of each other count once, and those that are constant do not count.
    """
    chosen: dict[bytes, tuple[int, float, str, Floats]] = {}
    every = ((note, column) for note in notes for column in note.columns.T)
    for index, (note, column) in enumerate(every):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if not low < high or (note.at_integers and high - low > _MOST_LEVELS):
            continue
        for level in np.arange(np.floor(low) + 1, high) if note.at_integers else [0]:
            values = column - level
            shape = np.float32(values / values[np.nanargmax(np.abs(values))])
            chosen.setdefault(shape.tobytes(), (index, level, note.operation, values))
    return list(chosen.values())


def _for_a_limit_state(notes: list[Note]) -> list[Note]:
    """Return the notes on g < 0, with zeros in place of those that should not become breaks.

    If g is a minimum or a maximum of smooth parts, those parts make the simplest breaks. They are
    the intermediate results that g equals at some points, even if a list has hidden the choice.
    """
    *others, last = notes
    equal = [(note.operation == RESULT) & (note.columns[:, :1] == last.columns) for note in others]
    are_parts = [0 < points.mean() < 1 for points in equal]
    has_parts = np.any([*compress(equal, are_parts)], axis=0).all()
    needless = {RESULT, *EXTREMES} if has_parts else {RESULT}
    kept = []
    for note, is_a_part in zip(others, are_parts, strict=True):
        is_wanted = (has_parts and is_a_part) or note.operation not in needless
        kept.append(note._replace(columns=note.columns * is_wanted))
    # The last comparison is our own, so no message names it.
    return [*kept, Note("", last.columns * (not has_parts))]


class _Quadrics(NamedTuple):
    """Most breaks are planes or quadrics. Once that is known, they take no call of f."""

    centre: Floats
    terms: Array  # the two factors of each, among 1 and the coordinates less the centre
    coefficients: Floats  # by term and break

    @property
    def oblique(self) -> int:
        """The number of those that depend on several coordinates."""
        return sum(len({*self.terms[c != 0].flat} - {0}) > 1 for c in self.coefficients.T)

    def __call__(self, x: Floats, *_: Any) -> Floats:
        return _monomials(x - self.centre, self.terms) @ self.coefficients


def _monomials(z: Floats, terms: Array) -> Floats:
    z = np.insert(z, 0, 1, axis=1)
    return z[:, terms[:, 0]] * z[:, terms[:, 1]]


def _fitted(x: Floats, values: Floats) -> _Quadrics | None:
    """Return the quadrics that equal the columns of `values`, or None if one of those is none.

    Fewer terms are tried first: planes, and then quadrics without mixed terms.
    """
    centre, sizes = np.median(x, axis=0), np.abs(values).max(axis=0)
    first, second = every = np.array(np.triu_indices(len(centre) + 1))
    for terms in every.T[first == 0], every.T[(first == 0) | (first == second)], every.T:
        design = _monomials(x - centre, terms)
        norms = np.abs(design).max(axis=0, initial=NEAREST)
        if len(terms) > _MOST_TERMS * len(x) or not np.isfinite([*sizes, *norms]).all():
            break
        fit = np.linalg.lstsq(design / norms, values)[0]
        fit = np.where(np.abs(fit) > _EXACT * sizes, fit, 0) / norms[:, None]
        # The points themselves are rounded, which counts where many of them lie close together.
        reach = _monomials(np.abs(x - centre) + np.abs(centre), terms)
        local = reach @ np.abs(fit) + np.median(np.abs(values), axis=0)
        if np.all(np.abs(design @ fit - values) <= _EXACT * local):
            kept = fit.any(axis=1)
            return _Quadrics(centre, terms[kept], fit[kept])
    return None
