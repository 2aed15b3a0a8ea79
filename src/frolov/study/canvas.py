"""Matplotlib figures without its global state: panels, one legend, and saving."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from frolov.support.files import require_output, whole_file
from frolov.support.text import printable

FORMATS = (".png", ".svg", ".pdf")
_LEGEND_ROW, _MARGIN = 0.24, 0.08  # inches


class Formula(str):
    """A label of ours, whose parts between dollar signs are typeset."""


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ModuleNotFoundError(
            "a plot needs Matplotlib; install the extra with: pip install 'frolov[plot]'"
        ) from None


def require_drawable(path: Path | None) -> None:
    """For a plot that may have been asked for."""
    if path:
        require_output(path, FORMATS)
        require_matplotlib()


def new_panels(count: int, columns: int, width: float, height: float) -> tuple[Any, list[Any]]:
    """A figure and its axes, in at most so many columns. The size is one panel's, in inches."""
    require_matplotlib()
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(columns * width, rows * height))
    figure.set_layout_engine("constrained", w_pad=_MARGIN, h_pad=_MARGIN)
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes[count:]:
        axes.set_visible(False)
    return figure, all_axes[:count]


def add_legend(figure: Any, entries: Sequence[tuple[Any, str]]) -> None:
    """Below the panels, which keep their size. Only a `Formula` is read as one."""
    widest = max(_letters(label) for _, label in entries) * 0.075 + 0.9
    rows = math.ceil(len(entries) / max(int(figure.get_figwidth() / widest), 1))
    figure.set_figheight(figure.get_figheight() + rows * _LEGEND_ROW + 0.2)
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["x"] * len(entries),
        loc="outside lower center",
        ncols=math.ceil(len(entries) / rows),
        frameon=False,
        handlelength=3.2,
    )
    name_entries(legend, [label for _, label in entries])


def name_entries(legend: Any, labels: Sequence[str]) -> None:
    """Matplotlib would drop a label that begins with an underscore, and typeset dollar signs."""
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=isinstance(label, Formula))
        text.set_usetex(text.get_usetex() and isinstance(label, Formula))


def _letters(label: str) -> int:
    marks = sum(map(label.count, "$^_{}\\")) if isinstance(label, Formula) else 0
    return len(label) - marks


def save(figure: Any, path: Path, dpi: int = 130) -> None:
    """For the commands. A PDF gets TrueType fonts, since journals refuse those of type 3."""
    from matplotlib import rc_context

    with whole_file(path) as stream, rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=dpi)
