"""The command `frolov`. Its modules import the library late, so that --help answers at once."""

import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from frolov._version import __version__
from frolov.cli import (
    box,
    compare,
    error,
    integrate,
    lattices,
    output,
    parsing,
    points,
    posterior,
    probability,
    reproduce,
    sensitivity,
)

_PACKAGE = os.path.dirname(os.path.dirname(__file__))

app = typer.Typer(
    cls=parsing.Group, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)
# A formula may begin with a minus sign.
_with_formula = app.command(cls=parsing.Command, context_settings={"ignore_unknown_options": True})
_plain = app.command(cls=parsing.Command)
_with_formula(integrate.integrate)
_with_formula(posterior.posterior)
_with_formula(probability.probability)
_with_formula(probability.quantile)
_with_formula(sensitivity.sensitivity)
_plain(box.box)
app.command("box-probability", cls=parsing.Command, hidden=True)(box.box)
_plain(points.points)
_plain(error.error)
app.add_typer(lattices.app, name="lattices")
_plain(compare.compare)
_plain(reproduce.reproduce)


@app.callback(invoke_without_command=True)
def _frolov(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Integrals in about 2 to 20 dimensions, and exact worst-case errors of cubature rules."""
    if version or context.invoked_subcommand is None:
        print(f"frolov {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # unwinds, so no partial file stays
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    """The exit status: 1 from --strict; 2 after a mistake, which takes one line; 130 on Ctrl-C."""
    command = typer.main.get_command(app)
    try:
        with (
            command.make_context("frolov", parsing.with_short_help(arguments)) as context,
            warnings.catch_warnings(),
        ):
            _remarks_in_one_line()
            command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has enough; Python must not flush again on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as mistake:
        text = _in_words(mistake)
        if text is None:
            raise
        print("frolov: " + " ".join(text.split()), file=sys.stderr)
        return 2
    return 0


def _remarks_in_one_line() -> None:
    """The library's warnings are for the user, who has no use for a line of our code."""
    usual, said = warnings.showwarning, set()

    def show(message: Any, category: Any, filename: str, *place: Any) -> None:
        if not issubclass(category, UserWarning) or not filename.startswith(_PACKAGE):
            usual(message, category, filename, *place)
        elif str(message) not in said:
            said.add(str(message))
            output.warn(str(message))

    warnings.filterwarnings("always", category=UserWarning, module=r"frolov\.")
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
    warnings.filterwarnings("ignore", "Glyph")  # a label's letter that the font lacks
    warnings.showwarning = show  # type: ignore[assignment]


def _in_words(mistake: Exception) -> str | None:
    if hasattr(mistake, "format_message"):  # from the parser of the command line
        text = mistake.format_message()
        hint = " Put a formula in quotes, and separate a list by commas without spaces."
        return f"{text}{hint * ('extra argument' in text)} See --help."
    if isinstance(mistake, OSError) and mistake.filename:
        return f"{mistake.filename}: {mistake.strerror}"
    if isinstance(mistake, ValueError | OSError | MemoryError | ArithmeticError | ImportError):
        return str(mistake) or type(mistake).__name__
    return None
