"""Printing for people and for programs."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from frolov.support.text import aligned, as_cell, as_lines, printable


def on_terminal() -> bool:
    """Whether to show progress."""
    return sys.stderr.isatty()


def warn(text: str) -> None:
    print(f"frolov: warning: {printable(text)}", file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value), allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no infinity and no complex numbers."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def print_fields(fields: Mapping[str, object]) -> None:
    print(*aligned([*fields], [*map(as_cell, fields.values())]), sep="\n")


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    print(*as_lines(rows), sep="\n")
