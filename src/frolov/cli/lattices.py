"""`frolov lattices` and `frolov lattices search`."""

from functools import partial
from typing import Annotated, Any

import typer
from typer import Option

import frolov
from frolov.cli import options, output, parsing

app = typer.Typer(cls=parsing.Group, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def lattices(
    context: typer.Context,
    d: options.Dimension = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    n: Annotated[
        str | None, Option("-n", help="The density for the matrices in --json; by default 1.")
    ] = None,
    json: options.Json = False,
) -> None:
    """List the lattices, check a polynomial, or search for one.

    With -d alone, it lists every built-in lattice of that dimension.
    """
    if context.invoked_subcommand is not None:
        options.refuse(
            "before 'search'", d=d, lattice=lattice, polynomial=polynomial, n=n, json=json
        )
        return
    options.refuse("without --json, which has the matrices", n=not json and n)
    show = partial(_show, json=json, n=options.number("-n", n or "1"))
    from frolov.lattices.lattice import lattice_for
    from frolov.lattices.polynomials import DIMENSIONS

    if polynomial is not None:
        show([("own", lattice_for(*options.lattice_of(lattice, polynomial, d)))])
    elif d is None:
        name = lattice or "improved"
        show([(name, frolov.Lattice.named(name, k)) for k in DIMENSIONS.get(name, [1])])
    else:
        names = [lattice] if lattice else [name for name in DIMENSIONS if d in DIMENSIONS[name]]
        show([(name, frolov.Lattice.named(name, d)) for name in names or ["improved"]])


@app.command(cls=parsing.Command)
def search(
    d: Annotated[int, Option("-d", "--dimension", help="The dimension, which is the degree.")],
    budget: Annotated[str | None, Option(help="The number of matrices to try.")] = None,
    count: Annotated[int, Option(help="The largest number of polynomials to show.")] = 10,
    rng: Annotated[int, Option("--rng", "--seed", help="The seed.")] = 0,
    json: options.Json = False,
) -> None:
    """Search for admissible polynomials of small discriminant."""
    tries = None if budget is None else options.whole("--budget", budget, 0)
    shown = output.on_terminal()
    found = frolov.search_polynomials(d, budget=tries, count=count, rng=rng, progress=shown)
    if not found:
        message = "the search found no admissible polynomial; raise --budget, or try another --rng"
        typer.echo(message, err=json)
    _show([("found", frolov.Lattice(polynomial)) for polynomial in found], json)


def _show(named: list[tuple[str, "frolov.Lattice"]], json: bool, n: float = 1) -> None:
    rows: list[dict[str, Any]] = [
        {
            "lattice": name,
            "d": lattice.d,
            "discriminant": lattice.discriminant,
            "determinant": lattice.determinant,
            "cell_diameter": lattice.cell_diameter,
            "polynomial": lattice.polynomial,
        }
        for name, lattice in named
    ]
    if json:
        for row, (_, lattice) in zip(rows, named, strict=True):
            matrices = {"matrix": lattice.matrix(n), "dual_matrix": lattice.dual_matrix(n)}
            row |= {"norm": lattice.norm, "n": n} | matrices
        output.print_json(rows)
    elif rows:
        output.print_table(rows)
