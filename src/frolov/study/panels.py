"""Curves of worst-case errors, as panels of a figure and as rows of a table."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from frolov.study import canvas, style
from frolov.study.canvas import Formula
from frolov.study.catalogue import PAPERS_SPACE, Space
from frolov.study.curves import AVERAGED, EXACT, OWN, SAMPLED, Curve, Errors
from frolov.study.sheets import Row
from frolov.support.types import Fields, Floats, Orders

# A rule has the same look in every plot, unless another curve there has taken it.
_RULES = [
    *("improved", "classical", "sparse-grid", "net", "searched-net", "fibonacci", "chebyshev"),
    *("sobol", "minimal", "rank1", "polynomial", "net3", "searched-rank1"),
]
_LOOKS = {name: index for index, name in enumerate(_RULES)}
_LOOKS |= {"periodized": 0, "boundary-grid": 2, "gauss": 2, "tent-rank1": 8, "net3": 1}
_OWN_FIRST = 10, 1  # the black look and the red one, for a user's first two curves
_FILLS: dict[str, dict[str, str]] = {
    AVERAGED: {"mfc": "white"},
    SAMPLED: {"fillstyle": "left", "mfcalt": "white"},
}
_FILL_NAMES = {AVERAGED: "hollow: shift average", SAMPLED: "half filled: sampled pairs"}
_PANEL_INCHES = {1: (7.5, 5.0), 2: (5.5, 4.0), 3: (3.9, 3.4)}  # by the number of columns


class Line(NamedTuple):
    """A curve as it is drawn."""

    label: str
    style: str | int  # as in `Curve`
    points: Floats  # a row (N, error) for each rule
    methods: list[str]


class Panel(NamedTuple):
    title: str  # ours, so it is typeset
    curves: list[Curve]
    orders: Orders  # the guide lines are those of this smoothness
    scaled: bool = False  # it repeats another panel, with the errors times N^r


def title_of(orders: Orders, space: Space = PAPERS_SPACE) -> str:
    title = f"$d = {len(orders)}$,  $r = {_vector(orders)}$"
    if space == PAPERS_SPACE:
        return title
    title += f"\n{space.space} space,  $\\gamma = {_vector(np.ravel(space.gamma).tolist())}$"
    return title + (f"\n$\\Gamma = {_vector(space.order_weights)}$" if space.order_weights else "")


def _vector(values: Sequence[float]) -> str:
    """One number if all are equal."""
    texts = [re.sub(r"e\+?(-?)0?(\d+)", r" \\cdot 10^{\1\2}", f"{value:.3g}") for value in values]
    shown = [*texts[:5], r"\ldots"] if len(texts) > 7 else texts
    return texts[0] if len(set(values)) == 1 else f"({', '.join(shown)})"


def look_of(name: str | int) -> Fields:
    """Fibonacci's lattice is a band, since its errors are those of the improved lattice."""
    index = _LOOKS[name] if isinstance(name, str) else name
    return style.band(index) if name == "fibonacci" else style.look(index)


def looks_of(lines: Sequence[Line]) -> dict[str, Fields]:
    """By label, and no two alike. A user's single rule is a large marker, on top of the curves."""
    looks: dict[str, Fields] = {}
    free = dict.fromkeys(chain(_OWN_FIRST, range(style.LOOKS + len(lines))))
    for line in lines:
        wanted = line.style if isinstance(line.style, int) else _LOOKS.get(line.style)
        if line.label not in looks and wanted in free:
            looks[line.label] = look_of(line.style)
            del free[wanted]
    others = {line.label: len(line.points) for line in lines if line.label not in looks}
    for (label, count), index in zip(others.items(), free, strict=False):
        looks[label] = style.look(index) | {"zorder": 5}
        looks[label] |= {"ms": 9, "ls": ""} if count == 1 else {"lw": 1.8}
    return looks


