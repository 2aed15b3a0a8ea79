"""Formulas. The text is parsed into steps for a stack of arrays, and never run as Python."""

import re
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations, islice
from typing import Any

import numpy as np

from frolov.cli.names import FUNCTIONS, RECIPROCALS, SCIPY, Scope
from frolov.support.types import Array, Floats

MAX_LENGTH, MAX_DEPTH = 10_000, 100

DECIMAL_POINT = "a decimal number takes a point, as in 0.5"

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?"
    rf"|⁻?[{_RAISED}]+|[^\W\d][^\W{_RAISED}]*|\*\*|[<>]=|\S"
)
# What comes along when a formula is copied from a page. One character stays one, for the messages.
_TYPESET = str.maketrans("−–‐‑×·⋅∗÷∣", "----****/|")
_SPELT_OUT = {"≤": "<=", "≥": ">=", "∞": "inf"}
_LOWERED = str.maketrans(f"⁻{_RAISED}", "-0123456789")
_OPERATORS = {  # precedence, and NumPy's name
    "<": (1, "less"),
    "<=": (1, "less_equal"),
    ">": (1, "greater"),
    ">=": (1, "greater_equal"),
    "+": (2, "add"),
    "-": (2, "subtract"),
    "*": (3, "multiply"),
    "/": (3, "divide"),
    "^": (5, "power"),
    "**": (5, "power"),
}
_COMPARISON, _SIGN, _POWER = 1, 4, 5

_MOST_BREAKS = 256  # far more than a cube can be cut at


def _differences(*arguments: Any) -> list[Any]:
    return [a - b for a, b in islice(combinations(arguments, 2), _MOST_BREAKS)]


# From a function's arguments, what changes its sign where it breaks. The condition of `where` is
# a comparison, which has been seen by then.
_BREAKING: dict[str, Callable[..., list[Any]]] = {
    **dict.fromkeys(
        ["less", "less_equal", "greater", "greater_equal", "minimum", "maximum"], _differences
    ),
    **dict.fromkeys(["abs", "sign", "cbrt"], lambda a: [a]),
    **dict.fromkeys(["floor", "ceil"], lambda a: [np.sin(np.pi * a)]),
}

Step = tuple[str, Any]  # a number, a coordinate's index, or a function with its argument count


class Formula:
    """An integrand in d coordinates. With commas between them, several formulas give a vector.

    `remarks` has a line for a comma that may have been meant as a decimal one.
    """

    def __init__(self, text: str, d: int, scope: Scope | None = None) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"the formula has {len(text)} characters, past the length limit of {MAX_LENGTH}; "
                "put it in a file, and give it as model.py:name"
            )
        parser = _Parser(text, d, scope or Scope([None] * d))
        self._steps, self.remarks = parser.parse(), parser.remarks[:1]
        self.is_constant = all(kind != "coordinate" for kind, _ in self._steps)

    def __call__(self, x: Floats, *_: Any) -> Array:
        """It passes over any `--args`, which are for a model beside it."""
        columns = self._run(x, None)
        return columns[0] if len(columns) == 1 else np.stack(columns, axis=1)

    def at_one_point(self, point: Floats, *_: Any) -> Any:
        return self(point[None])[0]

    @property
    def checkpoint_data(self) -> object:
        """What a checkpoint knows it by. The steps hold the values of its parameters."""
        return self._steps

    @property
    def is_a_comparison(self) -> bool:
        return self._steps[-1][0] in ("less", "less_equal", "greater", "greater_equal")

    @property
    def has_breaks(self) -> bool:
        return not self.is_constant and any(kind in _BREAKING for kind, _ in self._steps)

    def breaks(self, x: Floats) -> Floats:
        """By columns, functions that change their sign where the formula jumps or has a kink."""
        found: list[Any] = []
        self._run(x, found)
        columns = [column for column in found if np.ndim(column)][:_MOST_BREAKS]
        return np.stack(columns or [np.ones(len(x))], axis=1)

    def _run(self, x: Floats, breaks: list[Any] | None) -> list[Array]:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, detail in self._steps:
                if kind in ("number", "coordinate"):
                    stack.append(detail if kind == "number" else x[:, detail])
                    continue
                arguments = stack[-detail:]
                if (
                    breaks is not None
                    and kind in _BREAKING
                    and not any(map(np.iscomplexobj, arguments))
                ):
                    breaks += _BREAKING[kind](*arguments)
                stack[-detail:] = [_apply(kind, arguments)]
        return [np.broadcast_to(value, len(x)) for value in stack]

    def constant(self) -> float:
        value = self(np.empty((1, 0)))
        if value.shape != (1,) or np.iscomplexobj(value):
            raise ValueError("this is not one real number")
        return float(value[0])


