"""`probability`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.calls.driver import Integral, solve
from frolov.integration.calls.models import domain_under, for_a_model, one_of
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.control.report import Names
from frolov.integration.finders.breaks.hint_finder import Hints
from frolov.integration.finders.breaks.operations import Operations
from frolov.integration.finders.finder import Finder
from frolov.integration.finders.mass.failure_proposals import DesignPoints, require_few
from frolov.integration.maps import routes
from frolov.integration.methods.method import Job
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Probability, Result
from frolov.support.checks import real_array
from frolov.support.integrand import require_callable, returned_by
from frolov.support.types import Args, Array, Floats, Integrand, PathLike, Pool, Seed


def probability(
    g: Integrand,
    mean: Any = None,
    cov: ArrayLike | None = None,
    *,
    distribution: Any = None,
    above: float | None = None,
    below: float | None = None,
    rtol: float = 1e-2,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: Args = (),
    vectorized: bool = True,
    method: str = "auto",
    rng: Seed = 0,
    workers: Pool = 1,
    progress: bool = False,
    breaks: Integrand | Sequence[Integrand] | None = None,
    max_seconds: float | None = None,
    keep_rule: bool = False,
    keep_state: bool = False,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> Probability:
    """The probability that g(X) passes a threshold, such as that of a failure, down to 1e-15.

    It finds the design points, which are the likeliest failures, and samples around them. For a
    tight tolerance it cuts the domain where g changes its sign.

    Parameters
    ----------
    g : callable
        The limit state: ``g(x, *args)`` maps points of shape (N, d) to real numbers of shape (N,).
        It should near the threshold as the event comes nearer. Every point counts in `n_evals`.
    mean, cov, distribution
        As in `expectation`, with up to 200 coordinates.
    above, below : float, optional
        The event is g > `above`, or g < `below`. By default it is g < 0. A checkpoint holds the
        values of g itself, so it serves every threshold, and the other calls on that model.
    breaks : callable or list of callables
        If g is a minimum or maximum of smooth parts that are cheap to compute, those parts.
        ``breaks=()`` forbids any cut.
    rtol, atol, max_evals, args, vectorized, method, rng, workers, progress, max_seconds
        As in `integrate`.
    keep_rule, keep_state, checkpoint
        As in `integrate`.
    on_failure : {"raise", "skip", "count"}
        As in `integrate`. With "count", a run that raises or is NaN counts as the event, as when
        a solver crashes because the structure has failed.

    Returns
    -------
    Probability
        A `Result` that also has the design points.

    Examples
    --------
    A load that exceeds a strength:

    >>> from scipy import stats
    >>> from frolov import probability
    >>> result = probability(lambda x: x[:, 0] - x[:, 1], [stats.norm(35, 4), stats.norm(10, 3)])
    >>> print(f"{result:.1e}", result.design_points.round(1), result.reliability_indices.round(2))
    2.9e-07 [[19. 19.]] [5.]
    """
    require_callable(g)
    if above is not None and below is not None:
        raise ValueError("give either above or below; for a range, call it for each end")
    sign, threshold = (1, below or 0) if above is None else (-1, above)
    if real_array("above or below", threshold).ndim or not np.isfinite(threshold):
        raise ValueError(f"above or below must be one finite number, not {threshold}")
    domain = require_few(domain_under(one_of(mean, cov, distribution), cov))
    problem = Problem.checked(g, domain, args, vectorized, False, None, breaks)
    if on_failure == "count":  # a cut would need values of g where it has none
        problem, on_failure = replace(problem, substitute=1.0, watched=False), "raise"
    problem = for_a_model(replace(problem, is_indicator=True), checkpoint, on_failure)
    advice = f"{problem.advice}, and on_failure='count' takes them for the event"
    problem = replace(problem, f=_Fails(problem.f, sign, float(threshold)), advice=advice)
    settings = Settings(
        rtol, atol, max_evals, rng, workers, progress, keep_rule, max_seconds, method, keep_state
    )
    result = solve(_Failure(Names(breaks="", points="", log="")), problem, settings)
    assert isinstance(result, Probability)
    return warned(result)


@dataclass(frozen=True)
class _Fails:
    """The indicator of the event. Its `margin` is negative past the threshold."""

    __wrapped__: Integrand  # under this name, its signature shows through
    sign: int
    threshold: float

    def margin(self, x: Floats, *args: Any) -> Array:
        values: Array = np.asanyarray(returned_by(self.__wrapped__, x, args, True))
        values = values.reshape(x.shape[:-1]) if values.size * x.shape[-1] == x.size else values
        if values.dtype.kind not in "fiu" or values.shape != x.shape[:-1]:
            raise ValueError(
                f"g returned {values.dtype} of shape {values.shape} for points of shape {x.shape}, "
                "but must return one real number for each point, to compare with the threshold; "
                "join several limit states with np.minimum, and leave out any '< 0'"
            )
        return self.sign * (values - self.threshold)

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
