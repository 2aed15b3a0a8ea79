"""`frolov integrate`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from frolov.cli import integrands, options, output
from frolov.cli.running import Run, command

if TYPE_CHECKING:
    from frolov.integration.result import Result


@command(rtol="1e-6")
def integrate(
    run: Run,
    integrand: integrands.Model,
    limits: integrands.Limits = None,
    region: integrands.Region = None,
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    method: integrands.Method = "auto",
    log: Annotated[
        bool, Option("--log", help="The integrand and estimate are logarithms.")
    ] = False,
    breaks: integrands.Breaks = None,
    points: integrands.Points = None,
    history: Annotated[
        bool,
        Option(
            "--history", help="Also print the estimate after each step, and the terms of its error."
        ),
    ] = False,
) -> None:
    """Integrate a formula or a Python function.

    Example: frolov integrate "exp(-x*y) * cos(z)" --limits 0:1,-1:1,0:pi --rtol 1e-10
    """
    import frolov
    from frolov.cli import domain

    if distribution or not (limits or region):
        options.refuse("beside --distribution", limits=limits or None, region=region)
        given = distribution, mean, cov, run.parameters
        first, second, scope = domain.laws(*given) if distribution else domain.normal(*given[1:])
    else:
        options.refuse("beside --region" if region else "beside --limits", mean=mean, cov=cov)
        first, second, scope = domain.bounded(limits, region, run.parameters, run.vectorized)
    run.solve(
        frolov.integrate if limits or region else frolov.expectation,
        integrand,
        (first, second),
        scope,
        lambda result: print_result(result, history),
        lambda read, f: read.hints(f, breaks, points) | {"log": log, "method": method},
    )


def print_result(result: "Result", history: bool = False) -> None:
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
    if result.converged:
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
