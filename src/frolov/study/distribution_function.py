"""A picture of an output's distribution function, on a scale that shows both tails."""

from pathlib import Path

import numpy as np
from scipy import special

from frolov.integration.result import STATE, Quantile
from frolov.study import canvas, style

_POINTS = 400


def draw(result: Quantile, path: Path) -> None:
    """For a result that has kept its state. The curve reaches from 1% to 99%, and to each level."""
    values, weights, *_ = vars(result)[STATE].goal.sample
    low, high = special.logit([min(0.01, *result.q), max(0.99, *result.q)])
    levels = special.expit(np.linspace(low, high, _POINTS))
    # Each tail is summed from its own end, where the weights are right for it.
    from_below = np.searchsorted(np.cumsum(weights), levels)
    from_above = -1 - np.searchsorted(np.cumsum(weights[::-1]), 1 - levels)
    rows = np.where(levels < 0.5, from_below, len(values) + from_above)
    figure, (axes,) = canvas.new_panels(1, 1, 6.4, 4.4)
    (curve,) = axes.plot(values.take(rows, mode="clip"), levels, color=style.look(0)["color"])
    marks = axes.errorbar(result.estimate, result.q, xerr=result.error, fmt="ko", ms=4, capsize=3)
    axes.set(xlabel="value $t$", ylabel="probability of at most $t$", yscale="logit")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(_label)
    axes.grid(alpha=0.25)
    canvas.add_legend(
        figure, [(curve, "distribution function"), (marks, "quantile, with its error")]
    )
    canvas.save(figure, path)


def _label(level: float, _: object) -> str:
    """Matplotlib's own labels show the rounding of a level that is very near to 1."""
    tail = min(level, 1 - level)
    return f"{level:g}" if tail > 0.005 else f"{'1 − ' * bool(level > tail)}{tail:.2g}"
