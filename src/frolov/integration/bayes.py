"""`posterior`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frolov.integration.control import race
from frolov.integration.control.report import Names, report
from frolov.integration.control.state import State
from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps.points import Points
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.methods.rank1 import ShiftedLattice
from frolov.integration.methods.ratios import Ratios, RatioTolerance
from frolov.integration.problem import slips
from frolov.integration.problem.domain import between
from frolov.integration.problem.integrand import Problem
from frolov.integration.problem.moments import Moments, Quantity
from frolov.integration.result import Posterior
from frolov.integration.search.maxima import maxima
from frolov.integration.settings import Settings, result_of, warn_of_a_miss
from frolov.support.integrand import require_callable
from frolov.support.types import Floats, Integrand, Seed

MAX_DIMENSION = 100  # the covariance makes an integrand of d²/2 components
_PILOT = 1024  # points that place the means to a small part of a standard deviation
_TASK = 256  # points
_FEW = 7  # points that show a slip in f
_RESERVE = 1 / 20  # of the budget, to find the modes' tops in the end


class Solved(NamedTuple):
    """A posterior, and the means to draw from it."""

    posterior: Posterior
    density: Problem
    transform: Transform


def posterior(
    log_density: Integrand,
    a: Any,
    b: Any,
    *,
    f: Integrand | None = None,
    rtol: float = 1e-4,
    atol: float = 0.0,
    max_evals: int = 2**24,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    method: str = "auto",
    rng: Seed = 0,
    workers: int | Executor = 1,
    progress: bool = False,
    breaks: Integrand | Sequence[Integrand] | None = None,
    points: ArrayLike | None = None,
    max_seconds: float | None = None,
    keep_rule: bool = False,
) -> Posterior:
    """The evidence, means, covariance and modes of a density, from one set of evaluations.

    Parameters
    ----------
    log_density : callable
        Maps points of shape (N, d) to the logarithm of prior times likelihood, of shape (N,).
        It may be -inf.
    a, b : sequence of length d
        The limits, as in `integrate`; but each lower one lies below its upper one.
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
    keep_rule : bool
        Keep `nodes` and `weights`: the evidence is ``weights @ exp(log_density(nodes))``.

    Returns
    -------
    Posterior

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
    settings = Settings.checked(
        density, rtol, atol, max_evals, method, rng, workers, progress, max_seconds, keep_rule
    )
    result = solve(density, f, settings).posterior
    warn_of_a_miss(result)
    return result


def solve(density: Problem, f: Integrand | None, settings: Settings) -> Solved:
    domain = density.domain
    if domain.backward or not domain.sign or domain.d > MAX_DIMENSION:
        raise ValueError(
            f"a posterior has 1 to {MAX_DIMENSION} coordinates, each with its lower limit in a "
            "below its upper limit in b"
        )
    quantity = None
    if f is not None:
        require_callable(f)
        args = density.args if slips.takes(f, 1 + len(density.args)) else ()
        quantity = Quantity(f, args, density.vectorized)

    with settings.working_on(density, *filter(None, [quantity])) as job:
        if job.problem.shape:
            raise ValueError(
                f"the log density has the shape {job.problem.shape} at each point, but must be one "
                "number; add up its terms with axis=1, and pass other functions as f"
            )
        with job.workers.reserving(_RESERVE):
            located = State.initial(job, settings.method, modes_expected=True)
            located = race.run(located, job, finders_only=True)
            transform = located.best.transform if located.best else located.maps[-1]
            problem, of_density = _centred(job, transform, quantity), job
            tolerance = RatioTolerance(job.tolerance.rtol, job.tolerance.atol, problem)
            job = replace(job, problem=problem, tolerance=tolerance)
            state = race.run(located.restarted(job, transform), job)
        modes = maxima(of_density, state.sightings.modes)
        outcome = report(state, job, Names(log=""))
        best = outcome.history[-1][1]
        ratios, d, end = Ratios.of(best), domain.d, problem.judged
        result = result_of(outcome, job, ())
        cov = ratios.covariance(problem) * np.outer(problem.scale, problem.scale)

    means = problem.centre + problem.scale * ratios.values[1 : 1 + d].real
    errors = problem.scale * ratios.errors[1 : 1 + d] + np.spacing(np.abs(means))
    expectation = error = None
    if quantity:
        expectation = (problem.level + ratios.values[1 + d : end].reshape(problem.level.shape))[()]
        error = ratios.errors[1 + d : end].reshape(problem.level.shape) + np.spacing(
            np.abs(expectation)
        )
    message = result.message
    if result.status == "converged" and np.any(
        ratios.errors[end:] > 0.1 * np.abs(ratios.values[end:]).max()
    ):
        message += "; the tails are so heavy that the covariance is rough, or does not exist"
    history = tuple(step._replace(estimate=step.estimate.real) for step in result.history)
    fields: dict[str, Any] = vars(result) | {
        "estimate": history[-1].estimate,
        "message": message,
        "history": history,
    }
    summary = Posterior(
        **fields,
        mean=means,
        mean_error=errors,
        cov=cov,
        modes=modes,
        expectation=expectation,
        expectation_error=error,
    )
    return Solved(summary, of_density.problem, best.transform)


