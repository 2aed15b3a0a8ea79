"""The paper's study: which tables and figures there are, and writing them to a folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from frolov._version import __version__
from frolov.rules.lddata import asks_for_search, read_net
from frolov.rules.rule import Rule
from frolov.study import canvas, captions, findings, page, panels, pictures, tables
from frolov.study.catalogue import Family
from frolov.study.curves import Curve, Errors, family_curve, own_curve
from frolov.study.panels import Panel
from frolov.study.sheets import Row, write_csv
from frolov.support.files import writable_folder

QUICK_NODES, FULL_NODES, FEWEST_NODES = 2**12, 2**20, 16
# The longest forecast for a lattice's exact error, in seconds of one thread. There are 48 such
# curves, so this sets the time of the whole study.
REACH = 12.0
_DIMENSIONS = range(2, 8)


class _Figure(NamedTuple):
    panels: list[Panel]
    findings: Callable[[Sequence[Panel], Errors], page.Table]


class Study:
    """`own` holds a user's rules by label. Each is drawn into the panels of its dimension."""

    def __init__(
        self,
        folder: Path,
        most: float,
        matrices: Path | None,
        own: Mapping[str, Rule],
        reach: float = REACH,
    ) -> None:
        canvas.require_matplotlib()
        self._nets = {d: Family("net", d, matrices and matrices_for(matrices, d)) for d in (2, 4)}
        for label, rule in own.items():
            if rule.d not in _DIMENSIONS:
                raise ValueError(
                    f"{label} has d = {rule.d}, and the study 2 to 7; use `frolov compare`"
                )
        self._folder, self._most, self._own = writable_folder(folder), most, own
        self._curve = cache(partial(family_curve, least=FEWEST_NODES, most=most, reach=reach))
        self._figures = dict(self._error_figures())
        self.errors = Errors(self._folder / "errors.json")
        self._curves = [c for f in self._figures.values() for p in f.panels for c in p.curves]
        self.missing = self.errors.missing(self._curves)

    def write(self) -> Path:
        """Write every exhibit, once the missing errors are computed. Returns the index page."""
        parts = [page.paragraph(captions.INTRODUCTION.format(__version__, self._most))]
        for name, tabulate in [
            ("table_polynomials", tables.polynomials),
            ("table_enumeration", tables.enumeration_times),
        ]:
            table, rows = tabulate()
            parts += [self._heading(name, rows), page.table(table)]
        drawings: dict[str, Callable[[bool], pictures.Picture]] = {
            "bases": pictures.equivalent_bases,
            "cross": pictures.hyperbolic_cross,
            "lattices": pictures.four_polynomials,
            "kernel": pictures.kernels,
            "point_sets": partial(pictures.point_sets, self._nets[2]),
        }
        for name, draw in drawings.items():
            parts += self._picture(name, draw)
        for name, figure in self._figures.items():
            parts += self._picture(name, partial(self._drawn, figure.panels))
            parts.append(page.table(figure.findings(figure.panels, self.errors)))
        table, rows = findings.overlaps(self._curves, self.errors)
        if rows:
            parts += [self._heading("estimates", rows), page.table(table)]
        return page.write(self._folder / "index.html", captions.TITLE, parts)

    def _heading(self, name: str, rows: Sequence[Row]) -> str:
        write_csv(self._folder / f"{name}.csv", rows)
        return page.heading(name, *captions.EXHIBITS[name])

    def _picture(self, name: str, draw: Callable[[bool], pictures.Picture]) -> list[str]:
        for narrow, file in zip((False, True), page.picture_files(name), strict=True):
            figure, rows = draw(narrow)
            canvas.save(figure, self._folder / file)
        return [self._heading(name, rows), page.picture(name, captions.EXHIBITS[name][0])]

    def _drawn(self, figure: list[Panel], narrow: bool) -> pictures.Picture:
        return panels.draw(figure, self.errors, narrow), panels.rows_of(figure, self.errors)

    def _error_figures(self) -> Iterator[tuple[str, _Figure]]:
        def three(d: int) -> list[Family]:
            return [Family(name, d) for name in ("improved", "classical", "sparse-grid")]

        rivals = {d: [*three(d), net, Family("searched-net", d)] for d, net in self._nets.items()}
        plain = [self._panel([*rivals[2], Family("fibonacci", 2)], 2), self._panel(rivals[4], 2)]
        scaled = [panel._replace(scaled=True) for panel in plain]
        yield "all_rules", _Figure(plain + scaled, findings.of_rivals)
        for r in (1, 2, 3):
            by_dimension = [self._panel(three(d), r) for d in _DIMENSIONS]
            yield f"smoothness_{r}", _Figure(by_dimension, findings.of_rivals)
        for r in (1, 2):
            curves: list[Curve] = []
            for index, d in enumerate(_DIMENSIONS):
                orders = (r,) + (r + 1,) * (d - 1)
                curve = self._curve(Family("improved", d), orders)
                label, legend = f"{curve.label}, d = {d}", canvas.Formula(f"$d = {d}$")
                curves.append(replace(curve, label=label, legend=legend, style=index))
                curves += self._own_curves(orders)
            title = rf"improved Frolov, $r = ({r}, {r + 1}, \ldots, {r + 1})$"
            yield (
                f"anisotropic_{r}",
                _Figure([Panel(title, curves, (r, r + 1))], findings.of_onsets),
            )

    def _panel(self, families: list[Family], r: int) -> Panel:
        orders = (r,) * families[0].d
        curves = [self._curve(family, orders) for family in families]
        return Panel(panels.title_of(orders), curves + self._own_curves(orders), orders)

    def _own_curves(self, orders: tuple[int, ...]) -> list[Curve]:
        fitting = (item for item in self._own.items() if item[1].d == len(orders))
        return [own_curve(label, [rule], orders) for label, rule in fitting]


def matrices_for(folder: Path, d: int) -> Path:
    """The Niederreiter-Xing file with the fewest matrices that has enough for an order-2 net."""
    if asks_for_search(folder):
        raise ValueError("the study always has the searched net; leave --matrices out")
    files = [folder] if folder.is_file() else sorted(folder.glob("*[nN][xX]*.txt"))
    nets = {file: read_net(file) for file in files}
    # The paper interlaces plain matrices, so those go first.
    ranks = {
        file: (net.interlaced, len(net.matrices.columns))
        for file, net in nets.items()
        if net.interlaced <= 2
        and len(net.matrices.columns) >= (d if net.interlaced == 2 else 2 * d - 1 + net.complete)
    }
    if not ranks:
        raise ValueError(
            f"{folder} has no Niederreiter-Xing file with {2 * d - 1} matrices or more; give a "
            "folder with LDData files such as mps.nx_b2_m30_s7_Cs.txt"
        )
    return min(ranks, key=ranks.__getitem__)
