"""`frolov lattices` and `frolov lattices search`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from frolov.cli import options, output, parsing

if TYPE_CHECKING:
    from frolov.lattices.lattice import Lattice

app = typer.Typer(cls=parsing.Group, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def lattices(
    context: typer.Context,
    d: options.Dimension = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    json: options.Json = False,
) -> None:
    """List the lattices, check a polynomial, or search for one.

    With -d alone, it lists every built-in lattice of that dimension.
    """
    if context.invoked_subcommand is not None:
        options.refuse("before 'search'", d=d, lattice=lattice, polynomial=polynomial, json=json)
        return
    from frolov.lattices.lattice import Lattice, lattice_for
    from frolov.lattices.polynomials import DIMENSIONS

    if polynomial is not None:
        _show([("own", lattice_for(*options.lattice_of(lattice, polynomial, d)))], json)
    elif d is None:
        name = lattice or "improved"
        _show([(name, Lattice.named(name, k)) for k in DIMENSIONS.get(name, [1])], json)
    else:
        names = [lattice] if lattice else [name for name in DIMENSIONS if d in DIMENSIONS[name]]
        _show([(name, Lattice.named(name, d)) for name in names or ["improved"]], json)


@app.command(cls=parsing.Command)
def search(
    degree: Annotated[int | None, Argument(help="The degree; the same as -d.")] = None,
    d: options.Dimension = None,
    budget: Annotated[str | None, Option(help="The number of matrices to try.")] = None,
    count: Annotated[int, Option(help="The largest number of polynomials to show.")] = 10,
    rng: Annotated[int, Option("--rng", "--seed", help="The seed.")] = 0,
    json: options.Json = False,
) -> None:
    """Search for admissible polynomials of small discriminant."""
    from frolov import Lattice, search_polynomials

    given = {degree, d} - {None}
    if len(given) != 1:
        raise ValueError("give one degree, as in: frolov lattices search -d 7")
    tries = None if budget is None else options.whole("--budget", budget, 0)
    shown = output.on_terminal()
    found = search_polynomials(given.pop() or 0, budget=tries, count=count, rng=rng, progress=shown)
    if not found:
        message = "the search found no admissible polynomial; raise --budget, or try another --rng"
        typer.echo(message, err=json)
    _show([("found", Lattice(polynomial)) for polynomial in found], json)


def _show(named: list[tuple[str, "Lattice"]], json: bool) -> None:
    rows = [
        {
            "lattice": name,
            "d": lattice.d,
            "discriminant": lattice.discriminant,
            "determinant": lattice.determinant,
            "cell_diameter": lattice.cell_diameter,
            "polynomial": lattice.polynomial if json else ",".join(map(str, lattice.polynomial)),
        }
        for name, lattice in named
    ]
    if json:
        output.print_json(rows)
    elif rows:
        output.print_table(rows)
