"""The paper's pictures of lattices, the kernel and point sets, each with its numbers."""

from typing import Any

import numpy as np

from frolov.lattices.lattice import Lattice
from frolov.lattices.placement import spacing
from frolov.lattices.polynomials import as_text
from frolov.rkhs.kernel import kernel
from frolov.study import canvas
from frolov.study.catalogue import Family
from frolov.study.sheets import Row
from frolov.support.types import Floats

Picture = tuple[Any, list[Row]]

_BLUE = canvas.STYLES["improved"][0]


def equivalent_bases() -> Picture:
    lattice, n = Lattice.named("improved", 2), 30
    reduced = lattice.basis * spacing(lattice.polynomial, n)
    points = lattice.points_in_box(n, -0.5, 0.5)
    figure, all_axes = canvas.new_figure(1, 3, 3.8, 3.6)
    rows = _rows("lattice", points)
    changes = {"A": [[1, 0], [0, 1]], "A·U": [[1, 1], [0, 1]], "A·U′": [[1, 2], [0, 1]]}
    for axes, (name, change) in zip(all_axes, changes.items(), strict=True):
        first, second = (reduced @ change).T
        corners = np.array([[0, 0], first, first + second, second])
        (cell,) = axes.fill(*corners.T, color=canvas.GREY, alpha=0.3)
        for vector in (first, second):
            axes.annotate("", vector, (0, 0), arrowprops={"arrowstyle": "->", "lw": 1.5})
        dots = _scatter(axes, points, f"basis {name}", (-0.5, 0.5))
        rows += _rows(f"basis {name}", np.array([first, second]))
    canvas.add_legend(figure, [(dots, "lattice points"), (cell, "the cell that the basis spans")])
    return figure, rows


def hyperbolic_cross() -> Picture:
    lattice = Lattice.named("improved", 2)
    points = lattice.points_in_box(1 / lattice.determinant, -8, 8)
    figure, (axes,) = canvas.new_figure(1, 1, 5.2, 5)
    x = np.linspace(-8, 8, 1600)
    cross = axes.fill_between(x, -1 / abs(x), 1 / abs(x), color=canvas.GREY, alpha=0.3, lw=0)
    dots = _scatter(axes, points, f"P(x) = {as_text(lattice.polynomial)}", (-8, 8))
    canvas.add_legend(figure, [(dots, "lattice points"), (cross, "|x₁x₂| < 1")])
    return figure, _rows("lattice", points)


def four_polynomials() -> Picture:
    figure, all_axes = canvas.new_figure(1, 4, 3, 2.8)
    rows: list[Row] = []
    polynomials = [(1, 0, -17), (1, 0, -8), (1, 0, -3), (1, -1, -1)]
    for axes, polynomial in zip(all_axes, polynomials, strict=True):
        lattice = Lattice(polynomial)
        points = lattice.points_in_box(1 / lattice.determinant, -10, 10)
        title = f"{as_text(polynomial)},  D_P = {lattice.determinant:.3f}"
        _scatter(axes, points, title, (-10, 10), size=2.5)
        rows += _rows(as_text(polynomial), points)
    return figure, rows


def kernels() -> Picture:
    figure, all_axes = canvas.new_figure(1, 2, 5, 3.7)
    x, y = np.meshgrid(*[np.linspace(0, 1, 65)] * 2)
    rows: list[Row] = []
    for r, axes in enumerate(all_axes, start=1):
        values = kernel(x[..., None], y[..., None], r)
        figure.colorbar(axes.contourf(x, y, values, 16, cmap="cividis"), label="K(x, y)")
        axes.set(title=f"smoothness r = {r}", xlabel="x", ylabel="y", aspect=1)
        triples = zip(x.flat, y.flat, values.flat, strict=True)
        rows += [{"r": r, "x": float(a), "y": float(b), "kernel": float(k)} for a, b, k in triples]
    return figure, rows


def point_sets(net: Family) -> Picture:
    figure, all_axes = canvas.new_figure(1, 3, 3.9, 3.6)
    rows: list[Row] = []
    families = [Family("improved", 2), net, Family("sparse-grid", 2)]
    for axes, family in zip(all_axes, families, strict=True):
        nodes = family.member(family.parameter_near(256)).nodes
        title, colour = f"{family.label}\nN = {len(nodes)}", canvas.STYLES[family.name][0]
        _scatter(axes, nodes, title, (0, 1), colour, size=2.5)
        rows += _rows(family.label, nodes)
    return figure, rows


def _scatter(
    axes: Any,
    points: Floats,
    title: str,
    ends: tuple[float, float],
    colour: str = _BLUE,
    size: float = 4,
) -> Any:
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.set(xlabel="x₁", ylabel="x₂", xlim=ends, ylim=ends, aspect=1)
    return axes.plot(*points.T, "o", color=colour, ms=size)[0]


def _rows(name: str, points: Floats) -> list[Row]:
    return [{"set": name, "x1": x1, "x2": x2} for x1, x2 in points.tolist()]
