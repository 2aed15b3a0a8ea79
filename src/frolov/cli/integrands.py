"""Reading the options that say what to integrate as functions and numbers."""

from contextlib import ExitStack
from typing import Annotated, Any, NamedTuple

from typer import Argument

from frolov.cli import options, output
from frolov.cli.model import model_in
from frolov.cli.names import Scope

Model = Annotated[str, Argument(help="A formula in x1..xd (or x, y, z), or model.py:name.")]
_UNASKED = ("nodes", "weights", "gradient", "surrogate")  # fields that no command shows


class Reader(NamedTuple):
    """Turns options into functions and numbers. A model may run until the stack is closed."""

    stack: ExitStack
    scope: Scope
    vectorized: bool

    def function(self, text: str, args: str | None) -> Any:
        function = self._formula_or_model(text)
        if not model_in(text):
            options.refuse("to a formula", args=args, no_vectorized=not self.vectorized)
        return function

    def companion(self, text: str) -> Any:
        """A further function of the same points."""
        function = self._formula_or_model(text)
        return function if self.vectorized or model_in(text) else function.at_one_point

    def hints(self, f: Any, breaks: options.Texts, points: options.Texts) -> dict[str, Any]:
        """The breaks are the given ones, and those that a formula shows; without any, f is watched.

        In one dimension, commas may part the points too.
        """
        from frolov.cli.domain import rows

        own = [f.breaks] if getattr(f, "has_breaks", False) else []
        cells = [row for text in points or () for row in rows(text)]
        if self.scope.d == 1:
            cells = [[cell] for row in cells for cell in row]
        places = [[options.number("--points", c, self.scope) for c in row] for row in cells]
        return {
            "breaks": own + list(map(self.companion, breaks or ())) or None,
            "points": places or None,
        }

    def arguments(self, text: str | None) -> tuple[float, ...]:
        return () if text is None else tuple(options.numbers("--args", text, self.scope))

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


def fields(result: Any, scope: Scope) -> dict[str, Any]:
    """A result as JSON shows it. Draws give way to their quantiles."""
    from frolov.integration.printing import quantiles

    shown = {name: v for name, v in vars(result).items() if name not in _UNASKED and name[0] != "_"}
    if "history" in shown:
        shown["history"] = [step._asdict() for step in result.history]
    if "draws" in shown:
        shown["log_evidence"] = result.log_evidence
    if (drawn := shown.pop("draws", None)) is not None:
        found = quantiles(drawn, result.effective_sample_size).items()
        shown["quantiles"] = {name: value for name, (value, _) in found}
        shown["quantile_errors"] = {name: error for name, (_, error) in found}
    return shown | ({"names": scope.labels} if scope.is_named else {})
