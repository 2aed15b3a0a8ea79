"""`frolov posterior`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from frolov.cli import integrands, options, output


def posterior(
    log_density: Annotated[
        str, Argument(help="A formula in x1..xd (or x, y, z), or model.py:name.")
    ],
    limits: Annotated[list[str], Option(help="As in 0:inf,-inf:inf or rate=0:inf.")],
    f: Annotated[
        str | None, Option("--f", help="A formula or model.py:name, whose mean is wanted.")
    ] = None,
    parameters: integrands.Set = None,
    rtol: integrands.Rtol = "1e-4",
    atol: integrands.Atol = "0",
    max_evals: integrands.MaxEvals = "2^24",
    max_seconds: integrands.MaxSeconds = None,
    method: integrands.Method = "auto",
    args: integrands.Args = None,
    vectorized: integrands.Vectorized = True,
    breaks: integrands.Breaks = None,
    points: integrands.Points = None,
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    processes: integrands.Processes = False,
    progress: integrands.Progress = None,
    plot: Annotated[
        Path | None, Option(help="Draw the marginals and the convergence: .png, .svg or .pdf.")
    ] = None,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """The evidence, means, covariance and modes of a log density.

    Example: frolov posterior "8*log(x) - 3*x" --limits 0:inf
    """
    import frolov
    from frolov.cli import domain
    from frolov.study import marginals

    if plot is not None:
        marginals.require_drawable(plot)
    a, b, scope = domain.between(limits, parameters, vectorized)

    def show(result: frolov.Posterior) -> None:
        if json:
            fields = integrands.fields(result, scope)
            output.print_json({"log_evidence": result.log_evidence} | fields)
        else:
            print(_with_names(str(result), scope.labels) if scope.is_named else result)

    with integrands.Outcome(show) as outcome, ExitStack() as stack:
        said = integrands.gathered_warnings(stack)
        read = integrands.Reader(stack, scope, vectorized)
        function, values = read.function(log_density, args), read.arguments(args)
        quantity = None if f is None else read.companion(f)
        signs, places = read.breaks(breaks, function), read.points(points)
        read.warn_of_unused_parameters()
        goal = integrands.goal(rtol=rtol, atol=atol, max_evals=max_evals, max_seconds=max_seconds)
        try:
            outcome.of(
                frolov.posterior,
                function,
                a,
                b,
                f=quantity,
                **goal,
                args=values,
                vectorized=vectorized,
                method=method,
                rng=rng,
                workers=integrands.pool(stack, workers) if processes else workers,
                progress=output.on_terminal() if progress is None else progress,
                breaks=signs,
                points=places,
                keep_state=True,
            )
        finally:
            if plot is not None and outcome.result is not None:
                marginals.draw(outcome.result, plot, evaluate=outcome.is_whole)
    integrands.end(outcome.result, said, strict)


def _with_names(summary: str, labels: list[str]) -> str:
    """The summary's table, with the user's names in place of x1, x2, ..."""
    evidence, *table, status = summary.split("\n")
    old = len(table[0]) - len(table[0].lstrip())
    names = {f"x{j + 1}": label for j, label in enumerate(labels)}
    firsts = [names.get(row[:old].strip(), row[:old].strip()) for row in table]
    width = max(map(len, firsts)) + 2
    rows = [first.ljust(width) + row[old:] for first, row in zip(firsts, table, strict=True)]
    return "\n".join([evidence, *rows, status])
