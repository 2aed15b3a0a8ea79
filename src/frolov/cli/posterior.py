"""`frolov posterior`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from frolov.cli import integrands, options
from frolov.cli.running import Run, command


@command(rtol="1e-4")
def posterior(
    run: Run,
    log_density: integrands.Model,
    limits: integrands.Limits = None,
    region: integrands.Region = None,
    f: Annotated[
        str | None, Option("--f", help="A formula or model.py:name, whose mean is wanted.")
    ] = None,
    method: integrands.Method = "auto",
    breaks: integrands.Breaks = None,
    points: integrands.Points = None,
    plot: integrands.Plot = None,
    draws: Annotated[
        str | None,
        Option(
            help="The number of draws for the quantiles: 4000, or 0 if --max-evals is below 2^15."
        ),
    ] = None,
    save_draws: Annotated[
        Path | None, Option(help="Write the draws: a .csv table with a header, or .npy.")
    ] = None,
) -> None:
    """Compute the evidence and the moments of a posterior.

    --plot draws the marginals and the convergence.

    Example: frolov posterior "8*log(x) - 3*x" --limits 0:inf
    """
    import frolov
    from frolov.cli import domain
    from frolov.integration.result import summary_of
    from frolov.study import canvas, marginals

    if plot is not None:
        canvas.require_drawable(plot)
    is_cramped = options.number("--max-evals", run.max_evals) < 2**15 and save_draws is None
    count = options.number("--draws", draws or ("0" if is_cramped else "4000"))
    if save_draws is not None:
        _require_savable(save_draws, count)
    a, b, scope = domain.bounded(limits, region, run.parameters, run.vectorized)

    def keywords(read: integrands.Reader, density: Any) -> dict[str, Any]:
        own = {"f": f and read.companion(f), "method": method, "keep_state": True, "draws": count}
        return own | read.hints(density, breaks, points)

    def write(result: frolov.Posterior, is_whole: bool) -> None:
        if save_draws and is_whole:
            _save(save_draws, result.draws, scope.labels)
        if plot:
            marginals.draw(result, plot, is_whole, scope.labels if scope.is_named else None)

    def show(result: frolov.Posterior) -> None:
        print(summary_of(result, scope.labels))

    run.solve(frolov.posterior, log_density, (a, b), scope, show, keywords, write)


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
