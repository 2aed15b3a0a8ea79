"""The finder that reads breaks off the integrand's own comparisons, maxima and the like.

It acts only after a jump or a kink has been seen, or if the integrand looks constant. So any other
smooth integrand gets plain arrays alone.
"""

import math
from collections.abc import Callable, Iterable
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

# By the size of a sample, the points of its first call. They and the rest are primes, unlike most
# axes. The small sample serves a budget that is nearly spent.
_FIRST = {switches.SAMPLE: 257, 48: 31}
_COST = switches.SAMPLE + _FIRST[switches.SAMPLE]
_MOST_LEVELS = 32  # integers that one rounded value may pass
_MOST_OBLIQUE = 24  # breaks; with more, a cut leaves more kinks than it removes
_EXACT = 1e-13  # of a column's size: the misfit of a polynomial that is the column


@dataclass(frozen=True)
class Operations(Finder):
    done: bool = False

    def price(self, job: Job, context: Context) -> float:
        problem, best = job.problem, context.best
        if self.done or not (
            problem.watched and problem.vectorized and best and problem.domain.d > 1
        ):
            return math.inf
        if context.findings.flaw or context.findings.has_a_rare_region:
            return _COST
        if best.claim.seen and best.claim.seen.is_constant:  # a comparison may have yet to switch
            return 0 if context.closing else _COST
        return math.inf

    def propose(self, job: Job, context: Context) -> Found:
        assert context.best
        findings = context.findings
        y = switches.sample(job, context.maps[0], context.best.transform)
        if size := max((n for n in _FIRST if n <= min(len(y), job.workers.left / 2)), default=0):
            (watched,) = job.workers.run(_watch, job.problem, [y := y[:size]], size + _FIRST[size])
            findings = _with_breaks(job, findings, y, *watched) if watched else findings
        return Found(Operations(True), findings)


def _watch(caller: Caller, y: Floats) -> tuple[list[Note], Axes] | None:
    """Nothing, if watching raises or changes a value, or if two calls differ."""
    problem, (first, second) = caller.problem, np.split(y, [_FIRST[len(y)]])

    def noted(y: Floats, call: Callable[[Floats], tuple[Array, list[Note], Axes]]) -> Any:
        points = routes.at_places(problem.domain, y)
        caller.calls += len(y)
        try:
            values, *more = call(points.x.copy())
        except Exception:  # the integrand is then a black box, as any other may be
            return None, [], ()
        if values.size == len(y) * problem.components:  # not so for the moments of a posterior
            caller.note(points, values.reshape(len(y), -1) + np.float64(0))
        return values, *more

    def watched(x: Floats) -> tuple[Array, list[Note], Axes]:
        return under_watch(problem.f, x, problem.args, problem.is_indicator)

    plain = noted(first, lambda x: (as_given(problem.f, x, problem.args, True), [], ()))[0]
    values, notes, axes = noted(first, watched)
    if not (notes and np.array_equal(values, plain, equal_nan=values.dtype.kind in "fc")):
        return None
    _, more, again = noted(second, watched)
    if (signature(notes), axes) != (signature(more), again):
        return None
    pairs = zip(notes, more, strict=True)
    return [a._replace(columns=np.vstack([a.columns, b.columns])) for a, b in pairs], axes


def _with_breaks(
    job: Job, findings: Findings, y: Floats, notes: list[Note], axes: Axes
) -> Findings:
    """The columns that change their sign become breaks, unless they are too many to cut at."""
    problem, x, chosen = job.problem, switches.points_at(job, y).x, _distinct(notes)
    findings = replace(findings, compares_coordinates=_compares_coordinates(notes, x))
    if not 0 < len(chosen) <= MAX_BREAKS:
        return findings
    columns, levels, names, values = map(np.array, zip(*chosen, strict=True))

    def breaks_of(rows: Array) -> tuple[Breaks, "_Quadrics | None"]:
        fitted, watch = _Quadrics.through(x, values[rows].T), (axes, signature(notes))
        replay = Replay(problem.f, problem.is_indicator, *watch, columns[rows], levels[rows])
        function: Any = fitted or replay
        return Breaks((function,), problem.args, True, counted=not fitted), fitted

    findings, kept = switches.found(
        job, findings, y, values.T, lambda k: breaks_of(np.array([k]))[0]
    )
    if not kept.any():
        return findings
    breaks, fitted = breaks_of(kept)
    if (fitted.oblique if fitted else kept.sum() - problem.domain.d) > _MOST_OBLIQUE:
        return findings
    if not fitted and problem.keeps_rule:  # its nodes could not be written out without f
        return findings
    last = sum(note.columns.shape[1] for note in notes) - 1  # of a limit state, our own "g < 0"
    own = names[kept & ~(problem.is_indicator & (columns == last))].tolist()
    operations = dict.fromkeys("minima or maxima" if name == RESULT else name for name in own)
    return replace(findings, breaks=breaks, operations=tuple(operations))


