"""`frolov integrate`."""

import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from frolov.cli import integrands, options, output

if TYPE_CHECKING:
    from frolov.integration.result import Result


def integrate(
    integrand: Annotated[str, Argument(help="A formula in x1..xd (or x, y, z), or model.py:name.")],
    limits: Annotated[
        list[str] | None,
        Option(help="lower:upper for each coordinate, as in 0:1,-inf:inf or r=0:1,t=0:r."),
    ] = None,
    region: integrands.Region = None,
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    parameters: integrands.Set = None,
    rtol: integrands.Rtol = "1e-6",
    atol: integrands.Atol = "0",
    max_evals: integrands.MaxEvals = "2^24",
    max_seconds: integrands.MaxSeconds = None,
    method: integrands.Method = "auto",
    log: Annotated[
        bool, Option("--log", help="The integrand and estimate are logarithms.")
    ] = False,
    args: integrands.Args = None,
    vectorized: integrands.Vectorized = True,
    breaks: integrands.Breaks = None,
    points: integrands.Points = None,
    checkpoint: integrands.Checkpoint = None,
    on_failure: integrands.OnFailure = "raise",
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    processes: integrands.Processes = False,
    history: Annotated[
        bool,
        Option(
            "--history", help="Also print the estimate after each step, and the terms of its error."
        ),
    ] = False,
    progress: integrands.Progress = None,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """Integrate a formula or a Python function.

    Example: frolov integrate "exp(-x*y) * cos(z)" --limits 0:1,-1:1,0:pi --rtol 1e-10
    """
    import frolov
    from frolov.cli import domain

    first: Any
    if distribution:
        options.refuse("beside --distribution", limits=limits or None, region=region)
        (first, scope), second = domain.laws(distribution, mean, cov, parameters), None
    elif region is not None:
        options.refuse("beside --region", limits=limits or None, mean=mean, cov=cov)
        first, second, scope = domain.region(region, parameters)
    elif limits:
        options.refuse("beside --limits", mean=mean, cov=cov)
        first, second, scope = domain.between(limits, parameters, vectorized)
    else:
        first, second, scope = domain.normal(mean, cov, parameters)

    def show(result: "Result") -> None:
        if json:
            output.print_json(integrands.fields(result, scope))
        else:
            print_result(result, history)

    with integrands.Outcome(show) as outcome, ExitStack() as stack:
        said = integrands.gathered_warnings(stack)
        read = integrands.Reader(stack, scope, vectorized)
        f, values = read.function(integrand, args), read.arguments(args)
        signs, places = read.breaks(breaks, f), read.points(points)
        read.warn_of_unused_parameters()
        outcome.of(
            frolov.integrate if limits or region else frolov.expectation,
            f,
            first,
            second,
            **integrands.goal(rtol=rtol, atol=atol, max_evals=max_evals, max_seconds=max_seconds),
            args=values,
            vectorized=vectorized,
            log=log,
            method=method,
            rng=rng,
            checkpoint=checkpoint,
            on_failure=on_failure,
            workers=integrands.pool(stack, workers) if processes else workers,
            progress=output.on_terminal() if progress is None else progress,
            breaks=signs,
            points=places,
        )
    integrands.end(outcome.result, said, strict)


def print_result(result: "Result", history: bool) -> None:
    if history and result.history:
        steps = result.history
        output.print_table([s._asdict() | _shown(s.estimate, s.error) for s in steps])
        print()
        terms = result.error_terms.items()
        output.print_table(
            [
                {"error term": name} | {"size": _shown(0 * part, part)["error"]}
                for name, part in terms
            ]
        )
        print()
    status = result.status.replace("_", " ")
    if result.status == "converged":
        status += f": {result.message}"
    details = {"status": status, "evaluations": result.n_evals, "method": result.method}
    output.print_fields(_shown(result.estimate, result.error) | details)


def _shown(estimate: Any, error: Any) -> dict[str, object]:
    """Each estimate is cut two digits after the first that is in doubt."""
    values, errors = [], []
    for value, doubt in zip(estimate.flat, error.flat, strict=True):
        ratio = float(abs(value)) / float(doubt) if doubt else math.inf
        digits = int(math.log10(min(ratio, 1e13))) + 3 if ratio > 1 else 3
        values.append(f"{value:.{digits}g}")
        errors.append(f"{doubt:.1e}")
    return {"estimate": ", ".join(values), "error": ", ".join(errors)}
