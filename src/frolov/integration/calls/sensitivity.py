"""`sensitivity`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.calls.first_look import precision_of
from frolov.integration.calls.indices import Indices, indices_of
from frolov.integration.calls.models import domain_under, for_a_model
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.calls.surrogate import Surrogate, edges_of_runs
from frolov.integration.control.report import failure_remarks
from frolov.integration.core.tolerance import Sums
from frolov.integration.evaluation.samples import Sample
from frolov.integration.evaluation.workers import Ledger, Workers
from frolov.integration.finders.mass.rare_regions import has_tails, looked_at
from frolov.integration.judge.confirmation import points_for_atoms
from frolov.integration.judge.far_samples import FarSample
from frolov.integration.judge.unreached import log_misfit_mass
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim
from frolov.integration.methods.method import Job
from frolov.integration.methods.regression.method import LEAST_GROWTH, MOST_POINTS, Regression
from frolov.integration.printing import display, status_line, with_error
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Status, status_of
from frolov.support.checks import real_array
from frolov.support.text import aligned
from frolov.support.types import Args, Floats, Integrand, PathLike, Pool, Seed

_FIRST, _FEWEST = 128, 32  # runs
_SHOWN = 0.01  # the least second-order index that the table shows


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The outcome of `sensitivity`, which prints as a table.

    Attributes
    ----------
    mean, variance : float or ndarray
        Shaped like one value of the model.
    first_order : ndarray of shape (..., d)
        The share of the variance that each input causes alone. The last axis runs over the inputs.
    total_order : ndarray of shape (..., d)
        The share that it causes alone or together with others.
    second_order : ndarray of shape (..., d, d)
        The share that two inputs cause together, beyond their own. It is symmetric, with a
        diagonal of 0.
    mean_error, variance_error, first_order_error, total_order_error, second_order_error
        Their error estimates.
    status : {"converged", "not_converged"}
        Whether every index met the tolerance.
    message : str
    n_evals : int
    names : tuple of str
        Of the inputs.
    surrogate : callable
        The fitted polynomial, which maps points of shape (N, d) to values of shape (N, ...).
    """

    mean: Any
    mean_error: Any
    variance: Any
    variance_error: Any
    first_order: Floats
    first_order_error: Floats
    total_order: Floats
    total_order_error: Floats
    status: Status
    message: str
    n_evals: int
    # A result of an earlier release has these defaults.
    second_order: Any = None
    second_order_error: Any = None
    names: tuple[str, ...] = ()
    surrogate: Any = field(default=None, repr=False)

    _repr_pretty_ = display

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    @classmethod
    def from_runs(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        distribution: Any,
        *,
        atol: float = 0.01,
        names: Sequence[str] | None = None,
    ) -> "Sensitivity":
        """The same from runs that you already have.

        Parameters
        ----------
        x : array_like of shape (N, d)
            From 32 to 32,768 points that follow the distribution: random ones, a Latin hypercube
            or Sobol' points.
        y : array_like of shape (N, ...)
            The model's values there.
        distribution, atol, names
            As in `sensitivity`. No run is made, so a rare region that none has met stays unseen.

        Returns
        -------
        Sensitivity

        Examples
        --------
        >>> from scipy import stats
        >>> from frolov import Sensitivity
        >>> x = stats.norm.rvs(size=(300, 2), random_state=0)
        >>> found = Sensitivity.from_runs(x, x[:, 0] * (1 + x[:, 1]), [stats.norm()] * 2)
        >>> print(found.second_order[0, 1].round(3), found.surrogate([[2, 3]]).round(3))
        0.5 [8.]
        """
        x, y, study = real_array("x", x), real_array("y", y), _Study.of(distribution, names)
        n = len(np.atleast_1d(x))
        if y.shape[:1] != (n,) or not (_FEWEST <= n <= MOST_POINTS and np.isfinite(y).all()):
            raise ValueError(
                f"give {_FEWEST} to {MOST_POINTS} runs, each with a row of x and finite values in "
                f"y, and leave out those that failed; x has the shape {x.shape}, and y {y.shape} "
                f"with {np.sum(~np.isfinite(y))} values that are not finite"
            )
        settings = Settings(0, atol, MOST_POINTS).checked()
        problem = replace(
            Problem.checked(len, study.domain, (), True),
            shape=y.shape[1:],
            precision=precision_of(y),
        )
        job = Job(
            problem, Workers(1, 3 * n, int, ledger=Ledger(n)), settings.rng, settings.tolerance
        )
        order = job.rng.permutation(n)  # each fold must be a fair sample, also of sorted runs
        values = y[order].reshape(n, -1)
        sample = Sample(values, 0 * values[0], np.zeros(n, bool))
        with np.errstate(all="ignore"):
            edges = edges_of_runs(study.domain, x)[order]
            method = Regression(Transform.plain(study.domain)).fitted_to(job, edges, sample)
            return warned(_judged(job, study, method, (), "add runs")[1])

    def __str__(self) -> str:
        names = self.names or _numbered(self.first_order.shape[-1])
        lines = []
        for at in np.ndindex(np.shape(self.mean)):
            lines += [f"output {list(at)}"] * bool(at)
            lines.append(f"mean      {with_error(self.mean[at], self.mean_error[at])}")
            lines.append(f"variance  {with_error(self.variance[at], self.variance_error[at])}")
            first = map(with_error, self.first_order[at], self.first_order_error[at])
            total = map(with_error, self.total_order[at], self.total_order_error[at])
            lines += aligned(["", *names], ["first order", *first], ["total", *total])
            for i, j in np.argwhere(np.triu(self.second_order[at]) >= _SHOWN) if self.names else ():
                pair = with_error(self.second_order[at][i, j], self.second_order_error[at][i, j])
                lines.append(f"{names[i]} with {names[j]}  {pair}")
        return "\n".join([*lines, status_line(self)])


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(count))


