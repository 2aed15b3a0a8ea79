"""`quantile`: the strata that each level needs, and the call."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from frolov.integration.calls.driver import Goal, solve
from frolov.integration.calls.models import domain_under, for_a_model
from frolov.integration.calls.settings import Settings, assembled, warned
from frolov.integration.calls.sums import values_at_atoms
from frolov.integration.control.report import failure_remarks
from frolov.integration.core.check import power_of_two
from frolov.integration.core.tolerance import Sums
from frolov.integration.evaluation.caller import Caller
from frolov.integration.finders.mass.design_points import SpentError, design_points
from frolov.integration.finders.mass.failure_proposals import CRASH, laws_of_failures, require_few
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Term
from frolov.integration.methods.method import Job
from frolov.integration.methods.strata import COPIES, Stratum, Tail, Weighted, values_at
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Quantile, Step
from frolov.support.checks import real_array
from frolov.support.types import Args, Floats, Integrand, PathLike, Pool, Seed

_FIRST = 64  # points in each copy of the law's own stratum; a search's stratum starts with half
_WIDE = 2, 3, 4.5  # deviations of the laws that explore; the last meets a probability of 1e-15
_SPARING = 4  # times fewer points explore, if no level lies in a tail
_FOR_A_SEARCH = 8  # times the points with which the law itself would show all of a tail
_ENOUGH = 32  # points that must stand behind a tail
_CENTRAL = 1 / 16  # a larger tail gains too little from a search
_NEAR = 4  # a search serves the levels whose tails are within this factor of its own
_FOR_A_FIT = 1 << 15  # evaluations, beside which a fit to the tail costs little
_FORGIVEN = 1e-3  # of the least tail, for points that have no value
_MOST_NUMBERS = 1 << 26  # that the sample may hold


def quantile(
    f: Integrand,
    distribution: Any,
    q: ArrayLike,
    *,
    rtol: float = 1e-2,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: Args = (),
    vectorized: bool = True,
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    max_seconds: float | None = None,
    keep_state: bool = False,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Quantile:
    """Quantiles of f(X), such as a value at risk, each with its expected shortfall.

    All levels use one weighted sample of Sobol' points. For a level in a tail, it finds the
    design points as `probability` does, and samples around them. A small separate region that none
    of about 1,000 points far out in the tails meets is missed.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` maps points of shape (N, d) to real numbers of shape (N,).
    distribution : distribution, list of distributions, or (mean, cov)
        As in `expectation`, with up to 200 coordinates.
    q : float or array_like
        The levels, between 0 and 1. The quantile is the least t with P(f(X) ≤ t) ≥ q.
    rtol, atol : float
        The tolerance for each quantile. One that may be 0 needs `atol`.
    max_evals, args, vectorized, rng, workers, progress, max_seconds
        As in `integrate`.
    keep_state, checkpoint, on_failure
        As in `integrate`.

    Returns
    -------
    Quantile
        The quantiles and the shortfalls with their error estimates, each shaped like `q`.

    Examples
    --------
    >>> from scipy import stats
    >>> from frolov import quantile
    >>> result = quantile(lambda x: x.sum(axis=1), [stats.expon()] * 5, [0.5, 0.9999], rtol=1e-3)
    >>> print(result.status, result.estimate.round(1), result.shortfall.round(1))
    converged [ 4.7 17.8] [ 6.7 19. ]
    """
    levels = real_array("the levels q", q)
    if not (levels.size and np.all((levels > 0) & (levels < 1))):
        raise ValueError(f"each level q must lie strictly between 0 and 1, as 0.99 does, not {q!r}")
    domain = require_few(domain_under(distribution))
    problem = Problem.checked(f, domain, args, vectorized)
    # As for an indicator, the discrete inputs are summed only if there are no others.
    problem = replace(for_a_model(problem, checkpoint, on_failure), is_indicator=True)
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, False, max_seconds, "auto", keep_state
    )
    result = solve(_Quantiles(q=levels), problem, settings)
    assert isinstance(result, Quantile)
    return warned(result)


class _Search(NamedTuple):
    tail: Tail  # as it was known then
    is_complete: bool  # whether its stratum serves every point in that tail that has been met


@dataclass(frozen=True, kw_only=True)
class _Quantiles(Goal):
    """The first stratum is the law itself, the second explores, and the others are searches'."""

    q: Floats
    strata: tuple[Stratum, ...] = ()
    searches: tuple[_Search, ...] = ()
    sample: Weighted | None = None

    @property
    def has_an_estimate(self) -> bool:
        return bool(self.sample)

    @property
    def _least(self) -> float:
        """The probability of the farthest tail."""
        return float(min(self.q.min(), 1 - self.q.max()))

    @cached_property
    def _tails(self) -> list[Tail]:
        assert self.sample
        return [self.sample.tail(level) for level in self.q.flat]

    def steps(self, job: Job) -> Iterator[Self]:
        while True:
            with job.workers.timed(binding=False):
                following = self._advanced(job) if self.sample else self._started(job)
            if not following:
                return
            self = following
            self._require_values(job)
            job.workers.pace()
            yield self

    def _started(self, job: Job) -> Self:
        problem, d = job.problem, job.domain.d
        exact = values_at_atoms(problem) if problem.is_a_sum else None
        first = exact if exact is not None else job.values_or_nan(np.asarray(problem.anchor))
        if problem.fault or first.size != len(first) or first.dtype.kind == "c":
            raise ValueError(problem.fault or "f must return one real number for each point")
        if problem.atoms:
            order, masses = np.argsort(first, axis=None), problem.atoms.masses
            lost = problem.atoms.rims.any() * abs(1 - masses.sum())
            return replace(self, sample=Weighted(first.flat[order] + 0.0, masses[order], lost))
        laws = [Proposal.normal(np.zeros(d), width * np.eye(d)) for width in (1, *_WIDE)]
        size = power_of_two(min(_FIRST, self._room(job) / 2))
        own = Stratum.drawn(job, laws[:1], 0, size)
        explored = size if self._least < _CENTRAL else -(-size // _SPARING)
        return self._with((own, Stratum.drawn(job, laws[1:], 0, explored)))

    def _with(self, strata: tuple[Stratum, ...]) -> Self:
        return replace(self, strata=strata, sample=Weighted.of(strata))

    def _room(self, job: Job) -> int:
        """The points that each copy may still get, by the budget and the memory."""
        most = _MOST_NUMBERS // (2 * job.domain.d + len(self.strata) + 4) - job.workers.used
        return min(job.room(Transform.plain(job.domain)), most) // COPIES

    def _advanced(self, job: Job) -> Self | None:
        """The next step for the most central of the levels that are still open, if there is one."""
        sample, room = self.sample, self._room(job)
        assert sample
        tails = [tail for tail in self._tails if not self._has_converged(job, tail)]
        # More points cannot tell what those without a value hold.
        tails = [
            tail
            for tail in tails
            if sample.lost * tail.effective**0.5 < tail.p or not self._is_known(tail)
        ]
        if not (tails and self.strata and room > 0) or job.workers.failures.are_many:
            return None
        tail = max(tails, key=lambda tail: tail.p)
        done = self._searches_for(tail)
        # A tail gets a search for its design points, and then perhaps a fit.
        if tail.p < _CENTRAL and room > _FIRST and len(done) < 2:
            is_poor = tail.effective < _ENOUGH or not self._is_known(tail)
            if not done or is_poor or job.workers.used > _FOR_A_FIT:
                return self._searched(job, tail, by_a_fit=bool(done))
        # The exploring points keep their share, since they may show what all others lack.
        strata, sizes = list(self.strata), [stratum.size for stratum in self.strata]
        index = 1 if COPIES * sizes[1] < sum(sizes) else tail.most_useful
        more = min(sizes[index] & -sizes[index], power_of_two(room))
        strata[index] = strata[index].grown(job, more)
        return self._with(tuple(strata))

    def _searched(self, job: Job, tail: Tail, by_a_fit: bool) -> Self:
        """With a stratum at the tail's design points, or one that is fitted to the tail.

        A point without a value counts as in the tail, so that the mass of those gets measured.
        """

        def margins(values: Floats) -> Floats:
            return np.nan_to_num(tail.sign * (tail.quantile - values), nan=CRASH)

        def g(y: Floats) -> Floats:
            if len(y) > job.workers.left or not job.workers.clock.left:
                raise SpentError
            return margins(values_at(job, y))

        d, (*_, y, values) = job.domain.d, self.strata[1]
        allowance = min(job.workers.left / 2, _FOR_A_SEARCH * _ENOUGH / tail.p)
        with job.workers.reserving(job.workers.left - allowance):
            if by_a_fit:
                laws, log_masses, is_complete = laws_of_failures(job, g), 0.0, True
            else:
                explored = y[:, :_FIRST].reshape(-1, d), margins(values[:, :_FIRST].ravel())
                at_the_origin = g(np.zeros((1, d)))[0]
                points, is_complete = design_points(g, *explored, at_the_origin)
                is_complete &= at_the_origin >= 0
                # The root of its probability, since a faint region may weigh more in a shortfall.
                log_masses = special.log_ndtr(-np.linalg.norm(points, axis=1)) / 2
                laws = list(map(Proposal.around, points))
        size = power_of_two(min(_FIRST / 2, self._room(job)))
        strata = (*self.strata, Stratum.drawn(job, laws, log_masses, size)) if laws else self.strata
        searches = (*self.searches, _Search(tail, is_complete))
        return replace(self._with(strata), searches=searches)

    def _searches_for(self, tail: Tail) -> list[_Search]:
        def serves(old: Tail) -> bool:
            assert self.sample
            ratio = self.sample.beyond(old.sign, old.quantile) / tail.p
            is_near = old.quantile == tail.quantile or 1 / _NEAR < ratio < _NEAR
            return old.sign == tail.sign and is_near

        return [search for search in self.searches if serves(search.tail)]

    def _is_known(self, tail: Tail) -> bool:
        """Whether all of the tail has been looked for, by the law's own points or by a search."""
        if not self.strata or tail.p * self.strata[0].values.size >= _ENOUGH:
            return True
        return any(search.is_complete for search in self._searches_for(tail))

    def _error(self, job: Job, tail: Tail) -> float:
        rounding = job.problem.precision * abs(tail.quantile)
        return tail.error + rounding if self._is_known(tail) else math.inf

    def _has_converged(self, job: Job, tail: Tail) -> bool:
        value, error, none = np.array([[tail.quantile], [self._error(job, tail)], [0]])
        is_confirmed = tail.effective >= _ENOUGH and not job.workers.failures.are_many
        sums = Sums(value, error, none, none, none)
        return bool(job.tolerance.has_converged(sums, is_confirmed or not self.strata))

    def _require_values(self, job: Job) -> None:
        """Raise the cause at the first point without a value, if those matter."""
        sample = self.sample
        assert sample
        matters = not job.problem.skips and sample.lost > _FORGIVEN * self._least
        if self.strata and (matters or sample.weights.sum() < 1 / 2):
            point = Points.at(job.workers.failures.unexplained[0][:1])
            job.workers.run(Caller.require_a_value, job.problem, [point], 1)

    def result(self, job: Job) -> Quantile:
        assert self.sample
        tails, lost, runs = self._tails, self.sample.lost, job.runs or job.problem.runs
        rows = [(t.quantile, self._error(job, t), t.shortfall, t.shortfall_error) for t in tails]
        estimate, error, shortfall, doubt = np.transpose(rows).reshape(-1, *self.q.shape)
        missed = [row for row, tail in enumerate(tails) if not self._has_converged(job, tail)]
        lacks_values = job.workers.failures.are_many or any(
            lost > _FORGIVEN * tails[row].p for row in missed
        )
        words = ["the tolerance is met"]
        for row in missed[:1]:
            words = [f"the tolerance is not met at q = {self.q.flat[row]} after {runs} evaluations"]
            if abs(estimate.flat[row]) <= error.flat[row] < math.inf:
                words.append("that quantile may be zero, which only atol can certify: raise it")
            elif not lacks_values:
                option = "max_seconds" if job.workers.is_short_of_time else "max_evals"
                words.append(f"raise {f'{option} or ' * (job.workers.left < COPIES * _FIRST)}rtol")
        words += failure_remarks(job, lacks_values)
        step = Step(runs, estimate, error, "sobol" if self.strata else "exact")
        plain = assembled((step,), {Term.RULE: error}, "; ".join(words), not missed)
        doubt += np.where(error < math.inf, 0, error)
        return Quantile(**vars(plain), q=self.q[()], shortfall=shortfall, shortfall_error=doubt)
