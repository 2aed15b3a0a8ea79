"""The finder that reads breaks off the integrand's own comparisons, maxima and the like.

It acts only after a jump or a kink has been seen, or if the integrand looks constant. So any other
smooth integrand gets plain arrays alone.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.finders.breaks import switches
from frolov.integration.finders.finder import Context, Finder, Found
from frolov.integration.judge.findings import Findings
from frolov.integration.maps import routes
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import MAX_BREAKS, Breaks
from frolov.integration.problem.watching import (
    CHOICES,
    COMPARISONS,
    RESULT,
    Axes,
    Note,
    Replay,
    signature,
    under_watch,
)
from frolov.support.integrand import as_given
from frolov.support.types import Array, Floats

# The sizes of the watched sample are primes, unlike those of most other axes. The small one serves
# a budget that is nearly spent.
_SIZES = switches.SAMPLE, 47
_REPEATED = 8  # one point in so many is evaluated twice more, to see that watching does no harm
_MOST_LEVELS = 32  # integers that one rounded value may pass
_MOST_OBLIQUE = 24  # breaks; with more, a cut leaves more kinks than it removes
_EXACT = 1e-13  # of a column's size: the misfit of a polynomial that is the column


@dataclass(frozen=True)
class Operations(Finder):
    done: bool = False

    def price(self, job: Job, context: Context) -> float:
        problem, best = job.problem, context.best
        can_watch = problem.watched and problem.vectorized and problem.domain.d > 1
        if self.done or not (can_watch and best):
            return math.inf
        if context.findings.flaw or context.findings.has_a_rare_region:
            return _cost(switches.SAMPLE)
        # Where a rule has met only one value, a comparison may have yet to switch.
        if any(each.claim.seen and each.claim.seen.is_constant for each in context.evidence.rivals):
            return 0 if context.closing else _cost(switches.SAMPLE)
        return math.inf

    def propose(self, job: Job, context: Context) -> Found:
        assert context.best
        findings, y = (
            context.findings,
            switches.sample(job, context.maps[0], context.best.transform),
        )
        if size := max((n for n in _SIZES if n <= min(len(y), job.workers.left / 2)), default=0):
            (watched,) = job.workers.run(_watch, job.problem, [y[:size]], _cost(size))
            findings = _with_breaks(job, findings, y[:size], *watched) if watched else findings
        return Found(Operations(done=True), findings)


def _cost(size: int) -> int:
    return size + 2 * (size // _REPEATED)


def _watch(caller: Caller, y: Floats) -> tuple[list[Note], Axes] | None:
    """Return the notes at these places, and their axes.

    Return None if watching raises or changes a value, or if two calls differ in their operations.
    """
    problem, points = caller.problem, routes.at_places(caller.problem.domain, y)

    def counted(size: int) -> Floats:
        caller.calls += size
        return points.x[:size].copy()

    f, args, results, few = problem.f, problem.args, problem.is_indicator, len(y) // _REPEATED
    try:
        plain = as_given(f, counted(few), args, True)
        values, notes, axes = under_watch(f, counted(len(y)), args, results)
        again, more, _ = under_watch(f, counted(few), args, results, axes)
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
    """The columns that change their sign become breaks, unless they are too many to cut at."""
    problem, chosen = job.problem, _distinct(notes)
    if not 0 < len(chosen) <= MAX_BREAKS:
        return findings
    columns, levels, names, values = map(np.array, zip(*chosen, strict=True))
    x, watch = routes.at_places(problem.domain, y).x, (axes, signature(notes))

    def only(rows: Array) -> Breaks:
        quadrics = _fitted(x, values[rows].T)
        replay = Replay(problem.f, problem.is_indicator, *watch, columns[rows], levels[rows])
        function: Any = quadrics or replay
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
    last = sum(note.columns.shape[1] for note in notes) - 1  # of a limit state, our own "g < 0"
    own = names[kept & ~(problem.is_indicator & (columns == last))].tolist()
    operations = dict.fromkeys("minima or maxima" if name == RESULT else name for name in own)
    is_a_box = not (breaks.counted or oblique) and COMPARISONS.issuperset(operations)
    return replace(
        findings, breaks=breaks, operations=tuple(operations), compares_coordinates=is_a_box
    )


def _distinct(notes: list[Note]) -> list[tuple[int, float, str, Floats]]:
    """Return the column, level, operation and values of each difference that decides an operation.

    Those that are multiples of each other count once.
    """
    chosen: dict[bytes, tuple[int, float, str, Floats]] = {}
    uses = zip(notes, _are_of_use(notes), strict=True)
    every = ((note, is_of_use, column) for note, is_of_use in uses for column in note.columns.T)
    for index, (note, is_of_use, column) in enumerate(every):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if not (is_of_use and low < high) or (note.at_integers and high - low > _MOST_LEVELS):
            continue
        for level in np.arange(np.floor(low) + 1, high) if note.at_integers else [0]:
            values = column - level
            shape = np.float32(values / values[np.nanargmax(np.abs(values))])
            chosen.setdefault(shape.tobytes(), (index, level, note.operation, values))
    return list(chosen.values())


def _are_of_use(notes: list[Note]) -> Array:
    """A limit state, which is the last note, gives way to the smooth parts that it chooses from.

    Those are the intermediate results that it equals at some points, even if a list has hidden the
    choice. Other results are of no use.
    """
    names = np.array([note.operation for note in notes])
    equal = np.array([note.columns[:, 0] == notes[-1].columns[:, 0] for note in notes])
    is_part = (names == RESULT) & equal.any(axis=1) & ~equal.all(axis=1)
    if not equal[is_part].any(axis=0).all():
        return np.asarray(names != RESULT)
    is_of_use = is_part | ~np.isin(names, [RESULT, *CHOICES])
    return np.append(is_of_use[:-1], False)


class _Quadrics(NamedTuple):
    """Most breaks are planes or quadrics. Once that is known, they take no call of f."""

    centre: Floats
    scale: Floats
    terms: Array  # the two factors of each, among 1 and the scaled coordinates
    coefficients: Floats  # by term and break

    @property
    def oblique(self) -> int:
        """The number of those that depend on several coordinates."""
        return sum(len({*self.terms[c != 0].flat} - {0}) > 1 for c in self.coefficients.T)

    def __call__(self, x: Floats, *_: Any) -> Floats:
        return _monomials((x - self.centre) / self.scale, self.terms) @ self.coefficients


def _monomials(z: Floats, terms: Array) -> Floats:
    z = np.insert(z, 0, 1, axis=1)
    return np.asarray(z[:, terms[:, 0]] * z[:, terms[:, 1]])


def _fitted(x: Floats, values: Floats) -> _Quadrics | None:
    """Try planes, then quadrics without mixed terms, and then all, as long as points are spare."""
    low, centre, high = np.quantile(x, [0.25, 0.5, 0.75], axis=0)
    scale, sizes = np.where(high > low, high - low, 1), np.abs(values).max(axis=0)
    first, second = every = np.array(np.triu_indices(len(centre) + 1))
    for terms in every.T[first == 0], every.T[(first == 0) | (first == second)], every.T:
        if len(terms) > 0.7 * len(x) or not np.isfinite(sizes).all():
            break
        design = _monomials((x - centre) / scale, terms)
        norms = np.abs(design).max(axis=0)
        fit = np.linalg.lstsq(design / norms, values)[0]
        fit = np.where(np.abs(fit) > _EXACT * sizes, fit, 0) / norms[:, None]
        # The fit is refined without the terms that were rounding errors.
        for own, column in zip(fit.T, values.T, strict=True):
            own[own != 0] += np.linalg.lstsq(design[:, own != 0], column - design @ own)[0]
        local = np.abs(design) @ np.abs(fit) + np.median(np.abs(values), axis=0)
        if np.all(np.abs(design @ fit - values) <= _EXACT * local):
            kept = fit.any(axis=1)
            return _Quadrics(centre, scale, terms[kept], fit[kept])
    return None
