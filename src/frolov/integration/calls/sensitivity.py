"""`sensitivity`."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from frolov.integration.calls.indices import Indices, indices_of
from frolov.integration.calls.models import for_a_model
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.control.report import failure_remarks
from frolov.integration.core.tolerance import Sums
from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.finders.mass.rare_regions import has_tails, looked_at
from frolov.integration.judge.confirmation import points_for_atoms
from frolov.integration.judge.far_samples import FarSample
from frolov.integration.judge.unreached import log_misfit_mass
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim
from frolov.integration.methods.method import Job
from frolov.integration.methods.regression.method import LEAST_GROWTH, Regression
from frolov.integration.printing import aligned, display, status_line, with_error
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import status_of
from frolov.support.progress import progress_bar
from frolov.support.types import Array, Floats, Integrand, PathLike, Seed

_FIRST = 128  # runs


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
    mean_error, variance_error, first_order_error, total_order_error : float or ndarray
        Their error estimates.
    status : {"converged", "not_converged"}
        Whether every index met the tolerance.
    message : str
    n_evals : int
    """

    mean: Any
    mean_error: Any
    variance: Any
    variance_error: Any
    first_order: Floats
    first_order_error: Floats
    total_order: Floats
    total_order_error: Floats
    status: Literal["converged", "not_converged"]
    message: str
    n_evals: int

    def __str__(self) -> str:
        return table_of(self, [f"x{j + 1}" for j in range(self.first_order.shape[-1])])

    _repr_pretty_ = display


def table_of(result: Sensitivity, names: Sequence[str]) -> str:
    lines = []
    for at in np.ndindex(np.shape(result.mean)):
        lines += [f"output {list(at)}"] * bool(at)
        lines.append(f"mean      {with_error(result.mean[at], result.mean_error[at])}")
        lines.append(f"variance  {with_error(result.variance[at], result.variance_error[at])}")
        first = map(with_error, result.first_order[at], result.first_order_error[at])
        total = map(with_error, result.total_order[at], result.total_order_error[at])
        lines += aligned(["", *names], ["first order", *first], ["total", *total])
    return "\n".join([*lines, status_line(result)])


def sensitivity(
    f: Integrand,
    distribution: Any,
    *,
    atol: float = 0.01,
    max_evals: int = 4096,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    rng: Seed = 0,
    workers: int | Executor = 1,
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
    # It is imported late, since scipy.stats takes half a second to load.
    from frolov.integration.calls.distributions import under

    domain = under(distribution, needs_independence=True)
    problem = Problem.checked(f, domain, args, vectorized, False, None, ())
    problem = for_a_model(problem, checkpoint, on_failure)
    settings = Settings(0, atol, max_evals, rng, workers, progress, seconds=max_seconds).checked()
    with (
        progress_bar(progress, "evaluations", settings.budget) as bar,
        settings.working_on(problem, (), bar, None) as job,
    ):
        try:
            result = _fitted(job)
        except UndefinedError as error:
            raise error.cause from None
    return warned(result)


def _fitted(job: Job) -> Sensitivity:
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
        found, result = _judged(job, method, far)
        # The flatter points come before the last of the budget is spent, or before the result.
        is_late = 2 * size > job.workers.left and not far
        if has_tails(job) and (is_late or result.status == "converged"):
            error = np.maximum(found.variance_error, job.tolerance.atol * found.variance / 2)
            far = looked_at(job, claim, far, error, power=2)
            _, result = _judged(job, method, far)
        most = method.last_size(job)
        if most < LEAST_GROWTH * size or result.status == "converged" or _lacks_values(job, claim):
            return result
        size = 2 * size if 3 * size <= most else most


def _lacks_values(job: Job, claim: Claim) -> bool:
    return claim.has_holes or job.workers.failures.are_many


def _judged(job: Job, method: Regression, far: Sequence[FarSample]) -> tuple[Indices, Sensitivity]:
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
        option = "max_seconds" if job.workers.is_short_of_time else "max_evals"
        words.append(f"an index may be off by {errors.max():.2g}: raise {option} or atol")
    words += failure_remarks(job, lacks_values)

    def shaped(amounts: Array) -> Any:
        return amounts.reshape(shape)[()]

    inputs = domain.normal[1] != 0  # by input and coordinate; an input that is a number has none
    first, total, first_error, total_error = (
        (inputs @ part).T.reshape(*shape, -1) for part in (*found.values, *errors)
    )
    mean_error = claim.full_error + np.sqrt(unreached / method.n)
    variance_error = found.variance_error + (math.inf if is_blind else 0)
    moments = claim.value, mean_error, found.variance, variance_error
    numbers = *map(shaped, moments), first, first_error, total, total_error
    return found, Sensitivity(*numbers, status_of(converged), "; ".join(words), used)  # type: ignore[call-arg]
