"""The method: the estimate is the polynomial's constant, and four further fits give its error."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample, joined, spread_of
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.points import as_edges
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Tails
from frolov.integration.methods.method import GROWTH, NEAR, Job, Method
from frolov.integration.methods.regression.basis import DEGREES, tables_at
from frolov.integration.methods.regression.fit import Fold, Polynomial, columns_of, fitted, folds
from frolov.integration.methods.sobol import Scrambling
from frolov.integration.methods.tails import beyond_clamp
from frolov.support.types import Array, Floats

SMALL_BUDGET = 1 << 13  # up to which it is worth the time of its fits
LEAST_GROWTH = 1.2  # of the points, for which it is worth fitting again
DEVIATIONS = 4  # of a mean over the points that a fit has not seen
_FIRST, _FEWEST = 64, 16  # points; with fewer, a fold would leave out hardly any
MOST_POINTS, _MOST_NUMBERS = 1 << 15, 1 << 25  # a fit of so many takes a minute


@dataclass(frozen=True)
class Regression(Method):
    name = "regression"
    is_random = follows_the_mass = True
    sequence: Scrambling | None = None
    edges: Floats | None = None
    sample: Sample | None = None
    seen: Seen | None = None
    polynomial: Polynomial | None = None
    folds: tuple[Fold, ...] = ()

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        return cls(transform.for_grids(Tail.NORMAL))

    @property
    def n(self) -> int:
        return 0 if self.edges is None else len(self.edges)

    def cost(self, job: Job) -> float:
        return (self._next_size(job) - self.n) * self.transform.cost or math.inf

    def last_size(self, job: Job) -> int:
        """The most points that the budget and the memory allow."""
        most = _MOST_NUMBERS // (DEGREES * job.domain.d + job.problem.components)
        return min(self.n + job.room(self.transform), MOST_POINTS, most)

    def _next_size(self, job: Job) -> int:
        """A power of 2, or all that is left if that would leave too little for a further step."""
        last = self.last_size(job)
        if not self.claim:
            return min(_FIRST, last) if last >= _FEWEST else 0
        is_far = job.tolerance.excess(self.claim) > NEAR
        size = 1 << self.n.bit_length() + (is_far or self.n > last / GROWTH)
        if size * LEAST_GROWTH <= last:
            return size
        return last if self.n * LEAST_GROWTH <= last else self.n

    def advanced(self, job: Job) -> Self:
        return self.grown_to(job, self._next_size(job))

    def grown_to(self, job: Job, size: int) -> Self:
        """With the sequence's first points, all fits, and a claim."""
        sequence = self.sequence or Scrambling(job.domain.d, job.rng)
        t = sequence.points(0, 1 << (size - 1).bit_length())[:size]
        edges = as_edges(t)
        fresh = job.sample(self.transform, edges[self.n :], at_random=True)
        sample = joined([self.sample, fresh] if self.sample else [fresh])
        seen = merged([self.seen, job.workers.seen_since()])
        return replace(self, sequence=sequence, seen=seen).fitted_to(job, edges, sample)

    def fitted_to(self, job: Job, edges: Floats, sample: Sample) -> Self:
        known = np.asarray(np.isfinite(sample.values).all(axis=1))
        if not (job.problem.skips and known.sum() >= _FEWEST):
            job.require_defined(self.transform, edges, sample.values)
        tables = tables_at(self.transform, edges[known])
        values = np.ascontiguousarray(sample.values[known]).view(float)
        self = replace(self, edges=edges, sample=sample)
        self = replace(self, polynomial=fitted(tables, values), folds=tuple(folds(tables, values)))
        return replace(self, claim=self._assessed(job, known))

    def _assessed(self, job: Job, known: Array) -> Claim:
        """The claim from the points whose values are `known`.

        A fold's constant plus its mean residual is unbiased, whatever the fit is worth. The error
        is the distance to that, with its scatter, plus the distance to the farthest fold.
        """
        polynomial = self.polynomial
        assert self.sample and polynomial and self.edges is not None
        values, shift, clamped, _ = self.sample
        edges, weights, n = self.edges[known], polynomial.weights, int(known.sum())
        value = polynomial.coefficients[0].copy().view(values.dtype)
        constants = np.array([f.polynomial.coefficients[0] for f in self.folds]).view(values.dtype)
        residuals = np.vstack([fold.residuals for fold in self.folds]).view(values.dtype)
        misses, sizes = np.abs(residuals), np.abs(values[known])
        scatter = np.hypot.reduce(misses, axis=0) / n
        error = np.abs(constants.mean(axis=0) + residuals.mean(axis=0) - value)
        error += DEVIATIONS * scatter + np.abs(constants - value).max(axis=0)
        absolute, moved = sizes.mean(axis=0), clamped[known]
        beyond = beyond_clamp(moved @ sizes / n, absolute, moved.mean(), self.transform)
        lost = (1 - known.mean()) * np.abs(values[known] - value).max(axis=0)
        spread = spread_of(sizes)

        def interpolant(edges: Floats) -> Array:
            columns = columns_of(tables_at(self.transform, edges), polynomial.terms)
            return (columns.T @ polynomial.coefficients).view(values.dtype)

        return self._claim(
            job,
            self.n,
            value,
            error,
            absolute,
            shift,
            tails=Tails(2 * misses.max(axis=0) / n, beyond, lost),
            seen=self.seen,
            random_points=n,
            checked=True,
            interpolant=interpolant,
            unbiased=True,
            bounds_residuals=True,
            has_holes=not known.all(),
            spread=spread * (spread * n > 4),
            rule=partial(kept.of_grid, edges, weights),
        )
