"""The finder that reads breaks off the integrand's own comparisons, maxima and the like.

It acts only after a jump or a kink has been seen, so a smooth integrand gets plain arrays alone.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.finders.finder import Evidence, Finder, Found
from frolov.integration.finders.probing import edges_of
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import MAX_BREAKS, Breaks
from frolov.integration.problem.watching import (
    CHOICES,
    RESULT,
    Axes,
    Note,
    Replay,
    UnwatchableError,
    signature,
    under_watch,
)
from frolov.support.types import Array, Floats

_FIRST, _SECOND = 257, 131  # points of two calls: primes, which no other axis is likely to have
_WIDEST = 4  # times a normal law's deviations, so that a rare event changes its sign too
_THINNEST = 1e-7  # layer along a face; the error from a kink in it, its square, is rounding
_MOST_LEVELS = 32  # integers that one rounded value may pass
_MOST_OBLIQUE = 24  # breaks; with more, a cut leaves more kinks than it removes
_EXACT = 1e-13  # of a column's size: the misfit of a polynomial that is the column


@dataclass(frozen=True)
class Operations(Finder):
    done: bool = False

    def price(self, job: Job, evidence: Evidence) -> float:
        problem, best = job.problem, evidence.best
        if self.done or not (
            problem.watched and problem.vectorized and best and problem.domain.d > 1
        ):
            return math.inf
        return 2 * _FIRST + _SECOND if evidence.sightings.flaw else math.inf

    def propose(self, job: Job, evidence: Evidence) -> Found:
        sightings, x = evidence.sightings, _points(job, evidence)
        if len(x) == _FIRST + _SECOND and job.workers.left > 2 * len(x):
            (seen,) = job.workers.run(_watch, job.problem, [x], 2 * _FIRST + _SECOND)
            if seen and (found := _breaks_in(job, x, *seen)):
                sightings = replace(sightings, breaks=found[0], operations=found[1])
        return Found(Operations(True), sightings)


def _points(job: Job, evidence: Evidence) -> Floats:
    """Under the plain map and the leading one.

    Some lie at each face of a box, where a break may cut off a layer that no rule's nodes meet.
    """
    assert evidence.best
    domain, shape = job.problem.domain, (_FIRST, job.problem.domain.d)
    plain, leading = job.rng.random((2, *shape))
    plain = np.where(domain.finite, np.clip(1.1 * plain - 0.05, _THINNEST, 1 - _THINNEST), plain)
    parts = [
        transform.onto(domain)(Points.at(edges_of(t))).x
        for transform, t in zip(
            (evidence.maps[0], evidence.best.transform.unsplit()), (plain, leading), strict=True
        )
    ]
    if domain.normal is not None:
        z = job.rng.standard_normal(shape) * job.rng.uniform(1, _WIDEST, (_FIRST, 1))
        parts[0] = routes.from_normal(domain, Points.at(z)).x
    x = job.rng.permutation(np.vstack(parts))
    return np.asarray(x[job.problem.may_call(x)][: _FIRST + _SECOND])


def _watch(caller: Caller, x: Floats) -> tuple[list[Note], Axes] | None:
    """Nothing, if watching raises, warns or changes a value, or if two calls differ."""
    problem, (first, second) = caller.problem, np.split(x, [_FIRST])
    with suppress(Exception), warnings.catch_warnings(action="error"):
        plain = caller.as_given(first)
        caller.calls += len(first)
        values, notes, axes = under_watch(problem.f, first, problem.args, problem.is_indicator)
        if not (notes and np.array_equal(values, plain, equal_nan=plain.dtype.kind in "fc")):
            raise UnwatchableError
        caller.calls += len(second)
        _, more, again = under_watch(problem.f, second, problem.args, problem.is_indicator)
        if (signature(notes), axes) == (signature(more), again):
            pairs = zip(notes, more, strict=True)
            return [a._replace(columns=np.vstack([a.columns, b.columns])) for a, b in pairs], axes
    return None


def _breaks_in(
    job: Job, x: Floats, notes: list[Note], axes: Axes
) -> tuple[Breaks, tuple[str, ...]] | None:
    """The distinct columns that change their sign, and the names of their operations."""
    chosen: dict[bytes, tuple[int, float, str, Floats]] = {}
    every = ((note, column) for note in notes for column in note.columns.T)
    idle = _without_use(notes)
    for index, (note, column) in enumerate(every):
        if id(note) in idle:
            continue
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        few = note.at_integers and high - low < _MOST_LEVELS
        for level in (
            range(math.ceil(low), math.ceil(high)) if few else [0] * (not note.at_integers)
        ):
            if low < level < high:
                values = column - level
                shape = np.float32(values / values[np.nanargmax(np.abs(values))])
                chosen.setdefault(shape.tobytes(), (index, level, note.operation, values))
    if not 0 < len(chosen) <= MAX_BREAKS:
        return None
    columns, levels, names, found = zip(*chosen.values(), strict=True)
    problem, fitted = job.problem, _Quadrics.through(x, np.column_stack(found))
    if (fitted.oblique if fitted else len(chosen) - problem.domain.d) > _MOST_OBLIQUE:
        return None
    if not fitted and problem.keeps_rule:  # its nodes could not be written out without f
        return None
    replay = Replay(
        problem.f, problem.is_indicator, axes, signature(notes), *map(np.array, (columns, levels))
    )
    function: Any = fitted or replay
    breaks = Breaks((function,), problem.args, True, counted=not fitted)
    return breaks, tuple(dict.fromkeys("minima or maxima" if n == RESULT else n for n in names))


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
