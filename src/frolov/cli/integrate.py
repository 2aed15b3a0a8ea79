"""`frolov integrate`."""

import math
import re
import sys
import warnings
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from frolov.cli import options, output
from frolov.cli.model import model_in

if TYPE_CHECKING:
    from frolov.integration.result import Result


def integrate(
    integrand: Annotated[str, Argument(help="A formula in x1..xd (or x, y, z), or model.py:name.")],
    limits: Annotated[
        str | None, Option(help="As in 0:1,-inf:inf,0:x1. A limit may use earlier coordinates.")
    ] = None,
    mean: Annotated[str | None, Option(help="For a normal expectation: the mean, as 0,1.")] = None,
    cov: Annotated[str | None, Option(help="Its covariance by rows, as '1,0.5;0.5,2'.")] = None,
    rtol: Annotated[float, Option(help="The relative tolerance.")] = 1e-6,
    atol: Annotated[float, Option(help="The absolute tolerance.")] = 0.0,
    max_evals: Annotated[str, Option(help="The most evaluations.")] = "2^24",
    method: Annotated[str, Option(help="auto, frolov or sobol.")] = "auto",
    log: Annotated[
        bool, Option("--log", help="The integrand and estimate are logarithms.")
    ] = False,
    args: Annotated[str | None, Option(help="Numbers passed on to model.py:name.")] = None,
    vectorized: Annotated[bool, Option(help="Whether model.py:name takes (N, d) points.")] = True,
    rng: Annotated[int, Option("--rng", "--seed", help="The seed.")] = 0,
    workers: options.Workers = 1,
    processes: Annotated[bool, Option("--processes", help="The workers are processes.")] = False,
    history: Annotated[bool, Option("--history", help="Show the convergence.")] = False,
    progress: Annotated[bool | None, Option(help="Show a bar; the default on a terminal.")] = None,
    json: options.Json = False,
) -> None:
    """Integrate a formula or a Python function.

    Example: frolov integrate "exp(-x*y) * cos(z)" --limits 0:1,-1:1,0:pi --rtol 1e-10
    """
    import frolov
    from frolov.cli.formula import Formula

    model = model_in(integrand)
    if model is None:
        options.refuse("to a formula", args=args, no_vectorized=not vectorized)
    if limits is None:
        domain = _normal(mean, cov)
    else:
        options.refuse("beside --limits", mean=mean, cov=cov)
        domain = _limits(limits, vectorized)
    f: Any = model or Formula(integrand, len(domain[0]))
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", frolov.IntegrationWarning)  # it is printed below
        if model is not None:
            stack.enter_context(model.running())
        result = (frolov.expectation if limits is None else frolov.integrate)(
            f,
            *domain,
            rtol=rtol,
            atol=atol,
            max_evals=options.number("--max-evals", max_evals),  # type: ignore[arg-type]
            args=() if args is None else tuple(options.numbers("--args", args)),
            vectorized=vectorized,
            log=log,
            method=method,
            rng=rng,
            workers=_pool(stack, workers) if processes else workers,
            progress=output.on_terminal() if progress is None else progress,
        )
    if json:
        output.print_json(vars(result) | {"history": [step._asdict() for step in result.history]})
    else:
        _print(result, history)
    if result.status != "converged":
        print(f"frolov: warning: {result.message}", file=sys.stderr)


def _pool(stack: ExitStack, workers: int) -> Any:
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
    pool = ProcessPoolExecutor(thread_count(workers), spawn, signal.signal, fatal)
    return stack.enter_context(pool)


def _limits(text: str, vectorized: bool) -> tuple[list[Any], list[Any]]:
    from frolov.cli.formula import Formula

    ends: tuple[list[Any], list[Any]] = [], []
    for j, pair in enumerate(_outside_brackets(text)):
        if pair.count(":") != 1:
            raise ValueError(f"--limits takes lower:upper for each coordinate, not {pair!r}")
        for side, part in zip(ends, pair.split(":"), strict=True):
            try:
                formula = Formula(re.sub(r"(?i)\b(inf|infinity|oo)\b", "inf", part), j)
                limit = formula if vectorized else partial(_at_one_point, formula)
                side.append(formula.constant() if formula.is_constant else limit)
            except ValueError as mistake:
                raise ValueError(f"in the limits {pair!r}: {mistake}") from None
    return ends


def _at_one_point(formula: Any, point: Any) -> Any:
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


def _normal(mean: str | None, cov: str | None) -> tuple[list[Any], list[Any]]:
    if mean is None and cov is None:
        raise ValueError("give --limits, as in 0:1,0:pi; or --mean and --cov for an expectation")
    rows = [] if cov is None else [options.numbers("--cov", row) for row in cov.split(";")]
    centre = [0.0] * len(rows) if mean is None else options.numbers("--mean", mean)
    return centre, rows or [[i == j for i in range(len(centre))] for j in range(len(centre))]


def _print(result: "Result", history: bool) -> None:
    if history and result.history:
        steps = result.history
        output.print_table([s._asdict() | _shown(s.estimate, s.error) for s in steps])
        print()
    status = result.status.replace("_", " ")
    if result.status == "converged":
        status += f": {result.message}"
    details = {"status": status, "evaluations": result.n_evals, "method": result.method}
    output.print_fields(_shown(result.estimate, result.error) | details)


def _shown(estimate: Any, error: Any) -> dict[str, object]:
    """Each estimate is cut two digits after the first that is in doubt."""
    values, errors = [], []
    for value, doubt in zip(estimate.flat, error.flat, strict=True):
        ratio = float(abs(value)) / float(doubt) if doubt else math.inf
        digits = int(math.log10(min(ratio, 1e13))) + 3 if ratio > 1 else 3
        values.append(f"{value:.{digits}g}")
        errors.append(f"{doubt:.1e}")
    return {"estimate": ", ".join(values), "error": ", ".join(errors)}
