"""What a simulation needs of a call: a checkpoint, and a way to skip failed runs."""

from dataclasses import replace
from typing import Any

from frolov.integration.evaluation.recorded import Recorded
from frolov.integration.problem.integrand import Problem
from frolov.support.types import PathLike


def for_a_model(
    problem: Problem, checkpoint: PathLike | None, on_failure: str, bound: tuple[Any, ...] = ()
) -> Problem:
    """Return the problem with these two options.

    `bound` holds the user's arguments, if the problem's function has them built in.
    """
    if on_failure not in ("raise", "skip"):
        raise ValueError(f"on_failure must be 'raise' or 'skip', not {on_failure!r}")
    problem = replace(problem, skips=on_failure == "skip")
    if checkpoint is None:
        return problem
    data = problem.args + bound, getattr(problem.f, "checkpoint_data", ())
    record = Recorded(problem.f, problem.args, problem.vectorized, checkpoint, data)
    # The file holds values but no operations, so the model cannot be watched for breaks. A limit
    # state still can, since its comparison with 0 lies outside of the model.
    return replace(
        problem, f=record, record=record, watched=problem.watched and problem.is_indicator
    )
