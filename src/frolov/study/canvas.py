"""Matplotlib figures without its global state, and the one look of each rule."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from frolov.support.files import whole_file
from frolov.support.text import printable

FORMATS = (".png", ".svg", ".pdf")
GREY = "#777777"

# Okabe and Ito's colours, then Tol's. The markers tell the rules apart without colour.
STYLES = {
    "improved": ("#0072B2", "o"),
    "classical": ("#D55E00", "s"),
    "sparse-grid": ("#009E73", "^"),
    "net": ("#CC79A7", "D"),
    "fibonacci": ("#E69F00", "v"),
    "minimal": ("#56B4E9", "P"),
    "chebyshev": ("#882255", "X"),
    "sobol": ("#999933", "<"),
    "net3": ("#332288", ">"),
    "rank1": ("#44AA99", "p"),
    "polynomial": ("#000000", "x"),
}


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ModuleNotFoundError(
            "a plot needs Matplotlib; install the extra with: pip install 'frolov[plot]'"
        ) from None


def new_figure(rows: int, columns: int, width: float, height: float) -> tuple[Any, list[Any]]:
    """A figure and its axes. The size is that of one panel, in inches."""
    require_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(columns * width, rows * height + 0.5), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def thin_log_ticks(axes: Any) -> None:
    """Minor ticks and typeset powers take most of the time to draw a logarithmic plot."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        if high > 100 * low:
            axis.minorticks_off()
            axis.set_major_formatter(
                lambda x, _: f"10{str(round(math.log10(x))).translate(raised)}"
            )


def add_legend(figure: Any, entries: Sequence[tuple[Any, str]]) -> None:
    """Below the panels. The labels are shown as they are, never read as formulas."""
    widest = max(len(label) for _, label in entries) * 0.075 + 0.8
    columns = min(max(int(figure.get_figwidth() / widest), 1), len(entries))
    handles = [handle for handle, _ in entries]
    place = "outside lower center"
    legend = figure.legend(handles, ["x"] * len(entries), loc=place, ncols=columns, frameon=False)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=printable(label), parse_math=False)


def save(figure: Any, path: Path) -> None:
    with whole_file(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a label's letter that the font lacks
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)