def draws(
    density: Problem, transform: Transform, workers: Workers, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points with weights that sum to 1, from about n evaluations."""
    size = 1 << max(n // transform.cost, 1).bit_length() - 1
    t = ShiftedLattice(density.domain.d, rng).points(0, size, tent=False)
    tasks = [(transform, part) for part in np.array_split(t, max(size // _TASK, 1))]
    try:
        rows = np.vstack(workers.run(_weighed, density, tasks, size * transform.cost))
    except UndefinedError:
        rows = np.empty((0, density.domain.width + 1))
    x, logs = np.hsplit(rows, [-1])
    weights = np.exp(logs[:, 0] - logs.max(initial=-np.inf))
    return x[weights > 0], weights[weights > 0] / weights.sum()


def _weighed(caller: Caller, task: tuple[Transform, Floats]) -> Floats:
    """Rows of a node and the logarithm of its weight."""
    (transform, t), parts = task, []
    for points in transform.route(caller.problem.domain)(Points.at(t - np.rint(t))):
        raw = caller.values_at(points)
        if raw.dtype.kind == "c":
            raise ValueError("the log density must be real; pass a complex factor as f")
        logs = raw[:, 0] + np.log(points.factor)
        logs = logs if points.log_factor is None else logs + points.log_factor
        parts.append(np.column_stack([points.x, logs])[np.isfinite(logs)])
    return np.vstack(parts)


def _centred(job: Job, transform: Transform, quantity: Quantity | None) -> Moments:
    density, d, workers = job.problem, job.problem.domain.d, job.workers
    x, weights = draws(density, transform, workers, min(_PILOT, workers.left // 8), job.rng)
    centre = weights @ x
    scale = weights @ np.abs(x - centre)
    level = np.empty(0)
    if quantity:
        # With no mass in sight, one point must still tell the shape of a value.
        anywhere = transform.onto(density.domain)(Points.at(np.full((2, d), 0.4))).x
        at = x if len(x) else anywhere
        with slips.explained(quantity.f, at[:_FEW], quantity.args, quantity.vectorized):
            values = quantity(at)
        if quantity.vectorized and not density.fault:
            fault = slips.batch_fault("f", quantity, values[:_FEW], at[:_FEW])
            density = replace(density, fault=fault)
        level = np.tensordot(weights, np.nan_to_num(values[: len(x)], posinf=0, neginf=0), 1)
    shape = (1 + d + level.size + d * (d + 1) // 2,)
    given: dict[str, Any] = {
        name: getattr(density, name) for name in density.__dataclass_fields__
    } | {"shape": shape}
    return Moments(
        **given, centre=centre, scale=np.where(scale > 0, scale, 1), quantity=quantity, level=level
    )
