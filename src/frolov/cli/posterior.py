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
    limits: Annotated[str, Option(help="As in 0:inf,-inf:inf.")],
    f: Annotated[
        str | None, Option("--f", help="A formula or model.py:name, whose mean is wanted.")
    ] = None,
    rtol: integrands.Rtol = 1e-4,
    atol: integrands.Atol = 0.0,
    max_evals: integrands.MaxEvals = "2^24",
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
    json: options.Json = False,
) -> None:
    """The evidence, means, covariance and modes of a log density.

    Example: frolov posterior "8*log(x) - 3*x" --limits 0:inf
    """
    from frolov.integration import bayes
    from frolov.integration.problem.domain import between
    from frolov.integration.problem.integrand import Problem
    from frolov.integration.settings import Settings
    from frolov.study import marginals

    if plot is not None:
        marginals.require_drawable(plot)
    a, b = integrands.limits(limits, vectorized)
    with ExitStack() as stack:
        function = integrands.function(stack, log_density, len(a), args, vectorized)
        quantity = None if f is None else integrands.companion(stack, f, len(a), vectorized)
        signs = integrands.breaks(stack, breaks, function, len(a), vectorized)
        domain, places = between(a, b, vectorized), integrands.points(points, len(a))
        density = Problem.checked(
            function, domain, integrands.arguments(args), vectorized, True, places, signs
        )
        budget: Any = options.number("--max-evals", max_evals)
        team = integrands.pool(stack, workers) if processes else workers
        shown = output.on_terminal() if progress is None else progress
        settings = Settings.checked(density, rtol, atol, budget, method, rng, team, shown)
        solved = bayes.solve(density, quantity, settings)
        if plot is not None:
            marginals.draw(solved, settings.rng, plot)
    result = solved.posterior
    if json:
        output.print_json({"log_evidence": result.log_evidence} | integrands.fields(result))
    else:
        print(result)
    integrands.warn_of_a_miss(result)
