"""`frolov compare`."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from frolov.cli import options, output, rule_file, spaces
from frolov.cli.error import RULES, built_in_name, require_dimension

if TYPE_CHECKING:
    from frolov.rules.rule import Rule
    from frolov.study.catalogue import Family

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
            "-o",
            "--output",
            "--plot",
            help="A .png, .svg or .pdf plot, or a .csv table; it may be repeated.",
        ),
    ] = None,
    space: spaces.Space = None,
    gamma: spaces.Gamma = None,
    order_weights: spaces.OrderWeights = None,
    polynomial: options.Polynomial = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    weights: options.Weights = None,
    weights_file: rule_file.WeightsFile = None,
    box: rule_file.Boxes = None,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """Compare the worst-case errors of built-in rules and your files.

    Example: frolov compare my_rule.csv -r 2 -o errors.png
    """
    from frolov.lattices.lattice import lattice_for
    from frolov.study import canvas, panels
    from frolov.study.catalogue import Family
    from frolov.study.curves import Errors, Space, family_curve, own_curve
    from frolov.study.sheets import write_csv
    from frolov.support.checks import whole_number

    _require_writable(out or [])
    named = {text: built_in_name(text) for text in rules or []}
    files = [text for text, name in named.items() if name is None]
    own, vector = load_own(files, weights, weights_file, box), options.generator_of(generator)
    for label, rule in own.items():
        require_dimension(label, rule, d)
        d = rule.d
    extra = []
    if polynomial is not None:
        lattice = lattice_for(*options.lattice_of(None, polynomial, d))
        d, extra = lattice.d, [Family("polynomial", lattice.d, polynomial=lattice.polynomial)]
    if d is None and isinstance(vector, tuple):
        d = len(vector)
    if d is None:
        raise ValueError("give the dimension with -d, or a file with your rule")
    d = whole_number("-d", d, most=1000)
    orders, (least, most) = options.orders(smoothness, d), _range(sizes, list(own.values()))
    chosen = Space(*spaces.space_of(space, gamma, order_weights, d).values())
    families = _families(list(filter(None, named.values())), d, matrices, vector, chosen.name)
    curves = [
        family_curve(family, orders, least, most, space=chosen) for family in families + extra
    ]
    curves += [own_curve(label, rule, orders, chosen) for label, rule in own.items()]
    if not any(curve.jobs for curve in curves):
        raise ValueError(f"none of the rules has {least:g} to {most:g} nodes; widen --sizes")
    for label in (curve.label for curve in curves if not curve.jobs):
        output.warn(f"{label} is left out: it has no rule with {least:g} to {most:g} nodes")

    if chosen != Space() and (
        unfit := [f.label for f in families + extra if f.needs_zero_boundary]
    ):
        output.warn(f"made for zero boundary values, and poor in this space: {', '.join(unfit)}")

    errors = Errors()
    errors.compute(errors.missing(curves), workers, output.on_terminal())
    figure = [panels.Panel(panels.title_of(orders, chosen), curves, orders)]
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


def load_own(
    files: list[str], weights: str | None, weights_file: Path | None, boxes: list[str] | None
) -> dict[str, "Rule"]:
    """A rule is labelled with its file's name, or with the path where names repeat."""
    if not files:
        options.refuse(
            "without a rule's file", weights=weights, weights_file=weights_file, box=boxes or None
        )
    if len(files) > 1:
        options.refuse("to several rules at once", weights_file=weights_file)
    each: list[str | None] = [*boxes] if boxes else [None]
    if len(each) not in (1, len(files)):
        raise ValueError(
            f"--box is given {len(each)} times for {len(files)} files; give it once for all, or "
            "once for each in their order, with 0:1 for the unit cube"
        )
    names = [Path(file).name for file in files]
    labels = names if len(set(names)) == len(names) else files
    return {
        label: rule_file.load_rule(file, weights, weights_file, box)
        for label, file, box in zip(labels, files, cycle(each), strict=False)
    }


def _families(
    names: list[str],
    d: int,
    matrices: Path | None,
    vector: Path | tuple[int, ...] | None,
    space: str,
) -> list["Family"]:
    """Without names, the usual rules for this dimension and space."""
    from frolov.lattices.polynomials import MAX_DEGREE
    from frolov.rules.lddata import MOST_SEARCHED, asks_for_search, read_net
    from frolov.study.catalogue import NET_ORDERS, Family

    sources = dict.fromkeys(NET_ORDERS, matrices)
    if not names:
        wanted = {"improved": d <= MAX_DEGREE, "fibonacci": d == 2, "rank1": vector is not None}
        wanted |= {"net": True, "searched-net": d <= MOST_SEARCHED}
        wanted["searched-rank1"] = space == "periodic" and d <= MOST_SEARCHED
        names = [*(name for name in wanted if wanted[name]), "sobol", "sparse-grid"]
        if matrices and (asks_for_search(matrices) or read_net(matrices).has_order):
            del sources["sobol"]  # these give no net of order 1
    if not set(names) & set(sources):
        options.refuse("unless the rules include sobol or a net", matrices=matrices)
    if "rank1" not in names:
        options.refuse("unless the rules include rank1", generator=vector)
    families = (Family(n, d, sources.get(n), vector if n == "rank1" else None) for n in names)
    return list(dict.fromkeys(families))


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
