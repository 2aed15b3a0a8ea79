"""Curves of worst-case errors, as panels of a figure and as rows of a table."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from frolov.study import canvas, style
from frolov.study.canvas import Formula
from frolov.study.curves import AVERAGED, EXACT, OWN, PAPERS_SPACE, SAMPLED, Curve, Errors, Space
from frolov.study.sheets import Row
from frolov.support.types import Floats

# A rule has the same look in every plot.
_RULES = [
    *("improved", "classical", "sparse-grid", "net", "searched-net", "fibonacci", "chebyshev"),
    *("sobol", "minimal", "rank1", "polynomial", "net3", "searched-rank1"),
]
_FILLS: dict[str, dict[str, str]] = {
    EXACT: {},
    AVERAGED: {"mfc": "white"},
    SAMPLED: {"fillstyle": "left", "mfcalt": "white"},
}
_FILL_NAMES = {AVERAGED: "hollow: shift average", SAMPLED: "half filled: sampled pairs"}
_PANEL_INCHES = {1: (7.5, 5.0), 2: (5.5, 4.0), 3: (3.9, 3.4)}  # by the number of columns


class Panel(NamedTuple):
    title: str  # ours, so it is typeset
    curves: list[Curve]
    orders: tuple[int, ...]  # the guide lines are those of this smoothness
    scaled: bool = False  # it repeats another panel, with the errors times N^r


def title_of(orders: tuple[int, ...], space: Space = PAPERS_SPACE) -> str:
    title = f"$d = {len(orders)}$,  $r = {_vector(orders)}$"
    if space == PAPERS_SPACE:
        return title
    title += f"\n{space.name} space,  $\\gamma = {_vector(np.ravel(space.gamma).tolist())}$"
    return title + (f"\n$\\Gamma = {_vector(space.order_weights)}$" if space.order_weights else "")


def _vector(values: Sequence[float]) -> str:
    """One number if all are equal."""
    texts = [re.sub(r"e\+?(-?)0?(\d+)", r" \\cdot 10^{\1\2}", f"{value:.3g}") for value in values]
    shown = [*texts[:5], r"\ldots"] if len(texts) > 7 else texts
    return texts[0] if len(set(values)) == 1 else f"({', '.join(shown)})"


def look_of(name: str | int) -> dict[str, Any]:
    """Fibonacci's lattice is a band, since its errors are those of the improved lattice."""
    index = _RULES.index(name) if isinstance(name, str) else name
    return style.band(index) if name == "fibonacci" else style.look(index)


def rows_of(panels: Sequence[Panel], errors: Errors) -> list[Row]:
    return [
        {
            "rule": curve.label,
            "d": len(job.orders),
            "smoothness": " ".join(map(str, job.orders)),
            "parameter": job.parameter,
            "n_nodes": job.size,
            "error": errors[job],
            "method": job.method,
        }
        for panel in panels
        if not panel.scaled
        for curve in panel.curves
        for job in curve.jobs
    ]


def draw(panels: Sequence[Panel], errors: Errors, narrow: bool = False) -> Any:
    columns = 1 if narrow else 2 if len(panels) == 4 else min(len(panels), 3)
    figure, all_axes = canvas.new_panels(
        len(panels), columns, *_PANEL_INCHES[3 if narrow else columns]
    )
    curves = [curve for panel in panels for curve in panel.curves if curve.jobs]
    curves.sort(key=lambda curve: curve.style == OWN)
    own = dict(zip(dict.fromkeys(c.label for c in curves if c.style == OWN), cycle("*PXhH8")))
    looks = {
        curve.label: _own_look(own[curve.label]) if curve.style == OWN else look_of(curve.style)
        for curve in curves
    }
    guides: dict[str, Any] = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        guides |= _draw_panel(axes, panel, errors, looks)

    legend = {curve.legend or curve.label: _sample(looks[curve.label]) for curve in curves}
    methods = {job.method for curve in curves for job in curve.jobs}
    for method in (method for method in _FILL_NAMES if method in methods):
        plain = {"color": "black", "marker": "o", "ls": "", "ms": 6}
        legend[_FILL_NAMES[method]] = _sample(plain | _FILLS[method])
    canvas.add_legend(figure, [(line, label) for label, line in (legend | guides).items()])
    return figure


def _own_look(marker: str) -> dict[str, Any]:
    return {"color": "black", "marker": marker, "ms": 11, "mec": "white", "ls": "", "zorder": 5}


def _sample(look: dict[str, Any]) -> Any:
    from matplotlib.lines import Line2D

    return Line2D([], [], **look)


def _draw_panel(
    axes: Any, panel: Panel, errors: Errors, looks: dict[str, dict[str, Any]]
) -> dict[str, Any]:
    """Returns the guide lines, by their labels."""
    r, lines = min(panel.orders), []
    for curve in (curve for curve in panel.curves if curve.jobs):
        line, look = errors.line(curve), looks[curve.label]
        if panel.scaled:
            line[:, 1] *= line[:, 0] ** r
        methods = np.array([job.method for job in curve.jobs])
        axes.plot(*line.T, **look | {"marker": ""})
        for method in dict.fromkeys(methods):
            axes.plot(*line[methods == method].T, **look | {"ls": ""} | _FILLS[method])
        lines.append(line)
    guides = _guides(axes, lines, panel.orders) if lines and not panel.scaled else {}
    axes.set(title=panel.title, xscale="log", yscale="log")
    quantity = rf"error $\times\, N^{{{r}}}$" if panel.scaled else "normalized worst-case error"
    style.finish_log_axes(axes, "number of nodes $N$", quantity)
    return guides


def _guides(axes: Any, lines: list[Floats], orders: tuple[int, ...]) -> dict[str, Any]:
    """The best possible rate with its logarithm, and under it the main rate alone."""
    r = min(orders)
    count, main = orders.count(r), f"N^{{-{r}}}"
    exponent = "(d-1)/2" if count == len(orders) else f"{(count - 1) / 2:g}"
    kinds = [(rf"{main}\,(\log N)^{{{exponent}}}", (count - 1) / 2, "--")] if count > 1 else []
    guides: dict[str, Any] = {}
    for formula, power, dashes in [*kinds, (main, 0, ":")]:
        line = style.below(lines, partial(best_rate, r, power))
        (guides[Formula(rf"$\propto {formula}$")],) = axes.plot(*line.T, dashes, c=style.GREY, lw=1)
        lines = [*lines, line]
    return guides


def best_rate(r: int, power: float, sizes: Floats) -> Floats:
    """N^-r·(log N)^power."""
    return np.asarray(sizes**-r * np.log(sizes) ** power)
