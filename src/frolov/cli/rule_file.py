"""A user's rule file, for every command that takes one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from frolov.cli import options, output

if TYPE_CHECKING:
    from frolov.rules.rule import Rule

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
    list[str] | None,
    Option("--box", help="The box that the files' rules are made for, as -1:1; or one for each."),
]


def load_rule(
    path: str | Path,
    weights: str | None = None,
    weights_file: Path | None = None,
    box: str | None = None,
) -> "Rule":
    """Takes the options' values as they are. The loader's remarks go to stderr."""
    from frolov.rules.loading import load
    from frolov.rules.rule import made_rule

    nodes, column, origin, remarks = load(path, weights, weights_file, _corners(box))
    for remark in remarks:
        output.warn(remark)
    return made_rule(nodes, column, origin)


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
