"""The paper's pictures of lattices, the kernel and point sets, each with its numbers.

Each is drawn with its panels side by side, or for a narrow screen one below the other.
"""

from typing import Any

import numpy as np

from frolov.lattices.lattice import Lattice
from frolov.lattices.placement import spacing
from frolov.lattices.polynomials import as_text
from frolov.rkhs.kernel import kernel
from frolov.study import canvas, style
from frolov.study.catalogue import Family
from frolov.study.panels import look_of
from frolov.study.sheets import Row
from frolov.study.tables import with_powers
from frolov.support.types import Floats

Picture = tuple[Any, list[Row]]

_BLUE = style.look(0)["color"]


def equivalent_bases(narrow: bool) -> Picture:
    lattice, n = Lattice.named("improved", 2), 30
    reduced = lattice.basis * spacing(lattice.polynomial, n)
    points = lattice.points_in_box(n, -0.5, 0.5)
    figure, all_axes = canvas.new_panels(3, 1 if narrow else 3, 3.8, 3.9)
    rows = _rows("lattice", points)
    changes = {"A": [[1, 0], [0, 1]], "A·U": [[1, 1], [0, 1]], "A·U′": [[1, 2], [0, 1]]}
    for axes, (name, change) in zip(all_axes, changes.items(), strict=True):
        formula = name.replace("·", "").replace("′", "'")
        first, second = (reduced @ change).T
        corners = np.array([[0, 0], first, first + second, second])
        (cell,) = axes.fill(*corners.T, color=style.GREY, alpha=0.3)
        for vector in (first, second):
            axes.annotate("", vector, (0, 0), arrowprops={"arrowstyle": "->", "lw": 1.5})
        dots = _scatter(axes, points, f"basis ${formula}$", (-0.5, 0.5))
        rows += _rows(f"basis {name}", np.array([first, second]))
    canvas.add_legend(figure, [(dots, "lattice points"), (cell, "the cell that the basis spans")])
    return figure, rows


def hyperbolic_cross(narrow: bool) -> Picture:
    lattice = Lattice.named("improved", 2)
    points = lattice.points_in_box(1 / lattice.determinant, -8, 8)
    figure, (axes,) = canvas.new_panels(1, 1, *(3.8, 3.7) if narrow else (5.2, 5))
    x = np.linspace(-8, 8, 1600)
    cross = axes.fill_between(x, -1 / abs(x), 1 / abs(x), color=style.GREY, alpha=0.3, lw=0)
    dots = _scatter(axes, points, f"$P(x) = {with_powers(as_text(lattice.polynomial))}$", (-8, 8))
    canvas.add_legend(
        figure, [(dots, "lattice points"), (cross, canvas.Formula("$|x_1 x_2| < 1$"))]
    )
    return figure, _rows("lattice", points)


def four_polynomials(narrow: bool) -> Picture:
    figure, all_axes = canvas.new_panels(4, *(1, 3.8, 3.6) if narrow else (4, 3, 3))
    rows: list[Row] = []
    polynomials = [(1, 0, -17), (1, 0, -8), (1, 0, -3), (1, -1, -1)]
    for axes, polynomial in zip(all_axes, polynomials, strict=True):
        lattice = Lattice(polynomial)
        points = lattice.points_in_box(1 / lattice.determinant, -10, 10)
        title = f"${with_powers(as_text(polynomial))}$,  $D_P = {lattice.determinant:.2f}$"
        _scatter(axes, points, title, (-10, 10), size=2.5)
        rows += _rows(as_text(polynomial), points)
    return figure, rows


def kernels(narrow: bool) -> Picture:
    figure, all_axes = canvas.new_panels(2, *(1, 4, 3.1) if narrow else (2, 5, 3.9))
    x, y = np.meshgrid(*[np.linspace(0, 1, 65)] * 2)
    rows: list[Row] = []
    for r, axes in enumerate(all_axes, start=1):
        values = kernel(x[..., None], y[..., None], r)
        figure.colorbar(axes.contourf(x, y, values, 16, cmap="cividis"), label="$K(x, y)$")
        axes.set(title=f"$r = {r}$", xlabel="$x$", ylabel="$y$", aspect=1)
        triples = zip(x.flat, y.flat, values.flat, strict=True)
        rows += [{"r": r, "x": float(a), "y": float(b), "kernel": float(k)} for a, b, k in triples]
    return figure, rows


def point_sets(net: Family, narrow: bool) -> Picture:
    figure, all_axes = canvas.new_panels(3, 1 if narrow else 3, 3.9, 3.9)
    rows: list[Row] = []
    families = [Family("improved", 2), net, Family("sparse-grid", 2)]
    for axes, family in zip(all_axes, families, strict=True):
        nodes = family.member(family.parameter_near(256)).nodes
        name, colour = family.label.replace("$", r"\$"), look_of(family.name)["color"]
        title = f"{name}\n$N = {len(nodes)}$"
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
    axes.set_title(title, fontsize=11)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", xlim=ends, ylim=ends, aspect=1)
    return axes.plot(*points.T, "o", color=colour, ms=size)[0]


def _rows(name: str, points: Floats) -> list[Row]:
    return [{"set": name, "x1": x1, "x2": x2} for x1, x2 in points.tolist()]
