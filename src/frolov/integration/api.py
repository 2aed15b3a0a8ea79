"""`integrate` and `expectation`."""

import math
import numbers
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.control import loop
from frolov.integration.control.verdict import verdict
from frolov.integration.evaluation.workers import Workers, require_sendable
from frolov.integration.maps import routes
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job
from frolov.integration.methods.registry import require_method
from frolov.integration.methods.tolerance import Tolerance
from frolov.integration.problem.domain import Domain, between, under_normal
from frolov.integration.problem.hints import checked_points
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import IntegrationWarning, Result, Step
from frolov.integration.search.survey import Survey
from frolov.support.checks import random_generator, thread_count, whole_number
from frolov.support.integrand import evaluate, require_callable
from frolov.support.progress import progress_bar
from frolov.support.types import Integrand, Seed

MIN_EVALS, MAX_EVALS = 100, 2**48


def integrate(
    f: Integrand,
    a: Any,
    b: Any,
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    log: bool = False,
    method: str = "auto",
    rng: Seed = 0,
    workers: int | Executor = 1,
    progress: bool = False,
    points: ArrayLike | None = None,
) -> Result:
    """Integrate a function over a box, an unbounded domain, or one with variable limits.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` maps points of shape (N, d) to values of shape (N, ...): real, complex or
        boolean. It is never called on a face of the domain or at infinity.
    a, b : sequence of length d
        The limits. Each is a number, which may be infinite, or a function of the earlier
        coordinates: that of coordinate j maps shape (N, j) to (N,). Reversing a pair of limits
        changes the sign.
    rtol, atol : float
        Each component's error must be at most ``max(atol, rtol * abs(integral))``. They keep this
        meaning with ``log=True``. With both zero, the whole budget is spent.
    max_evals : int
        The most points at which `f` is evaluated; at least 100.
    args : tuple
        Further arguments of `f`.
    vectorized : bool
        If false, `f` and the limits take one point at a time.
    log : bool
        `f` returns the logarithm of the integrand, and the estimate is that of the integral.
    method : {"auto", "frolov", "sobol"}
        "auto" uses Frolov's lattices unless a pilot shows that scrambled Sobol' points do better,
        or the budget is too small for a lattice to pay: by default, from d = 12 on.
    rng : int, numpy.random.Generator or None
        The same seed gives the same bits for any `workers`. None takes a fresh seed.
    workers : int or concurrent.futures.Executor
        A number of threads (-1 for all cores), a process pool, or a Dask client's executor.
    progress : bool
        Show on stderr how much of the budget is spent.

    Returns
    -------
    Result

    Warns
    -----
    IntegrationWarning
        If the tolerance is not met.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import integrate
    >>> result = integrate(lambda x: np.exp(-np.sum(x**2, axis=1)), [-np.inf] * 4, [np.inf] * 4)
    >>> print(result.status, f"{result.estimate / np.pi**2:.6f}")
    converged 1.000000

    Over the triangle 0 ≤ y ≤ x ≤ 1:

    >>> result = integrate(lambda x: x[:, 0] * x[:, 1], [0, 0], [1, lambda x: x[:, 0]])
    >>> print(f"{result.estimate:.6f}")
    0.125000
    """
    problem = _problem(f, between(a, b, vectorized), args, vectorized, log, points)
    return _solve(problem, rtol, atol, max_evals, method, rng, workers, progress)


def expectation(
    f: Integrand,
    mean: ArrayLike,
    cov: ArrayLike,
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    log: bool = False,
    method: str = "auto",
    rng: Seed = 0,
    workers: int | Executor = 1,
    progress: bool = False,
    points: ArrayLike | None = None,
) -> Result:
    """The expectation of f(X) for a normally distributed vector X.

    Parameters
    ----------
    f : callable
        As in `integrate`.
    mean : array_like of shape (d,)
    cov : array_like of shape (d, d)
        Symmetric and positive semi-definite. The integral has as many dimensions as its rank.
    rtol, atol, max_evals, args, vectorized, log, method, rng, workers, progress
        As in `integrate`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import expectation
    >>> result = expectation(lambda x: np.exp(x.sum(axis=1)), [0, 0], [[1, 0.5], [0.5, 2]])
    >>> print(f"{np.log(result.estimate):.5f}")
    2.00000
    """
    problem = _problem(f, under_normal(mean, cov), args, vectorized, log, points)
    return _solve(problem, rtol, atol, max_evals, method, rng, workers, progress)


