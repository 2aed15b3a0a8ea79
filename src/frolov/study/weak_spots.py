"""A picture of a rule's worst-case function, with its nodes."""

from pathlib import Path

import numpy as np

from frolov.rkhs.representer import worst_case_function
from frolov.rules.rule import Rule
from frolov.study import canvas, style
from frolov.support.types import Fields, Floats, Orders

_PAIRS = 1 << 29  # of a pixel and a node, which take some seconds
_PIXELS = 48, 320  # along a side, at the least and the most
_SEARCHED = 2048  # random points, at the worst of which a slice is taken
_NEAR = 60  # nodes that are drawn on a slice
_LABEL = "worst-case function"


def draw(rule: Rule, orders: Orders, space: Fields, workers: int, path: Path) -> None:
    function = worst_case_function(rule, orders, **space, workers=workers)
    figure, (axes,) = canvas.new_panels(1, 1, 6.4, 5.2 if rule.d > 1 else 3.6)
    title = f"{len(rule)} nodes, {space.get('space', 'zero-boundary')} space"
    side = int(np.clip((_PAIRS / max(len(rule), 1)) ** 0.5, *_PIXELS))
    if rule.d == 1:
        x = np.union1d(np.linspace(0, 1, 8 * side), rule.nodes[: 8 * side])
        axes.plot(x, function(x), color=style.look(0)["color"], lw=1.2)
        axes.axhline(0, color=style.GREY, lw=0.6)
        axes.plot(rule.nodes, 0 * rule.nodes, "k.", ms=3)
        axes.set(xlabel="$x$", ylabel=_LABEL, xlim=(0, 1), title=title)
        canvas.save(figure, path)
        return

    tried, nodes = np.random.default_rng(0).random((_SEARCHED, rule.d)), rule.nodes
    held = tried[np.abs(function(tried)).argmax(), 2:] if rule.d > 2 else np.empty(0)
    if rule.d > 2:
        nodes = nodes[np.argsort(np.linalg.norm(nodes[:, 2:] - held, axis=1))[:_NEAR]]
        title += f"\nslice at {_place(held)}, with the {len(nodes)} nearest nodes"
    middles = (np.arange(side) + 0.5) / side
    grid = np.column_stack(
        [*map(np.ravel, np.meshgrid(middles, middles)), np.tile(held, (side**2, 1))]
    )
    values = function(grid).reshape(side, side)
    most = np.abs(values).max()
    image = axes.imshow(
        values, "RdBu_r", vmin=-most, vmax=most, origin="lower", extent=(0, 1, 0, 1)
    )
    size = np.clip(60 / max(len(nodes), 1) ** 0.5, 0.3, 5)
    axes.plot(
        *nodes[:, :2].T, "o", color="black", ms=size, mec="white", mew=size / 8, clip_on=False
    )
    axes.set(xlabel="$x_1$", ylabel="$x_2$", title=title)
    figure.colorbar(image, ax=axes, label=f"{_LABEL} (red: too little weight)")
    canvas.save(figure, path)


def _place(held: Floats) -> str:
    shown = [f"$x_{{{j}}}$ = {x:.2f}" for j, x in enumerate(held[:2], start=3)]
    return ", ".join(shown) + ", ..." * (len(held) > 2)
