"""The look of every plot: curves that differ in grey too, logarithmic axes, and guide lines.

for k, (label, (x, y)) in enumerate(data.items()):
    axes.loglog(x, y, label=label, **style.look(k))
style.finish_log_axes(axes, "evaluations $N$", "error")
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from frolov.support.types import Fields, Floats

GREY = "#666666"
# A guide line clears the data by this factor, or by this share of their height if that is more.
_GUIDE_FACTOR, _GUIDE_SHARE = 3.0, 0.06
_MOST_LEGEND = 0.8  # of the axes' height; with a larger legend no room would be left for the data

# Okabe and Ito's colours, then Tol's. Marker and dashes alone tell any two apart.
_LOOKS: list[tuple[str, str, Any]] = [
    ("#0072B2", "o", "-"),
    ("#D55E00", "s", (0, (5, 2))),
    ("#009E73", "^", (0, (5, 1.5, 1, 1.5))),
    ("#CC79A7", "D", (0, (1, 1.2))),
    ("#332288", "v", (0, (2.5, 1.5))),
    ("#E69F00", "X", (0, (9, 2))),
    ("#882255", "P", (0, (5, 1.5, 1, 1.5, 1, 1.5))),
    ("#999933", "<", "-"),
    ("#56B4E9", ">", (0, (5, 2))),
    ("#44AA99", "p", (0, (5, 1.5, 1, 1.5))),
    ("#000000", "d", (0, (1, 1.2))),
    ("#AA4499", "h", (0, (2.5, 1.5))),
    ("#117733", "+", (0, (9, 2))),
]

LOOKS = len(_LOOKS)


def look(index: int) -> Fields:
    """Arguments of `plot` for the curve with this number. The first lies on top.

    Past the list, each round pairs the colours with other markers.
    """
    (colour, _, dashes), marker = _LOOKS[index % LOOKS], _LOOKS[(index + index // LOOKS) % LOOKS][1]
    layer, size = 3 if index == 0 else 2, 7 if marker in "XP+" else 5  # crosses look smaller
    return {"color": colour, "marker": marker, "ls": dashes, "ms": size, "lw": 1.3, "zorder": layer}


def band(index: int) -> Fields:
    """For a curve that may coincide with another: a pale band with crosses, beneath it."""
    colour = _LOOKS[index % len(_LOOKS)][0]
    crosses = {"marker": "x", "mec": "#5c3f00", "mew": 0.9, "ms": 7}
    return {"color": colour + "70", "ls": "-", "lw": 6, "zorder": 1.8} | crosses


def finish_log_axes(axes: Any, xlabel: str, ylabel: str, typeset: bool = False) -> None:
    """Call it after the data are drawn. Only logarithmic axes get powers of ten.

    They are written with raised digits, which not every font has, unless they are `typeset`.
    """
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="#e2e2e2", lw=0.6)
    axes.set_axisbelow(True)
    # Minor ticks, and powers set as formulas, would take most of the time to draw the plot.
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() != "log":
            continue
        axis.minorticks_off()
        if high > (20 if typeset else 100) * low:
            if not typeset:
                axis.set_major_formatter(
                    lambda x, _: "10" + f"{round(math.log10(x))}".translate(raised)
                )
        else:
            axis.get_major_locator().set_params(subs=(1, 2, 5))
            axis.set_major_formatter("{x:g}")


def make_room_under(axes: Any, legend: Any, lines: Sequence[Floats]) -> None:
    """Extend the logarithmic axes downwards until a legend in their lower left hides no line."""
    box = legend.get_window_extent().transformed(axes.transAxes.inverted())
    (left, right), (bottom, top) = np.log([axes.get_xlim(), axes.get_ylim()])
    x = np.linspace(left, left + box.x1 * (right - left), 50)
    lowest = min(np.interp(x, n, e, top, top).min() for n, e in (np.log(p).T for p in lines))
    if box.x0 < 1 and box.y1 < _MOST_LEGEND:
        needed = top - (top - lowest) / (0.97 - box.y1)
        if needed < bottom:  # a fixed limit would cut off what a shared axis gets later
            axes.update_datalim([np.exp([right, needed])], updatex=False)
            axes.autoscale_view()


def below(lines: Sequence[Floats], shape: Callable[[Floats], Floats]) -> Floats:
    """A multiple of `shape` that passes under all lines, along their last third.

    A line, and the result, has a row (x, y) for each point, with x ascending.
    """
    first, last = min(line[0, 0] for line in lines), max(line[-1, 0] for line in lines)
    end = max(last, 4)
    start = max(min(first ** (1 / 3) * end ** (2 / 3), end / 2), 2)
    x = np.unique(np.r_[np.geomspace(start, end, 20), *(line[:, 0] for line in lines)])
    x = x[x >= start]
    # Past its ends a line counts as level, so that a single point is avoided too.
    lowest = np.min([np.interp(np.log(x), *np.log(line).T) for line in lines], axis=0)
    heights = np.vstack(lines)[:, 1]
    gap = max(_GUIDE_FACTOR, (heights.max() / heights.min()) ** _GUIDE_SHARE)
    return np.column_stack([x, shape(x) * (np.exp(lowest) / shape(x)).min() / gap])