def rows_of(panels: Sequence[Panel], errors: Errors) -> list[Row]:
    curves = [curve for panel in panels if not panel.scaled for curve in panel.curves]
    has_powers = any(job.powers for curve in curves for job in curve.jobs)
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
        | ({"periodization": _as_given(job.powers)} if has_powers else {})
        for curve in curves
        for job in errors.best(curve)
    ]


def _as_given(powers: tuple[int, ...] | None) -> int | Orders | None:
    return powers[0] if powers and len(set(powers)) == 1 else powers


def draw(panels: Sequence[Panel], errors: Errors, narrow: bool = False) -> Any:
    columns = 1 if narrow else 2 if len(panels) == 4 else min(len(panels), 3)
    figure, all_axes = canvas.new_panels(
        len(panels), columns, *_PANEL_INCHES[3 if narrow else columns]
    )
    curves = [curve for panel in panels for curve in panel.curves if curve.jobs]
    curves.sort(key=lambda curve: curve.style == OWN)

    def line_of(curve: Curve) -> Line:
        return Line(curve.label, curve.style, errors.line(curve), [j.method for j in curve.jobs])

    looks = looks_of(list(map(line_of, curves)))
    guides: Fields = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        lines = [line_of(curve) for curve in panel.curves if curve.jobs]
        guides |= draw_lines(axes, lines, looks, panel.orders, panel.scaled)
        axes.set_title(panel.title)
        style.finish_log_axes(axes, axes.get_xlabel(), axes.get_ylabel())

    legend = {curve.legend or curve.label: sample(looks[curve.label]) for curve in curves}
    methods = {job.method for curve in curves for job in curve.jobs}
    for method in (method for method in _FILL_NAMES if method in methods):
        plain = {"color": "black", "marker": "o", "ls": "", "ms": 6}
        legend[_FILL_NAMES[method]] = sample(plain | _FILLS[method])
    canvas.add_legend(figure, [(line, label) for label, line in (legend | guides).items()])
    return figure


def sample(look: Fields) -> Any:
    from matplotlib.lines import Line2D

    return Line2D([], [], **look)


def draw_lines(
    axes: Any,
    lines: Sequence[Line],
    looks: dict[str, Fields],
    orders: Orders,
    scaled: bool = False,
) -> Fields:
    """Returns the guide lines, by their labels."""
    r = min(orders)
    for label, _, points, methods in lines:
        sizes, errors = points.T
        heights = errors * sizes**r if scaled else errors
        axes.plot(
            sizes, heights, label=label, markevery=slice(methods.count(EXACT)), **looks[label]
        )
        for method, fill in _FILLS.items():  # the estimates follow the exact values
            if (rows := np.array(methods) == method).any():
                axes.plot(sizes[rows], heights[rows], **looks[label] | {"ls": ""} | fill)
    quantity = rf"error $\times\, N^{{{r}}}$" if scaled else "normalized worst-case error"
    axes.set(xscale="log", yscale="log", xlabel="number of nodes $N$", ylabel=quantity)
    return _guides(axes, [line.points for line in lines], orders) if lines and not scaled else {}


def _guides(axes: Any, lines: list[Floats], orders: Orders) -> Fields:
    """The best possible rate with its logarithm, and under it the main rate alone."""
    r = min(orders)
    count, main = orders.count(r), f"N^{{-{r}}}"
    exponent = "(d-1)/2" if count == len(orders) else f"{(count - 1) / 2:g}"
    falls = 0 < (count - 1) / 2 < r * np.log(max(line[-1, 0] for line in lines))
    kinds = [(rf"{main}\,(\log N)^{{{exponent}}}", (count - 1) / 2, "--")] if falls else []
    guides: Fields = {}
    for formula, power, dashes in [*kinds, (main, 0, ":")]:
        line = style.below(lines, partial(best_rate, r, power))
        (guides[Formula(rf"$\propto {formula}$")],) = axes.plot(*line.T, dashes, c=style.GREY, lw=1)
        lines = [*lines, line]
    return guides


def best_rate(r: int, power: float, sizes: Floats) -> Floats:
    """N^-r·(log N)^power."""
    return sizes**-r * np.log(sizes) ** power
