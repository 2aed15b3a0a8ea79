"""`integrate` and `expectation`."""

import warnings
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from frolov.integration.calls.driver import Integral, solve
from frolov.integration.calls.models import domain_under, for_a_model, one_of
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.problem.domain import between
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import IntegrationWarning, Result
from frolov.support.types import Args, Integrand, PathLike, Pool, Seed


def integrate(
    f: Integrand,
    a: Any,
    b: Any = None,
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: Args = (),
    vectorized: bool = True,
    log: bool = False,
    method: str = "auto",
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    breaks: Integrand | Sequence[Integrand] | None = None,
    points: ArrayLike | None = None,
    max_seconds: float | None = None,
    keep_rule: bool = False,
    keep_state: bool = False,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Result:
    """Integrate a function over a box, an unbounded domain, variable limits, or a region.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` maps points of shape (N, d) to values of shape (N, ...): real, complex or
        boolean. It is never called on a face of the domain or at infinity.
    a, b : sequence of length d
        The limits. Each is a number, which may be infinite, or a function of the earlier
        coordinates: that of coordinate j maps shape (N, j) to (N,). Reversing a pair of limits
        changes the sign. A single number applies to all coordinates, if the other limit is a
        sequence. A `Simplex`, `Ball` or `Sphere` may take the place of both.
    rtol, atol : float
        Each component's error must be at most ``max(atol, rtol * abs(integral))``. They keep this
        meaning with ``log=True``. With both zero, the whole budget is spent.
    max_evals : int
        The budget: `f` is evaluated at no more points than this. It must be at least 100.
    args : tuple
        Further arguments of `f`.
    vectorized : bool
        If false, `f` and the limits take one point at a time.
    log : bool
        `f` returns the logarithm of the integrand, and the estimate is that of the integral.
    method : {"auto", "adaptive", "frolov", "gauss", "rank1", "regression", "sobol", "train"}
        "auto" tries Gauss grids, adaptive subdivision (d ≤ 2), a tensor train, Frolov's lattices
        and Sobol' points on a few evaluations each, and goes on with the best. On a budget of up to
        8,192 it also tries "regression", a polynomial fitted at Sobol' points.
    rng : int, numpy.random.Generator or None
        The same seed gives the same bits for any `workers`. None takes a fresh seed.
    workers : int or concurrent.futures.Executor
        A number of threads (-1 for all cores), a process pool, or a Dask client's executor.
    progress : bool
        Show on stderr the current estimate, its error, and the forecast time to the tolerance.
    breaks : callable or list of callables
        Each gets the same points and `args` as `f`, returns shape (N,) or (N, m), and changes its
        sign where `f` jumps or has a kink. The domain is cut there. Without any, an `f` that is
        seen to jump or kink is watched for the comparisons and maxima that it applies to its
        points, and cut at those. ``breaks=()`` turns that off.
    points : array_like of shape (m, d)
        Places where `f` is singular or has a peak; it is never called at one. A hint of either
        kind that is wrong slows convergence. An incomplete one can hide a small region, as can any
        feature that no point meets.
    max_seconds : float, optional
        The work is planned to end within this time, with the best result so far. It takes longer
        if the first estimate does. The result then depends on the machine's speed.
    keep_rule : bool
        Keep the rule behind the estimate, as the result's `nodes` and `weights`.
    keep_state : bool
        Keep what the work has found, so that `Result.resume` can go on from it. After Ctrl-C or an
        exception of `f`, the exception's `partial_result` holds the result so far, or None if
        there is no estimate yet. That result can always be resumed.
    checkpoint : path, optional
        A file that stores each value of `f` as it arrives. After any kill, the same call goes on
        from it. It repeats the runs that were in flight or had failed, and a few that show that the
        model is the same. Other `args` are refused. A tighter tolerance or a larger budget reuses
        the points that it meets again. `f` is then not watched for breaks.
    on_failure : {"raise", "skip"}
        What to do where `f` raises or is NaN. With "skip", two runs close by take the place of a
        failed one, and the error assumes that its value lies between theirs. The result does not
        converge if more than a tenth of the runs fail, or if the failures fill a region.

    Returns
    -------
    Result
        The estimate, its error, and whether it met the tolerance. It unpacks as ``value, error``.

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
    problem = for_a_model(problem, checkpoint, on_failure)
    if remark := problem.domain.remark:
        warnings.warn(remark, IntegrationWarning, stacklevel=2)
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, keep_rule, max_seconds, method, keep_state
    )
    return warned(solve(Integral(), problem, settings))


def expectation(
    f: Integrand,
    mean: Any = None,
    cov: ArrayLike | None = None,
    *,
    distribution: Any = None,
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: Args = (),
    vectorized: bool = True,
    log: bool = False,
    method: str = "auto",
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    breaks: Integrand | Sequence[Integrand] | None = None,
    points: ArrayLike | None = None,
    max_seconds: float | None = None,
    keep_rule: bool = False,
    keep_state: bool = False,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Result:
    """The expectation of f(X) for a random vector X.

    Call it as ``expectation(f, mean, cov)`` for a normal X, or as ``expectation(f, distribution)``.

    Parameters
    ----------
    f : callable
        As in `integrate`.
    mean : array_like of shape (d,)
    cov : array_like of shape (d, d), (d,) or ()
        Symmetric and positive semi-definite; or the variances of independent coordinates. The
        integral has as many dimensions as its rank.
    distribution : distribution or list of distributions
        From `scipy.stats`: one on the line, continuous or discrete, frozen or of the new style,
        ``multivariate_normal``, ``multivariate_t``, ``dirichlet`` (`f` gets all the shares),
        ``uniform_direction`` or ``vonmises_fisher``; or a `GaussianCopula`. Those of a list are
        independent, and their coordinates follow each other in the points that `f` gets. A number
        in a list is a constant. Discrete inputs are summed exactly as far as the budget allows.
    rtol, atol, max_evals, args, vectorized, log, method, rng, workers, progress, breaks, points
        As in `integrate`.
    max_seconds, keep_rule, keep_state, checkpoint, on_failure
        As in `integrate`.

    Returns
    -------
    Result
        The estimate of E f(X), its error, and whether it met the tolerance.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import expectation
    >>> result = expectation(lambda x: np.exp(x.sum(axis=1)), [0, 0], [[1, 0.5], [0.5, 2]])
    >>> print(f"{np.log(result.estimate):.5f}")
    2.00000
    >>> from scipy import stats
    >>> result = expectation(lambda x: x[:, 0] * x[:, 1], [stats.gamma(3), stats.uniform(0, 5)])
    >>> print(f"{result:.5f}")
    7.50000
    """
    domain = domain_under(one_of(mean, cov, distribution), cov)
    problem = Problem.checked(f, domain, args, vectorized, log, points, breaks)
    problem = for_a_model(problem, checkpoint, on_failure)
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, keep_rule, max_seconds, method, keep_state
    )
    return warned(solve(Integral(), problem, settings))
