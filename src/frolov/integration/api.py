"""`integrate` and `expectation`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.control import loop
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.domain import between, under_normal
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Result
from frolov.integration.settings import Settings, result_of, warn_of_a_miss
from frolov.support.types import Integrand, Seed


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
    breaks: Integrand | Sequence[Integrand] | None = None,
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
    method : {"auto", "frolov", "gauss", "sobol"}
        "auto" runs pilots of Gauss grids, Frolov's lattices, a rank-1 lattice and scrambled Sobol'
        points, and spends the budget on whichever is ahead.
    rng : int, numpy.random.Generator or None
        The same seed gives the same bits for any `workers`. None takes a fresh seed.
    workers : int or concurrent.futures.Executor
        A number of threads (-1 for all cores), a process pool, or a Dask client's executor.
    progress : bool
        Show on stderr how much of the budget is spent.
    breaks : callable or list of callables
        Each gets the same points and `args` as `f`, returns shape (N,) or (N, m), and changes its
        sign where `f` jumps or has a kink. The domain is cut there.
    points : array_like of shape (m, d)
        Places where `f` is singular or has a peak; it is never called at one. A hint of either
        kind that is wrong or incomplete costs digits, never truth.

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
    problem = Problem.checked(f, between(a, b, vectorized), args, vectorized, log, points, breaks)
    settings = Settings.checked(problem, rtol, atol, max_evals, method, rng, workers, progress)
    warn_of_a_miss(result := _solve(problem, settings))
    return result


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
    breaks: Integrand | Sequence[Integrand] | None = None,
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
    rtol, atol, max_evals, args, vectorized, log, method, rng, workers, progress, breaks, points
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
    problem = Problem.checked(f, under_normal(mean, cov), args, vectorized, log, points, breaks)
    settings = Settings.checked(problem, rtol, atol, max_evals, method, rng, workers, progress)
    warn_of_a_miss(result := _solve(problem, settings))
    return result


def _solve(problem: Problem, settings: Settings) -> Result:
    if not problem.domain.sign:
        zero, name = np.float64(problem.zero), settings.method.replace("auto", "frolov")
        return Result(zero, np.float64(0), "converged", "the domain has no width", 0, name, ())
    with settings.working_on(problem) as (job, survey):
        outcome = loop.run(job, survey, settings.method, Transform.initial(problem.domain))
        return result_of(outcome, job, job.problem.shape, len(survey.explorer.modes))
