"""`probability`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frolov.integration.calls.driver import Integral, solve
from frolov.integration.calls.models import for_a_model
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.control.report import Names
from frolov.integration.finders.breaks.hint_finder import Hints
from frolov.integration.finders.breaks.operations import Operations
from frolov.integration.finders.finder import Finder
from frolov.integration.finders.mass.failure_proposals import DesignPoints
from frolov.integration.maps import routes
from frolov.integration.methods.method import Job
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Probability, Result
from frolov.support.integrand import require_callable, returned_by
from frolov.support.types import Array, Floats, Integrand, PathLike, Seed

MAX_DIMENSION = 200  # a search takes d calls for each step, and SLSQP d³ operations


def probability(
    g: Integrand,
    distribution: Any,
    *,
    rtol: float = 1e-2,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    method: str = "auto",
    rng: Seed = 0,
    workers: int | Executor = 1,
    progress: bool = False,
    breaks: Integrand | Sequence[Integrand] | None = None,
    max_seconds: float | None = None,
    keep_rule: bool = False,
    keep_state: bool = False,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Result:
    """The probability that g(X) < 0, such as that of a failure, down to about 1e-15.

    It finds the design points, which are the likeliest failures, and samples around them. For a
    tight tolerance it cuts the domain where g changes its sign.

    Parameters
    ----------
    g : callable
        The limit state: ``g(x, *args)`` maps points of shape (N, d) to real numbers of shape (N,).
        It should fall as a failure comes nearer. Every point counts in `n_evals`.
    distribution : distribution or list of distributions
        As in `expectation`, with up to 200 coordinates.
    breaks : callable or list of callables
        If g is a minimum or maximum of smooth parts that are cheap to compute, those parts.
        ``breaks=()`` forbids any cut.
    rtol, atol, max_evals, args, vectorized, method, rng, workers, progress, max_seconds
        As in `integrate`.
    keep_rule, keep_state, checkpoint, on_failure
        As in `integrate`.

    Returns
    -------
    Result
        The probability and its error estimate.
        It also has `design_points`, of shape (m, d) and in the coordinates of X, the likeliest
        first; and their `reliability_indices`, the distances from the origin in standard normal
        coordinates. There are none if the median of X fails.

    Examples
    --------
    A load that exceeds a strength:

    >>> from scipy import stats
    >>> from frolov import probability
    >>> result = probability(lambda x: x[:, 0] - x[:, 1], [stats.norm(35, 4), stats.norm(10, 3)])
    >>> print(f"{result:.1e}", result.design_points.round(1), result.reliability_indices.round(2))
    2.9e-07 [[19. 19.]] [5.]
    """
    # It is imported late, since scipy.stats takes half a second to load.
    from frolov.integration.calls.distributions import under

    require_callable(g)
    domain = under(distribution)
    if domain.d > MAX_DIMENSION:
        raise ValueError(
            f"probability takes up to {MAX_DIMENSION} coordinates, not {domain.d}; for a failure "
            "that is not rare, call expectation(lambda x: g(x) < 0, distribution)"
        )
    problem = Problem.checked(g, domain, args, vectorized, False, None, breaks)
    problem = for_a_model(replace(problem, is_indicator=True), checkpoint, on_failure)
    problem = replace(problem, f=_Fails(problem.f))
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, keep_rule, max_seconds, method, keep_state
    )
    return warned(solve(_Failure(Names(breaks="", points="", log="")), problem, settings))


@dataclass(frozen=True)
class _Fails:
    """The indicator of g < 0. `margin` is g itself."""

    __wrapped__: Integrand  # under this name, its signature shows through

    def margin(self, x: Floats, *args: Any) -> Array:
        values: Array = np.asanyarray(returned_by(self.__wrapped__, x, args, True))
        values = values.reshape(x.shape[:-1]) if values.size * x.shape[-1] == x.size else values
        if values.dtype.kind not in "fiu" or values.shape != x.shape[:-1]:
            raise ValueError(
                f"g returned {values.dtype} of shape {values.shape} for points of shape {x.shape}, "
                "but must return one real number for each point, which is negative at a failure; "
                "join several limit states with np.minimum, and leave out any '< 0'"
            )
        return values

    def __call__(self, x: Floats, *args: Any) -> Array:
        values = self.margin(x, *args)
        # While x is watched for breaks, the comparison must be seen even if g has unwrapped x.
        if type(x) is not np.ndarray:
            values = values + 0 * x[:, 0]
        return np.where(np.isnan(values), np.nan, values < 0)


class _Failure(Integral):
    def finders(self, job: Job) -> tuple[Finder, ...]:
        fails = job.problem.f
        assert isinstance(fails, _Fails)
        return DesignPoints(fails.margin), Operations(), Hints()

    def result(self, job: Job) -> Result:
        result, y = super().result(job), self.state.findings.design_points if self.state else None
        y = np.empty((0, job.domain.d)) if y is None else y
        x = routes.at_places(job.domain, y).x
        found = "1 design point was" if len(y) == 1 else f"{len(y) or 'no'} design points were"
        message = result.message + f"; {found} found" * bool(self.state)
        fields: dict[str, Any] = vars(result) | {"message": message}
        return Probability(**fields, design_points=x, reliability_indices=np.linalg.norm(y, axis=1))
