"""`frolov box`."""

import math
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from frolov.cli import integrands, options, output
from frolov.cli.integrate import print_result


def box(
    limits: Annotated[list[str], Option(help="lower:upper for each coordinate, as in 0:1,-inf:2.")],
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    df: Annotated[str | None, Option(help="The degrees of freedom of a t distribution.")] = None,
    log: Annotated[bool, Option("--log", help="Give the probability's logarithm.")] = False,
    parameters: integrands.Set = None,
    rtol: integrands.Rtol = "1e-4",
    atol: integrands.Atol = "0",
    max_evals: integrands.MaxEvals = "2^22",
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """Compute the probability of a box under a normal or t distribution.

    Example: frolov box --limits 0:inf,-1:1 --cov "[[1,0.5],[0.5,2]]"
    """
    import frolov
    from frolov.cli import domain

    lower, upper, scope = domain.between(limits, parameters, True)
    if any(map(callable, lower + upper)):
        raise ValueError("the limits of a box are numbers; for others, use frolov probability")
    centre, matrix, _ = domain.normal(mean or ",".join("0" * scope.d), cov, parameters)
    degrees = math.inf if df is None else options.number("--df", df, scope)
    goal = integrands.goal(rtol=rtol, atol=atol, max_evals=max_evals)
    with ExitStack() as stack:
        said = integrands.gathered_warnings(stack)
        result = frolov.box_probability(
            lower, upper, centre, matrix, df=degrees, log=log, **goal, rng=rng, workers=workers
        )
    assert isinstance(result, frolov.Result)
    if json:
        output.print_json(integrands.fields(result, scope))
    else:
        print_result(result, history=False)
    integrands.end(result, said, strict)
