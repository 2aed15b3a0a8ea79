"""What the commands for integrals share: their options, and reading them."""

import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from typer import Exit, Option

from frolov.cli import options, output
from frolov.cli.model import model_in

if TYPE_CHECKING:
    from frolov.cli.names import Scope
    from frolov.integration.result import Result

_MOST_PROCESSES_ON_WINDOWS = 61  # a process there can wait for no more

Set = Annotated[
    list[str] | None, Option("--set", help="A parameter, as a=2, for formulas or model.py:name.")
]
Strict = Annotated[bool, Option("--strict", help="Exit with status 1 if it does not converge.")]
Rtol = Annotated[str, Option(help="The relative tolerance.")]
Atol = Annotated[str, Option(help="The absolute tolerance.")]
MaxEvals = Annotated[str, Option(help="The largest number of evaluations.")]
MaxSeconds = Annotated[
    str | None, Option(help="Stop after about this many seconds, with the best result so far.")
]
Method = Annotated[
    str, Option(help="auto, adaptive, frolov, gauss, rank1, regression, sobol or train.")
]
Region = Annotated[
    str | None,
    Option(help="In place of limits: simplex([[0,0],[1,0],[0,1]]), ball([0,0],1) or sphere(...)."),
]
Mean = Annotated[str | None, Option(help="The mean of a normal distribution, as in 0,1.")]
Cov = Annotated[
    str | None, Option(help="Its covariance, as in [[1,0.5],[0.5,2]], or its variances.")
]
Distribution = Annotated[
    list[str] | None,
    Option(help="Independent distributions of scipy.stats, as in r=gumbel_r(9,2),s=norm(20,2)."),
]
Checkpoint = Annotated[
    Path | None, Option(help="A file that stores each run, and from which the command goes on.")
]
OnFailure = Annotated[str, Option(help="raise, or skip to go on without runs that fail.")]
Args = Annotated[str | None, Option(help="Numbers passed on to model.py:name.")]
Vectorized = Annotated[bool, Option(help="Whether model.py:name takes (N, d) points.")]
Points = Annotated[list[str] | None, Option(help="Singular points or peaks, as '0.3,0.5;0,0'.")]
Breaks = Annotated[
    list[str] | None,
    Option(help="A formula or model.py:name that changes its sign at a jump or a kink."),
]
Rng = Annotated[int, Option("--rng", "--seed", help="The seed.")]
Processes = Annotated[bool, Option("--processes", help="Use processes in place of threads.")]
Progress = Annotated[
    bool | None, Option(help="Show the estimate so far; the default on a terminal.")
]
_KEPT_RULE = ("nodes", "weights")  # the command never asks for it


class Reader(NamedTuple):
    """Turns options into functions and numbers. A model may run until the stack is closed."""

    stack: ExitStack
    scope: "Scope"
    vectorized: bool

    def function(self, text: str, args: str | None) -> Any:
        function = self._formula_or_model(text)
        if not model_in(text):
            options.refuse("to a formula", args=args, no_vectorized=not self.vectorized)
        return function

    def companion(self, text: str) -> Any:
        """A further function of the same points. A formula passes over any `--args`."""
        function = self._formula_or_model(text)
        if model_in(text):
            return function
        return function.passing_over_args if self.vectorized else function.at_one_point

    def breaks(self, texts: list[str] | None, integrand: Any) -> list[Any] | None:
        """The given ones, and those that a formula shows. Without any, the integrand is watched."""
        own = [integrand.breaks] if getattr(integrand, "has_breaks", False) else []
        return own + [self.companion(text) for text in texts or ()] or None

    def arguments(self, text: str | None) -> tuple[float, ...]:
        return () if text is None else tuple(options.numbers("--args", text, self.scope))

    def points(self, texts: list[str] | None) -> list[list[float]] | None:
        """In one dimension, commas may part the points too."""
        from frolov.cli.domain import rows

        cells = [row for text in texts or () for row in rows(text)]
        if self.scope.d == 1:
            cells = [[cell] for row in cells for cell in row]
        return [[options.number("--points", c, self.scope) for c in row] for row in cells] or None

    def warn_of_unused_parameters(self) -> None:
        for name in self.scope.parameters:
            if name not in self.scope.used:
                output.warn(f"--set {name} has no effect: no formula or model uses that name")

    def _formula_or_model(self, text: str) -> Any:
        from frolov.cli.formula import Formula

        model = model_in(text)
        if model is None:
            formula = Formula(text, self.scope.d, self.scope)
            options.remark(formula)
            return formula
        self.stack.enter_context(model.running())
        model = model.given(self.scope.parameters)
        self.scope.used.update(name for name, _ in model.keywords)
        return model


class Outcome:
    """Shows the result at the end of its block, or the result so far if the work was cut short.

    A model's output is diverted while it runs, so this block must enclose the model's.
    """

    def __init__(self, show: Callable[[Any], None]) -> None:
        self.result: Any = None
        self.is_whole, self._show = False, show

    def of(self, call: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        try:
            self.result, self.is_whole = call(*arguments, **keywords), True
        except BaseException as error:
            self.result = getattr(error, "partial_result", None)
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.result is not None:
            self._show(self.result)
            sys.stdout.flush()


def goal(**given: str | None) -> dict[str, Any]:
    """The tolerances and budgets that are given, under the library's names."""
    return {
        name: options.number(f"--{name.replace('_', '-')}", text)
        for name, text in given.items()
        if text is not None
    }


def fields(result: "Result", scope: "Scope") -> dict[str, Any]:
    names = {"names": scope.labels} if scope.is_named else {}
    shown = {name: value for name, value in result.__getstate__().items() if name not in _KEPT_RULE}
    return shown | {"history": [step._asdict() for step in result.history]} | names


def gathered_warnings(stack: ExitStack) -> list[str]:
    """The library's warnings wait here until the result is printed. Others show as usual."""
    from frolov import IntegrationWarning

    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", IntegrationWarning)
    said: list[str] = []
    usual = warnings.showwarning

    def show(message: Any, category: Any, *place: Any) -> None:
        if issubclass(category, IntegrationWarning):
            said.append(str(message))
        else:
            usual(message, category, *place)

    warnings.showwarning = show  # type: ignore[assignment]
    return said


def end(result: "Result", said: list[str], strict: bool) -> None:
    for line in dict.fromkeys(said):
        if line != result.message or result.status == "converged":
            output.warn(line)
    if result.status != "converged":
        output.warn(result.message)
        if strict:
            sys.stdout.flush()
            raise Exit(1)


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
    count = thread_count(workers)
    if sys.platform == "win32":
        count = min(count, _MOST_PROCESSES_ON_WINDOWS)
    processes = ProcessPoolExecutor(count, spawn, signal.signal, fatal)
    return stack.enter_context(processes)
