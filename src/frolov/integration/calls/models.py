"""What a simulation needs of a call: its inputs, a checkpoint, and a way to skip failed runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from frolov.integration.calls.first_look import landmarks
from frolov.integration.evaluation.recorded import Recorded
from frolov.integration.problem.domain import Domain, under_normal
from frolov.integration.problem.integrand import Problem
from frolov.support.types import Args, PathLike


def one_of(first: Any, cov: Any, distribution: Any) -> Any:
    """Return the mean or the distribution, which may stand in the mean's place."""
    if (first is None) == (distribution is None) or (first is None and cov is not None):
        raise TypeError("give either a mean and a covariance, or a distribution")
    return distribution if first is None else first


def domain_under(given: Any, cov: Any = None) -> Domain:
    """Return the domain for a mean and a covariance, apart or as a pair, or for distributions."""
    if cov is not None:
        return under_normal(given, cov)
    # The mean of a pair has an axis, since two numbers are two constant inputs.
    if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]):
        return under_normal(*given)
    # It is imported late, since scipy.stats takes half a second to load.
    from frolov.integration.calls.distributions import under

    return under(given)


def for_a_model(
    problem: Problem, checkpoint: PathLike | None, on_failure: str, bound: Args = ()
) -> Problem:
    """Return the problem with these two options.

    `bound` holds the user's arguments, if the problem's function has them built in.
    """
    if on_failure not in ("raise", "skip"):
        raise ValueError(
            f"on_failure must be 'raise' or 'skip', not {on_failure!r}; only probability also "
            "takes 'count'"
        )
    problem = replace(problem, skips=on_failure == "skip")
    if checkpoint is None:
        return problem
    data = problem.args + bound, getattr(problem.f, "checkpoint_data", ())
    record = Recorded(
        problem.f, problem.args, problem.vectorized, checkpoint, data, landmarks(problem.domain)
    )
    # The file holds values but no operations, so the model cannot be watched for breaks. A limit
    # state still can, since its comparison with 0 lies outside of the model.
    return replace(
        problem, f=record, record=record, watched=problem.watched and problem.is_indicator
    )
