"""What `frolov integrate` and `frolov posterior` share: their options, and reading them."""

import re
import sys
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from frolov.cli import options
from frolov.cli.model import model_in

if TYPE_CHECKING:
    from frolov.integration.result import Result

Rtol = Annotated[float, Option(help="The relative tolerance.")]
Atol = Annotated[float, Option(help="The absolute tolerance.")]
MaxEvals = Annotated[str, Option(help="The most evaluations.")]
Method = Annotated[str, Option(help="auto, frolov, gauss or sobol.")]
Args = Annotated[str | None, Option(help="Numbers passed on to model.py:name.")]
Vectorized = Annotated[bool, Option(help="Whether model.py:name takes (N, d) points.")]
Points = Annotated[list[str] | None, Option(help="Singular points or peaks, as '0.3,0.5;0,0'.")]
Breaks = Annotated[
    list[str] | None, Option(help="A formula or model.py:name that changes sign where f breaks.")
]
Rng = Annotated[int, Option("--rng", "--seed", help="The seed.")]
Processes = Annotated[bool, Option("--processes", help="The workers are processes.")]
Progress = Annotated[bool | None, Option(help="Show a bar; the default on a terminal.")]


def function(stack: ExitStack, text: str, d: int, args: str | None, vectorized: bool) -> Any:
    """A formula, or a model that may run until the stack is closed."""
    from frolov.cli.formula import Formula

    model = model_in(text)
    if model is None:
        options.refuse("to a formula", args=args, no_vectorized=not vectorized)
        return Formula(text, d)
    stack.enter_context(model.running())
    return model


def companion(stack: ExitStack, text: str, d: int, vectorized: bool) -> Any:
    """A further function of the same points. A formula passes over any `--args`."""
    given = function(stack, text, d, None, True)
    if model_in(text):
        return given
    return partial(_without_args, given) if vectorized else pointwise(given)


def breaks(
    stack: ExitStack, texts: list[str] | None, integrand: Any, d: int, vectorized: bool
) -> list[Any]:
    """The given ones, and those that a formula shows."""
    own = [integrand.breaks] if getattr(integrand, "has_breaks", False) else []
    return own + [companion(stack, text, d, vectorized) for text in texts or ()]


def _without_args(formula: Any, x: Any, *_: Any) -> Any:
    return formula(x)


def arguments(text: str | None) -> tuple[float, ...]:
    return () if text is None else tuple(options.numbers("--args", text))


def points(texts: list[str] | None, d: int) -> list[list[float]] | None:
    """In one dimension, commas may part the points too."""
    rows = ";".join(texts).replace(",", ";" if d == 1 else ",").split(";") if texts else []
    return [options.numbers("--points", row) for row in rows] or None


def pointwise(formula: Any) -> Any:
    return partial(_at_one_point, formula)


def fields(result: "Result") -> dict[str, Any]:
    return vars(result) | {"history": [step._asdict() for step in result.history]}


def warn_of_a_miss(result: "Result") -> None:
    if result.status != "converged":
        print(f"frolov: warning: {result.message}", file=sys.stderr)


def pool(stack: ExitStack, workers: int) -> Any:
    import multiprocessing
    import signal
    import threading
    from concurrent.futures import InvalidStateError, ProcessPoolExecutor

    from frolov.support.checks import thread_count

    # Ctrl-C ends the processes at once. Python 3.11's pool then trips over the cancelled tasks.
    usual = threading.excepthook
    threading.excepthook = lambda event: event.exc_type is InvalidStateError or usual(event)
    stack.callback(setattr, threading, "excepthook", usual)
    spawn, fatal = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_DFL)
    processes = ProcessPoolExecutor(thread_count(workers), spawn, signal.signal, fatal)
    return stack.enter_context(processes)


def limits(text: str, vectorized: bool) -> tuple[list[Any], list[Any]]:
    from frolov.cli.formula import Formula

    ends: tuple[list[Any], list[Any]] = [], []
    for j, pair in enumerate(_outside_brackets(text)):
        if pair.count(":") != 1:
            raise ValueError(f"--limits takes lower:upper for each coordinate, not {pair!r}")
        for side, part in zip(ends, pair.split(":"), strict=True):
            try:
                formula = Formula(re.sub(r"(?i)\b(inf|infinity|oo)\b", "inf", part), j)
                limit = formula if vectorized else pointwise(formula)
                side.append(formula.constant() if formula.is_constant else limit)
            except ValueError as mistake:
                raise ValueError(f"in the limits {pair!r}: {mistake}") from None
    return ends


def _at_one_point(formula: Any, point: Any, *_: Any) -> Any:
    return formula(point[None])[0]


def _outside_brackets(text: str) -> list[str]:
    """Split at the commas that belong to no function."""
    parts = [""]
    for piece in text.split(","):
        parts[-1] += piece
        if parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += ","
        else:
            parts.append("")
    return parts if parts[-1] else parts[:-1]
