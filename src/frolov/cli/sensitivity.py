"""`frolov sensitivity`."""

from frolov.cli import integrands
from frolov.cli.running import Run, command


@command("rtol", atol="0.01", max_evals="4096")
def sensitivity(
    run: Run,
    model: integrands.Model,
    distribution: integrands.Distribution = None,
    mean: integrands.Mean = None,
    cov: integrands.Cov = None,
    plot: integrands.Plot = None,
) -> None:
    """Compute a model's mean, variance and Sobol' indices, each index to within --atol.

    Example: frolov sensitivity "a * b^2" --distribution "a=uniform(1,2),b=norm(3,0.5)"
    """
    import frolov
    from frolov.cli import domain
    from frolov.study import canvas, indices

    laws, _, scope = domain.laws(distribution, mean, cov, run.parameters)
    if plot:
        canvas.require_drawable(plot)
    run.solve(
        frolov.sensitivity,
        model,
        (laws,),
        scope,
        print,
        lambda *_: {"names": scope.labels},
        plot and (lambda result, _: indices.draw(result, plot)),
    )
