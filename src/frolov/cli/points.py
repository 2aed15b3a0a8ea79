"""`frolov points`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from frolov.cli import options, output

if TYPE_CHECKING:
    from frolov.rules.files import Source


def points(
    d: Annotated[
        str | None, Option("-d", "--dimension", help="The dimension; for a database 2,3 or 2:10.")
    ] = None,
    n: Annotated[
        str | None, Option("-n", help="Points per unit volume; for a database a list.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("-o", "--output", help="A .npz, .npy or .csv file; without one, CSV is printed."),
    ] = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    rng: options.Randomized = None,
    periodization: options.Periodization = None,
    count: Annotated[bool, Option("--count", help="Only count the nodes.")] = False,
    database: Annotated[
        Path | None, Option(help="Write many point sets and a manifest to this folder.")
    ] = None,
    suffix: Annotated[
        str | None, Option("--format", help="The format of the database: npz, npy or csv.")
    ] = None,
    workers: options.Workers = 1,
    json: options.Json = False,
) -> None:
    """Write the nodes of Frolov's rule, in bounded memory.

    Example: frolov points -d 6 -n 1e6 -o points.npz
    """
    dimensions = None if d is None else _dimensions(d)
    if database is not None:
        options.refuse("to a database", o=out, polynomial=polynomial, rng=rng, count=count)
        options.refuse("to a database", periodization=periodization)
        _warn_of_idle(workers, "a database")
        _write_database(database, lattice or "improved", dimensions, n, suffix or "npz", json)
        return
    from frolov.rules import files
    from frolov.rules.frolov import streamed_rule
    from frolov.support.files import require_disk, require_replaceable

    options.refuse("without --database", format=suffix)
    if n is None or (dimensions is not None and len(dimensions) != 1):
        raise ValueError("give one dimension and one size, as in -d 6 -n 1e6; or use --database")
    chosen, dimension = options.lattice_of(
        lattice, polynomial, dimensions[0] if dimensions else None
    )
    out = None if str(out) == "-" else out
    if count:
        options.refuse("beside --count", o=out)
    density, shown = options.number("-n", n), output.on_terminal()
    powers = options.powers(periodization, dimension) or (0,)
    source = streamed_rule(
        dimension, density, chosen, rng, powers if any(powers) else 0, workers, shown
    )
    if out is not None:
        if files.format_of(out) == ".npy" and any(powers):
            raise ValueError(
                "a .npy file holds nodes only, and would lose the weights; use .npz or .csv"
            )
        require_replaceable(out)
        require_disk(out, 4 * dimension * density)  # before the count, which takes time too
    elif not (count or json):
        _warn_of_idle(workers, "printed CSV")
        sys.stdout.writelines(files.as_text(source))
        return
    size = source.size()
    summary = source.origin | {"n_nodes": size} | ({} if any(powers) else {"weight": 1 / density})
    if out is None and not count:
        _print_json(source, summary)
        return
    if out is not None:
        _save(source, out, shown)
        summary["file"] = str(out)
        _warn_of_lost_weights(out.suffix, f"1/n = {1 / density:.17g}")
    if json:
        output.print_json(summary)
    else:
        print(size if count else f"wrote {size} nodes in d = {dimension} to {out}")


def _warn_of_idle(workers: int, what: str) -> None:
    if workers != 1:
        output.warn(f"--workers has no effect on {what}, which is written by one thread")


def _warn_of_lost_weights(suffix: str, weight: str) -> None:
    if suffix.lower() == ".npy":
        output.warn(
            f"a .npy file holds the nodes only: each weight is {weight}, not the 1/N that it "
            "will load with; .npz and .csv keep the weights"
        )


def _dimensions(text: str) -> list[int]:
    span = re.fullmatch(r"(\d{1,3})(?::|-|\.\.)(\d{1,3})", text)
    if span and int(span[1]) <= int(span[2]):
        return list(range(int(span[1]), int(span[2]) + 1))
    return options.integers("-d", text)


def _save(source: "Source", path: Path, shown: bool) -> None:
    from frolov.rules import files
    from frolov.support.progress import progress_bar

    with progress_bar(shown, "writing nodes", source.size()) as advance:

        def counted(batch: Any) -> Any:
            advance(len(batch))
            return batch

        files.write(path, source._replace(batches=map(counted, source.batches)))


def _print_json(source: "Source", summary: dict[str, Any]) -> None:
    import json

    sys.stdout.write(json.dumps(summary)[:-1])
    for name, batches in {"nodes": source.batches, "weights": source.weights}.items():
        if not isinstance(batches, float):
            sys.stdout.write(f', "{name}": [')
            for index, batch in enumerate(batches):
                sys.stdout.write(", " * (index > 0) + json.dumps(batch.tolist())[1:-1])
            sys.stdout.write("]")
    sys.stdout.write("}\n")


def _write_database(
    folder: Path, lattice: str, dimensions: list[int] | None, n: str | None, suffix: str, json: bool
) -> None:
    from frolov.study.database import DIMENSIONS, SIZES, write_database

    sizes, shown = SIZES if n is None else options.numbers("-n", n), output.on_terminal()
    manifest = write_database(folder, lattice, dimensions or DIMENSIONS, sizes, suffix, shown)
    _warn_of_lost_weights(f".{suffix.lstrip('.')}", "1/n")
    if json:
        output.print_json(manifest)
    else:
        print(f"wrote {len(manifest['files'])} point sets and manifest.json to {folder}")
