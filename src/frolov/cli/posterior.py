"""`frolov posterior`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from frolov.cli import integrands, options, output


def posterior(
    log_density: Annotated[
        str, Argument(help="A formula in x1..xd (or x, y, z), or model.py:name.")
    ],
    limits: Annotated[
        list[str] | None,
        Option(help="lower:upper for each parameter, as in 0:inf,-inf:inf or rate=0:inf."),
    ] = None,
    region: integrands.Region = None,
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
    checkpoint: integrands.Checkpoint = None,
    on_failure: integrands.OnFailure = "raise",
    rng: integrands.Rng = 0,
    workers: options.Workers = 1,
    processes: integrands.Processes = False,
    progress: integrands.Progress = None,
    plot: Annotated[
        Path | None, Option(help="Draw the marginals and the convergence: .png, .svg or .pdf.")
    ] = None,
    draws: Annotated[
        str | None,
        Option(
            help="The number of draws for the quantiles: 4000, or 0 if --max-evals is below 2^15."
        ),
    ] = None,
    save_draws: Annotated[
        Path | None, Option(help="Write the draws: a .csv table with a header, or .npy.")
    ] = None,
    strict: integrands.Strict = False,
    json: options.Json = False,
) -> None:
    """Compute the evidence and the moments of a posterior.

    Example: frolov posterior "8*log(x) - 3*x" --limits 0:inf
    """
    import frolov
    from frolov.cli import domain
    from frolov.integration.printing import quantiles
    from frolov.integration.result import summary_of
    from frolov.study import canvas, marginals

    if plot is not None:
        canvas.require_drawable(plot)
    is_cramped = options.number("--max-evals", max_evals) < 2**15 and save_draws is None
    count = options.number("--draws", draws or ("0" if is_cramped else "4000"))
    if save_draws is not None:
        _require_savable(save_draws, count)
    if region is not None:
        options.refuse("beside --region", limits=limits or None)
        a, b, scope = domain.region(region, parameters)
    elif limits:
        a, b, scope = domain.between(limits, parameters, vectorized)
    else:
        raise ValueError("give --limits, as in 0:inf,-inf:inf, or a --region")

    def show(result: frolov.Posterior) -> None:
        if json:
            fields = integrands.fields(result, scope)
            if (drawn := fields.pop("draws")) is not None:
                found = quantiles(drawn, result.effective_sample_size).items()
                fields["quantiles"] = {name: value for name, (value, _) in found}
                fields["quantile_errors"] = {name: error for name, (_, error) in found}
            output.print_json({"log_evidence": result.log_evidence} | fields)
        else:
            print(summary_of(result, scope.labels) if scope.is_named else result)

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
                checkpoint=checkpoint,
                on_failure=on_failure,
                workers=integrands.pool(stack, workers) if processes else workers,
                progress=output.on_terminal() if progress is None else progress,
                breaks=signs,
                points=places,
                keep_state=True,
                draws=count,
            )
            if save_draws is not None:
                _save(save_draws, outcome.result.draws, scope.labels)
        finally:
            if plot is not None and outcome.result is not None:
                names = scope.labels if scope.is_named else None
                marginals.draw(outcome.result, plot, outcome.is_whole, names)
    integrands.end(outcome.result, said, strict)


def _require_savable(path: Path, count: float) -> None:
    from frolov.support.files import require_replaceable

    if path.suffix.lower() not in (".csv", ".npy"):
        raise ValueError(f"the file {path} for the draws must end in .csv or .npy")
    if not path.absolute().parent.is_dir():
        raise ValueError(f"there is no folder {path.parent} for the draws; make it first")
    if not count:
        raise ValueError("--save-draws needs some draws; leave out --draws 0")
    require_replaceable(path)


def _save(path: Path, draws: Any, names: list[str]) -> None:
    import numpy as np

    from frolov.support.files import whole_file

    with whole_file(path) as stream:
        if path.suffix.lower() == ".npy":
            np.save(stream, draws)
        else:
            stream.write(f"{','.join(names)}\n".encode())
            np.savetxt(stream, draws, "%.17g", ",")
