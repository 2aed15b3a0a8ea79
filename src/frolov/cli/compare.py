"""`frolov compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from frolov.cli import options, output
from frolov.cli.error import RULES, built_in_name, require_dimension

if TYPE_CHECKING:
    from frolov.rules.rule import Rule

_MOST_NODES = 2**26


def compare(
    rules: Annotated[list[str] | None, Argument(help=f"Files, and any of {RULES}.")] = None,
    smoothness: options.Smoothness = "2",
    d: options.Dimension = None,
    sizes: Annotated[
        str | None, Option("-n", "--sizes", help="The range of the numbers of nodes, as 64:1e4.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option(
            "-o", "--output", "--plot", help="A .png, .svg or .pdf plot, or a .csv; repeatable."
        ),
    ] = None,
    polynomial: options.Polynomial = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    weights: options.Weights = None,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """The worst-case errors of built-in rules and of your files, as a table and a plot.

    Example: frolov compare my_rule.csv -r 2 -o errors.png
    """
    from frolov.lattices.lattice import lattice_for
    from frolov.study import canvas, panels
    from frolov.study.catalogue import NET_ORDERS, Family
    from frolov.study.curves import Errors, family_curve, own_curve
    from frolov.study.sheets import write_csv
    from frolov.support.checks import whole_number

    _require_writable(out or [])
    named = {text: built_in_name(text) for text in rules or []}
    own = load_own([text for text, name in named.items() if name is None], weights)
    for label, rule in own.items():
        require_dimension(label, rule, d)
        d = rule.d
    extra = []
    if polynomial is not None:
        lattice = lattice_for(*options.lattice_of(None, polynomial, d))
        d, extra = lattice.d, [Family("polynomial", lattice.d, polynomial=lattice.polynomial)]
    if d is None:
        raise ValueError("give the dimension with -d, or a file with your rule")
    d, vector = whole_number("-d", d, most=1000), options.generator_of(generator)
    names = list(dict.fromkeys(filter(None, named.values()))) or _usual(d, vector is not None)
    orders, (least, most) = options.orders(smoothness, d), _range(sizes, list(own.values()))
    families = [Family(name, d, matrices if name in NET_ORDERS else None, vector) for name in names]
    curves = [family_curve(family, orders, least, most) for family in families + extra]
    curves += [own_curve(label, rule, orders) for label, rule in own.items()]
    if not any(curve.jobs for curve in curves):
        raise ValueError(f"none of the rules has {least:g} to {most:g} nodes; widen --sizes")

    errors = Errors()
    errors.compute(errors.missing(curves), workers, output.on_terminal())
    figure = [panels.Panel(f"d = {d}, r = {smoothness}", curves, orders)]
    rows = panels.rows_of(figure, errors)
    for path in out or []:
        if path.suffix.lower() == ".csv":
            write_csv(path, rows)
        else:
            canvas.save(panels.draw(figure, errors), path)
    if json:
        output.print_json(rows)
    else:
        output.print_table(
            [{key: row[key] for key in ("rule", "n_nodes", "error")} for row in rows]
        )


def load_own(files: list[str], weights: str | None) -> dict[str, "Rule"]:
    """A rule is labelled with its file's name, or with the path where names repeat."""
    from frolov.rules.rule import Rule

    names = [Path(file).name for file in files]
    labels = names if len(set(names)) == len(names) else files
    return {
        label: Rule.load(file, weights=weights) for label, file in zip(labels, files, strict=True)
    }


def _usual(d: int, has_generator: bool) -> list[str]:
    from frolov.lattices.polynomials import MAX_DEGREE

    wanted = {"improved": d <= MAX_DEGREE, "fibonacci": d == 2, "rank1": has_generator}
    return [*(name for name in wanted if wanted[name]), "net", "sobol", "sparse-grid"]


def _range(text: str | None, own: list["Rule"]) -> tuple[float, float]:
    if text is None:
        sizes = [max(len(rule), 4) for rule in own]
        return min([64, *sizes]), max([4096, *sizes])
    ends = options.numbers("--sizes", text.replace(":", ","))
    if not 1 <= min(ends) <= max(ends) <= _MOST_NODES:
        raise ValueError(f"--sizes must lie between 1 and {_MOST_NODES}, as in 64:1e4")
    return min(ends), max(ends)


def _require_writable(paths: list[Path]) -> None:
    from frolov.study import canvas
    from frolov.support.files import writable_folder

    for path in paths:
        if path.suffix.lower() in canvas.FORMATS:
            canvas.require_matplotlib()
        elif path.suffix.lower() != ".csv":
            raise ValueError(f"end the name {path} in .csv, {', '.join(canvas.FORMATS)}")
        writable_folder(path.parent)
