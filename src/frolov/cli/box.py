"""`frolov box`."""

import math
from typing import Annotated, Any

from typer import Option

import frolov
from frolov.cli import options
from frolov.cli.integrate import print_result
from frolov.cli.running import OF_LIMITS, Run, command


@command(
    *OF_LIMITS,
    "distribution",
    "plot",
    "max_seconds",
    "args",
    "vectorized",
    "checkpoint",
    "on_failure",
    "processes",
    "progress",
    rtol="1e-4",
    max_evals="2^22",
)
def box(
    run: Run,
    limits: Annotated[list[str], Option(help="lower:upper for each coordinate, as in 0:1,-inf:2.")],
    df: Annotated[str | None, Option(help="The degrees of freedom of a t distribution.")] = None,
    log: Annotated[bool, Option("--log", help="Give the probability's logarithm.")] = False,
) -> None:
    """Compute the probability of a box under a normal or t distribution.

    Example: frolov box --limits 0:inf,-1:1 --cov "[[1,0.5],[0.5,2]]"
    """
    from frolov.cli import domain

    (lower, upper), scope = domain.bounded(run._replace(limits=limits))
    if any(map(callable, lower + upper)):
        raise ValueError("the limits of a box are numbers; for others, use frolov probability")
    moments, _ = domain.normal(run._replace(mean=run.mean or ",".join("0" * scope.d)))
    degrees = math.inf if df is None else options.number("--df", df, scope)
    given: dict[str, Any] = run.goal() | {
        "df": degrees,
        "log": log,
        "rng": run.rng,
        "workers": run.workers,
    }
    with run.reported(scope, print_result) as results:
        results.append(frolov.box_probability(lower, upper, *moments, **given))
