"""`frolov probability` and `frolov quantile`."""

from typing import Annotated, Any

from typer import Option

import frolov
from frolov.cli import integrands, options, output
from frolov.cli.integrate import print_result
from frolov.cli.running import OF_LIMITS, Run, command


@command(*OF_LIMITS, "plot", rtol="1e-2")
def probability(
    run: Run,
    limit_state: integrands.Model,
    above: Annotated[str | None, Option(help="The event is a value above this.")] = None,
    below: Annotated[str | None, Option(help="Or one below this; by default 0.")] = None,
) -> None:
    """Compute the probability that a limit state is negative, or passes a threshold.

    Example: frolov probability "r - s" --distribution "r=norm(35,4),s=gumbel_r(10,2)"
    """
    from frolov.cli import domain

    _, scope = laws = domain.laws(run)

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

    run.solve(frolov.probability, limit_state, laws, thresholds, show)


@command(*OF_LIMITS, rtol="1e-2")
def quantile(
    run: Run,
    model: integrands.Model,
    q: Annotated[str, Option("-q", "--q", "--levels", help="The levels, as in 0.5,0.99,1-1e-6.")],
) -> None:
    """Compute quantiles of a model's output, and their expected shortfalls.

    --plot draws the output's distribution function.

    Example: frolov quantile "a * b" --distribution "a=lognorm(0.3),b=gamma(4)" -q 0.5,0.999
    """
    from frolov.cli import domain
    from frolov.study.distribution_function import draw

    run.solve(
        frolov.quantile,
        model,
        domain.laws(run),
        lambda read, _: {"q": options.numbers("-q", q, read.scope), "keep_state": True},
        draw=run.plot and (lambda result, _: draw(result, run.plot)),
    )
