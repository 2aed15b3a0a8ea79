"""Curves of worst-case errors, as panels of a figure and as rows of a table."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from frolov.study import canvas
from frolov.study.curves import OWN, Curve, Errors
from frolov.study.sheets import Row


class Panel(NamedTuple):
    title: str
    curves: list[Curve]
    orders: tuple[int, ...]  # the reference slopes are those of this smoothness


def rows_of(panels: Sequence[Panel], errors: Errors) -> list[Row]:
    return [
        {
            "rule": curve.label,
            "d": len(job.orders),
            "smoothness": " ".join(map(str, job.orders)),
            "parameter": job.parameter,
            "n_nodes": job.size,
            "error": errors[job],
        }
        for panel in panels
        for curve in panel.curves
        for job in curve.jobs
    ]


def draw(panels: Sequence[Panel], errors: Errors) -> Any:
    columns = min(len(panels), 3)
    size = {1: (7.5, 5.0), 2: (5.5, 4.4), 3: (3.9, 3.4)}[columns]
    figure, all_axes = canvas.new_figure(math.ceil(len(panels) / columns), columns, *size)
    looks = _looks([curve for panel in panels for curve in panel.curves])
    curves: dict[str, Any] = {}
    slopes: dict[str, Any] = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        points = [np.array([(max(j.size, 1), errors[j]) for j in c.jobs]) for c in panel.curves]
        for curve, line in zip(panel.curves, points, strict=True):
            if len(line):
                (curves[curve.label],) = axes.loglog(*line.T, **looks[curve.label])
        if any(map(len, points)):
            slopes |= _slopes(axes, np.vstack([line for line in points if len(line)]), panel.orders)
        axes.set(
            title=panel.title, xlabel="number of nodes N", ylabel="normalized worst-case error"
        )
        axes.grid(alpha=0.25)
        canvas.thin_log_ticks(axes)
    canvas.add_legend(figure, [(line, label) for label, line in (curves | slopes).items()])
    return figure


def _looks(curves: Sequence[Curve]) -> dict[str, dict[str, Any]]:
    """Curves of one rule share its colour, and differ in their markers and dashes."""
    looks: dict[str, dict[str, Any]] = {}
    own, others, seen = cycle("*PXhH8"), cycle(zip("s^DvP", cycle(["--", "-.", "-"]))), set()
    for curve in curves:
        if curve.label in looks:
            continue
        if curve.style == OWN:
            look = {"color": "black", "marker": next(own), "ms": 10, "ls": "", "zorder": 5}
        else:
            colour, marker = canvas.STYLES[curve.style]
            look = {"color": colour, "marker": marker, "ms": 4.5, "lw": 1.3}
            if curve.style in seen:
                look |= dict(zip(("marker", "ls"), next(others), strict=True), mfc="white", ms=5.5)
            seen.add(curve.style)
        looks[curve.label] = look
    return looks


def _slopes(axes: Any, points: Any, orders: tuple[int, ...]) -> dict[str, Any]:
    """The main rate, and the optimal rate with its logarithm, a little below the best point."""
    r = min(orders)
    power = (orders.count(r) - 1) / 2
    end, error = points[np.argmin(points[:, 1])]
    sizes = np.geomspace(max(points[:, 0].min(), min(end / 2, 16), 2), max(end, 4), 30)
    main = error / 3 * (sizes / sizes[-1]) ** -r
    lines = {f"slope N^-{r}": axes.loglog(sizes, main, ":", color=canvas.GREY)[0]}
    if power:
        count = "d" if len(set(orders)) == 1 else orders.count(r)
        optimal = main * (np.log(sizes) / np.log(sizes[-1])) ** power
        line = axes.loglog(sizes, optimal, "--", color=canvas.GREY, lw=1)[0]
        lines[f"slope N^-{r} (log N)^(({count}-1)/2)"] = line
    return lines
