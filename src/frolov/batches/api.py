"""`integrate_many` and `expectation_many`."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from frolov.batches.domains import boxes, normals, under_laws
from frolov.batches.engine import carried_out
from frolov.batches.limits import Between
from frolov.batches.members import Members, data_of
from frolov.batches.results import Results
from frolov.integration.calls.models import one_of
from frolov.integration.calls.settings import Settings
from frolov.support.types import Args, Integrand, Pool, Seed


def integrate_many(
    f: Integrand,
    a: Any,
    b: Any,
    *,
    each: tuple[ArrayLike, ...] = (),
    args: Args = (),
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**20,
    log: bool = False,
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    keep_rule: bool = False,
    start: Results | None = None,
    points: ArrayLike | None = None,
) -> Results:
    """B integrals over boxes, each with its own data, estimate, error and verdict.

    The rules and the check that `integrate` starts with work on many of these *members* at once,
    up to d = 6. A member that they cannot finish goes to `integrate`, as do all above that.

    Parameters
    ----------
    f : callable
        ``f(x, *each, *args)`` gets b members at a time: x has the shape (b, N, d), and f returns
        (b, N, ...). Both b and N vary, and a member may come more than once.
    a, b : array_like of shape (d,) or (B, d)
        The limits, which may be infinite. One number applies to all coordinates. In one dimension,
        limits that differ between the members have the shape (B, 1). A vector of B limits is
        refused if `f` ignores all coordinates but the first. In a list, a limit may be a function
        of the earlier coordinates with finite values. If it can be called with points alone, it
        gets them in the shape (N, j), as in `integrate`. Otherwise it gets the same arguments as
        `f`. Each number of such a list may be a vector of B, unless it stands opposite a function.
    each : tuple of arrays
        The members' data. An array of the shape (B, ...) comes to `f` as (b, 1, ...).
    args : tuple
        Further arguments of `f`, which all members share.
    rtol, atol, max_evals, log
        As in `integrate`, for each member.
    rng, workers
        As in `integrate`. A worker gets the data of its own members only.
    progress : bool
        Show on stderr how many members are done.
    keep_rule : bool
        Keep each member's rule, as the result's `nodes` and `weights`.
    start : Results, optional
        An earlier result for as many members. Each search for the mass starts where that ended.
    points : array_like of shape (m, d) or (B, m, d)
        As in `integrate`, for all members or for each. The members then go to `integrate`.

    Returns
    -------
    Results
        Its arrays have a first axis of length B. If a member raises, or is NaN where its answer
        needs a value, the exception names its index and comes after all other members are done.
        Its `partial_result` holds their results, as does that of Ctrl-C.

    Warns
    -----
    IntegrationWarning
        Once, if any member does not meet the tolerance.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import integrate_many
    >>> rates = np.array([1.0, 2.0, 4.0])
    >>> results = integrate_many(lambda x, k: np.exp(-k * x[..., 0]), 0, [np.inf], each=(rates,))
    >>> print(results.status, results.estimate.round(5))
    converged [1.   0.5  0.25]
    """
    data = data_of(each)
    boxed, a, b = Between.boxed(f, a, b, log)
    if boxed is not f and points is not None:
        raise ValueError("points need limits that are numbers; call integrate for each member")
    members = Members.checked(boxed, data, args, *boxes(a, b, data), points)
    settings = Settings(rtol, atol, max_evals, rng, workers, progress, keep_rule)
    results = carried_out(members, settings.checked(), log, start)
    if isinstance(boxed, Between) and results.nodes is not None and results.weights is not None:
        nodes, slopes = boxed.mapped(results.nodes, *(x[:, None] for x in data), *members.args)
        return replace(results, nodes=nodes, weights=results.weights * slopes)
    return results


def expectation_many(
    f: Integrand,
    mean: Any = None,
    cov: ArrayLike | None = None,
    *,
    distribution: Any = None,
    each: tuple[ArrayLike, ...] = (),
    args: Args = (),
    rtol: float = 1e-6,
    atol: float = 0.0,
    max_evals: int = 2**20,
    log: bool = False,
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    keep_rule: bool = False,
    start: Results | None = None,
    points: ArrayLike | None = None,
) -> Results:
    """B expectations, such as the likelihoods of a mixed model's groups.

    Parameters
    ----------
    f : callable
        As in `integrate_many`.
    mean : array_like of shape (d,) or (B, d)
        One number applies to all coordinates.
    cov : array_like of shape (d, d) or (B, d, d)
        Symmetric and positive semi-definite. One variance, or d of them, stand for a diagonal.
    distribution : distribution or list of distributions
        In place of those two, as in `expectation`. All members share it.
    each, args, rtol, atol, max_evals, log, rng, workers, progress, keep_rule, start, points
        As in `integrate_many`.

    Returns
    -------
    Results
        As from `integrate_many`. A kept rule's weights include the density.

    Examples
    --------
    The log likelihoods of three Poisson counts with a normal log rate:

    >>> import numpy as np
    >>> from scipy import stats
    >>> from frolov import expectation_many
    >>> def log_likelihood(u, count):
    ...     return stats.poisson.logpmf(count, np.exp(u[..., 0]))
    >>> results = expectation_many(log_likelihood, [1.0], 4.0, each=([0, 3, 500],), log=True)
    >>> print(results.status, results.estimate.round(4))
    converged [ -1.3651  -2.7575 -11.223 ]
    """
    data = data_of(each)
    given = one_of(mean, cov, distribution)
    domain = under_laws(given, data) if cov is None else normals(mean, cov, data)
    members = Members.checked(f, data, args, *domain, points)
    settings = Settings(rtol, atol, max_evals, rng, workers, progress, keep_rule)
    return carried_out(members, settings.checked(), log, start)
