"""`frolov sensitivity`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from frolov.cli import integrands, options, output


def sensitivity(
    model: Annotated[str, Argument(help="A formula or model.py:name.")],
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    parameters: integrands.Set = None,
    atol: Annotated[str, Option(help="The error that each index may have.")] = "0.01",
    max_evals: integrands.MaxEvals = "4096",
    max_seconds: integrands.MaxSeconds = None,
    args: integrands.Args = None,
    vectorized: integrands.Vectorized = True,
    checkpoint: integrands.Checkpoint = None,
    on_failure: integrands.OnFailure = "raise",
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    processes: integrands.Processes = False,
    plot: Annotated[Path | None, Option(help="Draw the indices into this file.")] = None,
    progress: integrands.Progress = None,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """Compute a model's mean, variance and Sobol' indices.

    Example: frolov sensitivity "a * b^2" --distribution "a=uniform(1,2),b=norm(3,0.5)"
    """
    import frolov
    from frolov.cli import domain
    from frolov.integration.calls.sensitivity import table_of

    laws, scope = domain.laws(distribution, mean, cov, parameters)
    if plot is not None:
        from frolov.study import canvas, indices

        canvas.require_drawable(plot)

    def show(result: Any) -> None:
        if json:
            output.print_json(vars(result) | {"names": scope.labels})
        else:
            print(table_of(result, scope.labels))

    with integrands.Outcome(show) as outcome, ExitStack() as stack:
        said = integrands.gathered_warnings(stack)
        read = integrands.Reader(stack, scope, vectorized)
        f, values = read.function(model, args), read.arguments(args)
        read.warn_of_unused_parameters()
        outcome.of(
            frolov.sensitivity,
            f,
            laws,
            **integrands.goal(atol=atol, max_evals=max_evals, max_seconds=max_seconds),
            args=values,
            vectorized=vectorized,
            checkpoint=checkpoint,
            on_failure=on_failure,
            rng=rng,
            workers=integrands.pool(stack, workers) if processes else workers,
            progress=output.on_terminal() if progress is None else progress,
        )
    if plot is not None:
        indices.draw(outcome.result, plot, scope.labels)
    integrands.end(outcome.result, said, strict)