def _problem(
    f: Integrand, domain: Domain, args: object, vectorized: bool, log: bool, points: object
) -> Problem:
    require_callable(f)
    arguments = tuple(args) if isinstance(args, tuple | list) else (args,)
    return Problem(f, domain, arguments, vectorized, log, checked_points(points, domain))


def _solve(
    problem: Problem,
    rtol: float,
    atol: float,
    max_evals: int,
    method: str,
    rng: Seed,
    workers: int | Executor,
    progress: bool,
) -> Result:
    tolerance = Tolerance(_tolerance("rtol", rtol), _tolerance("atol", atol))
    budget = min(whole_number("max_evals", max_evals), MAX_EVALS)
    if budget < MIN_EVALS:
        raise ValueError(
            f"max_evals={budget} is too small for an error estimate; give at least {MIN_EVALS}"
        )
    require_method(method, problem.domain.d)
    generator = random_generator(rng)
    pool = workers if hasattr(workers, "submit") else thread_count(workers)
    require_sendable(problem, pool)
    if not problem.domain.sign:
        zero, name = np.float64(problem.zero), method.replace("auto", "frolov")
        return Result(zero, np.float64(0), "converged", "the domain has no width", 0, name, ())

    with progress_bar(progress, "evaluations", budget) as advance, np.errstate(all="ignore"):
        team = Workers(pool, budget, advance)
        problem = _with_shape(problem, team)
        survey = Survey(problem, team, generator)
        job = Job(problem, team, generator, tolerance, survey.review)
        outcome = loop.run(job, survey, method, Transform.initial(problem.domain))
        history = tuple(_step(problem, *entry) for entry in outcome.history)
        message = verdict(outcome.history[-1][1], tolerance, outcome.converged, team.used)
    if count := len(survey.explorer.modes):
        message += "; 1 mode was found" if count == 1 else f"; {count} modes were found"
    if team.undefined:
        message += (
            f"; the integrand was not finite at {team.undefined} points far out in a tail or next "
            "to a face, and the error covers what they may hold"
        )
    if not outcome.converged:
        warnings.warn(message, IntegrationWarning, stacklevel=3)
    _, estimate, error, name = history[-1]
    status: Literal["converged", "not_converged"]
    status = "converged" if outcome.converged else "not_converged"
    return Result(estimate, error, status, message, team.used, name, history)


def _tolerance(name: str, value: object) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
        raise ValueError(
            f"the tolerance {name} must be a finite non-negative number, not {value!r}"
        )
    return float(value)


def _with_shape(problem: Problem, team: Workers) -> Problem:
    """Learn the shape of a value from a few central points, which batches are then sized by."""
    domain = problem.domain
    rows = 5 if domain.width == 7 else 7  # never a square, where a row would pass for a column
    y = np.sin(np.arange(1.0, 1 + rows * domain.d)).reshape(rows, -1)
    points = routes.from_line(domain)(Points.at(y))
    x = points.x[np.broadcast_to(points.factor != 0, rows)]
    shape = evaluate(problem.f, x, problem.args, problem.vectorized).shape[1:] if len(x) else ()
    team.charge(len(x))
    if 0 in shape:
        raise ValueError(
            f"the integrand's values have shape {shape}: there is nothing to integrate"
        )
    return replace(problem, shape=shape)


def _step(problem: Problem, evals: int, estimate: Estimate) -> Step:
    value, error = estimate.value, estimate.error
    if problem.log:
        relative = np.where(error == 0, 0, np.minimum(error / np.abs(value), 1))
        value, error = np.emath.log(value) + estimate.shift, -np.log1p(-relative)
    shape = problem.shape
    return Step(evals, value.reshape(shape)[()], error.reshape(shape)[()], estimate.method)
