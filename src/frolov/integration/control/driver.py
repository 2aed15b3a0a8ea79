"""The course of an integration: pilots choose the transform and method for one large rule."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from frolov.integration.control import stopping
from frolov.integration.control.sampling import Replicates, Sampler
from frolov.integration.control.stopping import Tolerance
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods import tuning
from frolov.integration.methods.estimate import Estimate
from frolov.lattices.lattice import Lattice
from frolov.lattices.polynomials import MAX_DEGREE

_GROWTH = 4
_LEAP = 16  # the most that a forecast is trusted for
_HOPELESS = 20  # a forecast of this many budgets is believed
_PILOT_SHARE = 1 / 30  # of the budget, for the last rule before the final one
_WIDE = 100  # a box with a side this long may well hide a mode


class Driver:
    def __init__(self, sampler: Sampler, tolerance: Tolerance, method: str) -> None:
        self.history: list[tuple[int, Estimate]] = []
        self.converged = False
        self._sampler, self._tolerance, self._domain = sampler, tolerance, sampler.problem.domain
        d = self._domain.d
        self._on_lattices = method == "frolov" or (
            method == "auto" and _lattices_can_pay(d, sampler.workers.budget)
        )
        self._may_switch = method == "auto" and d > 1
        self._located = self._swept = self._finished = False
        self._lattices: list[Estimate] = []
        self._nets: list[Estimate] = []
        self._replicates: Replicates | None = None

    def run(self) -> Estimate:
        domain = self._domain
        transform = Transform(
            tuning.first_powers(domain.d) if self._on_lattices else (0,) * domain.d
        )
        if not domain.finite.all():
            proposal = Proposal.normal(np.zeros(domain.d), np.eye(domain.d))
            transform = replace(transform, proposals=(proposal,))
        n = self._first_size()
        if self._on_lattices:
            self._run_lattices(transform, n)
        else:
            self._run_sobol(transform, n)
        return self.history[-1][1]

    def _first_size(self) -> float:
        """Chosen so that growth leads exactly to the largest pilot."""
        budget, usual = self._sampler.workers.budget, 128 << min(self._domain.d, 3)
        steps = math.floor(math.log(budget * _PILOT_SHARE / usual * 1.5, _GROWTH))
        return budget * _PILOT_SHARE / _GROWTH**steps if steps >= 0 else min(usual, budget / 10)

    def _run_lattices(self, transform: Transform, n: float) -> None:
        sampler, lattices = self._sampler, self._lattices
        untuned: list[Estimate] = []  # a trial can win by missing something, so none is a check
        while True:
            estimate = self._find_mass(transform, n)
            lattices.append(estimate)
            untuned = stopping.comparable([*untuned, estimate])
            self._record(stopping.cross_checked(untuned), confirmed=len(untuned) > 1)
            if self._finished or sampler.room(estimate.transform) < estimate.n:
                return

            stronger = self._tune() if estimate.score < math.inf else None
            transform, n = lattices[-1].transform, self._next_size()
            if self._may_switch:
                self._consider_sobol(n)
            if self._finished or sampler.room(transform) < estimate.n:
                return
            n = min(n, sampler.room(transform))
            if stronger and _will_overtake(stronger, lattices, n):
                transform = stronger.transform

    def _run_sobol(self, transform: Transform, n: float) -> None:
        estimate: Estimate | None = self._find_mass(transform, n)
        while estimate is not None:
            estimate = self._locate(estimate)
            self._record(estimate, confirmed=len(self.history) > 1)
            if self._finished:
                return
            estimate = self._grow_replicates(estimate.transform, 2 * estimate.n)

    def _grow_replicates(self, transform: Transform, n: float) -> Estimate | None:
        if self._replicates is None or self._replicates.transform != transform:
            self._replicates, self._nets = Replicates(self._sampler, transform), []
        estimate = self._replicates.grow(n)
        if estimate is not None:
            self._nets.append(estimate)
        return estimate

    def _record(self, estimate: Estimate, confirmed: bool) -> None:
        """Only an estimate that an earlier one stands behind can end the integration."""
        workers, tolerance = self._sampler.workers, self._tolerance
        believed = confirmed and estimate.n >= stopping.fewest_points(estimate, workers.budget)
        self.converged = believed and tolerance.is_met(estimate)
        self._finished = self.converged or (believed and tolerance.is_below_rounding(estimate))
        self.history.append((workers.used, estimate))

    def _sample(self, transform: Transform, n: float) -> Estimate | None:
        if self._on_lattices:
            return self._sampler.lattice(transform, n) if self._sampler.room(transform) else None
        return Replicates(self._sampler, transform).grow(n)

    def _trials(self, n: float, allowance: float) -> tuning.Trial:
        """Trials of n points each, until `allowance` more evaluations are spent."""
        return partial(self._trial, n, self._sampler.workers.used + allowance)

    def _trial(self, n: float, end: float, transform: Transform) -> Estimate | None:
        affordable = self._sampler.workers.used + n * transform.cost <= end
        return (
            self._sample(transform, n)
            if affordable and self._sampler.room(transform) > 3 * n
            else None
        )

    def _find_mass(self, transform: Transform, n: float) -> Estimate:
        """The next estimate: under this transform, or new proposals if the mass calls for them."""
        estimate = self._sample(transform, n)
        if estimate is None:
            raise ValueError("max_evals is too small for an error estimate; raise it")
        return self._locate(estimate)

    def _needs_locating(self, estimate: Estimate) -> bool:
        domain = self._domain
        wide = domain.normal is None and np.max(domain.upper - domain.lower) > _WIDE
        return bool(wide or estimate.spread <= min(0.02, 0.45**domain.d))

    def _locate(self, known: Estimate) -> Estimate:
        """An estimate under new proposals, if they are called for and better than what is known."""
        if self._located or not self._needs_locating(known):
            return known
        sampler, transform, n = self._sampler, known.transform, known.n
        proposals = sampler.search.proposals(n if known.score == math.inf else 0, known)
        if not proposals:
            return known
        self._located = True
        n = min(n, sampler.workers.left / (12 * len(proposals)))
        trial = self._trials(n, sampler.workers.left / 2)
        best = tuning.best_variant(
            Transform(transform.powers, tuple(proposals), 1), self._domain, trial
        )
        if best is None:
            return known
        if not self._on_lattices:
            best = tuning.best_proposals(best, trial)
        known = sampler.with_mass_seen_elsewhere(known.widened(sampler.search.out_of_reach(known)))
        return best if best.score < known.score else known

    def _tune(self) -> Estimate | None:
        """Spend a small share of the coming cost on trials. Returns that of a higher power."""
        best, sampler = self._lattices[-1], self._sampler
        coming = min(
            stopping.points_needed(self._lattices, self._tolerance), sampler.room(best.transform)
        )
        if coming < 6 * best.n or best.error.max() <= 2 * best.rounding.max():
            return None
        unit, d = best.n * best.transform.cost, self._domain.d
        share = coming * best.transform.cost / 14
        best, stronger = tuning.best_power(
            best, self._trials(best.n, min(max(share, 1.1 * unit), 5 * unit))
        )
        tuned = tuning.best_proposals(best, self._trials(best.n, min(share / 2, 6 * unit)))
        sweep = d * (2 if best.transform.proposals else 1) * unit
        if (
            d > 1
            and not self._swept
            and sweep < share / 2
            and (share / 2 < _GROWTH * sweep or best.n > 4096 << d // 2)
        ):
            self._swept = True
            tuned = tuning.best_by_coordinate(tuned, self._trials(best.n, share))
        self._lattices[-1] = tuned
        return stronger if tuned is best else None

    def _next_size(self) -> float:
        """Aim at a lattice that meets the tolerance, and at one before it to check it against."""
        last = self._lattices[-1]
        needed = stopping.points_needed(self._lattices, self._tolerance)
        room = self._sampler.room(last.transform)
        if last.score == math.inf:
            return _GROWTH * last.n
        needed = max(needed, 1.05 * stopping.fewest_points(last, self._sampler.workers.budget))
        if needed > _HOPELESS * room:
            return room if _GROWTH * last.n > room / 12 else _GROWTH * last.n
        goal = min(needed, room)
        if goal > _LEAP * last.n:
            return _GROWTH * last.n
        if goal > _GROWTH * last.n:
            return min(goal / 2.5, room / 4.5)
        n = max(goal, 1.2 * last.n)
        return room if n > room / 2.2 else n

    def _consider_sobol(self, next_size: float) -> None:
        """Keep Sobol' replicates abreast of slowly converging lattices, and let them take over."""
        lattices, sampler, tolerance = self._lattices, self._sampler, self._tolerance
        last = lattices[-1]
        transform = replace(last.transform, powers=(0,) * self._domain.d)
        room = sampler.room(transform)
        goal, final = min(stopping.points_needed(lattices, tolerance), room), next_size >= room
        slow = stopping.rate(lattices) < 2 and last.n**-1.5 < last.score < math.inf
        if not slow or goal < 6 * last.n or (len(lattices) < 2 and not final):
            return

        def promising() -> bool:
            if final and stopping.points_needed(self._nets, tolerance) > room:
                # Up to d = 8 the lattices' rate is still rising at a pilot's size.
                bonus = 2.5 if self._domain.d <= 8 else 1
                of_nets = stopping.likely_error(self._nets, room)
                return bonus * of_nets < stopping.likely_error(lattices, room)
            needed = stopping.points_needed(self._nets, tolerance)
            return needed < min(goal, room if final else _LEAP * last.n)

        replicates = self._replicates
        while (
            replicates is None or replicates.transform != transform or replicates.n < last.n * 0.7
        ):
            if self._grow_replicates(transform, last.n / 8) is None:
                return
            replicates = self._replicates
        committed = final and promising()
        while committed or promising():
            self._record(self._nets[-1], confirmed=True)
            if self._finished or self._grow_replicates(transform, 0) is None:
                self._finished = True
                return


def _lattices_can_pay(d: int, budget: int) -> bool:
    """A lattice with fewer nodes than its determinant has no advantage over Sobol' points."""
    return d <= MAX_DEGREE and budget > 1.5 * Lattice.named("improved", d).determinant


def _will_overtake(stronger: Estimate, lattices: list[Estimate], n: float) -> bool:
    """Whether a stronger periodization, behind at the pilot's size, is the better one at size n.

    For a smooth integrand the best power is about half the number of digits in the error bar.
    """
    last, growth = lattices[-1], n / lattices[-1].n
    rate = stopping.rate(lattices)
    digits = -math.log10(max(last.score / growth**rate, 1e-300))
    close = stronger.score < last.score * growth**0.6
    wanted = digits > 1.6 * float(np.mean(stronger.transform.powers))
    return rate > 1.25 and close and wanted and growth > 6