class _Study(NamedTuple):
    distribution: Any
    domain: Domain
    names: tuple[str, ...]

    @classmethod
    def of(cls, distribution: Any, names: Sequence[str] | None) -> "_Study":
        domain = domain_under(distribution)
        assert domain.normal
        factor = domain.normal[1]
        if (domain.law and domain.law.shapes) or np.triu(factor @ factor.T, 1).any():
            raise ValueError(
                "Sobol' indices need independent inputs, and some of these depend on each other; "
                "write the model in independent variables"
            )
        names = _numbered(domain.width) if names is None else tuple(map(str, names))
        if len(names) != domain.width:
            raise ValueError(
                f"there are {len(names)} names for {domain.width} inputs; give one each"
            )
        return cls(distribution, domain, names)


def sensitivity(
    f: Integrand,
    distribution: Any,
    *,
    atol: float = 0.01,
    max_evals: int = 4096,
    names: Sequence[str] | None = None,
    args: Args = (),
    vectorized: bool = True,
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    max_seconds: float | None = None,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Sensitivity:
    """The mean, the variance and the Sobol' indices of a model, from one set of runs.

    A sparse polynomial is fitted to runs at Sobol' points. Their number doubles until every index
    meets the tolerance.

    Parameters
    ----------
    f : callable
        As in `integrate`, with real values.
    distribution : distribution or list of distributions
        As in `expectation`, but all inputs must be independent.
    atol : float
        The error that each index may have.
    max_evals : int
        The most runs. No more than 32,768 are ever used.
    names : sequence of str, optional
        Of the inputs, for the printed table.
    args, vectorized, rng, workers, progress, max_seconds, checkpoint, on_failure
        As in `integrate`.

    Returns
    -------
    Sensitivity

    Warns
    -----
    IntegrationWarning
        If the tolerance is not met.

    Examples
    --------
    >>> from scipy import stats
    >>> from frolov import sensitivity
    >>> result = sensitivity(lambda x: x[:, 0] * (1 + x[:, 1]), [stats.norm(), stats.norm()])
    >>> print(result.first_order.round(3), result.total_order.round(3))
    [0.5 0. ] [1.  0.5]
    """
    study = _Study.of(distribution, names)
    problem = Problem.checked(f, study.domain, args, vectorized)
    problem = for_a_model(problem, checkpoint, on_failure)
    settings = Settings(0, atol, max_evals, rng, workers, progress, seconds=max_seconds).checked()
    with settings.working_on(problem) as job:
        result = _fitted(job, study)
    return warned(result)


def _fitted(job: Job, study: _Study) -> Sensitivity:
    """Double the runs until the indices converge or the budget ends."""
    if job.problem.fault:
        raise ValueError(job.problem.fault)
    method = Regression.started(job, Transform.plain(job.domain))
    size, far = min(_FIRST, method.last_size(job)), tuple[FarSample, ...]()
    while True:
        with job.workers.timed(binding=False):
            method = method.grown_to(job, size)
        job.workers.pace()
        claim = method.claim
        assert claim
        if np.iscomplexobj(claim.value):
            raise ValueError("the model's values are complex; return both parts as real outputs")
        remedy = "raise max_seconds" if job.workers.is_short_of_time else "raise max_evals"
        found, result = _judged(job, study, method, far, remedy)
        # The flatter points come before the last of the budget is spent, or before the result.
        is_late = 2 * size > job.workers.left and not far
        if has_tails(job) and (is_late or result.converged):
            error = np.maximum(found.variance_error, job.tolerance.atol * found.variance / 2)
            far = looked_at(job, claim, far, error, power=2)
            _, result = _judged(job, study, method, far, remedy)
        most = method.last_size(job)
        if most < LEAST_GROWTH * size or result.converged or _lacks_values(job, claim):
            return result
        size = 2 * size if 3 * size <= most else most


def _lacks_values(job: Job, claim: Claim) -> bool:
    return claim.has_holes or job.workers.failures.are_many


def _judged(
    job: Job, study: _Study, method: Regression, far: Sequence[FarSample], remedy: str
) -> tuple[Indices, Sensitivity]:
    """Return the fit's indices and the result. Their errors cover the misfit at far samples."""
    claim, shape, domain = method.claim, job.problem.shape, job.domain
    assert method.polynomial and claim and domain.normal
    fit = method.polynomial, method.folds, domain.d, claim.rounding
    found = indices_of(*fit, 0)
    unreached = np.exp(log_misfit_mass(claim, job.problem, far, found.variance_error, power=2))
    if unreached.any():
        found = indices_of(*fit, unreached)

    # Without runs at the rare values of an input, or in a region where all fail, nothing is known.
    is_blind = claim.has_holes or method.n < points_for_atoms(domain)
    errors = np.ones(found.errors.shape) if is_blind else found.errors
    # So many runs put 2.5 into a region as likely as the tolerance, and meet it in nine calls of
    # ten. A tight tolerance or a small budget lowers the demand.
    needed = min(2.5 / max(job.tolerance.atol, 0.005), job.workers.budget / 3)
    lacks_values, varies = _lacks_values(job, claim), found.variance.any()
    is_confirmed = varies and method.n >= needed and not (is_blind or lacks_values)
    values, none = found.values.ravel(), np.zeros(1)
    sums = Sums(values, errors.ravel(), values, none, none)
    converged, used = job.tolerance.has_converged(sums, is_confirmed), job.workers.used

    words = ["the tolerance is " + ("met" if converged else f"not met after {used} evaluations")]
    if not varies:
        words.append("the model gave one value at every point, so there is no variance to share")
    elif not (converged or lacks_values):
        words.append(f"an index may be off by {errors.max():.2g}: {remedy}, or raise atol")
    words += failure_remarks(job, lacks_values)

    inputs = domain.normal[1] != 0  # by input and coordinate; an input that is a number has none

    # By two coordinates, the row of their pair. The first row stands for all pairs without one.
    rows_of_pairs, (i, j) = np.zeros((domain.d, domain.d), int), np.transpose(found.pairs)
    rows_of_pairs[i, j] = rows_of_pairs[j, i] = range(len(i))

    def by_order(rows: Floats) -> list[Floats]:
        first, total, pairs = np.split(rows.T, [domain.d, 2 * domain.d], axis=1)
        second = inputs @ (pairs[:, rows_of_pairs] * (1 - np.eye(domain.d)))
        parts = (part @ inputs.T for part in (first, total, second))
        return [part.reshape(shape + part.shape[1:]) for part in parts]

    first, total, second = zip(by_order(found.values), by_order(errors), strict=True)
    mean_error = claim.full_error + np.sqrt(unreached / method.n)
    variance_error = found.variance_error + (math.inf if is_blind else 0)
    moments = np.reshape([claim.value, mean_error, found.variance, variance_error], (-1, *shape))
    terms, coefficients, *_ = method.polynomial
    surrogate = Surrogate(study.distribution, terms, coefficients.reshape(-1, *shape))
    outcome = status_of(converged), "; ".join(words), used
    return found, Sensitivity(*moments, *first, *total, *outcome, *second, study.names, surrogate)  # type: ignore[call-arg]
