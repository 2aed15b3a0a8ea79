"""The point database: Frolov rules in files, with a manifest of counts and checksums."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from frolov._version import __version__
from frolov.lattices.lattice import Lattice
from frolov.rules import files
from frolov.rules.frolov import streamed_rule
from frolov.support.checks import positive_number
from frolov.support.files import require_disk, require_replaceable, writable_folder, write_text
from frolov.support.progress import progress_bar

DIMENSIONS = tuple(range(2, 11))
SIZES = tuple(4**k for k in range(5, 11))


def write_database(
    folder: Path,
    lattice: str,
    dimensions: Sequence[int],
    sizes: Sequence[float],
    suffix: str,
    progress: bool,
) -> dict[str, Any]:
    """Returns the manifest. It is written last, so a folder that has one is complete."""
    for d in dimensions:
        Lattice.named(lattice, d)
    sizes, suffix = [positive_number("n", n) for n in sizes], files.format_of(f"rule.{suffix}")
    manifest_file = writable_folder(folder) / "manifest.json"
    require_disk(manifest_file, 8 * sum(dimensions) * sum(sizes))
    require_replaceable(manifest_file)
    manifest_file.unlink(missing_ok=True)
    entries = []
    with progress_bar(progress, "point sets", sum(dimensions) * sum(sizes)) as advance:
        for d in dimensions:
            for n in sizes:
                source = streamed_rule(d, n, lattice, None)
                path = folder / f"{lattice}_d{d}_n{repr(n).removesuffix('.0')}{suffix}"
                files.write(path, source)
                with path.open("rb") as stream:
                    checksum = hashlib.file_digest(stream, "sha256").hexdigest()
                entry = {"file": path.name, "d": d, "n": n, "n_nodes": source.size()}
                entries.append(entry | {"sha256": checksum})
                advance(d * n)
    manifest = {"version": __version__, "lattice": lattice, "files": entries}
    write_text(manifest_file, json.dumps(manifest, indent=1) + "\n")
    return manifest
