"""A picture of Sobol' indices: a pair of bars for each input, and a panel for each output."""

from pathlib import Path

import numpy as np

from frolov.integration.calls.sensitivity import Sensitivity
from frolov.study import canvas, style

_MOST_PANELS = 12


def draw(result: Sensitivity, path: Path) -> None:
    outputs, rows = (
        list(np.ndindex(np.shape(result.mean)))[:_MOST_PANELS],
        np.arange(len(result.names)),
    )
    figure, panels = canvas.new_panels(len(outputs), 3, 4.5, 1.2 + 0.4 * len(rows))
    orders = {
        "first order": (result.first_order, result.first_order_error),
        "total": (result.total_order, result.total_order_error),
    }
    for at, axes in zip(outputs, panels, strict=False):
        entries = []
        for k, (label, (values, errors)) in enumerate(orders.items()):
            reach = np.minimum(errors[at], [values[at], np.maximum(1 - values[at], 0)])
            look = {"color": style.look(k)["color"], "hatch": "//" * k, "edgecolor": "white"}
            bars = axes.barh(rows + 0.4 * k - 0.2, values[at], 0.4, xerr=reach, capsize=2, **look)
            entries.append((bars.patches[0], label))
        axes.set(xlabel="share of the variance", xlim=(0, 1), title=f"output {list(at)}" * bool(at))
        axes.set_yticks(rows, result.names, parse_math=False)
        axes.invert_yaxis()
    canvas.add_legend(figure, entries)
    canvas.save(figure, path)
