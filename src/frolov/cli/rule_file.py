"""A user's rule file, for every command that takes one."""

from pathlib import Path
from typing import Annotated

from typer import Option

import frolov
from frolov.cli import options

WeightsFile = Annotated[
    Path | None, Option("--weights-file", help="A second file, with one weight for each node.")
]
Box = Annotated[
    str | None,
    Option(
        "--box",
        help="The box that a file's rule is made for: -1:1, or 0:1,0:pi, or a file of two corners.",
    ),
]
Boxes = Annotated[
    options.Texts,
    Option("--box", help="The box that the files' rules are made for, as -1:1; or one for each."),
]


def load_rule(
    path: str | Path, weights: str | None, weights_file: Path | None, box: str | None
) -> "frolov.Rule":
    """Takes the options' values as they are."""
    return frolov.Rule.load(path, weights=weights, weights_file=weights_file, box=_corners(box))


def _corners(text: str | None) -> Path | list[list[float]] | None:
    if text is None:
        return None
    if Path(text).exists():
        return Path(text)
    pairs = [pair.split(":") for pair in text.split(",")]
    if ":" not in text:
        pairs = [text.strip("[]() ").split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"--box takes lower:upper, as in -1:1 or 0:1,0:pi, or a file that exists; not {text!r}"
        )
    return [[options.number("--box", pair[side]) for pair in pairs] for side in (0, 1)]
