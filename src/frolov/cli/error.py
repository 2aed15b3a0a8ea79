"""`frolov error`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from frolov.cli import options, output

if TYPE_CHECKING:
    from frolov.rules.rule import Rule

RULES = "improved, minimal, classical, chebyshev, sparse-grid, fibonacci, rank1, sobol, net or net3"


def error(
    smoothness: options.Smoothness,
    rule: Annotated[str, Argument(help=f"A file, or a built-in rule: {RULES}.")] = "frolov",
    d: options.Dimension = None,
    n: Annotated[
        str | None, Option("-n", help="A built-in rule's size; the nearest is taken.")
    ] = None,
    level: Annotated[
        int | None,
        Option("--level", "--index", "-m", help="Or a grid's level, Fibonacci index, or net's m."),
    ] = None,
    order: Annotated[int | None, Option(help="A net's order: 1, 2 or 3.")] = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    rng: options.Randomized = None,
    weights: options.Weights = None,
    absolute: Annotated[bool, Option("--absolute", help="Do not normalize the error.")] = False,
    max_seconds: Annotated[float, Option(help="For a repeat in a finer arithmetic.")] = 600.0,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """The exact worst-case error of a rule.

    Examples: frolov error my_rule.csv -r 2; frolov error improved -d 3 -n 4096 -r 1,2,2
    """
    from frolov import Rule, frolov_rule, worst_case_error
    from frolov.lattices.polynomials import DIMENSIONS

    name = built_in_name(rule)
    of_lattices = {"lattice": lattice, "polynomial": polynomial, "rng": rng}
    of_rivals = {"level": level, "order": order, "matrices": matrices, "generator": generator}
    if name is None:
        options.refuse("to a file", n=n, **of_lattices, **of_rivals)
        chosen = Rule.load(rule, weights=weights)
        require_dimension(rule, chosen, d)
    elif name in DIMENSIONS:
        options.refuse("to a Frolov rule", weights=weights, **of_rivals)
        if n is None:
            raise ValueError("give a file, or a built-in rule with its size, as in -d 3 -n 4096")
        source, d = options.lattice_of(lattice if name == "improved" else name, polynomial, d)
        chosen = frolov_rule(d, options.number("-n", n), lattice=source, rng=rng, workers=workers)
    else:
        options.refuse(f"to {name}", weights=weights, **of_lattices)
        chosen = _rival(name, d, n, level, order, matrices, generator)

    orders = options.orders(smoothness, chosen.d)
    read = {"rule": rule, "N": len(chosen), "d": chosen.d}
    total = math.fsum(chosen.weights)
    if not json:  # before the long part, so that a misread file shows at once
        shown = {"sum of weights": f"{total:.12g}", "smoothness": ",".join(map(str, orders))}
        output.print_fields(read | shown)
    value = worst_case_error(
        chosen,
        orders,
        normalized=not absolute,
        workers=workers,
        progress=output.on_terminal(),
        max_seconds=max_seconds,
    )
    if json:
        facts = {"rule": rule, "n_nodes": len(chosen), "d": chosen.d, "weight_sum": total}
        output.print_json(
            {"error": value, "normalized": not absolute, "smoothness": orders} | facts
        )
    else:
        print(f"{'absolute' if absolute else 'normalized'} worst-case error  {value:.5e}")


def built_in_name(text: str) -> str | None:
    """None for a file, which goes before a built-in rule of the same name."""
    from frolov.study.catalogue import known_name

    path, name = Path(text), known_name(text)
    if name is None and not path.exists():
        raise ValueError(f"there is no file {text}, and the built-in rules are {RULES}")
    return None if path.is_file() else name


def require_dimension(file: str, rule: "Rule", d: int | None) -> None:
    if d not in (None, rule.d):
        raise ValueError(
            f"{file} has d = {rule.d}, not {d}; if one column holds weights, say so with --weights"
        )


def _rival(
    name: str,
    d: int | None,
    n: str | None,
    level: int | None,
    order: int | None,
    matrices: Path | None,
    generator: str | None,
) -> "Rule":
    from frolov.study.catalogue import NET_ORDERS, Family
    from frolov.support.checks import whole_number

    if name not in NET_ORDERS:
        options.refuse(f"to {name}", order=order, matrices=matrices)
    elif order is not None:
        name = list(NET_ORDERS)[whole_number("--order", order, most=3) - 1]
    vector = options.generator_of(generator)
    options.refuse(f"to {name}", **{"level": level} if name == "rank1" else {"generator": vector})
    if d is None:
        d = 2 if name == "fibonacci" else len(vector) if isinstance(vector, tuple) else None
    if d is None or (n is None) == (level is None):
        raise ValueError(f"give {name} a dimension with -d, and a size with either -n or --level")
    family = Family(name, whole_number("-d", d), matrices, vector)
    if n is None:
        return family.member(level or 0)
    return family.member(family.parameter_near(options.whole("-n", n)))
