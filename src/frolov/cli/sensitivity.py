"""`frolov sensitivity`."""

import frolov
from frolov.cli import integrands
from frolov.cli.running import OF_LIMITS, Run, command


@command(*OF_LIMITS, "rtol", atol="0.01", max_evals="4096")
def sensitivity(run: Run, model: integrands.Model) -> None:
    """Compute a model's mean, variance and Sobol' indices, each index to within --atol.

    Example: frolov sensitivity "a * b^2" --distribution "a=uniform(1,2),b=norm(3,0.5)"
    """
    from frolov.cli import domain
    from frolov.study.indices import draw

    run.solve(
        frolov.sensitivity,
        model,
        domain.laws(run),
        lambda read, _: {"names": read.scope.labels},
        draw=run.plot and (lambda result, _: draw(result, run.plot)),
    )