def _apply(name: str, arguments: list[Any]) -> Any:
    function: Callable[..., Any]
    if name in SCIPY:
        from scipy import special  # slow to import

        function = getattr(special, name)
    else:
        function = getattr(np, name)
    try:
        many = len(arguments) > 2 and name != "where"
        value = np.asarray(reduce(function, arguments) if many else function(*arguments))
    except TypeError:
        raise ValueError(
            f"the formula gives {name} a complex number; use real() or abs()"
        ) from None
    if value.dtype == bool:  # a comparison must not hide an undefined value
        return np.where(np.isnan(arguments[0]) | np.isnan(arguments[1]), np.nan, value)
    return value


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """Each with its place, counted from 1."""
    for match in _TOKEN.finditer(text.translate(_TYPESET)):
        token = match[0]
        parts = [_SPELT_OUT.get(token, token)]
        if token[-1] in _RAISED:
            parts = ["^", *re.findall(r"-|\d+", token.translate(_LOWERED))]
        yield from ((part, match.start() + 1) for part in parts)


class _Parser:
    """Precedence climbing. The steps come out in postfix order."""

    def __init__(self, text: str, d: int, scope: Scope) -> None:
        self._tokens = [("", len(text) + 1), *reversed([*_tokens(text)])]
        self._steps: list[Step] = []
        self._d, self._scope = d, scope
        self._decimals = {  # by the place of a comma between whole numbers
            m.end(1) + 1: m[0] + m[2]
            for m in re.finditer(r"(?<![\w.])(\d+),(?=(\d++)(?!\.))", text)
        }
        self.remarks: list[str] = []

    def parse(self) -> list[Step]:
        count, decimal = self._list(0)
        self._expect("", "an operator such as *")
        self._remark(decimal, f"a vector of {count} integrands")
        return self._steps

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _expect(self, token: str | None, wanted: str) -> None:
        found, column = self._tokens.pop()
        if found != token:
            what = f"has {found!r} at character {column}" if found else "ends"
            hint = f"; {DECIMAL_POINT}" if column in self._decimals else ""
            raise ValueError(f"the formula {what} where {wanted} should be{hint}")

    def _remark(self, decimal: str | None, outcome: str) -> None:
        if decimal:
            self.remarks.append(
                f"the comma in {decimal} separates two formulas, which gives {outcome}; write "
                f"{decimal.replace(',', '.')} for a decimal number, or else a space after the comma"
            )

    def _list(self, depth: int) -> tuple[int, str | None]:
        """How many formulas there are, and the first comma that looks like a decimal one."""
        count, decimal = 1, None
        self._expression(0, depth)
        while self._next == ",":
            _, column = self._tokens.pop()
            decimal = decimal or self._decimals.get(column)
            self._expression(0, depth)
            count += 1
        return count, decimal

    def _expression(self, least: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise ValueError(
                f"the formula is nested past the depth limit of {MAX_DEPTH}; flatten it"
            )
        self._operand(depth)
        compared = False
        while self._next in _OPERATORS and _OPERATORS[self._next][0] >= least:
            precedence, name = _OPERATORS[self._tokens.pop()[0]]
            if compared and precedence == _COMPARISON:
                raise ValueError("the formula chains comparisons; write (a < x) * (x < b)")
            compared = precedence == _COMPARISON
            self._expression(precedence + (precedence != _POWER), depth + (precedence == _POWER))
            self._steps.append((name, 2))

    def _operand(self, depth: int) -> None:
        token = self._next
        if not (
            token in ("+", "-", "(", "|") or token.isidentifier() or re.match(r"\.?[0-9]", token)
        ):
            self._expect(None, "a number, a name or a bracket")
        self._tokens.pop()
        if token in ("+", "-"):
            self._expression(_SIGN, depth + 1)
            self._steps.append(("negative" if token == "-" else "positive", 1))
        elif token == "(":
            self._expression(0, depth + 1)
            self._expect(")", "an operator or a closing bracket")
        elif token == "|":
            self._expression(0, depth + 1)
            self._expect("|", "an operator or the closing |")
            self._steps.append(("abs", 1))
        elif token in FUNCTIONS and (self._next == "(" or token not in self._scope):
            self._call(token, depth + 1)
        elif token.isidentifier():
            self._steps.append(self._scope.meaning(token, self._d, self._next == "("))
        else:
            self._steps.append(("number", complex(token) if token[-1] == "j" else float(token)))

    def _call(self, name: str, depth: int) -> None:
        self._expect("(", f"the bracket after {name}")
        (count, decimal), (wanted, function) = self._list(depth), FUNCTIONS[name]
        self._expect(")", "an operator or a closing bracket")
        if count != (wanted or max(count, 2)):
            takes = "1 argument" if wanted == 1 else f"{wanted or '2 or more'} arguments"
            hint = f"; {DECIMAL_POINT}" if decimal else ""
            raise ValueError(f"{name} takes {takes}, not {count}{hint}")
        if count > 2 and not wanted:
            self._remark(decimal, f"{name} {count} arguments")
        self._steps.append((function, count))
        if name in RECIPROCALS:
            self._steps.append(("reciprocal", 1))
