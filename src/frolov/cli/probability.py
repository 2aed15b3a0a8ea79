"""`frolov probability` and `frolov quantile`."""

from typing import Annotated, Any

from typer import Option

from frolov.cli import integrands, options, output
from frolov.cli.integrate import print_result
from frolov.cli.running import Run, command


@command(rtol="1e-2")
def probability(
    run: Run,
    limit_state: integrands.Model,
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    above: Annotated[str | None, Option(help="The event is a value above this.")] = None,
    below: Annotated[str | None, Option(help="Or one below this; by default 0.")] = None,
) -> None:
    """Compute the probability that a limit state is negative, or passes a threshold.

    Example: frolov probability "r - s" --distribution "r=norm(35,4),s=gumbel_r(10,2)"
    """
    import frolov
    from frolov.cli import domain

    laws, _, scope = domain.laws(distribution, mean, cov, run.parameters)

    def show(result: Any) -> None:
        print_result(result)
        pairs = zip(result.design_points.tolist(), result.reliability_indices.tolist(), strict=True)
        rows = [
            {"design point": k, "reliability index": index}
            | dict(zip(scope.labels, x, strict=True))
            for k, (x, index) in enumerate(pairs, 1)
        ]
        if rows:
            print()
            output.print_table(rows)

    def thresholds(_: object, g: Any) -> dict[str, Any]:
        if getattr(g, "is_a_comparison", False):
            raise ValueError(
                "the limit state is a comparison, which is never negative; leave out the "
                "comparison, and write a - b for a < b, or b - a for a > b"
            )
        given = {"above": above, "below": below}.items()
        return {name: options.number(f"--{name}", text, scope) for name, text in given if text}

    run.solve(frolov.probability, limit_state, (laws,), scope, show, thresholds)


@command(rtol="1e-2")
def quantile(
    run: Run,
    model: integrands.Model,
    q: Annotated[str, Option("-q", "--q", "--levels", help="The levels, as in 0.5,0.99,1-1e-6.")],
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    plot: integrands.Plot = None,
) -> None:
    """Compute quantiles of a model's output, and their expected shortfalls.

    --plot draws the output's distribution function.

    Example: frolov quantile "a * b" --distribution "a=lognorm(0.3),b=gamma(4)" -q 0.5,0.999
    """
    import frolov
    from frolov.cli import domain
    from frolov.study import canvas, distribution_function

    laws, _, scope = domain.laws(distribution, mean, cov, run.parameters)
    if plot:
        canvas.require_drawable(plot)
    run.solve(
        frolov.quantile,
        model,
        (laws, options.numbers("-q", q, scope)),
        scope,
        print,
        lambda *_: {"keep_state": True},
        plot and (lambda result, _: distribution_function.draw(result, plot)),
    )
