"""A picture of a posterior: each coordinate's density, and the convergence of the evidence."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from frolov.integration.calls import draws
from frolov.integration.evaluation.workers import Workers
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import metering
from frolov.integration.result import STATE, Posterior
from frolov.study import canvas, style
from frolov.support.types import Floats

_DRAWS = 1 << 17  # evaluations for the histograms, beyond those of the result
_BINS, _TAIL = 70, 0.002  # the mass on each side that a histogram leaves out
_COLOUR = style.look(0)["color"]


def draw(result: Posterior, path: Path, evaluate: bool, names: list[str] | None) -> None:
    """For a result that has kept its state. Unless it may `evaluate`, the histograms are rough."""
    paused, n = vars(result)[STATE], min(_DRAWS, 4 * result.n_evals)
    sample, settings = paused.goal.pilot, paused.settings
    if evaluate and not paused.problem.record:  # such runs would not go into the checkpoint
        workers = Workers(1, 4 * n, lambda calls: None)
        job = Job(paused.problem, workers, settings.rng, settings.tolerance)
        with np.errstate(all="ignore"), metering(job.metered):
            sample = draws.weighted(job, paused.goal.state.best.transform, n)
    if sample and not len(sample.x):
        raise ValueError("the density was zero at every point, so there is nothing to plot")
    d, entries = sample.x.shape[1] if sample else 0, []  # work that ends early has no sample
    columns = d + 1 if d < 3 else math.ceil(math.sqrt(d + 1))
    figure, panels = canvas.new_panels(d + 1, columns, 3.3, 2.4)
    for j, axes in enumerate(panels[:d]):
        entries = _marginal(axes, sample.x[:, j], sample.weights, result, j)
        axes.set_xlabel(names[j] if names else f"$x_{{{j + 1}}}$")
    _convergence(panels[d], result)
    if entries:
        canvas.add_legend(figure, entries)
    canvas.save(figure, path)


def _marginal(
    axes: Any, x: Floats, weights: Floats, result: Posterior, j: int
) -> list[tuple[Any, str]]:
    low, high = np.quantile(x, [_TAIL, 1 - _TAIL], weights=weights, method="inverted_cdf")
    masses, edges = np.histogram(x, _BINS, (low, high), weights=weights)
    density = axes.stairs(masses / np.diff(edges), edges, fill=True, color=_COLOUR, alpha=0.45)
    mean = axes.axvline(result.mean[j], color="black", lw=1.2)
    modes = result.modes[:, j]
    (marks,) = axes.plot(modes, 0 * modes, "^", color="#D55E00", clip_on=False, zorder=3)
    axes.set(ylabel="density", ylim=(0, None))
    return [(density, "marginal density"), (mean, "mean"), (marks, "mode")]


def _convergence(axes: Any, result: Posterior) -> None:
    steps = [step for step in result.history if 0 < step.error < math.inf]
    evals, errors = [step.n_evals for step in steps], [step.error for step in steps]
    axes.plot(evals, errors, "o-", color=_COLOUR, ms=4)
    axes.set(
        xlabel="evaluations", ylabel="error of the log evidence", xlim=(0, 1.08 * result.n_evals)
    )
    axes.locator_params(axis="x", nbins=4)
    if steps:
        axes.set(yscale="log", ylim=(min(errors) / 10, max(errors) * 10))
    axes.grid(alpha=0.25)
