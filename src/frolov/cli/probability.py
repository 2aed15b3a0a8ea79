"""`frolov probability`."""

from contextlib import ExitStack
from typing import Annotated, Any

from typer import Argument

from frolov.cli import integrands, options, output
from frolov.cli.integrate import print_result


def probability(
    limit_state: Annotated[
        str, Argument(help="A formula or model.py:name, which is negative at a failure.")
    ],
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    parameters: integrands.Set = None,
    rtol: integrands.Rtol = "1e-2",
    atol: integrands.Atol = "0",
    max_evals: integrands.MaxEvals = "2^24",
    max_seconds: integrands.MaxSeconds = None,
    args: integrands.Args = None,
    vectorized: integrands.Vectorized = True,
    checkpoint: integrands.Checkpoint = None,
    on_failure: integrands.OnFailure = "raise",
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    processes: integrands.Processes = False,
    progress: integrands.Progress = None,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """Compute the probability that a limit state is negative.

    Example: frolov probability "r - s" --distribution "r=norm(35,4),s=gumbel_r(10,2)"
    """
    import frolov
    from frolov.cli import domain

    laws, scope = domain.laws(distribution, mean, cov, parameters)

    def show(result: Any) -> None:
        if json:
            output.print_json(integrands.fields(result, scope))
            return
        print_result(result, history=False)
        pairs = zip(result.design_points.tolist(), result.reliability_indices.tolist(), strict=True)
        rows = [
            {
                "design point": k,
                "reliability index": index,
                **dict(zip(scope.labels, x, strict=True)),
            }
            for k, (x, index) in enumerate(pairs, 1)
        ]
        if rows:
            print()
            output.print_table(rows)

    with integrands.Outcome(show) as outcome, ExitStack() as stack:
        said = integrands.gathered_warnings(stack)
        read = integrands.Reader(stack, scope, vectorized)
        g, values = read.function(limit_state, args), read.arguments(args)
        if getattr(g, "is_a_comparison", False):
            raise ValueError(
                "the limit state is a comparison, which is never negative; leave out the "
                "comparison, and write a - b for a < b, or b - a for a > b"
            )
        read.warn_of_unused_parameters()
        outcome.of(
            frolov.probability,
            g,
            laws,
            **integrands.goal(rtol=rtol, atol=atol, max_evals=max_evals, max_seconds=max_seconds),
            args=values,
            vectorized=vectorized,
            rng=rng,
            checkpoint=checkpoint,
            on_failure=on_failure,
            workers=integrands.pool(stack, workers) if processes else workers,
            progress=output.on_terminal() if progress is None else progress,
        )
    integrands.end(outcome.result, said, strict)
