"""`frolov posterior`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import frolov
from frolov.cli import integrands, options
from frolov.cli.running import Run, command


@command("distribution", "mean", "cov", rtol="1e-4")
def posterior(
    run: Run,
    log_density: integrands.Model,
    f: Annotated[
        str | None, Option("--f", help="A formula or model.py:name, whose mean is wanted.")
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
) -> None:
    """Compute the evidence and the moments of a posterior.

    --plot draws the marginals and the convergence.

    Example: frolov posterior "8*log(x) - 3*x" --limits 0:inf
    """
    import numpy as np

    from frolov.cli import domain
    from frolov.integration.result import summary_of
    from frolov.study import marginals
    from frolov.support.files import require_output, whole_file

    is_cramped = options.number("--max-evals", run.max_evals) < 2**15 and save_draws is None
    count = options.number("--draws", draws or ("0" if is_cramped else "4000"))
    if save_draws is not None:
        require_output(save_draws, (".csv", ".npy"))
        if not count:
            raise ValueError("--save-draws needs some draws; leave out --draws 0")
    _, scope = bounded = domain.bounded(run)

    def keywords(read: integrands.Reader, density: Any) -> dict[str, Any]:
        own = {
            "f": f and read.companion(f),
            "method": run.method,
            "keep_state": True,
            "draws": count,
        }
        return own | read.hints(density, run.breaks, run.points)

    def write(result: frolov.Posterior, is_whole: bool) -> None:
        if save_draws and is_whole:
            drawn: Any = result.draws
            with whole_file(save_draws) as stream:
                if save_draws.suffix.lower() == ".npy":
                    np.save(stream, drawn)
                else:
                    stream.write(f"{','.join(scope.labels)}\n".encode())
                    np.savetxt(stream, drawn, "%.17g", ",")
        if run.plot:
            marginals.draw(result, run.plot, is_whole, scope.labels if scope.is_named else None)

    def show(result: frolov.Posterior) -> None:
        print(summary_of(result, scope.labels))

    run.solve(frolov.posterior, log_density, bounded, keywords, show, write)
