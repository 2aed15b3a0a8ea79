"""`frolov integrate`."""

import math
from typing import Annotated, Any

from typer import Option

import frolov
from frolov.cli import integrands, options, output
from frolov.cli.running import Run, command


@command("plot", rtol="1e-6")
def integrate(
    run: Run,
    integrand: integrands.Model,
    log: Annotated[
        bool, Option("--log", help="The integrand and estimate are logarithms.")
    ] = False,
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
    from frolov.cli import domain

    is_bounded = (run.limits or run.region) and not run.distribution
    if is_bounded:
        options.refuse(
            "beside --region" if run.region else "beside --limits", mean=run.mean, cov=run.cov
        )
    else:
        options.refuse("beside --distribution", limits=run.limits or None, region=run.region)
    read_domain = (
        domain.bounded if is_bounded else domain.laws if run.distribution else domain.normal
    )
    run.solve(
        frolov.integrate if is_bounded else frolov.expectation,
        integrand,
        read_domain(run),
        lambda read, f: read.hints(f, run.breaks, run.points) | {"log": log, "method": run.method},
        lambda result: print_result(result, history),
    )


def print_result(result: "frolov.Result", history: bool = False) -> None:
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
