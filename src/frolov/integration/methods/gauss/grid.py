"""What grids and trains share: the choice of a map, and the claim that follows from the check."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from frolov.integration.core import check as core
from frolov.integration.core.axes import EPS, NOISE, Axes
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.kept import Recipe
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Surprise, Tails
from frolov.integration.methods.gauss import check as checks
from frolov.integration.methods.gauss.check import Check, axes_for
from frolov.integration.methods.method import Job, Method
from frolov.support.types import Array, Floats, Orders

MOST_NUMBERS = 1 << 23  # that a grid keeps: nodes times components. It works on about four copies.
_CHECK_WORK = 1 << 29  # multiplications for the interpolant at a check's points: about 100 ms
_UNUSUAL = 4  # times the largest residual of a check
_TO_RESOLVE = 32  # times the check's size: a lattice then resolves what the check met just once


@dataclass(frozen=True)
class Grid(Method):
    name = "gauss"
    axes: Axes = ()
    own: Claim | None = None  # what it says before any check; the next steps are planned by it
    fit: Any = None  # by component, what its coefficients show; see `grids.FIT`
    check: Check | None = None
    awaits_its_check: bool = False
    checked_at: float = 0  # the size of the grid at the last check
    seen: Seen | None = None  # at all of its nodes
    suspect: Floats | None = None  # the edges at which the check last failed, as a row
    surprised: bool = False  # whether the check has met a feature that the grid has not resolved

    @abstractmethod
    def _step(self, job: Job, room: int) -> int:
        """The number of nodes that the next step adds; 0 if there is no step within `room`."""

    @abstractmethod
    def _refined(self, job: Job, room: int) -> Self: ...

    @abstractmethod
    def _interpolant(self, edges: Floats) -> Array:
        """By point and component."""

    @abstractmethod
    def _degrees(self) -> Orders: ...

    def _work(self) -> float:
        """The multiplications that the interpolant takes for one point."""
        return self._own.n * len(self.fit)

    @classmethod
    def started(cls, job: Job, transform: Transform) -> Self:
        """One fitted proposal keeps its light tails, for Hermite's rule. Others take heavy ones."""
        is_a_bell = transform.is_fitted and len(transform.proposals) == 1
        return cls._under(transform.for_grids(Tail.NORMAL if is_a_bell else Tail.HEAVY))

    @classmethod
    def _under(cls, transform: Transform) -> Self:
        return cls(transform, None, axes_for(transform))

    @property
    def provisional(self) -> Claim | None:
        if self.claim or not self.own:
            return self.claim
        error = np.fmax(self.own.error, self.fit["residual"] * ~self.fit["is_smooth"])
        return replace(self.own, error=error, seen=self.seen)

    def _with_fit(
        self,
        job: Job,
        n: float,
        value: Array,
        shift: Floats,
        fit: Array,
        rule: Recipe | None = None,
    ) -> Self:
        own = self._claim(job, n, value, fit["error"], fit["absolute"], shift, rule=rule)
        return replace(self, fit=fit, own=own)

    def resumed(self, job: Job) -> Self:
        """A check that had no budget for probes is made anew."""
        return replace(self, check=self.check if self.check and self.check.probes else None)

    def cost(self, job: Job) -> float:
        nodes = 0 if self.awaits_its_check else self._step(job, self._room(job))
        if not nodes:
            return self._check_cost(job) if self._is_checkable(job) else math.inf
        return nodes * self.transform.cost

    def advanced(self, job: Job) -> Self:
        """A larger grid, and its check if that is due. The first check is a step of its own."""
        room = self._room(job)
        if self.awaits_its_check or not self._step(job, room):
            return self.checked(job)
        try:
            grid = self._refined(job, room)
        except UndefinedError:  # in heavy tails a formula may overflow
            light = self._under(self.transform.for_grids(Tail.NORMAL))
            if light.axes != self.axes:
                return light
            if not self._is_checkable(job):
                raise
            return self.checked(job)  # the last grid that had all its values may be good enough
        grid = replace(grid, seen=merged([self.seen, job.workers.seen_since()]))
        if not grid._is_worth_a_check(job):
            return grid
        return grid.checked(job) if grid.check else replace(grid, awaits_its_check=True)

    def _is_worth_a_check(self, job: Job) -> bool:
        """If the check may certify the tolerance, or costs little beside the grid."""
        own, is_smooth = self._own, self.fit["is_smooth"]
        error = core.hoped_error(self.fit, self._least_certified) + own.rounding
        is_near = job.tolerance.is_met(replace(own, error=error)) or own.is_exhausted
        # A rough integrand is unlikely to pass, so its grid must be the larger.
        size = checks.first_size(job, self.transform) * (2 if is_smooth.all() else 1 / core.SHARE)
        return bool(own.absolute.any() and is_near) or own.n >= max(size, 1.5 * self.checked_at)

    def _room(self, job: Job) -> int:
        return job.room(self.transform) - self._check_cost(job)

    def _check_cost(self, job: Job) -> int:
        return 0 if self.check else checks.first_cost(job, self.transform)

    def _is_checkable(self, job: Job) -> bool:
        fresh = self.own is not None and self.checked_at < self.own.n
        return fresh and self._check_cost(job) <= job.room(self.transform)

    @property
    def _own(self) -> Claim:
        assert self.own
        return self.own

    def checked(self, job: Job) -> Self:
        """If a small check would end the work, the rest of a small budget goes to a larger one."""
        least = checks.first_size(job, self.transform)
        usual = checks.usual_size(job, self.transform)
        grid = self._checked_at(job, least)
        ends = grid.claim and grid.claim.checked and job.tolerance.is_met(grid.claim)
        return grid._checked_at(job, int(usual)) if ends and usual >= 2 * least else grid

    def _checked_at(self, job: Job, least: int) -> Self:
        in_memory = max(MOST_NUMBERS // max(len(self.axes), job.problem.components), least)
        most = min(_CHECK_WORK / self._work(), in_memory)
        check, size = checks.for_a_rule(self.check, job, self._own, self.seen, least, most)
        grid, claim = self._held_against(job, check, size)
        grid, claim = grid._at_known_misfits(job, check, size, claim)
        return replace(
            grid,
            claim=replace(check.behind(claim, self.seen), interpolant=self._interpolant),
            check=check,
            checked_at=self._own.n,
            awaits_its_check=False,
        )

    def _at_known_misfits(
        self, job: Job, check: Check, size: int, claim: Claim
    ) -> tuple[Self, Claim]:
        """The grid and its claim, which gets a `Surprise` if the check has failed.

        A check that agrees may be too small to meet a feature again. So the interpolant must also
        fit wherever the check of this grid or of another has failed before.
        """
        shift, rows = self._own.shift, slice(check.probes, check.probes + size)

        def misfits(edges: Floats, values: Array) -> Floats:
            sizes = np.abs(values - self._interpolant(edges)) / self._own.absolute
            return np.asarray(np.fmax(sizes, 0)[:, : job.problem.judged].max(axis=1))

        edges = checks.edges_of_leads(job, self.transform)
        edges = edges if self.suspect is None else np.vstack([self.suspect, edges])
        fails = self.surprised or not claim.checked
        if not (fails or 0 < len(edges) <= job.room(self.transform)):
            return self, replace(claim, checked=not len(edges))
        sizes = misfits(check.edges[rows], check.sample.in_units(shift)[rows])
        if fails:
            self = replace(self, suspect=check.edges[rows][[sizes.argmax()]])
        else:
            sample = job.sample(self.transform, edges)
            there = misfits(edges, sample.in_units(shift)) / core.growth_at(self.axes, edges)
            most = min(_UNUSUAL * sizes.max(), job.faintest_surprise / _UNUSUAL)
            if (sizes := there).max() <= most + self._noise.max():
                return self, claim
            self = replace(self, suspect=edges[[there.argmax()]], surprised=True)
        places = np.empty((0, len(self.axes)))
        if self.transform.cost == self.transform.count:  # or else it takes calls to place a node
            pieces = self.transform.nodes(np.array(self.suspect))
            places = np.vstack([piece.places() for piece in pieces])
        points, size_of_it = (
            (_TO_RESOLVE * check.size, sizes.max()) if self.surprised else (0, math.inf)
        )
        surprise = Surprise(places, points, size_of_it, np.array(self.suspect), self.transform)
        return self, replace(claim, checked=False, surprise=surprise)

    @property
    def _least_certified(self) -> float:
        return core.LEAST_CERTIFIED

    @property
    def _noise(self) -> Floats:
        """The rounding that is left in a residual, against the integrand's size."""
        return np.nan_to_num(NOISE * EPS + self._own.rounding / self._own.absolute)

    def _residuals(
        self, check: Check, size: int, expected: Floats, typical: Floats | None = None
    ) -> Array:
        """The check's findings on the first `size` points of its lattice, by component.

        Where the interpolant is larger than `typical`, the residual counts in proportion to it.
        """
        values = check.sample.in_units(self._own.shift)
        fitted = self._interpolant(check.edges[: check.probes + size])
        residuals = values[: len(fitted)] - fitted
        if typical is not None:
            residuals /= np.fmax(np.abs(fitted) / typical, 1)
        arrays = (
            np.ascontiguousarray(a[None]) for a in (values.T, residuals.T, check.sample.clamped)
        )
        sizes = expected, self.fit["norm"], self._noise
        return np.asarray(check.findings(*arrays, self._degrees(), sizes)[0])  # type: ignore[call-arg,arg-type]

    def _held_against(self, job: Job, check: Check, size: int) -> tuple[Self, Claim]:
        """The claim that the first `size` points of the check's lattice support."""
        own, fit = self._own, self.fit
        found = self._residuals(check, size, fit["residual"])
        is_smooth, agrees = fit["is_smooth"], found["agrees"]
        has_no_kinks = is_smooth & (not self.transform.split.leaves_kinks)
        error, doubt, has_the_mass = core.certified(fit, found, self._least_certified, has_no_kinks)
        absolute = np.where(agrees, own.absolute, np.maximum(own.absolute, found["error"]))
        sampled = np.maximum(found["sampled"], np.abs(own.value))
        claim = replace(
            own,
            error=error,
            misfit=doubt,
            tails=Tails(found["at_faces"], found["beyond"]),
            absolute=np.where(has_the_mass, absolute, sampled),
            agreed=np.minimum(own.absolute, found["sampled"]),
            checked=bool((agrees & has_the_mass)[: job.problem.judged].all()),
        )
        # A grid is surprised if it looked smooth and failed, until it looks smooth and passes.
        surprised = (is_smooth | self.surprised) & ~(is_smooth & agrees)
        return replace(self, surprised=bool(surprised.any())), claim
