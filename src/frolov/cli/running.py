"""The options and the body that all commands on a formula share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Exit, Option

from frolov.cli import integrands, options, output
from frolov.cli.names import Scope

# The options that a command leaves out if its domain is a distribution.
OF_LIMITS = "limits", "region", "method", "breaks", "points"
_MOST_PROCESSES_ON_WINDOWS = 61  # a process there can wait for no more


class Domain(NamedTuple):
    """The limits, the mean and the covariance, or one object for both; and the names they give."""

    arguments: Any
    scope: Scope


class Run(NamedTuple):
    """The values of the shared options."""

    limits: Annotated[
        options.Texts,
        Option(help="lower:upper for each coordinate, as in 0:1,-inf:inf or r=0:1,t=0:r."),
    ] = None
    region: Annotated[
        str | None,
        Option(
            help="In place of limits: simplex([[0,0],[1,0],[0,1]]), ball([0,0],1) or sphere(...)."
        ),
    ] = None
    distribution: Annotated[
        options.Texts,
        Option(
            help="Independent distributions of scipy.stats, as in r=gumbel_r(9,2),s=norm(20,2)."
        ),
    ] = None
    mean: Annotated[str | None, Option(help="The mean of a normal distribution, as in 0,1.")] = None
    cov: Annotated[
        str | None, Option(help="Its covariance, as in [[1,0.5],[0.5,2]], or its variances.")
    ] = None
    method: Annotated[
        str, Option(help="auto, adaptive, frolov, gauss, rank1, regression, sobol or train.")
    ] = "auto"
    breaks: Annotated[
        options.Texts,
        Option(help="A formula or model.py:name that changes its sign at a jump or a kink."),
    ] = None
    points: Annotated[options.Texts, Option(help="Singular points or peaks, as '0.3,0.5;0,0'.")] = (
        None
    )
    plot: Annotated[Path | None, Option(help="Draw the result: a .png, .svg or .pdf file.")] = None
    parameters: Annotated[
        options.Texts,
        Option("--set", help="A parameter, as a=2, for formulas or model.py:name."),
    ] = None
    rtol: Annotated[str | None, Option(help="The relative tolerance.")] = None
    atol: Annotated[str, Option(help="The absolute tolerance.")] = "0"
    max_evals: Annotated[str, Option(help="The largest number of evaluations.")] = "2^24"
    max_seconds: Annotated[
        str | None, Option(help="Stop after about this many seconds, with the best result so far.")
    ] = None
    args: Annotated[str | None, Option(help="Numbers passed on to model.py:name.")] = None
    vectorized: Annotated[bool, Option(help="Whether model.py:name takes (N, d) points.")] = True
    checkpoint: Annotated[
        Path | None, Option(help="A file that stores each run, and from which the command goes on.")
    ] = None
    on_failure: Annotated[
        str,
        Option(help="raise, or skip to go on without runs that fail; for probability also count."),
    ] = "raise"
    rng: Annotated[int, Option("--rng", "--seed", help="The seed.")] = 0
    workers: options.Workers = 1
    processes: Annotated[bool, Option("--processes", help="Use processes in place of threads.")] = (
        False
    )
    progress: Annotated[
        bool | None, Option(help="Show the estimate so far; the default on a terminal.")
    ] = None
    strict: Annotated[
        bool, Option("--strict", help="Exit with status 1 if it does not converge.")
    ] = False
    json: options.Json = False

    def goal(self) -> dict[str, Any]:
        """The tolerances and budgets that are given, under the library's names."""
        return {
            name: options.number(f"--{name.replace('_', '-')}", text)
            for name in ("rtol", "atol", "max_evals", "max_seconds")
            if (text := getattr(self, name)) is not None
        }

    def solve(
        self,
        call: Callable[..., Any],
        text: str,
        domain: Domain,
        keywords: Callable[[integrands.Reader, Any], dict[str, Any]],
        show: Callable[[Any], None] = print,
        draw: Any = None,
    ) -> None:
        """Call the library on a formula or a model. Work that is cut short shows its result so far.

        `keywords` gives the call's own arguments, from the reader and the function. `draw` gets the
        result while the model can still run, and whether the work came to its end.
        """
        from frolov.study.canvas import require_drawable

        require_drawable(self.plot)
        arguments, scope = domain
        with self.reported(scope, show) as results, ExitStack() as stack:
            read = integrands.Reader(stack, scope, self.vectorized)
            f = read.function(text, self.args)
            given = {"args": read.arguments(self.args)} | keywords(read, f) | self.goal()
            read.warn_of_unused_parameters()
            given |= {
                name: getattr(self, name)
                for name in ("vectorized", "checkpoint", "on_failure", "rng")
            }
            given["workers"] = process_pool(stack, self.workers) if self.processes else self.workers
            given["progress"] = output.on_terminal() if self.progress is None else self.progress
            is_whole = True
            try:
                results.append(call(f, *arguments, **given))
            except BaseException as error:
                results += filter(None, [getattr(error, "partial_result", None)])
                is_whole = False
                raise
            finally:
                if draw and results:
                    draw(results[0], is_whole)

    @contextmanager
    def reported(self, scope: Scope, show: Callable[[Any], None]) -> Iterator[list[Any]]:
        """Print the result that the block puts into the list, even if it raises."""
        results: list[Any] = []
        try:
            yield results
        finally:
            for result in results:
                if self.json:
                    output.print_json(integrands.fields(result, scope))
                else:
                    show(result)
        if self.strict and not results[0].converged:
            raise Exit(1)


def command(
    *left_out: str, **defaults: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the shared options to a command, which gets their values as its first argument."""
    shared = [
        option.replace(default=defaults.get(name, option.default))
        for name, option in signature(Run).parameters.items()
        if name not in left_out
    ]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def with_options(**given: Any) -> None:
            function(Run(**{option.name: given.pop(option.name) for option in shared}), **given)

        _, *own = signature(function).parameters.values()
        with_options.__signature__ = Signature(own + shared)  # type: ignore[attr-defined]
        with_options.__annotations__ = {option.name: option.annotation for option in own + shared}
        return with_options

    return decorate


def process_pool(stack: ExitStack, workers: int) -> Any:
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
    count = thread_count(workers)
    if sys.platform == "win32":
        count = min(count, _MOST_PROCESSES_ON_WINDOWS)
    return stack.enter_context(ProcessPoolExecutor(count, spawn, signal.signal, fatal))
