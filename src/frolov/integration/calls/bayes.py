"""`posterior`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from frolov.integration.calls.driver import solve
from frolov.integration.calls.models import for_a_model
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.calls.summary import Summary
from frolov.integration.control.report import Names
from frolov.integration.problem import mistakes
from frolov.integration.problem.domain import between
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Posterior
from frolov.support.checks import require_memory, whole_number
from frolov.support.types import Args, Integrand, PathLike, Pool, Seed

MAX_DIMENSION = 100  # the covariance makes an integrand of d²/2 components
_BYTES = 128  # for a coordinate of a draw: the weighted sample behind it has some 16 points


def posterior(
    log_density: Integrand,
    a: Any,
    b: Any = None,
    *,
    f: Integrand | None = None,
    rtol: float = 1e-4,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: Args = (),
    vectorized: bool = True,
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
    draws: int = 0,
) -> Posterior:
    """The evidence, means, covariance and modes of a density, from one set of evaluations.

    Parameters
    ----------
    log_density : callable
        Maps points of shape (N, d) to the logarithm of prior times likelihood, of shape (N,).
        It may be -inf.
    a, b : sequence of length d
        The limits, as in `integrate`; but each lower one lies below its upper one. A `Simplex`,
        `Ball` or `Sphere` may take the place of both.
    f : callable, optional
        Maps the same points to values of shape (N, ...), whose posterior mean is wanted. It is
        not called where the density is zero, and gets `args` if it takes them.
    rtol : float
        For the evidence. Each mean meets `rtol` times its standard deviation, and that of `f`
        meets `rtol` times its own size or its mean deviation, whichever is larger.
    atol : float
        For the evidence alone.
    max_evals, args, vectorized, method, rng, workers, progress, breaks, points, max_seconds
        As in `integrate`.
    keep_state, checkpoint, on_failure
        As in `integrate`. A checkpoint holds the values of the log density, and not those of `f`.
    keep_rule : bool
        Keep `nodes` and `weights`: the evidence is ``weights @ exp(log_density(nodes))``.
    draws : int
        The number of equally weighted draws to return, for quantiles and plots. They come from
        importance resampling, whose evaluations count in `max_evals`.

    Returns
    -------
    Posterior
        The log evidence, means, covariance and modes, with their error estimates.

    Examples
    --------
    A rate with the prior exp(-rate), after counting 3 and 5 events:

    >>> import numpy as np
    >>> from frolov import posterior
    >>> result = posterior(lambda x: 8 * np.log(x[:, 0]) - 3 * x[:, 0], [0], [np.inf])
    >>> print(f"{result.log_evidence:.3f} {result.mean[0]:.3f} {result.modes[0, 0]:.3f}")
    0.717 3.000 2.667
    """
    density = Problem.checked(
        log_density, between(a, b, vectorized), args, vectorized, True, points, breaks
    )
    density = for_a_model(density, checkpoint, on_failure)
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, keep_rule, max_seconds, method, keep_state
    )
    domain = density.domain
    if domain.is_backward or not domain.sign:
        raise ValueError("a posterior needs each lower limit in a below its upper limit in b")
    if domain.width > MAX_DIMENSION:
        raise ValueError(
            f"a posterior has 1 to {MAX_DIMENSION} coordinates, not {domain.width}; integrate out "
            "those that are normal in closed form, or use a sampler such as Stan or PyMC"
        )
    count = whole_number("draws", draws, least=0)
    require_memory(_BYTES * count * domain.width, f"a sample of {count} draws", "ask for fewer")
    if f is not None:
        given = density.args if mistakes.takes(f, 1 + len(density.args)) else ()
        density = replace(density, quantity=Problem.checked(f, domain, given, vectorized))
    result = solve(Summary(Names(log=""), count=count), density, settings)
    assert isinstance(result, Posterior)
    return warned(result)