def _compares_coordinates(notes: list[Note], x: Floats) -> bool:
    columns = np.hstack([x[:, :0], *(n.columns for n in notes if n.operation in COMPARISONS)])
    changes = np.abs(np.diff(columns[:, np.isfinite(columns).all(axis=0)], axis=0)[:8]).T
    own = np.abs(np.diff(x[:9], axis=0)).T
    return bool(len(changes)) and all(np.isclose(c, own).all(axis=1).any() for c in changes)


def _distinct(notes: list[Note]) -> list[tuple[int, float, str, Floats]]:
    """For each difference that decides an operation: its column, level, operation and values."""
    chosen: dict[bytes, tuple[int, float, str, Floats]] = {}
    every = ((note, column) for note in notes for column in note.columns.T)
    idle = _without_use(notes)
    for index, (note, column) in enumerate(every):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if id(note) in idle or not low < high:
            continue
        levels: Iterable[int] = [0]
        if note.at_integers:
            levels = (
                range(math.floor(low) + 1, math.ceil(high)) if high - low < _MOST_LEVELS else []
            )
        for level in levels:
            values = column - level
            shape = np.float32(values / values[np.nanargmax(np.abs(values))])
            chosen.setdefault(shape.tobytes(), (index, level, note.operation, values))
    return list(chosen.values())


def _without_use(notes: list[Note]) -> set[int]:
    """A limit state, which is the last note, gives way to the smooth parts that it chooses from.

    They are the results that it equals at some points, even if a list has hidden the choice.
    """
    results = [note for note in notes if note.operation == RESULT]
    equal = {id(note): note.columns == notes[-1].columns for note in results}
    parts = {key for key, same in equal.items() if same.any() and not same.all()}
    if not (parts and np.any([equal[key] for key in parts], axis=0).all()):
        return set(equal)
    choices = (note for note in notes if note.operation in CHOICES)
    return {*equal, *map(id, choices), id(notes[-1])} - parts


class _Quadrics(NamedTuple):
    """Most breaks are planes or quadrics. Once that is known, they take no call of f."""

    centre: Floats
    scale: Floats
    terms: Array  # the two factors of each, among 1 and the scaled coordinates
    coefficients: Floats  # by term and break

    @classmethod
    def through(cls, x: Floats, values: Floats) -> "_Quadrics | None":
        low, centre, high = np.quantile(x, [0.25, 0.5, 0.75], axis=0)
        d, sizes = x.shape[1], np.abs(values).max(axis=0)
        every = np.transpose(np.triu_indices(d + 1))
        for terms in every[: d + 1], every[(every[:, 0] == 0) | (np.diff(every)[:, 0] == 0)], every:
            if len(terms) > 0.7 * len(x) or not np.isfinite(sizes).all():
                break
            empty = cls(centre, np.where(high > low, high - low, 1), terms, np.empty(0))
            design = empty._monomials(x)
            norms = np.abs(design).max(axis=0)[:, None]
            fit = np.linalg.lstsq(design / norms.T, values)[0]
            fit = np.where(np.abs(fit) > _EXACT * sizes, fit, 0) / norms
            for k, used in enumerate(fit.T != 0):  # without the terms that were rounding errors
                fit[used, k] += np.linalg.lstsq(design[:, used], values[:, k] - design @ fit[:, k])[
                    0
                ]
            local = np.abs(design) @ np.abs(fit) + np.median(np.abs(values), axis=0)
            if np.all(np.abs(design @ fit - values) <= _EXACT * local):
                kept = fit.any(axis=1)
                return empty._replace(terms=terms[kept], coefficients=fit[kept])
        return None

    @property
    def oblique(self) -> int:
        """The number of those that depend on several coordinates."""
        return sum(len({*self.terms[c != 0].flat} - {0}) > 1 for c in self.coefficients.T)

    def __call__(self, x: Floats, *_: Any) -> Floats:
        return self._monomials(x) @ self.coefficients

    def _monomials(self, x: Floats) -> Floats:
        z = np.column_stack([np.ones(len(x)), (x - self.centre) / self.scale])
        return np.asarray(z[:, self.terms[:, 0]] * z[:, self.terms[:, 1]])
