"""`frolov compare`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import frolov
from frolov.cli import options, output, rule_file, spaces
from frolov.cli.error import RULES, built_in_name, require_dimension
from frolov.cli.families import groups_by_name, load_own, named_groups, prefixes_of, short_labels

if TYPE_CHECKING:
    from frolov.study.catalogue import Family, Space
    from frolov.study.comparison import Span

_DPI = 300  # what journals ask of a bitmap


def compare(
    rules: Annotated[options.Texts, Argument(help=f"Files, and any of {RULES}.")] = None,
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
    group: Annotated[
        options.Texts,
        Option(help="Files that make one curve, as 'mine=a*.csv,b.csv'; it may be repeated."),
    ] = None,
    prefixes: Annotated[
        bool,
        Option("--prefixes", help="Take each file as a sequence, and draw its first 2^k points."),
    ] = False,
    space: spaces.Space = None,
    gamma: spaces.Gamma = None,
    order_weights: spaces.OrderWeights = None,
    polynomial: options.Polynomial = None,
    periodization: options.Periodization = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    weights: options.Weights = None,
    weights_file: rule_file.WeightsFile = None,
    box: rule_file.Boxes = None,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """Compare the worst-case errors of built-in rules and your files.

    Three or more files whose names differ only in numbers make one curve.

    Example: frolov compare my_rule.csv -r 2 -o errors.png
    """
    from frolov.lattices.lattice import lattice_for
    from frolov.study import canvas, comparison
    from frolov.study.catalogue import Family, Space, suited_name
    from frolov.study.sheets import write_csv
    from frolov.support.checks import whole_number
    from frolov.support.files import require_output, writable_folder

    suffixes = ".csv", *canvas.FORMATS
    for file in out or []:
        if file.suffix.lower() in suffixes:  # a name that is refused leaves no folder behind
            writable_folder(file.parent)
        require_output(file, suffixes)
        if file.suffix.lower() != ".csv":
            canvas.require_matplotlib()
    names = [text for text in rules or [] if built_in_name(text)]
    loose, groups = [text for text in rules or [] if text not in names], named_groups(group or [])
    grouped = [file for files in groups.values() for file in files]
    own = load_own(list(dict.fromkeys(loose + grouped)), weights, weights_file, box)
    for path, rule in own.items():
        require_dimension(path, rule, d)
        d = rule.d
    extra, vector = [], options.generator_of(generator)
    if polynomial is not None:
        lattice = lattice_for(*options.lattice_of(None, polynomial, d))
        d, extra = lattice.d, [Family("polynomial", lattice.d, polynomial=lattice.polynomial)]
    if d is None and isinstance(vector, tuple):
        d = len(vector)
    if d is None:
        raise ValueError("give the dimension with -d, or a file with your rule")
    d = whole_number("-d", d, most=1000)
    span = _span(sizes, list(own.values()))
    chosen = Space(**spaces.space_of(space, gamma, order_weights, d))
    built_in = _families([suited_name(name, chosen) for name in names], d, matrices, vector, chosen)
    built_in = _periodized(built_in + extra, options.powers(periodization, d))

    sizes_of = {path: len(own[path]) for path in loose if path not in grouped}
    if prefixes:
        options.refuse("beside --group, or without a file", prefixes=bool(groups or not own))
        steps = {
            path: [*span.powers_of_two(), *[size] * (size <= span.most)]
            for path, size in sizes_of.items()
        }
        curves = [prefixes_of(path, rule, steps[path]) for path, rule in own.items()]
        mine = dict(zip(short_labels(list(own)), curves, strict=True))
    else:
        groups = groups_by_name(sizes_of) | groups
        mine = {label: [own[path] for path in files] for label, files in groups.items()}
    theirs = {family.label + " (built in)" * (family.label in mine): family for family in built_in}
    settings: dict[str, Any] = {"workers": workers, "progress": output.on_terminal()}
    result = comparison.compare(
        theirs | mine,
        options.orders(smoothness, d),
        d=d,
        sizes=span,
        **chosen._asdict(),
        **settings,
    )
    for file in out or []:
        if file.suffix.lower() == ".csv":
            write_csv(file, result.table)
        else:
            canvas.save(result.plot().figure, file, _DPI)
    if json:
        output.print_json(result.table)
    else:
        print(result)


def _families(
    names: list[str],
    d: int,
    matrices: Path | None,
    vector: Path | tuple[int, ...] | None,
    space: "Space",
) -> list["Family"]:
    """Without names, the usual rules for this dimension and space."""
    from frolov.rules.lddata import asks_for_search, read_net
    from frolov.study.catalogue import NET_ORDERS, Family, usual_names

    sources = dict.fromkeys(NET_ORDERS, matrices)
    vectors = dict.fromkeys(["rank1", "tent-rank1"], vector)
    if not names:
        names = [*usual_names(d, space), *["rank1"] * (vector is not None)]
        if matrices and (asks_for_search(matrices) or read_net(matrices).has_order):
            del sources["sobol"]  # these give no net of order 1
    if not set(names) & set(sources):
        options.refuse("unless the rules include sobol or a net", matrices=matrices)
    if not set(names) & set(vectors):
        options.refuse("unless the rules include rank1 or tent-rank1", generator=vector)
    return list(dict.fromkeys(Family(n, d, sources.get(n), vectors.get(n)) for n in names))


def _periodized(families: list["Family"], powers: tuple[int, ...] | None) -> list["Family"]:
    if not any(family.lattice for family in families):
        options.refuse("unless the rules include one of Frolov's", periodization=powers)
    return [replace(family, powers=powers) if family.lattice else family for family in families]


def _span(text: str | None, own: list["frolov.Rule"]) -> "Span":
    from frolov.study.catalogue import MOST_NODES
    from frolov.study.comparison import Span

    if text is None:
        return Span.around(own)
    ends = options.numbers("--sizes", text.replace(":", ","))
    if not 1 <= min(ends) <= max(ends) <= MOST_NODES:
        raise ValueError(f"--sizes must lie between 1 and {MOST_NODES}, as in 64:1e4")
    return Span(min(ends), max(ends))
